"""The stream of docs/streams.md, from a real Kafka broker, under a real operator."""

import os
import signal
from contextlib import ExitStack

import pytest
import yaml

from tests.docs.test_manual import blocks
from tests.lakehouse import kafka, servers
from tests.lakehouse.conftest import recipe
from tests.rig.binaries import REPO
from tests.rig.platform import Platform
from tests.rig.waiting import wait_for

pytestmark = [pytest.mark.compat, pytest.mark.timeout(1800)]

TALLY = "SELECT count(*), count(DISTINCT value), max(CAST(value AS INT)) FROM delta.`{}`"


def test_a_stream_crosses_a_drain_and_a_kill_with_no_row_lost_or_doubled(
    apiserver, lakehouse, tmp_path
):
    spec = yaml.safe_load(next(iter(blocks(REPO / "docs" / "streams.md", "yaml"))))["spec"]
    table = tmp_path / "orders"
    conf = recipe("spark.sql.catalog.spark_catalog", {"s3a://lake": tmp_path})

    def start(**options):
        variables = servers.CREDENTIALS | {"UWFQ_DRAIN_SECONDS": "600"}
        return stack.enter_context(lakehouse(tmp_path, conf, variables, **options))

    def replace(old, how):
        os.kill(old.pid, how)
        wait_for(lambda: old.poll() is not None, "the driver to exit", 60)
        return start(port=old.port, token=old.token)

    def commits():
        return len(list(table.glob("_delta_log/*.json")))

    def goes_on(attempts):
        status = platform.wait("orders", "Running", 300, attempts=attempts)
        wanted = commits() + 3
        platform.until(lambda: commits() >= wanted, lambda: platform.status("orders"), 400)
        return status

    def tally():
        name = f"tally-{len(platform.statuses())}"
        platform.submit(name, sql=TALLY.format(table))
        return [int(cell) for cell in platform.wait(name, "Succeeded", 300)["result"]["rows"][0]]

    with ExitStack() as stack:
        address = stack.enter_context(kafka.broker(tmp_path))
        driver = start()
        with Platform(apiserver, driver) as platform:
            with kafka.counting(address, "orders", tmp_path / "sent") as acknowledged:
                parameters = {"brokers": address, "table": str(table)}
                platform.submit("orders", **spec | {"parameters": parameters})
                goes_on(1)
                platform.wait("orders", "Running", reason="Streaming")
                driver = replace(driver, signal.SIGTERM)
                assert "failures" not in goes_on(2)
                driver = replace(driver, signal.SIGKILL)
                assert goes_on(3)["failures"] == 1
            sent = acknowledged()
            assert sent == list(range(len(sent)))
            wait_for(lambda: tally()[2] >= sent[-1], "the last row", 300)
            assert tally() == [len(sent), len(sent), sent[-1]]
            print(f"{len(sent)} rows in {commits()} commits")

"""A driver drains when the operator asks, and on SIGTERM if it has been given time to."""

import asyncio
import os
import signal
import time

import pytest

from tests.driver.client import Client, python, request, sql
from tests.rig.spark import QUICK_JVM
from tests.rig.waiting import wait_for
from uwfq.api.protocol import AttemptState, Backfill, Outcome
from uwfq.driver.drain import Drain
from uwfq.driver.embedded import EmbeddedDriver
from uwfq.driver.ledger import Ledger
from uwfq.driver.run import Run


@pytest.mark.timeout(400)
def test_a_running_job_ends_well_and_the_driver_goes_once_that_is_stored(tmp_path, monkeypatch):
    monkeypatch.setenv("UWFQ_DRAIN_SECONDS", "600")
    gate, conf = tmp_path / "go", QUICK_JVM | {"spark.ui.enabled": "false"}
    job = python(f"""
        import os, time
        print("waiting", flush=True)
        while not os.path.exists({str(gate)!r}):
            time.sleep(0.05)
        print(spark.sparkContext._jsc.sc().isStopped())
    """)
    with EmbeddedDriver("local[1]", conf, warm_up_rounds=0, log_path=tmp_path / "log") as driver:
        client = Client(driver)
        client.until(client.start(job), lambda state: state.log_tail)
        stream = client.start(python("import time; time.sleep(600)", stream=True))
        for _ in range(2):
            os.kill(driver.pid, signal.SIGTERM)
            wait_for(lambda: client.poll().stopping, "the drain")
        assert "draining" in request(driver.port, "GET", "/readyz")[1]
        late = sql("SELECT 1")
        assert client.run(late).reason == "Queued"
        short = sql("SELECT 1", backfill=Backfill())
        client.succeed(short)
        misjudged = python("import time; time.sleep(600)", backfill=Backfill(repeatable=True))
        client.start(misjudged)
        gate.touch()
        assert client.succeed(job).log_tail == "waiting\nFalse\n"
        assert driver.poll() is None
        assert client.states[stream.id].outcome is None
        client.send(forget=[job.id, late.id, short.id])
        assert [client.outcome(each).reason for each in (stream, misjudged)] == ["Drained"] * 2
        wait_for(lambda: driver.poll() is not None, "the driver to exit")
        assert driver.poll() == 0


def test_the_operator_asks_for_a_drain_and_takes_it_back(client):
    def begins(until, **fields):
        client.send(start=[attempt := sql("SELECT 1", **fields)], drain_until=until)
        return client.outcome(attempt).reason != "Queued"

    long, until = client.start(python("import time; time.sleep(600)")), time.time() + 600
    assert begins(until, backfill=Backfill()) and not begins(until)
    client.send(cancel=[long.id], drain_until=until)
    wait_for(lambda: client.poll().drain.longest_seconds == 0, "the driver to take no more")
    assert not begins(until, backfill=Backfill())
    assert begins(0) and client.poll().drain is None


@pytest.mark.parametrize(
    ("outcome", "seconds", "silence", "waits"),
    [
        (None, 600, 0, True),
        (Outcome.SUCCEEDED, 600, 0, True),
        (Outcome.CANCELLED, 600, 0, False),
        (None, 0, 0, False),
        (None, 600, 121, False),
    ],
    ids=["running", "not stored", "cancelled", "out of time", "no operator"],
)
async def test_what_a_drain_waits_for(outcome, seconds, silence, waits):
    ledger = Ledger("4", lambda: None)
    ledger.add(AttemptState(id="a", outcome=outcome))
    drain = Drain(ledger, {} if outcome else {"a": Run(sql("SELECT 1"), None, None)})
    draining = asyncio.create_task(drain.finish(seconds, lambda: time.monotonic() - silence))
    await asyncio.wait([draining], timeout=0.5)
    assert ledger.stopping and draining.done() != waits
    draining.cancel()

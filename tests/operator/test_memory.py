"""Finished jobs cost the operator little, however much they printed."""

import json
import re
import signal
import uuid
from pathlib import Path

import pytest
import requests

from tests.rig.apiserver import ApiServer
from tests.rig.platform import Platform
from uwfq.api import limits

JOBS, REALLY_RUN, MOST_MEGABYTES = 20_000, 50, 400
BATCH = 250
WIDE = f"SELECT {', '.join(['repeat(char(65 + id), 98)'] * 8)} FROM range(20)"
# Many small cells take far more memory than their text.
LONG = "SELECT 10000 + id, 20000 + id FROM range(1000)"


def peak_megabytes(operator):
    status = Path(f"/proc/{operator.process.pid}/status").read_text()
    return int(re.search(r"VmHWM:\s*(\d+) kB", status)[1]) * 1024 / 1e6


def metric(operator, name):
    text = requests.get(f"{operator.url}/metrics", timeout=60).text
    return float(re.search(rf"^{name} (\S+)", text, re.MULTILINE)[1])


def fill(platform):
    """Copies of two jobs that really ran, with a full log tail added."""
    originals = []
    for name, sql in (("wide", WIDE), ("long", LONG)):
        platform.submit(name, sql=sql, resultRows=1000)
        status = platform.wait(name, "Succeeded") | {"logTail": "x" * limits.LOG_TAIL_BYTES}
        assert len(json.dumps(status["result"])) > 0.95 * limits.RESULT_BYTES
        originals.append(platform.job(name) | {"status": status})
    for first in range(0, JOBS, BATCH):
        original = originals[first >= 0.9 * JOBS]
        for number in range(first, first + BATCH):
            platform.api.plant(copy(original, number))
        assert peak_megabytes(platform.operator) < MOST_MEGABYTES, f"with {first + BATCH} jobs"
        platform.until(
            lambda least=first: metric(platform.operator, "uwfq_operator_jobs") >= least,
            "the operator to keep up",
        )


def copy(original, number):
    names = {"name": f"copy-{number:05}", "uid": str(uuid.uuid4()), "resourceVersion": ""}
    return original | {"metadata": original["metadata"] | names}


@pytest.fixture
def platform(spark_driver):
    with ApiServer() as api:
        api.install_crds()
        with Platform(api, spark_driver) as running:
            yield running
            running.operator.stop(signal.SIGKILL)  # which spares deleting them all


def check(platform, when):
    peak = peak_megabytes(platform.operator)
    print(f"peak memory {when}: {peak:.0f} MB", flush=True)
    assert metric(platform.operator, "uwfq_operator_jobs") == JOBS + REALLY_RUN + 2
    assert peak < MOST_MEGABYTES


@pytest.mark.soak
@pytest.mark.timeout(1800)
def test_20_000_finished_jobs_fit_in_400_mb_also_at_a_restart(platform):
    fill(platform)
    for number in range(REALLY_RUN):
        platform.submit(f"real-{number}", sql=WIDE)
    for number in range(REALLY_RUN):
        platform.wait(f"real-{number}", "Succeeded", timeout=600)
    check(platform, "as the jobs came")

    platform.operator.stop(signal.SIGKILL)
    platform.start_operator()
    platform.patch("copy-00007", rerun=1)
    platform.wait("copy-00007", "Succeeded", timeout=600)
    check(platform, "at a restart")
    assert metric(platform.operator, "uwfq_operator_status_writes_total") < 10

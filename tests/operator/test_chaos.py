"""No crash loses or repeats a job: 200 jobs that each append one row, under seeded failures."""

import os
import random
import signal
from collections import Counter

import pytest

from tests.rig.apiserver import ApiServer
from tests.rig.platform import Platform
from tests.rig.spark import QUICK_JVM
from tests.rig.waiting import wait_for
from uwfq.dispatch.admission import OVERDRAFT
from uwfq.driver.embedded import EmbeddedDriver

pytestmark = [pytest.mark.soak, pytest.mark.timeout(900)]

JOBS = 200
FINAL = ("Succeeded", "Failed", "Cancelled")
APPEND = """
import sys
spark.range(4).count()
with open(sys.argv[1], "a") as table:
    table.write(sys.argv[2] + "\\n")
"""


@pytest.fixture
def platform():
    with ApiServer() as apiserver, EmbeddedDriver("local[4]", QUICK_JVM) as driver:
        apiserver.install_crds()
        with Platform(apiserver, driver) as running:
            yield running


def run(platform, table, seed, faults):
    """Strikes at random points of progress. Returns the final statuses and the rows."""
    chance = random.Random(seed)
    names = [f"job-{number}" for number in range(JOBS)]
    for name in names:
        user = f"user-{chance.randrange(5)}"
        platform.submit(name, user=user, python=APPEND, args=[str(table), name])

    def rows():
        return table.read_text().split() if table.exists() else []

    chance.shuffle(faults)
    for mark, fault in zip(
        sorted(chance.sample(range(1, JOBS - 50), len(faults))), faults, strict=True
    ):
        # At least one more row than now, so that each operator is struck while it is at work.
        due = min(max(mark, len(rows()) + 1), JOBS - 30)
        platform.until(lambda due=due: len(rows()) >= due, f"{due} rows", 240)
        fault(platform)

    def ended():
        statuses = {name: status for name, status in platform.statuses().items() if name in names}
        return all(status.get("phase") in FINAL for status in statuses.values()) and statuses

    return wait_for(ended, "every job to end", 400, interval=1), Counter(rows())


def kill_operator(platform):
    platform.operator.stop(signal.SIGKILL)
    platform.start_operator()


def restart_api_server(platform):
    platform.api.restart()


def kill_driver(platform):
    os.kill(platform.driver.pid, signal.SIGKILL)
    platform.driver.stop()
    platform.driver.start()


def test_every_row_is_written_exactly_once(platform, bystander, tmp_path):
    with bystander(platform):
        faults = [*[kill_operator] * 10, restart_api_server]
        statuses, rows = run(platform, tmp_path / "table", 1, faults)
    assert {(status["phase"], status["attempts"]) for status in statuses.values()} == {
        ("Succeeded", 1)
    }
    assert rows == Counter(list(statuses))


def test_with_the_driver_killed_too_no_row_is_repeated_and_no_phase_is_false(platform, tmp_path):
    # How many run at once, and so are lost, would otherwise follow the machine's pace.
    platform.configure(scheduling={"maxRunningJobs": 14})
    faults = [*[kill_operator] * 10, restart_api_server, kill_driver]
    statuses, rows = run(platform, tmp_path / "table", 2, faults)
    assert set(rows.values()) == {1}
    lost = {name for name, status in statuses.items() if status["phase"] != "Succeeded"}
    assert {statuses[name]["reason"] for name in lost} <= {"DriverLost"}
    assert set(statuses) - lost <= set(rows)
    assert len(lost) <= OVERDRAFT * 14

"""The test node leaves its host as it was, however the run ends."""

import os
import signal
import subprocess
import sys

import psutil
import pytest

from tests.e2e.node.host import footprint
from tests.rig.binaries import REPO
from tests.rig.waiting import wait_for

pytestmark = [pytest.mark.e2e, pytest.mark.timeout(600)]

RUN = """
import signal
from tests.e2e.node.host import Node
signal.signal(signal.SIGINT, signal.default_int_handler)
with Node():
    print("up", flush=True)
    signal.pause()
"""


@pytest.mark.parametrize("ending", [signal.SIGINT, signal.SIGKILL], ids=lambda each: each.name)
def test_nothing_stays_behind(own_node, ending):
    before = footprint()
    command = [sys.executable, "-c", RUN]
    with subprocess.Popen(command, cwd=REPO, stdout=subprocess.PIPE, process_group=0) as run:
        try:
            assert run.stdout.readline() == b"up\n"
            processes = psutil.Process(run.pid).children(recursive=True)
            assert "kubelet" in {process.name() for process in processes}
        finally:
            os.killpg(run.pid, ending)
    wait_for(lambda: footprint() == before, lambda: f"{before}, not {footprint()}")
    _, alive = psutil.wait_procs(processes, timeout=10)
    assert all(process.status() == psutil.STATUS_ZOMBIE for process in alive)

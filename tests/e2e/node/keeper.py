"""Starts the node, and removes it when its own standard input closes.

That happens however the test run ends, `kill -9` included. The keeper has a session of its own, so
Ctrl-C reaches only the tests and cannot cut the cleaning short.
"""

import os
import select
import shutil
import signal
import subprocess
import sys
from contextlib import suppress
from pathlib import Path

import psutil

from tests.rig.waiting import wait_for

NAMESPACES = ("--net", "--mount", "--pid", "--uts", "--ipc", "--cgroup")


def own_cgroup():
    """The cgroup2 folder of this process, on a unified or a hybrid host."""
    mounts = [line.split() for line in Path("/proc/mounts").read_text().splitlines()]
    root = next(mount[1] for mount in mounts if mount[2] == "cgroup2")
    lines = Path("/proc/self/cgroup").read_text().splitlines()
    return Path(root + next(line[3:] for line in lines if line.startswith("0::")))


def _remove_cgroup(cgroup):
    wait_for(lambda: "populated 0" in (cgroup / "cgroup.events").read_text(), "the node to end")
    for folder, _, _ in os.walk(cgroup, topdown=False):
        os.rmdir(folder)


def _run_node(folder, cgroup, archives):
    # Every process, mount and link of the node goes when its namespaces' first process does.
    node = subprocess.Popen(
        [
            *("sh", "-c", 'echo $$ > "$0" && exec "$@"', cgroup / "cgroup.procs"),
            *("unshare", *NAMESPACES, "--fork", "--kill-child", "--mount-proc"),
            *(sys.executable, "-m", "tests.e2e.node.inside", folder, *archives),
        ],
        stdin=subprocess.DEVNULL,
    )
    try:
        (folder / "pid").write_text(str(node.pid))
        while node.poll() is None and not select.select([sys.stdin], [], [], 0.5)[0]:
            pass
    finally:
        with suppress(psutil.NoSuchProcess):
            # Its child first, so that `unshare` is still there to reap it.
            for first in psutil.Process(node.pid).children():
                first.kill()
                node.wait(60)
        node.kill()
        node.wait()


def main(folder, *archives):
    for number in (signal.SIGTERM, signal.SIGHUP):
        signal.signal(number, lambda *_: sys.exit(1))
    folder = Path(folder)
    cgroup = own_cgroup() / folder.name
    cgroup.mkdir()
    try:
        _run_node(folder, cgroup, archives)
    finally:
        _remove_cgroup(cgroup)
        shutil.rmtree(folder)


if __name__ == "__main__":
    main(*sys.argv[1:])

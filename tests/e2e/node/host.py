"""The node as the tests see it."""

import os
import shutil
import socket
import subprocess
import sys
import tempfile
from pathlib import Path

from tests.e2e.node import settings
from tests.e2e.node.keeper import own_cgroup
from tests.rig.binaries import CACHE, REPO
from tests.rig.waiting import wait_for

DEBIAN_PACKAGES = {
    "runc": "runc",
    "nft": "nftables",
    "ip": "iproute2",
    "buildah": "buildah",
    "mmdebstrap": "mmdebstrap",
}


def lacking():
    """What keeps this machine from running a node, as a sentence, or None."""
    if sys.platform != "linux" or os.geteuid() != 0:
        return "the test node needs root on Linux"
    packages = [package for tool, package in DEBIAN_PACKAGES.items() if not shutil.which(tool)]
    if not any(Path(folder, "bridge").exists() for folder in settings.CNI_FOLDERS):
        packages.append("containernetworking-plugins")
    return f"the test node needs: apt-get install {' '.join(packages)}" if packages else None


def footprint():
    """All that a node could leave behind. Any process of its would keep its cgroup there."""
    mounts = [line.split()[1] for line in Path("/proc/mounts").read_text().splitlines()]
    return {
        "cgroups": sorted(own_cgroup().glob("uwfq-node-*")),
        "folders": sorted(CACHE.glob("uwfq-node-*")),
        "mounts": sorted(mounts),
        "links": socket.if_nameindex(),
        "host name": socket.gethostname(),
        "settings": {
            name: Path("/proc/sys", name).read_text()
            for name in (*settings.KERNEL_SETTINGS, "net/ipv4/ip_forward")
        },
    }


class Node:
    """A context manager. Its API server is reachable only by commands that start with `enter`."""

    def __init__(self, archives=()):
        self._archives = archives

    def __enter__(self):
        # Not in /tmp, which may be a tmpfs too small for images.
        CACHE.mkdir(parents=True, exist_ok=True)
        self.folder = Path(tempfile.mkdtemp(prefix="uwfq-node-", dir=CACHE))
        self.kubeconfig = self.folder / "kubeconfig"
        self.keeper = subprocess.Popen(
            [sys.executable, "-m", "tests.e2e.node.keeper", self.folder, *self._archives],
            cwd=REPO,
            stdin=subprocess.PIPE,
            start_new_session=True,
        )
        try:
            wait_for(self._is_up, "the node", timeout=1200, interval=0.5)
            self.pid = int((self.folder / "pid").read_text())
        except BaseException:
            self.__exit__()
            raise
        self.enter = ["nsenter", f"--target={self.pid}", "--net"]
        return self

    def __exit__(self, *_):
        self.keeper.stdin.close()
        self.keeper.wait()

    def _is_up(self):
        if self.keeper.poll() is not None:
            raise RuntimeError("the node did not start; its error is above")
        return self.kubeconfig.exists()

"""The real Kubernetes programs that tests run, built once from the modules in tools/go.

`python -m tests.rig.binaries` builds what `make test` needs; with `--node`, what `make e2e` needs;
with `--flux`, what `make soak` needs.
"""

import fcntl
import hashlib
import os
import re
import shutil
import subprocess
import sys
import time
from dataclasses import dataclass
from pathlib import Path

import pytest

REPO = Path(__file__).resolve().parents[2]
CACHE = Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache") / "uwfq"


@dataclass(frozen=True)
class Module:
    folder: str
    pinned: str
    linker_flags: str = ""

    @property
    def path(self):
        return REPO / "tools" / "go" / self.folder

    @property
    def version(self):
        required = rf"^(?:require)?\s*{re.escape(self.pinned)} (v\S+)"
        return re.search(required, (self.path / "go.mod").read_text(), re.MULTILINE)[1]

    @property
    def cache(self):
        """Keyed by version, and by our own source where the module has any."""
        source = b"".join(file.read_bytes() for file in sorted(self.path.glob("*.go")))
        suffix = f"-{hashlib.sha256(source).hexdigest()[:8]}" if source else ""
        return CACHE / "bin" / f"{self.folder}-{self.version}{suffix}"


KUBERNETES = Module(
    "kubernetes",
    "k8s.io/kubernetes",
    "-X k8s.io/component-base/version.gitVersion={version} "
    "-X k8s.io/component-base/version.gitMajor=1 "
    "-X k8s.io/component-base/version.gitMinor={minor}",
)
ETCD = Module("etcd", "go.etcd.io/etcd/server/v3")
HELM = Module("helm", "helm.sh/helm/v4", "-X helm.sh/helm/v4/internal/version.version={version}")
CONTAINERD = Module("containerd", "github.com/containerd/containerd/v2")
KSTATUS = Module("kstatus", "sigs.k8s.io/cli-utils")
FLUX_SOURCE = Module("flux", "github.com/fluxcd/source-controller")
FLUX_KUSTOMIZE = Module("flux", "github.com/fluxcd/kustomize-controller")


def _commands(module, *names):
    return {name: (module, f"{module.pinned}/cmd/{name}") for name in names}


FOR_TESTS = {
    "etcd": (ETCD, ETCD.pinned),
    **_commands(KUBERNETES, "kube-apiserver", "kubectl"),
    **_commands(HELM, "helm"),
    "kstatus": (KSTATUS, "."),
}
FOR_NODE = {
    **_commands(KUBERNETES, "kube-controller-manager", "kube-scheduler", "kubelet", "kube-proxy"),
    **_commands(CONTAINERD, "containerd", "ctr", "containerd-shim-runc-v2"),
}
FOR_SOAK = {
    "source-controller": (FLUX_SOURCE, FLUX_SOURCE.pinned),
    "kustomize-controller": (FLUX_KUSTOMIZE, FLUX_KUSTOMIZE.pinned),
}
PROGRAMS = FOR_TESTS | FOR_NODE | FOR_SOAK


class Unavailable(Exception):
    """A program is neither here nor buildable."""


def under_ci():
    return os.environ.get("CI", "").lower() not in ("", "0", "false")


def missing(message):
    """Skips the current test for want of a tool, or fails it under CI."""
    if under_ci():
        pytest.fail(message, pytrace=False)
    pytest.skip(message)


def binary(name) -> Path:
    try:
        return locate(name)
    except Unavailable as error:
        if "PYTEST_CURRENT_TEST" not in os.environ:
            raise
        message = str(error)
    return missing(message)


def locate(name) -> Path:
    module, package = PROGRAMS[name]
    assets = os.environ.get("KUBEBUILDER_ASSETS")
    if assets and (Path(assets) / name).is_file():
        return Path(assets).resolve() / name
    target = module.cache / name
    if target.is_file():
        return target
    if shutil.which("go"):
        _build(module, package, target)
        return target
    if name in ("helm", "kubectl") and (installed := shutil.which(name)):
        return Path(installed)
    raise Unavailable(
        f"{name} is missing: install Go so that it can be built, "
        "or set KUBEBUILDER_ASSETS to a folder that holds it"
    )


def _build(module, package, target):
    target.parent.mkdir(parents=True, exist_ok=True)
    with open(target.parent / ".lock", "w") as lock:
        fcntl.flock(lock, fcntl.LOCK_EX)
        if target.is_file():
            return
        version = module.version
        flags = module.linker_flags.format(version=version, minor=version.split(".")[1])
        # Built under another name, so that an interrupted build is never taken for the program.
        partial = target.with_suffix(".partial")
        command = ["go", "build", "-v", "-trimpath", "-buildvcs=false", f"-ldflags=-s -w {flags}"]
        _say(f"Building {target.name} {version} into {target.parent} (once; minutes on two cores)")
        with subprocess.Popen(
            [*command, "-o", partial, package],
            cwd=module.path,
            # The compiler is faster if it collects garbage less often.
            env={"GOGC": "400"} | os.environ | {"CGO_ENABLED": "0"},
            stderr=subprocess.PIPE,
            text=True,
        ) as build:
            lines = _show_progress(target.name, build.stderr)
        if build.returncode:
            raise RuntimeError(f"go build of {target.name} failed:\n{''.join(lines[-20:])}")
        partial.rename(target)


def _show_progress(name, output):
    lines = []
    start = shown = time.monotonic()
    for line in output:
        lines.append(line)
        if time.monotonic() - shown > 15:
            shown = time.monotonic()
            _say(f"  {name}: {len(lines)} packages after {shown - start:.0f} s")
    return lines


def _say(line):
    print(line, file=sys.stderr, flush=True)


def main(arguments):
    try:
        more = {"--node": FOR_NODE, "--flux": FOR_SOAK}
        for name in (*FOR_TESTS, *(name for flag in arguments for name in more.get(flag, ()))):
            locate(name)
    except Unavailable as error:
        _say(str(error) if under_ci() else f"Some tests will be skipped. {error}")
        return int(under_ci())
    return 0


if __name__ == "__main__":
    sys.exit(main(sys.argv[1:]))

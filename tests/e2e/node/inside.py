"""The first process of the node's namespaces. The keeper starts it; never run it by hand."""

import json
import os
import subprocess
import sys
import tempfile
from pathlib import Path

from tests.e2e.node import settings
from tests.rig.apiserver import ApiServer, run
from tests.rig.binaries import binary
from tests.rig.waiting import wait_for

RUN = Path("/run/node")


def _cover(target, content):
    private = RUN / target.strip("/").replace("/", "-")
    private.write_text(content)
    run(["mount", "--bind", private, target])


def _isolate(folder):
    run(["mount", "-t", "tmpfs", "run", "/run"])
    RUN.mkdir()
    for name in ("lib", "log"):
        (folder / name).mkdir()
        run(["mount", "--bind", folder / name, f"/var/{name}"])
    run(["mount", "-t", "sysfs", "sysfs", "/sys"])
    run(["mount", "-t", "cgroup2", "cgroup2", "/sys/fs/cgroup"])
    for name in settings.KERNEL_SETTINGS:
        _cover(f"/proc/sys/{name}", Path("/proc/sys", name).read_text())
    if Path("/etc/resolv.conf").exists():
        _cover("/etc/resolv.conf", "")
    run(["mount", "--make-rshared", "/"])
    run(["hostname", "node"])
    # The default route leads to a bridge with no ports. kube-proxy needs one; nothing gets out.
    for command in (
        "link set lo up",
        "link add node type bridge",
        f"address add {settings.ADDRESS}/24 dev node",
        "link set node up",
        "route add default dev node",
    ):
        run(["ip", *command.split()])


def _configure():
    (RUN / "cni").mkdir()
    (RUN / "cni" / "pods.conflist").write_text(json.dumps(settings.CNI))
    (RUN / "containerd.toml").write_text(settings.CONTAINERD)
    (RUN / "kubelet.json").write_text(json.dumps(settings.KUBELET))
    (RUN / "runc").write_text(settings.RUNC)
    (RUN / "runc").chmod(0o755)
    os.environ["PATH"] = f"{binary('containerd-shim-runc-v2').parent}:{os.environ['PATH']}"
    for name in [name for name in os.environ if name.lower().endswith("_proxy")]:
        del os.environ[name]


def _spawn(name, *flags):
    with open(f"/var/log/{name}.log", "wb") as log:
        return subprocess.Popen([binary(name), *flags], stdout=log, stderr=log)


def _start_kubernetes(server):
    admin = f"--kubeconfig={server.kubeconfig}"
    alone = ("--leader-elect=false", "--secure-port=0")
    node = server.kubeconfig_for("system:node:node", ["system:nodes"])
    return [
        _spawn(
            "kube-controller-manager",
            *(admin, *alone, f"--root-ca-file={server.authority.certificate}"),
            "--flex-volume-plugin-dir=/var/lib/kubelet/volume-plugins",
        ),
        _spawn("kube-scheduler", admin, *alone),
        _spawn("kube-proxy", admin, *settings.KUBE_PROXY),
        _spawn(
            "kubelet",
            *(f"--kubeconfig={node}", f"--config={RUN}/kubelet.json"),
            f"--node-ip={settings.ADDRESS}",
        ),
    ]


def _is_ready(server, programs):
    for program in programs:
        if program.poll() is not None:
            log = Path(f"/var/log/{program.args[0].name}.log").read_text()
            sys.exit(f"{program.args[0].name} exited:\n{log[-3000:]}")
    nodes = server.request("GET", "/api/v1/nodes")["items"]
    accounts = server.request("GET", "/api/v1/namespaces/default/serviceaccounts")["items"]
    return accounts and nodes and not nodes[0]["spec"].get("taints")


def main(folder, *archives):
    if os.getpid() != 1:
        sys.exit(__doc__)
    folder = Path(folder)
    tempfile.tempdir = str(folder)
    _isolate(folder)
    _configure()
    programs = [_spawn("containerd", f"--config={RUN}/containerd.toml")]
    with ApiServer(settings.ADDRESS) as server:
        programs += _start_kubernetes(server)
        wait_for(Path(settings.SOCKET).exists, "containerd")
        for archive in archives:
            run([binary("ctr"), "-n", "k8s.io", "images", "import", archive], timeout=900)
        wait_for(lambda: _is_ready(server, programs), "the node to be ready", 300, 0.5)
        (folder / "kubeconfig").symlink_to(server.kubeconfig)
        while True:
            os.wait()


if __name__ == "__main__":
    main(*sys.argv[1:])

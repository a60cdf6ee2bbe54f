"""Flux's real source and kustomize controllers, and a Git server for them, all on loopback."""

import http.server
import json
import os
import subprocess
import threading
from contextlib import contextmanager
from pathlib import Path

from tests.rig.apiserver import free_ports, run
from tests.rig.binaries import FLUX_KUSTOMIZE, FLUX_SOURCE, binary

_GIT = {"GIT_CONFIG_GLOBAL": os.devnull, "GIT_CONFIG_NOSYSTEM": "1"}


class GitServer:
    """A context manager that serves the repository in `folder` through `git http-backend`."""

    def __init__(self, folder):
        self.folder = folder
        self._git("init", "--initial-branch=main")

        class Backend(http.server.BaseHTTPRequestHandler):
            def do_GET(self):
                path, _, query = self.path.partition("?")
                request = {
                    "GIT_PROJECT_ROOT": str(folder),
                    "GIT_HTTP_EXPORT_ALL": "1",
                    "PATH_INFO": path,
                    "QUERY_STRING": query,
                    "REQUEST_METHOD": self.command,
                    "CONTENT_TYPE": self.headers.get("Content-Type", ""),
                }
                body = self.rfile.read(int(self.headers.get("Content-Length", 0)))
                env = os.environ | _GIT | request
                reply = subprocess.check_output(["git", "http-backend"], input=body, env=env)
                self.wfile.write(b"HTTP/1.0 200 OK\r\n" + reply)

            do_POST = do_GET

        self._server = http.server.ThreadingHTTPServer(("127.0.0.1", 0), Backend)
        self.url = f"http://127.0.0.1:{self._server.server_port}/.git"

    def __enter__(self):
        threading.Thread(target=self._server.serve_forever, daemon=True).start()
        return self

    def __exit__(self, *_):
        self._server.shutdown()
        self._server.server_close()

    def commit(self):
        """Commits all that is in the folder, and returns the revision as Flux writes it."""
        self._git("add", "--all")
        author = ("-c", "user.name=test", "-c", "user.email=test@example.com")
        self._git(*author, "commit", "--allow-empty", "--message=Change")
        return f"main@sha1:{self._git('rev-parse', 'HEAD').strip()}"

    def _git(self, *arguments):
        return run(["git", "-C", self.folder, *arguments], env=_GIT).stdout


@contextmanager
def controllers(server, folder):
    """Installs Flux's CRDs, and runs the two controllers as an administrator, as Flux does."""
    programs = binary("source-controller"), binary("kustomize-controller")
    for module in (FLUX_SOURCE, FLUX_KUSTOMIZE):
        found = run(["go", "-C", module.path, "mod", "download", "-json", module.pinned])
        crds = Path(json.loads(found.stdout)["Dir"]) / "config/crd/bases"
        server.kubectl("apply", "--server-side", "-f", crds)
        server.kubectl("wait", "--for=condition=Established", "--timeout=90s", "-f", crds)
    storage = f"127.0.0.1:{free_ports(1)[0]}"
    (folder / "artifacts").mkdir()
    serving = [f"--storage-{flag}={storage}" for flag in ("addr", "adv-addr")]
    own_flags = [*serving, f"--storage-path={folder / 'artifacts'}"], []
    env = {"KUBECONFIG": str(server.kubeconfig), "HOME": str(folder), "TMPDIR": str(folder)}
    running = []
    try:
        for program, flags in zip(programs, own_flags, strict=True):
            with open(folder / f"{program.name}.log", "wb") as log:
                command = [program, "--metrics-addr=0", "--health-addr=0", *flags]
                running.append(subprocess.Popen(command, env=env, stdout=log, stderr=log))
        yield lambda: "\n".join(log.read_text()[-2000:] for log in folder.glob("*.log"))
    finally:
        for process in running:
            process.kill()
            process.wait()

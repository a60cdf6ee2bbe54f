"""The installed commands, run as a user runs them."""

import json
import os
import pty
import subprocess
import sysconfig
import termios
import threading
from contextlib import suppress
from pathlib import Path

from tests.rig.waiting import wait_for

SCRIPTS = Path(sysconfig.get_path("scripts"))
UWFQ = SCRIPTS / "uwfq"


def call(command, *, status=0, input="", env=None, cwd=None, timeout=150):
    done = subprocess.run(
        list(map(str, command)),
        input=input,
        env=os.environ | (env or {}),
        cwd=cwd,
        capture_output=True,
        text=True,
        timeout=timeout,
    )
    assert done.returncode == status, done.stdout + done.stderr
    assert "Traceback" not in done.stderr
    return done


def stream(*manifests):
    return "\n---\n".join(map(json.dumps, manifests))


class Terminal:
    """A command on a pseudo-terminal of 24 lines. `text` is all that it has written so far."""

    def __init__(self, command, env=None):
        self._ours, theirs = pty.openpty()
        termios.tcsetwinsize(theirs, (24, 100))
        settings = {"TERM": "xterm", "NO_COLOR": "", "LINES": "24", "COLUMNS": "100"}
        self.process = subprocess.Popen(
            list(map(str, command)),
            env=os.environ | settings | (env or {}),
            stdin=theirs,
            stdout=theirs,
            stderr=theirs,
        )
        os.close(theirs)
        self._chunks = []
        self._reader = threading.Thread(target=self._read, daemon=True)
        self._reader.start()

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self.process.kill()
        self.process.wait()
        os.close(self._ours)

    @property
    def text(self):
        return b"".join(self._chunks).decode(errors="replace")

    def wait_for(self, text):
        wait_for(lambda: text in self.text, lambda: f"{text!r} in {self.text!r}", 30)

    def type(self, text):
        os.write(self._ours, text.encode())

    def wait(self):
        status = self.process.wait(120)
        self._reader.join(60)
        return status

    def _read(self):
        with suppress(OSError):  # how Linux says that the other end has closed
            while chunk := os.read(self._ours, 65536):
                self._chunks.append(chunk)

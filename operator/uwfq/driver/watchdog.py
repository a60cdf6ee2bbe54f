"""Kills a JVM that is beyond saving, and knows why the JVM was lost."""

import os
import subprocess
import threading
import time
from contextlib import suppress
from pathlib import Path

from uwfq.driver.threads import start_thread
from uwfq.driver.vitals import Beat, Vitals, why_it_ended


class Watchdog:
    """Reads the file of `Heartbeat.java`. It never calls the JVM, which could hold it up."""

    def __init__(self, path: Path, process: "subprocess.Popen[bytes]") -> None:
        self._process = process
        # Kept open, since a cleaner of temporary files may remove it.
        self._descriptor = os.open(path, os.O_RDONLY)
        self._vitals = Vitals(self._read())
        self._lock = threading.Lock()
        self._cause: str | None = None
        start_thread("watchdog", self._watch)

    def cause(self) -> str:
        """Why the JVM or its context is gone. The first answer stands."""
        with self._lock:
            if self._cause is None:
                # Its connections break a moment before it has a status.
                with suppress(subprocess.TimeoutExpired):
                    self._process.wait(1)
                self._cause = why_it_ended(self._read(), self._process.poll())
            return self._cause

    def give_up(self) -> None:
        """Kills a JVM that keeps the driver from stopping."""
        self.kill(self._vitals.unresponsive("when the driver was told to stop"))

    def kill(self, cause: str) -> None:
        with self._lock:
            self._cause = self._cause or cause
            self._process.kill()

    def _watch(self) -> None:
        while self._process.poll() is None:
            if cause := self._vitals.judge(self._read()):
                self.kill(cause)
            time.sleep(1)

    def _read(self) -> Beat:
        return Beat.parse(os.pread(self._descriptor, 4096, 0))

"""The driver's end of the zygote, a process that has PySpark imported and forks on request."""

import os
import socket
import subprocess
import sys
import threading
from multiprocessing.connection import Connection
from pathlib import Path

from uwfq.driver.python.driver_process.free_memory import FreeMemory
from uwfq.driver.python.driver_process.memory_admission import MemoryAdmission


class Spawner:
    """Starts the zygote at once, so that it imports while the JVM starts, and again if it dies."""

    def __init__(self, scratch: Path, memory: int) -> None:
        self.scratch = scratch
        self.memory = memory
        self.admission = MemoryAdmission(FreeMemory(), memory)
        self._lock = threading.Lock()
        self._stopped = False
        self._launch()

    def spawn(self) -> tuple[Connection, Connection]:
        """Connections to a new supervisor and to the job process that it supervises."""
        supervisor, supervisors_end = socket.socketpair()
        script, scripts_end = socket.socketpair()
        with supervisor, script, supervisors_end, scripts_end, self._lock:
            if self._process.poll() is not None and not self._stopped:
                self._link.close()
                self._launch()
            socket.send_fds(self._link, [b"."], [supervisors_end.fileno(), scripts_end.fileno()])
            return Connection(supervisor.detach()), Connection(script.detach())

    def stop(self) -> None:
        with self._lock:
            self._stopped = True
            self._link.close()
            self._process.kill()
            self._process.wait()

    def _launch(self) -> None:
        self._link, theirs = socket.socketpair()
        with theirs:
            arguments = [str(theirs.fileno()), str(self.memory), str(self.scratch)]
            self._process = subprocess.Popen(
                [sys.executable, "-P", "-m", "uwfq.driver.python.zygote", *arguments],
                # As spark-submit does: a script must hash strings as its tasks do.
                env=os.environ | {"PYTHONHASHSEED": "0", "PYTHONUNBUFFERED": "YES"},
                stdin=subprocess.DEVNULL,
                pass_fds=[theirs.fileno()],
                # A Ctrl-C meant for the driver must not look like a job's own failure.
                start_new_session=True,
            )

"""The driver's end of a job's process and its keeper: room for it, its output, and its end."""

import signal
import threading
import time
from collections.abc import Iterator
from contextlib import suppress
from multiprocessing.connection import Connection

from uwfq.api.protocol import Keeping
from uwfq.api.reasons import Reason
from uwfq.driver.job import JobFailed
from uwfq.driver.python.messages import Allow, Report, Watch
from uwfq.driver.python.output import Output
from uwfq.driver.python.spawner import Spawner
from uwfq.driver.python.warden import STEP, Place

_ASK_SECONDS = 0.05
_UNSAID_SECONDS = 2
_WAITING = "uwfq: waiting for other jobs to free some of the driver's memory"


class JobProcess:
    """`stop` may be called from any thread, also before there is a process."""

    def __init__(self, spawner: Spawner) -> None:
        self._spawner = spawner
        self._warden = spawner.warden
        self._place = Place()
        self._lock = threading.Lock()
        self._stopped = threading.Event()
        self._spawned = False

    def may_spawn_early(self) -> bool:
        return self._warden.may_prepare(self._place)

    def spawn(self) -> Connection:
        """Returns the connection to the process."""
        with self._lock:
            self._keeper, self.connection = self._spawner.spawn()
            self._spawned = True
        return self.connection

    def died_waiting(self) -> bool:
        """A keeper says nothing before its job runs, unless the process has ended."""
        return self._spawned and self._keeper.poll()

    def await_room(self, user: str, output: Output) -> None:
        self._place.user, since = user, time.monotonic()
        while not self._warden.may_start(self._place):
            _say_if_long(output, since)
            self._stopped.wait(_ASK_SECONDS)
            self.check_not_stopped()

    def check_not_stopped(self) -> None:
        if self._stopped.is_set():
            raise JobFailed(Reason.CANCELLED, "The job was stopped.")

    def begin(self, work: object, keep: Keeping | None) -> None:
        # A stop may have come before there was a keeper to tell.
        self.check_not_stopped()
        self._warden.begin(self._place)
        self._tell_keeper(Allow(STEP))
        self._tell_keeper(Watch(keep.log_bytes if keep else 0))
        self.connection.send(work)

    def follow(self, output: Output) -> Report:
        """Returns once the process has ended, and its memory is free for others."""
        while True:
            report = _receive(self._keeper)
            if not isinstance(report, Report):
                raise JobFailed(Reason.DRIVER_ERROR, "The job's process was lost with its keeper.")
            output.update(report.tail, report.printed, report.fresh)
            if report.status is not None:
                self._warden.leave(self._place)
                return report
            self._place.grown = report.grown
            if report.paused:
                self._await_step(output)

    def last_words(self) -> Iterator[object]:
        while self.connection.poll() and (message := _receive(self.connection)) is not None:
            yield message

    def failure(self, report: Report, subject: str, reason: Reason) -> JobFailed | None:
        """As far as the keeper can tell."""
        if report.stopped and self._place.evicted:
            message = f"The driver had no memory left for the {subject}, and no job freed any."
            return JobFailed(Reason.OUT_OF_MEMORY, message)
        if report.stopped:
            return JobFailed(Reason.CANCELLED, "The job was stopped.")
        if report.out_of_memory:
            return self.over_limit(subject)
        if not report.status:
            return None
        if report.status > 0:
            return JobFailed(reason, f"The {subject} exited with status {report.status}.")
        name = signal.strsignal(-report.status)
        return JobFailed(reason, f"The {subject} was killed by signal {-report.status} ({name}).")

    def over_limit(self, subject: str) -> JobFailed:
        limit = f"{self._spawner.memory / 1024**2:.0f} MiB"
        return JobFailed(Reason.OUT_OF_MEMORY, f"The {subject} needed more than its {limit}.")

    def stop(self) -> None:
        self._stopped.set()
        self._tell_keeper("stop")

    def close(self) -> None:
        """The keeper kills a process that still runs."""
        self._warden.leave(self._place)
        if self._spawned:
            with self._lock:
                self._keeper.close()

    def _tell_keeper(self, message: object) -> None:
        with self._lock, suppress(OSError):
            if self._spawned:
                self._keeper.send(message)

    def _await_step(self, output: Output) -> None:
        """The keeper of a paused job speaks again only if the job has ended."""
        since = time.monotonic()
        while not self._warden.may_grow(self._place):
            _say_if_long(output, since)
            if self._place.evicted:
                self.stop()
            if self._keeper.poll(_ASK_SECONDS):
                return
        self._tell_keeper(Allow(STEP))


def _say_if_long(output: Output, since: float) -> None:
    if time.monotonic() > since + _UNSAID_SECONDS:
        output.say([_WAITING])


def _receive(connection: Connection) -> object:
    try:
        return connection.recv()
    except (EOFError, OSError):
        return None

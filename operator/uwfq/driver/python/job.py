"""The driver's side of a Python job: a gateway into the JVM, and a process attached to it."""

import secrets
import shutil
import signal
import threading
import time
from collections import deque
from collections.abc import Callable, Iterator
from concurrent.futures import Executor, Future
from contextlib import suppress
from multiprocessing.connection import Connection
from pathlib import Path, PurePosixPath

from uwfq.api.protocol import Attempt
from uwfq.api.reasons import Reason
from uwfq.driver.application import Application
from uwfq.driver.job import JobFailed, LogSink
from uwfq.driver.job_conf import JobConf
from uwfq.driver.python.folder import WorkingFolder, needs_folder
from uwfq.driver.python.gateway import Gateway
from uwfq.driver.python.keeper import WATCH
from uwfq.driver.python.messages import FILES, Allow, Raised, Report, Script, Warned
from uwfq.driver.python.output import Output
from uwfq.driver.python.spawner import Spawner
from uwfq.driver.python.warden import STEP, Place
from uwfq.driver.seats import Seats, describe

SPARES = 2
"""Processes kept attached, so that a job need not wait for that."""

_ATTACH_SECONDS = 300
_ASK_SECONDS = 0.05
_UNSAID_SECONDS = 2
_WAITING = "uwfq: waiting for other Python jobs to free some of the driver's memory"


class Spares:
    """Hands out jobs whose processes were started ahead of time."""

    def __init__(self, new: Callable[[], "PythonJob"], threads: Executor) -> None:
        self._new = new
        self._threads = threads
        self._spares = deque(self._new() for _ in range(SPARES))

    def take(self) -> "PythonJob":
        for _ in range(SPARES):
            if not self._spares[0].died_waiting():
                break
            self._threads.submit(self._next().discard)
        return self._next()

    def _next(self) -> "PythonJob":
        self._spares.append(self._new())
        return self._spares.popleft()


class PythonJob:
    """See `Job`. It has its seat before it has an attempt, and its process too if there is room."""

    def __init__(
        self,
        application: Application,
        seats: Seats,
        conf: JobConf,
        spawner: Spawner,
        threads: Executor,
    ) -> None:
        self.seat = seats.take()
        self._seats = seats
        self._spawner = spawner
        self._threads = threads
        self._directory = spawner.scratch / self.seat.tag
        self._gateway = Gateway(application, conf, seats, self.seat, spawner.warden.room)
        self._place = Place()
        self._lock = threading.Lock()
        self._stopped = threading.Event()
        self._offered: Future[None] | None = None
        if spawner.warden.may_prepare(self._place):
            self._spawn()

    def died_waiting(self) -> bool:
        """A keeper says nothing before its job runs, unless the process has ended."""
        return self._offered is not None and self._keeper.poll()

    def discard(self) -> None:
        self.close()
        self._seats.give_back(self.seat, clean=True)

    def run(self, attempt: Attempt, cores: int, log: LogSink) -> None:
        output, folder = Output(log), None
        try:
            _check_file_names(attempt)
            self._await_room(attempt, output)
            (self._offered or self._spawn()).result()
            if needs_folder(attempt.files):
                path = self._directory.with_name(f"uwfq-{secrets.token_hex(4)}")
                folder = WorkingFolder(path, Path.cwd(), self._directory / FILES, attempt.files)
            self._hand_over(attempt, folder)
            report = self._follow(output)
        except BaseException:
            self.stop()
            raise
        finally:
            self._spawner.warden.leave(self._place)
        self._gateway.stop_dstreams()
        last_words = list(_pending(self._script))
        output.say(word.line for word in last_words if isinstance(word, Warned))
        failure = self._failure(report, [word for word in last_words if isinstance(word, Raised)])
        if folder:
            try:
                output.say(f"uwfq: {note}" for note in folder.close())
            except OSError as error:
                message = f"What the script wrote is still in {folder.path}: {error}"
                failure = failure or JobFailed(Reason.PYTHON_ERROR, message)
        if failure:
            raise failure

    def stop(self) -> None:
        self._stopped.set()
        self._tell_keeper("stop")

    def close(self) -> None:
        self._spawner.warden.leave(self._place)
        if self._offered is None:
            return
        with self._lock:
            self._keeper.close()
        self._offered.exception()
        self._script.close()
        shutil.rmtree(self._directory, ignore_errors=True)
        self._gateway.close()

    def _spawn(self) -> Future[None]:
        with self._lock:
            self._keeper, self._script = self._spawner.spawn()
            self._offered = self._threads.submit(self._offer_gateway)
            return self._offered

    def _offer_gateway(self) -> None:
        attach = self._gateway.open(self._directory)
        with suppress(OSError):  # the process is gone, which the keeper reports
            self._script.send(attach)

    def _tell_keeper(self, message: object) -> None:
        with self._lock, suppress(OSError):
            if self._offered is not None:
                self._keeper.send(message)

    def _await_room(self, attempt: Attempt, output: Output) -> None:
        self._place.user, since = attempt.user, time.monotonic()
        while not self._spawner.warden.may_start(self._place):
            _say_if_long(output, since)
            if self._stopped.wait(_ASK_SECONDS):
                raise _stopped()

    def _hand_over(self, attempt: Attempt, folder: WorkingFolder | None) -> None:
        script = Script(
            source=attempt.python or "",
            args=attempt.args,
            parameters=attempt.parameters,
            files=attempt.files,
            group=attempt.id,
            description=describe(attempt),
            spark_conf=attempt.spark_conf,
            folder=str(folder.path) if folder else None,
        )
        try:
            if not self._script.poll(_ATTACH_SECONDS):
                raise JobFailed(Reason.DRIVER_ERROR, "The job's process did not attach to Spark.")
            self._script.recv()
            # A stop that came before there was a keeper.
            if self._stopped.is_set():
                raise _stopped()
            self._tell_keeper(Allow(STEP))
            self._tell_keeper(WATCH)
            self._script.send(script)
        except (EOFError, OSError):
            self._follow(output := Output(lambda *_: None))
            last_words = output.tail.strip().rpartition("\n")[2]
            message = f"The job's process ended before it got the script. {last_words}"
            raise JobFailed(Reason.DRIVER_ERROR, message.strip()) from None

    def _follow(self, output: Output) -> Report:
        while True:
            report = _receive(self._keeper)
            if not isinstance(report, Report):
                raise JobFailed(Reason.DRIVER_ERROR, "The job's process was lost with its keeper.")
            output.update(report.tail, report.printed)
            if report.status is not None:
                return report
            self._place.grown = report.grown
            if report.paused:
                self._await_step(output)

    def _await_step(self, output: Output) -> None:
        """The keeper of a paused job speaks again only if the job has ended."""
        since = time.monotonic()
        while not self._spawner.warden.may_grow(self._place):
            _say_if_long(output, since)
            if self._place.evicted:
                self.stop()
            if self._keeper.poll(_ASK_SECONDS):
                return
        self._tell_keeper(Allow(STEP))

    def _failure(self, report: Report, raised: list[Raised]) -> JobFailed | None:
        if report.stopped and self._place.evicted:
            message = "The driver had no memory left for the script, and no other job freed any."
            return JobFailed(Reason.OUT_OF_MEMORY, message)
        if report.stopped:
            return _stopped()
        if report.status == 0 and not report.out_of_memory:
            return None
        if report.out_of_memory or any(error.out_of_memory for error in raised):
            limit = f"{self._spawner.memory / 1024**2:.0f} MiB"
            return JobFailed(Reason.OUT_OF_MEMORY, f"The script needed more than its {limit}.")
        assert report.status is not None
        if raised:
            reason = Reason.INVALID_SPARK_CONF if raised[0].bad_setting else Reason.PYTHON_ERROR
            return JobFailed(reason, raised[0].message)
        if report.status > 0:
            message = f"The script exited with status {report.status}."
        else:
            message = f"The script was killed by signal {-report.status}"
            message += f" ({signal.strsignal(-report.status)})."
        return JobFailed(Reason.PYTHON_ERROR, message)


def _say_if_long(output: Output, since: float) -> None:
    if time.monotonic() > since + _UNSAID_SECONDS:
        output.say([_WAITING])


def _stopped() -> JobFailed:
    return JobFailed(Reason.CANCELLED, "The job was stopped.")


def _receive(connection: Connection) -> object:
    try:
        return connection.recv()
    except (EOFError, OSError):
        return None


def _pending(connection: Connection) -> Iterator[object]:
    while connection.poll() and (message := _receive(connection)) is not None:
        yield message


def _check_file_names(attempt: Attempt) -> None:
    for name in attempt.files:
        path = PurePosixPath(name)
        if path.is_absolute() or ".." in path.parts or not path.parts or "\0" in name:
            raise JobFailed(Reason.INVALID_SPEC, f"files: {name!r} is not a relative file name.")
        if clash := next((str(p) for p in path.parents if str(p) in attempt.files), None):
            raise JobFailed(Reason.INVALID_SPEC, f"files: {clash!r} is both a file and a folder.")

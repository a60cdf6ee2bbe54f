"""The driver's side of a Python job: a gateway into the JVM, and a process attached to it."""

import secrets
import shutil
from collections import deque
from collections.abc import Callable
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
from uwfq.driver.python.messages import FILES, Raised, Report, Script, Warned
from uwfq.driver.python.output import Output
from uwfq.driver.python.process import JobProcess
from uwfq.driver.python.py_files import check_names
from uwfq.driver.python.spawner import Spawner
from uwfq.driver.seats import Seats, describe

SPARES = 2
"""Processes kept attached, so that a job need not wait for that."""

_ATTACH_SECONDS = 300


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
        self._threads = threads
        self._directory = spawner.scratch / self.seat.tag
        self._gateway = Gateway(application, conf, seats, self.seat, spawner.warden.room)
        self._process = JobProcess(spawner)
        self._offered = self._spawn() if self._process.may_spawn_early() else None

    def died_waiting(self) -> bool:
        return self._process.died_waiting()

    def discard(self) -> None:
        self.close()
        self._seats.give_back(self.seat, clean=True)

    def run(self, attempt: Attempt, cores: int, log: LogSink) -> None:
        output, folder = Output(log), None
        try:
            _check_file_names(attempt)
            check_names(attempt.py_files, attempt.files)
            self._process.await_room(attempt.user, output)
            self._offered = self._offered or self._spawn()
            self._offered.result()
            if needs_folder(attempt.files):
                path = self._directory.with_name(f"uwfq-{secrets.token_hex(4)}")
                folder = WorkingFolder(path, Path.cwd(), self._directory / FILES, attempt.files)
            self._hand_over(attempt, folder)
            report = self._process.follow(output)
        except BaseException:
            self.stop()
            if folder:
                with suppress(OSError):
                    folder.close()
            raise
        self._gateway.stop_dstreams()
        last_words = list(self._process.last_words())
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
        self._process.stop()

    def close(self) -> None:
        self._process.close()
        if self._offered is None:
            return
        self._offered.exception()
        self._process.connection.close()
        shutil.rmtree(self._directory, ignore_errors=True)
        self._gateway.close()

    def _spawn(self) -> Future[None]:
        return self._threads.submit(self._offer_gateway, self._process.spawn())

    def _offer_gateway(self, script: Connection) -> None:
        attach = self._gateway.open(self._directory)
        with suppress(OSError):  # the process is gone, which the keeper reports
            script.send(attach)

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
            py_files=attempt.py_files,
        )
        try:
            if not self._process.connection.poll(_ATTACH_SECONDS):
                raise JobFailed(Reason.DRIVER_ERROR, "The job's process did not attach to Spark.")
            self._process.connection.recv()
            self._process.begin(script, attempt.keep)
        except (EOFError, OSError):
            self._process.follow(output := Output(lambda *_: None))
            last_words = output.tail.strip().rpartition("\n")[2]
            message = f"The job's process ended before it got the script. {last_words}"
            raise JobFailed(Reason.DRIVER_ERROR, message.strip()) from None

    def _failure(self, report: Report, raised: list[Raised]) -> JobFailed | None:
        failure = self._process.failure(report, "script", Reason.PYTHON_ERROR)
        if not (failure and failure.reason is Reason.PYTHON_ERROR and raised):
            return failure
        if raised[0].out_of_memory:
            return self._process.over_limit("script")
        reason = Reason.INVALID_SPARK_CONF if raised[0].bad_setting else Reason.PYTHON_ERROR
        return JobFailed(reason, raised[0].message)


def _check_file_names(attempt: Attempt) -> None:
    for name in attempt.files:
        path = PurePosixPath(name)
        if path.is_absolute() or ".." in path.parts or not path.parts or "\0" in name:
            raise JobFailed(Reason.INVALID_SPEC, f"files: {name!r} is not a relative file name.")
        if clash := next((str(p) for p in path.parents if str(p) in attempt.files), None):
            raise JobFailed(Reason.INVALID_SPEC, f"files: {clash!r} is both a file and a folder.")

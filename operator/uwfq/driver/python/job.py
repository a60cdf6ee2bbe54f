"""The driver's side of a Python job: a gateway into the JVM, and a process attached to it."""

import shutil
import signal
import threading
from collections import deque
from collections.abc import Callable
from concurrent.futures import Executor
from contextlib import suppress
from multiprocessing.connection import Connection
from pathlib import PurePosixPath

from uwfq.api.limits import LOG_TAIL_BYTES
from uwfq.api.protocol import Attempt
from uwfq.api.reasons import Reason
from uwfq.driver.application import Application
from uwfq.driver.internals.reflection import open_field
from uwfq.driver.internals.sessions import ACCOUNT_PROPERTY, PINNED
from uwfq.driver.job import JobFailed, LogSink
from uwfq.driver.job_conf import JobConf
from uwfq.driver.jvm import Java
from uwfq.driver.python import messages
from uwfq.driver.python.keeper import WATCH
from uwfq.driver.python.messages import Attach, Raised, Report, Script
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
    """See `Job`. It has its seat before it has an attempt."""

    def __init__(
        self,
        application: Application,
        seats: Seats,
        conf: JobConf,
        spawner: Spawner,
        threads: Executor,
    ) -> None:
        self.seat = seats.take()
        self._application = application
        self._seats = seats
        self._conf = conf
        self._memory = spawner.memory
        self._directory = spawner.scratch / self.seat.tag
        self._keeper, self._script = spawner.spawn()
        self._lock = threading.Lock()
        self._server: Java = None
        self._session: Java = None
        self._jvm_threads: Java = None
        self._accumulators: Java = None
        self._offered = threads.submit(self._offer_gateway)

    def died_waiting(self) -> bool:
        """A keeper says nothing before its job runs, unless the process has ended."""
        return self._keeper.poll()

    def discard(self) -> None:
        self.close()
        self._seats.give_back(self.seat, clean=True)

    def run(self, attempt: Attempt, cores: int, log: LogSink) -> None:
        try:
            _check_file_names(attempt)
            self._offered.result()
            self._conf.apply(self._session.conf(), attempt)
            self._hand_over(attempt)
            report = self._follow(log)
        except BaseException:
            self.stop()
            raise
        if report.stopped:
            raise JobFailed(Reason.CANCELLED, "The job was stopped.")
        if report.status != 0 or report.out_of_memory:
            raise self._failure(report)

    def stop(self) -> None:
        with self._lock, suppress(OSError):
            self._keeper.send("stop")

    def close(self) -> None:
        with self._lock:
            self._keeper.close()
        self._offered.exception()
        self._script.close()
        shutil.rmtree(self._directory, ignore_errors=True)
        if self._server is None:
            return
        # Frees every JVM object that the script held.
        self._server.shutdown()
        for thread in self._jvm_threads.toArray():
            # One that is still planning a query could yet submit its jobs.
            thread.join(100)
            while thread.isAlive():
                thread.interrupt()
                thread.join(1000)
        # Spark connects to the process to deliver accumulator updates, and never hangs up.
        for accumulator in self._accumulators.toArray():
            if (
                socket := open_field(accumulator.getClass(), "socket").get(accumulator)
            ) is not None:
                socket.close()

    def _offer_gateway(self) -> None:
        """Starts the job's own py4j server, whose threads all inherit this thread's properties."""
        jvm, context = self._application.jvm, self._application.context
        self._session = self._seats.enter(self.seat)
        self._jvm_threads = jvm.new("java.util.concurrent.ConcurrentLinkedQueue")
        self._accumulators = jvm.new("java.util.concurrent.ConcurrentLinkedQueue")
        server = jvm.new("org.apache.spark.api.python.Py4JServer", context.conf())
        self._server = server
        server.start()
        self._seats.sessions.deactivate()
        gateway = server.server().getJavaServer().getGateway()
        java_context = jvm.new("org.apache.spark.api.java.JavaSparkContext", context)
        gateway.putObject(messages.CONTEXT_ID, java_context)
        gateway.putObject(messages.SESSION_ID, self._session)
        gateway.putObject(messages.THREADS_ID, self._jvm_threads)
        gateway.putObject(messages.ACCUMULATORS_ID, self._accumulators)
        port, secret = server.getListeningPort(), server.secret()
        pinned = (*PINNED, ACCOUNT_PROPERTY)
        with suppress(OSError):  # the process is gone, which the keeper reports
            self._script.send(Attach(port, secret, self.seat.tag, str(self._directory), pinned))

    def _hand_over(self, attempt: Attempt) -> None:
        script = Script(
            source=attempt.python or "",
            args=attempt.args,
            parameters=attempt.parameters,
            files=attempt.files,
            group=attempt.id,
            description=describe(attempt),
        )
        try:
            if not self._script.poll(_ATTACH_SECONDS):
                raise JobFailed(Reason.DRIVER_ERROR, "The job's process did not attach to Spark.")
            self._script.recv()
            with self._lock:
                self._keeper.send(WATCH)
            self._script.send(script)
        except (EOFError, OSError):
            last_words = _text(self._follow(lambda *_: None).tail).strip().rpartition("\n")[2]
            message = f"The job's process ended before it got the script. {last_words}"
            raise JobFailed(Reason.DRIVER_ERROR, message.strip()) from None

    def _follow(self, log: LogSink) -> Report:
        while True:
            report = _receive(self._keeper)
            if not isinstance(report, Report):
                raise JobFailed(Reason.DRIVER_ERROR, "The job's process was lost with its keeper.")
            if report.printed:
                log(_text(report.tail), report.printed)
            if report.status is not None:
                return report

    def _failure(self, report: Report) -> JobFailed:
        raised = _receive(self._script) if self._script.poll() else None
        if report.out_of_memory or (isinstance(raised, Raised) and raised.out_of_memory):
            limit = f"{self._memory / 1024**2:.0f} MiB"
            return JobFailed(Reason.OUT_OF_MEMORY, f"The script needed more than its {limit}.")
        assert report.status is not None
        if isinstance(raised, Raised):
            message = raised.message
        elif report.status > 0:
            message = f"The script exited with status {report.status}."
        else:
            message = f"The script was killed by signal {-report.status}"
            message += f" ({signal.strsignal(-report.status)})."
        return JobFailed(Reason.PYTHON_ERROR, message)


def _receive(connection: Connection) -> object:
    try:
        return connection.recv()
    except (EOFError, OSError):
        return None


def _text(tail: bytes) -> str:
    """Text of at most the same limit in bytes, though a replacement character takes three."""
    text = tail.decode(errors="replace").lstrip("\ufffd").replace("\0", "\ufffd")
    return text.encode()[-LOG_TAIL_BYTES:].decode(errors="ignore")


def _check_file_names(attempt: Attempt) -> None:
    for name in attempt.files:
        path = PurePosixPath(name)
        if path.is_absolute() or ".." in path.parts or not path.parts or "\0" in name:
            raise JobFailed(Reason.INVALID_SPEC, f"files: {name!r} is not a relative file name.")

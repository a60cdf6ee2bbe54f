"""Runs a SQL job's statements, one after the other, in a session of its own."""

import re
import threading
from contextlib import suppress
from decimal import Decimal

from py4j.protocol import Py4JJavaError

from uwfq.api.base import Scalar
from uwfq.api.limits import RESULT_ROWS
from uwfq.api.protocol import Attempt, Result
from uwfq.api.reasons import Reason
from uwfq.driver.application import Application
from uwfq.driver.job import JobFailed, LogSink
from uwfq.driver.job_conf import JobConf
from uwfq.driver.jvm import CALL_ERRORS, Java, java_message
from uwfq.driver.seats import Seats, describe
from uwfq.driver.sql.result import read_result
from uwfq.driver.sql.split import Statement, split_statements

_FIRST_WAVE = "spark.sql.limit.initialNumPartitions"
_FIRST_WAVE_TASKS = 256
_FIRST_WAVE_ROWS = 100_000
_UNBOUND = re.compile(r"UNBOUND_SQL_PARAMETER\] Found the unbound parameter: [`\"]?(\w+)")
_YAML_BOOLEANS = dict.fromkeys(("y", "yes", "on"), "true") | dict.fromkeys(
    ("n", "no", "off"), "false"
)

_this_thread = threading.local()


class SqlJob:
    """See `Job`."""

    def __init__(self, application: Application, seats: Seats, conf: JobConf) -> None:
        self.seat = seats.take()
        self._context = application.context
        self._jvm = application.jvm
        self._seats = seats
        self._conf = conf
        self._lock = threading.Lock()
        self._stopped = False
        self._thread: Java = None

    def run(self, attempt: Attempt, cores: int, log: LogSink) -> Result | None:
        statements = split_statements(attempt.sql or "")
        if not statements:
            raise JobFailed(Reason.SQL_ERROR, "The SQL holds no statement.")
        session = self._seats.enter(self.seat)
        self._context.setJobGroup(attempt.id, describe(attempt), True)
        conf = session.conf()
        self._conf.apply(conf, attempt)
        arguments = self._arguments(attempt.parameters)
        if not hasattr(_this_thread, "java"):
            _this_thread.java = self._jvm.static("java.lang.Thread", "currentThread")()
        with self._lock:
            self._thread = _this_thread.java
        number = 0
        try:
            for number, statement in enumerate(statements, 1):
                if self._stopped:
                    raise JobFailed(Reason.CANCELLED, "The job was stopped.")
                # A command runs here and now; a query only when its rows are asked for.
                frame = session.sql(statement.text, *arguments)
                if number < len(statements) and not frame.isLocal():
                    frame.write().format("noop").mode("append").save()
            rows = min(max(attempt.result_rows, 0), RESULT_ROWS)
            _widen_first_wave(conf, attempt, cores, rows)
            return read_result(self._jvm, frame, rows)
        except Py4JJavaError as error:
            message = java_message(error)
            message = _yaml_note(message, attempt.parameters) + message
            raise JobFailed(Reason.SQL_ERROR, f"{_name(statements, number)}: {message}") from None
        finally:
            with self._lock:
                self._thread = None
            if self._stopped:
                # Clears the flag, which the next job on this thread would trip over.
                self._jvm.static("java.lang.Thread", "interrupted")()

    def stop(self) -> None:
        with self._lock, suppress(*CALL_ERRORS):
            self._stopped = True
            if self._thread is not None:
                self._thread.interrupt()

    def close(self) -> None:
        self._seats.sessions.deactivate()

    def _arguments(self, parameters: dict[str, Scalar]) -> list[Java]:
        if not parameters:
            return []
        bound = self._jvm.new("java.util.HashMap")
        for name, value in parameters.items():
            too_long = isinstance(value, int) and not -(2**63) <= value < 2**63
            bound.put(name, Decimal(str(value)) if too_long else value)
        return [bound]


def _widen_first_wave(conf: Java, attempt: Attempt, cores: int, rows: int) -> None:
    """Under a LIMIT, Spark tries one partition, then four, and so on, while other cores idle.

    Each wave waits for its slowest task and lets later jobs in. The limit is ours, not the
    query's, so the last stage is to run in one wave, unless it is far wider than its hint.
    """
    if _FIRST_WAVE not in attempt.spark_conf:
        hinted = max(attempt.scan_partitions or 0, attempt.shuffle_partitions or 0, cores)
        tasks = min(max(2 * hinted, _FIRST_WAVE_TASKS), _FIRST_WAVE_ROWS // (rows + 1))
        conf.set(_FIRST_WAVE, str(tasks))


def _name(statements: list[Statement], number: int) -> str:
    statement = statements[number - 1]
    start = " ".join(statement.text[:200].split())
    start = start if len(start) <= 40 else start[:39] + "…"
    return f"Statement {number} of {len(statements)}, at line {statement.line} ({start})"


def _yaml_note(message: str, parameters: dict[str, Scalar]) -> str:
    unbound = _UNBOUND.search(message)
    read_as = _YAML_BOOLEANS.get(unbound[1].lower()) if unbound else None
    if unbound is None or read_as not in parameters:
        return ""
    name = unbound[1]
    return f'YAML 1.1 reads the key {name} as {read_as}: write it in quotes, "{name}". '

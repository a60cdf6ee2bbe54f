"""Accumulator updates and Arrow batches reach the script through files. See Spool.java.

Spark's one scheduler thread delivers both, and in plain PySpark waits until the script has read
them. A script that holds the GIL, or is paused, would so stop every job.
"""

import os
import threading
import time
import uuid
from collections.abc import Callable, Generator
from contextlib import closing, suppress
from pathlib import Path
from typing import Any

from pyspark import Accumulator

from uwfq.driver import pyspark_internals as internals
from uwfq.driver.jvm import Java
from uwfq.driver.pyspark_internals import replace
from uwfq.driver.python.messages import UPDATES
from uwfq.driver.python.script_process.application import ScriptApplication

_SWEEP_SECONDS = 10
_SWEEP_BYTES = 1024**2


class NoServer:
    """Stands in for PySpark's accumulator server."""

    server_address = ("localhost", 0)

    def __init__(self, _: object, unix: bool = False, path: str = "") -> None:
        if unix:
            replace(self, server_address=path)


class Spool:
    """Updates are applied when a value is asked for, so they are never late."""

    def __init__(self, app: ScriptApplication, java: Java) -> None:
        self._java = java
        self._directory = app.directory
        self._lock = threading.RLock()
        self._applying = False
        self._pid = os.getpid()
        internals.CONTEXT_ACCUMULATOR.set(java, app.context)
        self._take_over_accumulators()
        self._take_over_arrow()
        threading.Thread(target=self._sweep, name="accumulators", daemon=True).start()

    def _apply(self) -> None:
        if os.getpid() != self._pid:
            return
        taken = self._directory / f"{UPDATES}.taken"
        with self._lock:
            if self._applying or not self._java.takeUpdates(str(taken)):
                return
            self._applying = True
            try:
                known = internals.ACCUMULATORS.get()
                serializer = internals.ACCUMULATOR_SERIALIZER.get()
                for number, update in _read_and_remove(taken, serializer):
                    if number in known:
                        known[number].add(update)
            finally:
                self._applying = False

    def _sweep(self) -> None:
        """For a long job that never asks."""
        while True:
            time.sleep(_SWEEP_SECONDS)
            with suppress(FileNotFoundError):
                if (self._directory / UPDATES).stat().st_size > _SWEEP_BYTES:
                    self._apply()

    def _take_over_accumulators(self) -> None:
        def up_to_date(method: Callable[..., Any]) -> Callable[..., Any]:
            def call(*arguments: object) -> Any:
                self._apply()
                return method(*arguments)

            return call

        value = vars(Accumulator)["value"]
        replace(
            Accumulator,
            value=property(up_to_date(value.fget), up_to_date(value.fset)),
            __str__=up_to_date(Accumulator.__str__),
            __repr__=up_to_date(Accumulator.__repr__),
        )

    def _take_over_arrow(self) -> None:
        # Later versions of PySpark make it a context manager.
        managed = hasattr(internals.READ_ARROW.get(), "__wrapped__")

        def load_saved(address: Any, serializer: Any) -> object:
            path = self._directory / f"batches-{uuid.uuid4()}"
            self._java.download(address[0], address[1], str(path))
            batches = _read_and_remove(path, serializer)
            return closing(batches) if managed else batches

        internals.READ_ARROW.set(load_saved)


def _read_and_remove(path: Path, serializer: Any) -> Generator[Any, None, None]:
    with path.open("rb") as file:
        path.unlink()
        yield from serializer.load_stream(file)

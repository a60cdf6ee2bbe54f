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

from pyspark import Accumulator, accumulators
from pyspark.sql.pandas import conversion

from uwfq.driver.jvm import Java
from uwfq.driver.python.messages import UPDATES
from uwfq.driver.python.own import Own, replace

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

    def __init__(self, own: Own, java: Java) -> None:
        self._java = java
        self._directory = own.directory
        self._lock = threading.RLock()
        self._applying = False
        self._pid = os.getpid()
        own.context._javaAccumulator = java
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
                for number, update in _read_and_remove(taken, accumulators.pickleSer):
                    if number in accumulators._accumulatorRegistry:
                        accumulators._accumulatorRegistry[number].add(update)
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
        managed = hasattr(vars(conversion)["_load_from_socket"], "__wrapped__")

        def load_saved(address: Any, serializer: Any) -> object:
            path = self._directory / f"batches-{uuid.uuid4()}"
            self._java.download(address[0], address[1], str(path))
            batches = _read_and_remove(path, serializer)
            return closing(batches) if managed else batches

        replace(conversion, _load_from_socket=load_saved)


def _read_and_remove(path: Path, serializer: Any) -> Generator[Any, None, None]:
    with path.open("rb") as file:
        path.unlink()
        yield from serializer.load_stream(file)

"""The values that this driver's jobs have, or have just had.

A job's own output is masked for its own values. The driver's log and Spark's events belong to no
job, and are masked for all.
"""

import functools
import threading
import time
from collections.abc import Callable
from typing import Any, TypeVar, cast

from uwfq.api.protocol import Attempt, WriteWait
from uwfq.driver.secrets.mask import Mask

LINGER_SECONDS = 120
"""Spark's events lag behind a job, and its killed tasks may go on for a while."""

_NONE = Mask()
Method = TypeVar("Method", bound=Callable[..., Any])


def values_of(attempt: Attempt) -> list[str]:
    return [attempt.env[name] for name in attempt.secret_names if name in attempt.env]


class InUse:
    """Safe to call from any thread."""

    def __init__(self) -> None:
        self.all = _NONE
        self.on_change: Callable[[Mask], None] = lambda mask: None
        self._lock = threading.Lock()
        self._by_attempt: dict[str, tuple[frozenset[str], Mask]] = {}
        self._ended: dict[str, float] = {}
        self._values: frozenset[str] = frozenset()

    def of(self, attempt_id: str) -> Mask:
        return self._by_attempt.get(attempt_id, (None, _NONE))[1]

    def add(self, attempt: Attempt) -> None:
        values = frozenset(values_of(attempt))
        with self._lock:
            self._by_attempt[attempt.id] = values, Mask(values)
            self._update()

    def release(self, attempt_id: str) -> None:
        with self._lock:
            if not self._ended:
                self._sweep_later()
            self._ended[attempt_id] = time.monotonic()

    def masked(self, attempt_id: str, fields: dict[str, Any]) -> dict[str, Any]:
        """These fields of an `AttemptState`, less the attempt's values in the ones of free text."""
        if (mask := self.of(attempt_id)) is _NONE:
            return fields
        texts = {key: mask.text(fields[key]) for key in ("message", "unhinted") if key in fields}
        fields = fields | texts
        if isinstance(wait := fields.get("write_wait"), WriteWait):
            fields["write_wait"] = wait.model_copy(update={"target": mask.text(wait.target)})
        if scans := fields.get("scans"):
            fields["scans"] = {mask.text(table): size for table, size in scans.items()}
        return fields

    def _sweep_later(self) -> None:
        timer = threading.Timer(LINGER_SECONDS, self._sweep)
        timer.daemon = True
        timer.start()

    def _sweep(self) -> None:
        with self._lock:
            before = time.monotonic() - LINGER_SECONDS
            for attempt_id in [each for each, ended in self._ended.items() if ended <= before]:
                del self._ended[attempt_id], self._by_attempt[attempt_id]
            if self._ended:
                self._sweep_later()
            self._update()

    def _update(self) -> None:
        values = frozenset().union(*(values for values, _ in self._by_attempt.values()))
        if values != self._values:
            self.all = Mask(values)
            self.on_change(self.all)
            self._values = values


IN_USE = InUse()
"""One for the process, as its log is."""


def hiding_secrets(run: Method) -> Method:
    """For a job's `run`."""

    @functools.wraps(run)
    def hiding(job: object, attempt: Attempt, *more: object) -> object:
        if not attempt.secret_names:
            return run(job, attempt, *more)
        try:
            IN_USE.add(attempt)
            return run(job, attempt, *more)
        finally:
            IN_USE.release(attempt.id)

    return cast(Method, hiding)

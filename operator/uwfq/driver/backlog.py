"""Has Spark's dynamic allocation count the tasks of jobs that are still in the queue."""

import threading
import time

from uwfq.api.protocol import BACKLOG_SECONDS
from uwfq.driver.application import Application
from uwfq.driver.threads import repeat

_MOST_TASKS = 2**24
"""Spark adds it to other counts, in 32 bits."""


class Backlog:
    """Safe to call from any thread. Without dynamic allocation it does nothing."""

    def __init__(self, application: Application) -> None:
        self._stage = None
        self._lock = threading.Lock()
        self._tasks, self._heard = 0, 0.0
        if application.context.executorAllocationManager().isDefined():
            self._stage = application.classes.new("scheduling.BacklogStage", application.context)
            repeat("backlog", 1, self._expire)

    def set(self, tasks: int) -> None:
        with self._lock:
            self._heard = time.monotonic()
            self._resize(min(max(tasks, 0), _MOST_TASKS))

    def _expire(self) -> None:
        """While no operator is there to start the jobs, executors for them would only idle."""
        with self._lock:
            if time.monotonic() > self._heard + BACKLOG_SECONDS:
                self._resize(0)

    def _resize(self, tasks: int) -> None:
        if self._stage and tasks != self._tasks:
            self._stage.resize(tasks)
            self._tasks = tasks

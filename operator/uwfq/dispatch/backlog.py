"""How many tasks the jobs that wait for cores would add, which Spark cannot see for itself.

Spark asks for executors by its waiting tasks, and admission keeps those few. So the driver is told
of the jobs that only admission holds back. One that waits for a limit on running jobs or
cores does not count: no executor would start it.
"""

import math
from collections import Counter
from collections.abc import Collection

from uwfq.api.caps import CoreCaps
from uwfq.api.protocol import BACKLOG_SECONDS
from uwfq.dispatch.outbox import Outbox
from uwfq.dispatch.queue import Queue
from uwfq.dispatch.run import Run

COUNT_SECONDS = 0.5
RENEW_SECONDS = BACKLOG_SECONDS / 3
TASKLESS_SECONDS = 5
"""Once the running jobs have had no task for this long, the queue does not wait for cores."""


def waiting_tasks(queue: Queue, runs: Collection[Run]) -> int:
    """Of the next jobs in the order, as many as the limits on running jobs would let start."""
    limit = queue.scheduling.max_running_jobs
    task_seconds = queue.scheduling.advisory_task_seconds or 1
    held = Counter(run.entry.user for run in runs if not run.entry.from_driver)
    room, tasks = limit - held.total(), 0.0
    caps, full = CoreCaps(), set[str]()
    for run in runs:
        caps.add(run.entry.terms, run.state.running_tasks + run.state.pending_tasks)
    for uid in queue.scheduler.order(skip=full.__contains__):
        entry = queue.entries[uid]
        if room <= 0:
            break
        if entry.running:
            continue
        if held[entry.user] >= queue.max_running_jobs(entry.user) or caps.fill(entry.terms) >= 1:
            full.add(entry.terms.share)
            continue
        # A large job may be one long task. It is admitted, and shows its tasks, as cores come.
        expected = max(1, min(queue.estimate(entry).slot_seconds / task_seconds, queue.cores))
        tasks += caps.add(entry.terms, expected)
        held[entry.user] += 1
        room -= 1
    return math.ceil(tasks)


class Backlog:
    """Keeps one driver's `Commands.backlog` current."""

    def __init__(self, queue: Queue, outbox: Outbox) -> None:
        self._queue, self._outbox = queue, outbox
        self._counted = self._told = self._had_tasks = -math.inf

    def update(self, runs: Collection[Run], now: float, *, held: bool) -> None:
        """Call after admission. With `held`, no job may start whatever the cores."""
        states = (run.state for run in runs)
        if any(s.running_tasks or s.pending_tasks or s.completed_tasks for s in states):
            self._had_tasks = now
        waits = len(self._queue.entries) > len(runs)
        if held or not waits or now > self._had_tasks + TASKLESS_SECONDS:
            tasks = 0
        elif now >= self._counted + COUNT_SECONDS:
            self._counted, tasks = now, waiting_tasks(self._queue, runs)
        else:
            return
        if tasks != self._outbox.backlog or (tasks and now >= self._told + RENEW_SECONDS):
            self._told = now
            self._outbox.set_backlog(tasks)

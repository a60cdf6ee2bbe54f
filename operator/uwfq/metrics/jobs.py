"""How the jobs of one SharedSpark fared: in time, and against a shadow fluid-UJF schedule."""

from collections.abc import Iterator

from uwfq.api.base import parse_time
from uwfq.api.sharedspark import Scheduling
from uwfq.dispatch.dispatcher import Dispatcher
from uwfq.dispatch.job import Job
from uwfq.dispatch.queries import Query
from uwfq.dispatch.queue import Entry
from uwfq.metrics import catalog
from uwfq.metrics.samples import Histogram, Sample
from uwfq_core.shadow import ShadowUJF

# Bounded slowdown: a job of milliseconds that waits for one task's end is not slowed a hundredfold.
SHORTEST_RESPONSE = 1.0

_HISTOGRAMS = (
    catalog.WAIT,
    catalog.RESPONSE,
    catalog.SLOWDOWN,
    catalog.ESTIMATE_ERROR,
    catalog.VIOLATION,
    catalog.SLACK,
)


class Jobs:
    """Needs `sample` about once a second; the other calls come once for each job."""

    def __init__(self, dispatcher: Dispatcher, now: float) -> None:
        self._dispatcher, self._queue, self._sampled = dispatcher, dispatcher.queue, now
        self._histograms = {metric.name: Histogram(metric) for metric in _HISTOGRAMS}
        self._shadow = ShadowUJF(0, now)
        self._cores, self._scheduling = 0, Scheduling()
        self._held_back: dict[str, float] = {}
        """By uid: the seconds that a running job has lost for want of cores."""
        self._inherited: dict[str, float] = {}
        """By uid: what a job had used under an earlier operator, which took its history along."""

    def entered(self, entry: Entry, inherited: bool, now: float) -> None:
        self._follow(now)
        if inherited:
            self._inherited[entry.work.uid] = entry.used
        self._shadow.submit(
            entry.work.uid, entry.user, entry.size - entry.used, now, entry.terms.group
        )

    def started(self, job: Job) -> None:
        self._observe(catalog.WAIT, _between(job.status.queued_time, job.status.start_time))

    def succeeded(self, job: Job) -> None:
        status = job.status
        self._observe(catalog.RESPONSE, _between(status.queued_time, status.completion_time))

    def left(self, entry: Entry, succeeded: bool, now: float) -> None:
        self._follow(now)
        uid = entry.work.uid
        held_back, before = self._held_back.pop(uid, 0), self._inherited.pop(uid, None)
        if succeeded and isinstance(entry.work, Query):
            self._observe(catalog.RESPONSE, now - entry.work.entered)
        if succeeded and entry.size > 0:
            self._observe(catalog.ESTIMATE_ERROR, entry.used / entry.size)
        if succeeded and before is None:
            self._shadow.finish(uid, entry.used, now)
            self._observe(catalog.SLOWDOWN, self._slowdown(entry, held_back, now))
        else:
            self._shadow.cancel(uid, entry.used - (before or 0), now)

    def sample(self, now: float) -> None:
        self._follow(now)
        for _, _, ratio in self._shadow.drain(now):
            self._observe(catalog.VIOLATION if ratio > 0 else catalog.SLACK, abs(ratio))
        since, self._sampled = self._sampled, now
        for uid, run in self._dispatcher.runs.items():
            running, pending = run.state.running_tasks, run.state.pending_tasks
            usable = min(running + pending, max(self._cores, 1))
            if running < usable:
                lost = max(0, now - max(since, run.admitted)) * (1 - running / usable)
                self._held_back[uid] = self._held_back.get(uid, 0) + lost

    def samples(self, spark: str) -> Iterator[Sample]:
        for metric in _HISTOGRAMS:
            yield metric, (spark,), self._histograms[metric.name]

    def _slowdown(self, entry: Entry, held_back: float, now: float) -> float | None:
        """Nobody runs the job alone, so that time is taken to be its run less what it lost."""
        work = entry.work
        if isinstance(work, Query):
            queued = started = work.entered
        elif isinstance(work, Job) and work.status.queued_time and work.status.start_time:
            queued, started = map(parse_time, (work.status.queued_time, work.status.start_time))
        else:
            return None
        least = entry.used / self._cores if self._cores else 0
        alone = max(now - started - held_back, least, SHORTEST_RESPONSE)
        return max(1, (now - queued) / alone)

    def _follow(self, now: float) -> None:
        """Gives the shadow today's cores and weights."""
        queue = self._queue
        if queue.cores != self._cores:
            self._cores = queue.cores
            self._shadow.set_cores(queue.cores, now)
        if queue.scheduling is not self._scheduling:
            for user in (*self._scheduling.users, *queue.scheduling.users):
                self._shadow.set_weight(user.name, queue.settings(user.name).weight, now)
            for group in queue.scheduling.groups:
                self._shadow.set_group_weight(group.name, group.weight, now)
            self._scheduling = queue.scheduling

    def _observe(self, metric: catalog.Metric, value: float | None) -> None:
        if value is not None:
            self._histograms[metric.name].observe(value)


def _between(start: str | None, end: str | None) -> float | None:
    return parse_time(end) - parse_time(start) if start and end else None

"""Positions, estimated finishes and progress, refreshed under a fixed budget of writes."""

import heapq
import math
from collections.abc import Callable

from uwfq.api.base import parse_time
from uwfq.dispatch.job import Job
from uwfq.dispatch.queries import Query
from uwfq.dispatch.queue import Queue
from uwfq.dispatch.streams import is_stream
from uwfq.dispatch.work import Entry
from uwfq_core import Estimate, EstimateSource

WRITES_PER_SECOND = 10
PERIOD = 1.0
# A job's first status as a waiting job is held this long, to carry its position. A job that
# starts meanwhile saves that write.
ANNOUNCE_DELAY = 0.25
LEAST_AGE = 2.0
# A job of under a core-second is soon done once its turn comes, and not worth more writes
# unless it prints. One of unknown size may be such a job.
SHORT_JOB_SECONDS, SHORT_JOB_LEAST_AGE, UNKNOWN_JOB_LEAST_AGE = 1.0, 120.0, 10.0
# Walking the queue takes at most this part of the operator's time, however long it is.
TIME_SHARE = 1 / 30


class Outlook:
    """Forecasts a queue as one machine of all cores that runs the jobs in order."""

    def __init__(self, queue: Queue) -> None:
        self._queue = queue
        self._unannounced: dict[Job, None] = {}
        self._announce_at = math.inf
        self._refreshed = self._not_before = 0.0
        self._hastened: set[str] = set()
        self._shown: dict[str, tuple[object, ...]] = {}

    def announce(self, job: Job, now: float) -> None:
        """Has a waiting job published with the next forecast, outside the budget."""
        self._unannounced[job] = None
        self._announce_at = min(self._announce_at, now + ANNOUNCE_DELAY)

    def hasten(self, job: Job) -> None:
        """Has a running job refreshed soon, however small it is."""
        self._hastened.add(job.uid)

    def refresh(self, clock: Callable[[], float]) -> list[Job]:
        """The jobs to publish now."""
        now = clock()
        periodic = now >= self._refreshed + PERIOD
        if now < self._not_before or not (periodic or now >= self._announce_at):
            return []
        stale_running, stale_waiting = self._forecast(now)
        entries = self._queue.entries
        jobs = [job for job in self._unannounced if job.uid in entries and not job.running]
        self._unannounced, self._announce_at = {}, math.inf
        if periodic:
            self._refreshed = now
            budget = int(WRITES_PER_SECOND * PERIOD)
            spare = max(budget // 2, budget - len(stale_waiting))
            running = heapq.nsmallest(spare, stale_running, key=lambda job: job.published)
            self._shown = {uid: shown for uid, shown in self._shown.items() if uid in entries}
            self._shown.update((job.uid, _progress(job)) for job in running)
            self._hastened = (self._hastened & entries.keys()) - {job.uid for job in running}
            jobs += running + heapq.nlargest(
                budget - len(running),
                stale_waiting,
                key=lambda job: (now - job.published) / math.sqrt(job.position or 1),
            )
        self._not_before = now + (clock() - now) / TIME_SHARE
        return jobs

    def _forecast(self, now: float) -> tuple[list[Job], list[Job]]:
        """Gives every job its position and finish. Returns those whose stored ones are off."""
        queue = self._queue
        predictable = queue.cores > 0 and not queue.scheduling.policy.native
        estimates: dict[tuple[object, ...], Estimate] = {}
        running: list[Job] = []
        waiting: list[Job] = []
        position, work = 0, 0.0
        for uid in queue.scheduler.order():
            entry = queue.entries[uid]
            job, kind = (
                entry.work,
                (entry.user, entry.fingerprint, entry.declared, entry.input_bytes),
            )
            if kind not in estimates:
                estimates[kind] = queue.estimate(entry)
            until = work + queue.live_size(entry, estimates[kind]) - entry.used
            # Neither a stream nor a narrow user holds anybody up, even from first place.
            if not (stream := _is_stream(entry)) and not queue.scheduler.narrow(entry.terms.share):
                work = until
            if not isinstance(job, Job):
                continue
            known = predictable and not stream and not job.status.waiting_to_write
            job.finish_estimate = now + min(until / queue.cores, 1e9) if known else None
            due = now - job.published >= _least_age(job, entry, estimates[kind])
            if entry.running:
                moved = _progress(job) != self._shown.get(uid)
                news = uid in self._hastened or (due and moved)
                if news and job.status.progress and not job.deleted:
                    running.append(job)
                continue
            job.position = position = position + 1
            if due and job not in self._unannounced and _is_off(job, now):
                waiting.append(job)
        return running, waiting


def _is_stream(entry: Entry) -> bool:
    work = entry.work
    return (
        is_stream(work) if isinstance(work, Job) else isinstance(work, Query) and work.state.stream
    )


def _least_age(job: Job, entry: Entry, estimate: Estimate) -> float:
    """How long after its last write a job may be refreshed."""
    if entry.running and (entry.used >= SHORT_JOB_SECONDS or job.status.log_bytes):
        return LEAST_AGE
    if estimate.slot_seconds < SHORT_JOB_SECONDS:
        return SHORT_JOB_LEAST_AGE
    return UNKNOWN_JOB_LEAST_AGE if estimate.source is EstimateSource.DEFAULT else LEAST_AGE


def _progress(job: Job) -> tuple[object, ...]:
    return job.status.progress, job.status.slot_seconds, job.status.log_bytes


def _is_off(job: Job, now: float) -> bool:
    shown, estimate = job.status.estimated_finish_time, job.finish_estimate
    if job.position != job.status.queue_position:
        return True
    if shown is None or estimate is None:
        return (shown is None) != (estimate is None)
    return abs(parse_time(shown) - estimate) > max(1, 0.05 * (estimate - now))

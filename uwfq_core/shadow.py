"""Fairness as it happens: each real job against the same job under fluid UJF."""

import itertools
from collections import deque
from dataclasses import dataclass
from typing import NamedTuple

from uwfq_core.fluid import FluidUJF

_UNDRAINED = 10_000
_LEAST_RESPONSE = 0.001


class Ratio(NamedTuple):
    job: str
    user: str
    ratio: float
    """The paper's r_i: (real end - UJF end) / UJF response time. DVR is the mean of those above
    0, and DSR the mean size of the others."""


def deadline_ratio(response: float, fair_response: float) -> float:
    return (response - fair_response) / max(fair_response, _LEAST_RESPONSE)


@dataclass(slots=True)
class _Job:
    id: str
    user: str
    serial: int
    arrival: float
    size: float
    response: float | None = None
    fair_response: float | None = None
    counts: bool = True
    group: str | None = None


class ShadowUJF:
    """Call `submit` and then `finish` or `cancel` for every job, and `drain` now and then.

    Calls take logarithmic time. A job is kept until it has ended both really and in the shadow.
    With true estimates the ratios are exact. Otherwise the shadow is corrected when the real size
    is known, and if it had already served more than that, or ended the job, the job's fair
    response time is scaled to the real size. A `now` in the past counts as the latest seen.
    """

    def __init__(self, cores: int = 0, now: float = 0.0) -> None:
        self._fluid = FluidUJF(cores, now)
        self._serials = itertools.count()
        self._unfinished: dict[str, _Job] = {}
        self._shadowed: dict[int, _Job] = {}
        self._ratios: deque[Ratio] = deque(maxlen=_UNDRAINED)

    def __len__(self) -> int:
        """The jobs whose real end has not been reported."""
        return len(self._unfinished)

    def set_cores(self, cores: int, now: float) -> None:
        self._advance(now)
        self._fluid.cores = cores

    def set_weight(self, user: str, weight: float, now: float) -> None:
        self._advance(now)
        self._fluid.set_weight(user, weight)

    def set_group_weight(self, group: str, weight: float, now: float) -> None:
        self._advance(now)
        self._fluid.set_group_weight(group, weight)

    def submit(
        self, job: str, user: str, slot_seconds: float, now: float, group: str | None = None
    ) -> None:
        """A job is queued, with its estimate. One that is already there is left as it is."""
        self._advance(now)
        if job not in self._unfinished:
            record = _Job(job, user, next(self._serials), self._fluid.now, max(0.0, slot_seconds))
            self._unfinished[job] = self._shadowed[record.serial] = record
            record.group = group
            self._fluid.add(record.serial, user, record.size, group)

    def finish(self, job: str, slot_seconds: float, now: float) -> None:
        """A job really ended, having used `slot_seconds`. An unknown job is ignored."""
        self._advance(now)
        if (record := self._unfinished.pop(job, None)) is None:
            return
        record.response = self._fluid.now - record.arrival
        served, elapsed = record.size, record.fair_response
        if elapsed is None:
            served -= self._fluid.remove(record.serial)
            if slot_seconds > served:
                self._fluid.add(record.serial, record.user, slot_seconds - served, record.group)
                return
            del self._shadowed[record.serial]
            elapsed = record.response
        elif slot_seconds > served:  # the rest is load on others
            self._fluid.add(record.serial, record.user, slot_seconds - served, record.group)
        if served > 0 and slot_seconds > 0:
            record.fair_response = elapsed * slot_seconds / served
            self._compare(record)

    def cancel(self, job: str, slot_seconds: float, now: float) -> None:
        """As `finish`, for a job that failed or was cancelled: it yields no ratio."""
        if job in self._unfinished:
            self._unfinished[job].counts = False
        self.finish(job, slot_seconds, now)

    def drain(self, now: float) -> list[Ratio]:
        """The ratios that became known since the last call (the latest 10,000).

        A job that beat UJF has its ratio only once the shadow has caught up with it. A job that
        used no slot time has none.
        """
        self._advance(now)
        ratios = list(self._ratios)
        self._ratios.clear()
        return ratios

    def _advance(self, now: float) -> None:
        for serial, end in self._fluid.advance(now):
            if (record := self._shadowed.pop(serial, None)) is not None:
                record.fair_response = end - record.arrival
                self._compare(record)

    def _compare(self, job: _Job) -> None:
        if job.counts and job.response is not None and job.fair_response is not None:
            ratio = deadline_ratio(job.response, job.fair_response)
            self._ratios.append(Ratio(job.id, job.user, ratio))

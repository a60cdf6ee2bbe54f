"""Slot time estimates, learned from successful runs."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from enum import StrEnum
from statistics import median_low
from typing import Any, NamedTuple

from uwfq_core.estimation.tables import Tables
from uwfq_core.saved import digest, label, listing, mapping, number, numbers

FIRST_GUESS = 10.0
"""Slot seconds, with nothing to go by."""
FIRST_OPENING = 4.0
"""What such a job is queued with."""
LEAST_ESTIMATE = 0.1
"""Below this, slot time is noise and should not decide who goes first."""
ALIKE = 1.5
"""Inputs within this factor of each other count as the same."""
_USERS = 400
_JOBS = 2500
_RUNS_OF_JOB = 3
_RUNS_OF_USER = 9
_UNDERSTATED = 1.25
_TELLING_BYTES = 2**23
"""Reading less than this is mostly overhead."""
_SLOW_SCAN, _FAST_SCAN, _SHUFFLE = 2.0**24, 2.0**25, 2.0**26
"""Bytes in a slot second, with nothing to go by. Both tasks and openings had better be small."""


class EstimateSource(StrEnum):
    DECLARED = "Declared"
    HISTORY = "History"
    DEFAULT = "Default"


@dataclass(frozen=True, slots=True)
class Estimate:
    slot_seconds: float
    source: EstimateSource
    shuffle_share: float | None = None
    """The part of the slot time spent in stages that read a shuffle, once the job has run."""
    least: float | None = field(default=None, compare=False)
    most: float | None = field(default=None, compare=False)
    """How small and how large it may well be, where that is in doubt."""
    rates: tuple[float, float] = field(default=(0, 0), compare=False)
    """The bytes of files and of shuffles that it reads in a slot second; 0 if not known."""

    @property
    def opening(self) -> float:
        """The size to queue it with. An overrun is soon corrected, but waiting is never undone."""
        return self.slot_seconds if self.least is None else self.least


class Reads(NamedTuple):
    """The bytes that a run read, as far as Spark's planner knew them."""

    first: float = 0
    """The files of its first query, which are known before any of its tasks starts."""
    files: float = 0
    shuffles: float = 0


@dataclass(slots=True)
class _Runs:
    """The latest runs of one job, oldest first."""

    shuffle_share: float
    sizes: list[float]
    inputs: list[float] = field(default_factory=list)
    """`Reads.first` of the last so many."""
    rates: tuple[float, float] = (0, 0)
    duration: float = 0
    """The seconds from start to end of the last one; 0 if not known."""

    def estimate(self, input_bytes: float) -> tuple[float, float]:
        """The likely and the least size, from the runs whose input was most like this one."""
        runs = [run for run in zip(self.inputs[::-1], self.sizes[::-1], strict=False) if run[0]]
        if not input_bytes or not runs:
            return median_low(self.sizes), min(self.sizes)
        scaled = [(input_bytes / read, size) for read, size in runs]
        nearest = min(max(ratio, 1 / ratio) for ratio, _ in scaled) * ALIKE
        alike = [(ratio, size) for ratio, size in scaled if max(ratio, 1 / ratio) <= nearest]
        # A small run is mostly overhead, which does not grow with the input.
        least = min(size * min(ratio, math.sqrt(ratio)) for ratio, size in alike)
        return median_low(size * ratio for ratio, size in alike), least


@dataclass(slots=True)
class _History:
    """One user's latest runs, oldest first."""

    sizes: list[float] = field(default_factory=list)
    ratios: list[float] = field(default_factory=list)
    """Measured over declared slot time."""
    jobs: dict[str, _Runs] = field(default_factory=dict)
    """By fingerprint, least recently run first."""

    def correction(self) -> float:
        """The usual ratio, if three in four of at least three declarations were well short."""
        ratios = sorted(self.ratios)
        if len(ratios) >= 3 and ratios[len(ratios) // 4] > _UNDERSTATED:
            return median_low(ratios)
        return 1.0


def _short(value: float) -> float:
    return float(f"{max(0.0, number(value)):.4g}")


def _rate(read: float, seconds: float) -> float:
    return _short(read / max(seconds, LEAST_ESTIMATE))


class Estimator:
    """Remembers the latest 400 users and 2,500 distinct jobs.

    Medians are the lower ones, since a job's first run also pays for a cold JVM.
    """

    def __init__(self) -> None:
        self._users: dict[str, _History] = {}
        self._sizes: list[float] = []
        self._rates: list[float] = []
        """Bytes of files for each slot second, in anyone's latest runs that read many."""
        self._job_count = 0
        self.tables = Tables()

    def estimate(
        self, user: str, fingerprint: str, declared: float | None, input_bytes: float = 0
    ) -> Estimate:
        """The declared size, else that of this user's runs of this job, else a default.

        `input_bytes` is the job's `Reads.first`, once that is known.
        """
        history = self._users.get(label(user)) or _History()
        runs = history.jobs.get(digest(fingerprint))
        share, rates = (runs.shuffle_share, runs.rates) if runs else (None, (0, 0))
        if declared is not None:
            size = declared * history.correction()
            return Estimate(size, EstimateSource.DECLARED, share, rates=rates)
        if runs is None:
            return self._guess(history.sizes, input_bytes)
        size, least = (max(LEAST_ESTIMATE, each) for each in runs.estimate(input_bytes))
        return Estimate(size, EstimateSource.HISTORY, share, least, rates=rates)

    def duration(self, user: str, fingerprint: str) -> float | None:
        """How long this user's last run of this job took, which its slot time does not tell."""
        history = self._users.get(label(user)) or _History()
        runs = history.jobs.get(digest(fingerprint))
        return (runs.duration or None) if runs else None

    def record(
        self,
        user: str,
        fingerprint: str,
        declared: float | None,
        slot_seconds: float,
        shuffle_seconds: float,
        reads: Reads | None = None,
        duration: float = 0,
    ) -> None:
        """Learns from a successful run. `declared` is what the user wrote, uncorrected."""
        name, job, size = label(user), digest(fingerprint), _short(slot_seconds)
        history = self._users[name] = self._users.pop(name, _History())
        self._sizes = [*self._sizes, size][-_RUNS_OF_USER:]
        history.sizes = [*history.sizes, size][-_RUNS_OF_USER:]
        if declared:
            history.ratios = [*history.ratios, _short(size / declared)][-_RUNS_OF_USER:]
        share = min(1.0, _short(shuffle_seconds / slot_seconds)) if size else 0.0
        self._job_count += job not in history.jobs
        runs = history.jobs[job] = history.jobs.pop(job, _Runs(share, []))
        runs.shuffle_share = round((runs.shuffle_share + share) / 2, 3)
        runs.sizes = [*runs.sizes, size][-_RUNS_OF_JOB:]
        runs.duration = _short(duration)
        reads = reads or Reads()
        if reads.first or runs.inputs:
            runs.inputs = [*runs.inputs, _short(reads.first)][-_RUNS_OF_JOB:]
        scanning = slot_seconds - shuffle_seconds
        runs.rates = _rate(reads.files, scanning), _rate(reads.shuffles, shuffle_seconds)
        if reads.files >= _TELLING_BYTES and size:
            self._rates = [*self._rates, _short(reads.files / size)][-_RUNS_OF_USER:]
        self._trim()

    def snapshot(self) -> dict[str, Any]:
        """JSON of at most 600 KB. Users and jobs are in lists, since their order matters."""
        return {
            "sizes": self._sizes,
            "rates": self._rates,
            "tables": self.tables.snapshot(),
            "users": [
                {
                    "name": name,
                    "sizes": history.sizes,
                    "ratios": history.ratios,
                    "jobs": [[job, r.shuffle_share, *r.sizes] for job, r in history.jobs.items()],
                    "durations": [runs.duration for runs in history.jobs.values()],
                    "reads": {
                        job: [*runs.rates, *runs.inputs]
                        for job, runs in history.jobs.items()
                        if runs.inputs or any(runs.rates)
                    },
                }
                for name, history in self._users.items()
            ],
        }

    def restore(self, snapshot: Mapping[str, Any]) -> None:
        """Replaces all history. What cannot be read is left out."""
        self._sizes = numbers(snapshot.get("sizes"))[-_RUNS_OF_USER:]
        self._rates = [rate for rate in numbers(snapshot.get("rates")) if rate][-_RUNS_OF_USER:]
        self.tables.restore(snapshot.get("tables"))
        self._users = {}
        for user in map(mapping, listing(snapshot.get("users"))):
            history = self._users[label(str(user.get("name")))] = _History(
                numbers(user.get("sizes"))[-_RUNS_OF_USER:],
                numbers(user.get("ratios"))[-_RUNS_OF_USER:],
            )
            for job in map(listing, listing(user.get("jobs"))):
                if len(job) > 2:
                    share, *sizes = numbers(job[1:])
                    runs = _Runs(min(1.0, share), sizes[-_RUNS_OF_JOB:])
                    if len(reads := numbers(mapping(user.get("reads")).get(str(job[0])))) >= 2:
                        runs.rates, runs.inputs = (reads[0], reads[1]), reads[2:][-_RUNS_OF_JOB:]
                    history.jobs[str(job[0])] = runs
            if len(durations := numbers(user.get("durations"))) == len(history.jobs):
                for runs, duration in zip(history.jobs.values(), durations, strict=True):
                    runs.duration = duration
        self._job_count = sum(len(history.jobs) for history in self._users.values())
        self._trim()

    def _guess(self, sizes: list[float], input_bytes: float) -> Estimate:
        """For a job never seen before, from its user's other jobs and from anyone's."""
        if sizes:
            # One large job says little of its user's next, and a guess that is too high is never
            # found out. Several say more: queued too small, each would pass those that have begun.
            bound = max(FIRST_OPENING * len(sizes), min(self._sizes or sizes))
            size, least = median_low(sizes), min(*sizes, bound)
        else:
            size = min(FIRST_GUESS, median_low(self._sizes or [FIRST_GUESS]))
            least = min(FIRST_OPENING, size)
        if input_bytes:
            # A filter may skip most of those bytes, so they put no job behind its user's usual
            # one. Below that bound, more bytes are always a larger size.
            reading = input_bytes / max(self._rates or [_FAST_SCAN])
            least = reading * size / (reading + size)
            size = input_bytes / median_low(self._rates) if self._rates else size
        return Estimate(
            max(LEAST_ESTIMATE, size),
            EstimateSource.DEFAULT,
            least=max(LEAST_ESTIMATE, least),
            most=max([size, *sizes, *self._sizes]),
            rates=(median_low(self._rates or [_SLOW_SCAN]), _SHUFFLE),
        )

    def _trim(self) -> None:
        while len(self._users) > _USERS:
            self._job_count -= len(self._users.pop(next(iter(self._users))).jobs)
        while self._job_count > _JOBS:
            # From whoever has most, so that a flood of one-off jobs costs only its sender.
            jobs = max((history.jobs for history in self._users.values()), key=len)
            del jobs[next(iter(jobs))]
            self._job_count -= 1

"""Slot time estimates, learned from successful runs."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from enum import StrEnum
from statistics import median_low
from typing import Any

from uwfq_core.saved import digest, label, mapping, number, numbers

FIRST_GUESS = 10.0
"""Slot seconds, with nothing to go by. Low, because an overrun is corrected while the job runs,
but a guess that is too high makes it wait."""
LEAST_ESTIMATE = 0.1
"""Below this, slot time is noise and should not decide who goes first."""
_USERS = 400
_JOBS = 2500
_RUNS_OF_JOB = 3
_RUNS_OF_USER = 9
_UNDERSTATED = 1.25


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


@dataclass(slots=True)
class _History:
    """One user's latest runs, oldest first."""

    sizes: list[float] = field(default_factory=list)
    ratios: list[float] = field(default_factory=list)
    """Measured over declared slot time."""
    jobs: dict[str, tuple[float, list[float]]] = field(default_factory=dict)
    """The shuffle share and sizes for each fingerprint, least recently run first."""

    def correction(self) -> float:
        """The usual ratio, if three in four of at least three declarations were well short."""
        ratios = sorted(self.ratios)
        if len(ratios) >= 3 and ratios[len(ratios) // 4] > _UNDERSTATED:
            return median_low(ratios)
        return 1.0


def _short(value: float) -> float:
    return float(f"{max(0.0, number(value)):.4g}")


class Estimator:
    """Remembers the latest 400 users and 2,500 distinct jobs.

    Medians are the lower ones, since a job's first run also pays for a cold JVM.
    """

    def __init__(self) -> None:
        self._users: dict[str, _History] = {}
        self._sizes: list[float] = []
        self._job_count = 0

    def estimate(self, user: str, fingerprint: str, declared: float | None) -> Estimate:
        """The declared size, else that of this user's runs of this job, else a default."""
        history = self._users.get(label(user)) or _History()
        share, runs = history.jobs.get(digest(fingerprint), (None, []))
        if declared is not None:
            return Estimate(declared * history.correction(), EstimateSource.DECLARED, share)
        if runs:
            return Estimate(max(LEAST_ESTIMATE, median_low(runs)), EstimateSource.HISTORY, share)
        if history.sizes:
            size = median_low(history.sizes)
        else:
            size = min(FIRST_GUESS, median_low(self._sizes or [FIRST_GUESS]))
        return Estimate(max(LEAST_ESTIMATE, size), EstimateSource.DEFAULT)

    def record(
        self,
        user: str,
        fingerprint: str,
        declared: float | None,
        slot_seconds: float,
        shuffle_seconds: float,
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
        earlier, runs = history.jobs.pop(job, (share, []))
        history.jobs[job] = (round((earlier + share) / 2, 3), [*runs, size][-_RUNS_OF_JOB:])
        self._trim()

    def snapshot(self) -> dict[str, Any]:
        """JSON of at most 400 KB. Users and jobs are in lists, since their order matters."""
        return {
            "sizes": self._sizes,
            "users": [
                {
                    "name": name,
                    "sizes": history.sizes,
                    "ratios": history.ratios,
                    "jobs": [[job, share, *runs] for job, (share, runs) in history.jobs.items()],
                }
                for name, history in self._users.items()
            ],
        }

    def restore(self, snapshot: Mapping[str, Any]) -> None:
        """Replaces all history. What cannot be read is left out."""
        self._sizes = numbers(snapshot.get("sizes"))[-_RUNS_OF_USER:]
        self._users = {}
        for user in map(mapping, _items(snapshot.get("users"))):
            history = self._users[label(str(user.get("name")))] = _History(
                numbers(user.get("sizes"))[-_RUNS_OF_USER:],
                numbers(user.get("ratios"))[-_RUNS_OF_USER:],
            )
            for job in map(_items, _items(user.get("jobs"))):
                if len(job) > 2:
                    share, *runs = numbers(job[1:])
                    history.jobs[str(job[0])] = (min(1.0, share), runs[-_RUNS_OF_JOB:])
        self._job_count = sum(len(history.jobs) for history in self._users.values())
        self._trim()

    def _trim(self) -> None:
        while len(self._users) > _USERS:
            self._job_count -= len(self._users.pop(next(iter(self._users))).jobs)
        while self._job_count > _JOBS:
            # From whoever has most, so that a flood of one-off jobs costs only its sender.
            jobs = max((history.jobs for history in self._users.values()), key=len)
            del jobs[next(iter(jobs))]
            self._job_count -= 1


def _items(value: object) -> list[Any]:
    return value if isinstance(value, list) else []

"""A job in the model of a cluster, and its running tasks."""

from dataclasses import dataclass, field

from uwfq.bench.model import Stage
from uwfq_core import next_wave, stage_left


@dataclass(slots=True, eq=False)
class Wave:
    """Tasks of one job that started together and take equally long."""

    start: float
    seconds: float
    tasks: int
    kills: int = 0
    """How often each was killed before."""


@dataclass(slots=True, eq=False)
class ModelJob:
    """A job, and its present stage."""

    index: int
    user: str
    size: float
    stages: list[Stage]
    """Those that have not begun, the next one last."""
    exact: bool
    """Whether it is the paper's job: one stage for all cores, and its size known."""
    declared: bool = True
    task_seconds: float = 0
    pending: int = 0
    running: int = 0
    waves: dict[Wave, None] = field(default_factory=dict)
    uneven: list[tuple[float, int]] = field(default_factory=list)
    """Pending tasks that start one by one, the next one last: their seconds and their kills."""
    ended_seconds: float = 0
    lost_seconds: float = 0
    timed: bool = False
    """Whether a task of this stage has ended, so that Spark knows how long they take."""
    seen_seconds: float = 0
    """What its latest tasks took, or had taken when they were killed."""
    group: str | None = None

    @property
    def finished(self) -> bool:
        return not (self.running or self.pending or self.stages)

    def used(self, now: float) -> float:
        running = sum(wave.tasks * (now - wave.start) for wave in self.waves)
        return min(self.size, self.ended_seconds + running)

    def left(self, now: float, waiting: int) -> float:
        """What the running tasks, and so many waiting ones, still need."""
        return stage_left(self.task_seconds, waiting, self._ages(now))

    def known_left(self, now: float) -> float | None:
        """As much of that as the dispatcher would know."""
        if self.timed:
            return self.left(now, self.pending)
        return None if self.declared else next_wave(self.pending, self._ages(now))

    def _ages(self, now: float) -> list[float]:
        return [age for wave in self.waves for age in [now - wave.start] * wave.tasks]

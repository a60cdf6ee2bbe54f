"""The geometry of the report's charts. The template turns it into SVG."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

from uwfq.bench.measures import Comparison
from uwfq.bench.model import Timeline

_CDF_POINTS = 400
_LEAST_SECONDS = 0.001


class Tick(NamedTuple):
    at: float
    label: str


@dataclass(frozen=True)
class Axis:
    """Maps values from `low` to `high` onto 0 to `length` pixels."""

    low: float
    high: float
    length: float
    log: bool = False

    @classmethod
    def decades(cls, values: Sequence[float], length: float) -> "Axis":
        low = math.floor(math.log10(max(min(values), _LEAST_SECONDS)) - 0.1)
        return cls(10.0**low, max(max(values) * 1.15, 10.0 ** (low + 1)), length, log=True)

    def __call__(self, value: float) -> float:
        if self.log:
            share = math.log(max(value, self.low) / self.low) / math.log(self.high / self.low)
        else:
            share = (value - self.low) / (self.high - self.low)
        return round(min(share, 1) * self.length, 1)

    @property
    def ticks(self) -> list[Tick]:
        if self.log:
            powers = range(round(math.log10(self.low)), math.floor(math.log10(self.high)) + 1)
            values = [10.0**power for power in powers]
        else:
            unit = 10.0 ** math.floor(math.log10(self.high / 8))
            step = next(unit * n for n in (1, 2, 5, 10) if unit * n * 8 >= self.high)
            values = [step * n for n in range(int(self.high / step + 1e-9) + 1)]
        return [Tick(self(value), f"{value:g}") for value in values]


class Chart(NamedTuple):
    x: Axis
    height: float
    y_ticks: list[Tick]
    shapes: list[str]
    """SVG point lists, one for each series."""


def cdf(comparison: Comparison, width: float, height: float) -> Chart:
    """The share of jobs that have responded by each time: one staircase for each policy."""
    series = [sorted(job.response for job in result.jobs) for result in comparison.results]
    x = Axis.decades([end for times in series for end in (times[0], times[-1])], width)
    lines = []
    for times in series:
        count, y, points = len(times), height, []
        for index in [*range(0, count - 1, math.ceil(count / _CDF_POINTS)), count - 1]:
            points.append(f"{x(times[index])},{y}")
            y = round(height * (1 - (index + 1) / count), 1)
            points.append(f"{x(times[index])},{y}")
        lines.append(" ".join(points))
    ticks = [Tick(height * (1 - percent / 100), f"{percent}%") for percent in range(0, 101, 25)]
    return Chart(x, height, ticks, lines)


def cores_over_time(timeline: Timeline, users: Sequence[str], cores: int, x: Axis) -> Chart:
    """Stacked areas for these users, and a last one for all others. Each reaches the floor, so
    they are drawn last to first."""
    height = 84
    layers = [[user] for user in users] + [[user for user in timeline.bins if user not in users]]
    levels = [0.0] * (int(x.high / timeline.width) + 1)
    areas = []
    for layer in layers:
        for user in layer:
            for index, work in timeline.bins.get(user, {}).items():
                levels[min(index, len(levels) - 1)] += work / timeline.width
        points = [f"0,{height}"]
        for index, level in enumerate(levels):
            y = round(height * (1 - min(level / cores, 1)), 1)
            points += [f"{x(edge * timeline.width)},{y}" for edge in (index, index + 1)]
        areas.append(" ".join([*points, f"{x.length},{height}"]))
    return Chart(x, height, [Tick(height, "0"), Tick(0, str(cores))], areas)

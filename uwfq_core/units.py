"""Fixed-point arithmetic.

Work and virtual time are integers, so sums are exact, ties are real ties, and a clock that has
run for years is as precise as a new one.
"""

import math

TICKS = 10**12
"""Ticks in a second, be it of slot time, virtual time or the caller's clock."""
UNIT_WEIGHT = 10**9
"""Fine enough for a small group weight that is split among thousands of members."""
LEAST_WORK = TICKS // 10**6
"""What a job of size 0 costs. It keeps one user's deadlines distinct."""
_MOST_SECONDS = 1e15


def ticks(seconds: float) -> int:
    """Seconds as ticks, rounded to a nanosecond so that 0.1 + 0.2 ties with 0.3."""
    if math.isnan(seconds):
        raise ValueError("a time or size must be a number, not NaN")
    return round(max(-_MOST_SECONDS, min(seconds, _MOST_SECONDS)) * 1e9) * 1000


def weight_units(weight: float) -> int:
    if not 0 < weight < math.inf:
        raise ValueError(f"a weight must be a positive number, not {weight}")
    return max(1, round(min(weight, 1e6) * UNIT_WEIGHT))

"""Adding up tasks against `maxCores`."""

import math
from collections import defaultdict

from uwfq.api.terms import Payer, Terms


class CoreCaps:
    """Give it tasks in the order in which they get cores."""

    def __init__(self) -> None:
        self._tasks: dict[Payer, float] = defaultdict(float)

    def add(self, terms: Terms, tasks: float) -> float:
        """Returns how many of these tasks can have a core."""
        room = min((most - self._tasks[who] for who, most in terms.max_cores), default=math.inf)
        for payer, _ in terms.max_cores:
            self._tasks[payer] += tasks
        return max(0, min(tasks, room))

    def fill(self, terms: Terms) -> float:
        """The tasks so far for each allowed core, under the tightest cap; 0 without any."""
        return max((self._tasks[payer] / most for payer, most in terms.max_cores), default=0)

"""The users with unfinished work, as the scheduler is to see them: group, weight, who yields."""

from collections import Counter
from collections.abc import Callable

from uwfq.api.terms import Terms
from uwfq.dispatch.governance import Governance
from uwfq_core import Scheduler


class Shares:
    """Belongs to one scheduler and one rulebook."""

    def __init__(
        self, scheduler: Scheduler, governance: Governance, weight: Callable[[str], float]
    ) -> None:
        self._scheduler, self._governance, self._weight = scheduler, governance, weight
        self._jobs = Counter[str]()
        self._limited: dict[str, Terms] = {}
        self._refused: dict[str, bool] = {}
        """For those whose budget is spent: whether it refuses work."""

    def limited(self) -> list[Terms]:
        """Those who have a budget or `maxCores`."""
        return list(self._limited.values())

    def enter(self, terms: Terms, now: float) -> None:
        """Goes before the scheduler hears of the job."""
        self._jobs[terms.share] += 1
        if self._jobs[terms.share] == 1:
            self._scheduler.set_weight(terms.share, self._weight(terms.user), now)
            self._judge(terms, now)
            if terms.allowances or terms.max_cores:
                self._limited[terms.share] = terms

    def leave(self, terms: Terms, now: float) -> None:
        self._jobs[terms.share] -= 1
        if not self._jobs[terms.share]:
            del self._jobs[terms.share]
            self._limited.pop(terms.share, None)
            self._refused.pop(terms.share, None)
            self._scheduler.set_yielding(terms.share, False, now)

    def judge(self, now: float) -> bool:
        """Lets those yield whose budget is spent, and no others. True if that changed anything."""
        before = dict(self._refused)
        for terms in self._limited.values():
            self._judge(terms, now)
        return self._refused != before

    def _judge(self, terms: Terms, now: float) -> None:
        self._refused.pop(terms.share, None)
        if overrun := self._governance.overrun(terms, now):
            self._refused[terms.share] = overrun.refuses
        self._scheduler.set_yielding(terms.share, overrun is not None, now)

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
        self._budgeted: dict[str, tuple[Terms, bool | None]] = {}
        """With whether a budget refuses them; None while none is spent."""

    def enter(self, terms: Terms, now: float) -> None:
        """Goes before the scheduler hears of the job."""
        self._jobs[terms.share] += 1
        if self._jobs[terms.share] == 1:
            self._scheduler.set_weight(terms.share, self._weight(terms.user), now)
            self._judge(terms, now)

    def leave(self, terms: Terms, now: float) -> None:
        self._jobs[terms.share] -= 1
        if not self._jobs[terms.share]:
            del self._jobs[terms.share]
            self._budgeted.pop(terms.share, None)
            self._scheduler.set_yielding(terms.share, False, now)

    def judge(self, now: float) -> bool:
        """Lets those yield whose budget is spent, and no others. True if that changed anything."""
        return sum(self._judge(terms, now) for terms, _ in list(self._budgeted.values())) > 0

    def _judge(self, terms: Terms, now: float) -> bool:
        overrun = self._governance.overrun(terms, now)
        self._scheduler.set_yielding(terms.share, overrun is not None, now)
        if not terms.allowances:
            return False
        before, after = self._budgeted.get(terms.share), (terms, overrun and overrun.refuses)
        self._budgeted[terms.share] = after
        return before is None or before[1] != after[1]

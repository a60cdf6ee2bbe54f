"""The operator's side of limits and budgets: who yields, who is refused, and what they are told.

The driver stops work that passes a limit, and counts what is spent. See `uwfq.driver.governor`.
"""

from collections.abc import Mapping

from uwfq.api.protocol import Rules
from uwfq.api.sharedspark import Scheduling
from uwfq.api.terms import DAY_SECONDS, Overrun, Rulebook, Terms
from uwfq.dispatch.budgets import Budgets

CHECK_SECONDS = 0.5
"""How often the budgets of users with unfinished work are looked at."""
SAVE_SECONDS = 5
"""How long their use may stay unsaved. It is lost only if driver and operator both die."""


class Governance:
    def __init__(self, scheduling: Scheduling, now: float) -> None:
        self.budgets = Budgets()
        self._day = now // DAY_SECONDS
        self._checked = self._saved = 0.0
        self._unsaved = False
        self.configure(scheduling)

    def configure(self, scheduling: Scheduling) -> None:
        self.rulebook = Rulebook(scheduling)
        users = [user for user in scheduling.users if user.limits]
        governing = Scheduling(limits=scheduling.limits, groups=scheduling.groups, users=users)
        self._rules = Rules(scheduling=governing.model_dump(mode="json", exclude_defaults=True))
        self._notes: dict[str, str] = {}
        self._checked = 0

    @property
    def rules(self) -> Rules:
        """For the driver. It is the same object for as long as nothing changes."""
        if self._rules.earlier_use is not self.budgets.earlier:
            self._rules = self._rules.model_copy(update={"earlier_use": self.budgets.earlier})
        return self._rules

    def count(self, boot_id: str, use: Mapping[str, float]) -> None:
        self.budgets.note(boot_id, use)
        self._unsaved |= bool(use)

    def overrun(self, terms: Terms, now: float) -> Overrun | None:
        return terms.overrun(self.budgets.used, now) if terms.allowances else None

    def refusal(self, user: str, namespace: str, now: float) -> str | None:
        overrun = self.overrun(self.rulebook.terms(user, namespace), now)
        return overrun.message if overrun and overrun.refuses else None

    def note(self, terms: Terms) -> str:
        """What holds this user's work back, to end a message with.

        A spent budget is told as it stood when first seen, since each new wording costs a write.
        """
        notes = [f"maxCores of {payer} is {cores}" for payer, cores in terms.max_cores]
        if overrun := self.overrun(terms, self._day * DAY_SECONDS):
            notes.append(self._notes.setdefault(overrun.key, overrun.message))
        return "".join(f"; {note}" for note in notes)

    def new_day(self, now: float) -> bool:
        """True once for each day, which is when budgets reset."""
        if now // DAY_SECONDS == self._day:
            return False
        self._day, self._checked, self._notes = now // DAY_SECONDS, 0, {}
        self.budgets.expire(now)
        return True

    def check_due(self, now: float) -> bool:
        if now < self._checked + CHECK_SECONDS:
            return False
        self._checked = now
        return True

    def save_due(self, now: float, *, idle: bool) -> bool:
        if not (self._unsaved and (idle or now >= self._saved + SAVE_SECONDS)):
            return False
        self._saved, self._unsaved = now, False
        return True

"""Keeps jobs and queries within their limits, and counts what they spend of budgets.

The rules come from the dispatcher, and stay in force while the operator is away.
"""

import time
from collections.abc import Callable, Iterable
from typing import NamedTuple

from uwfq.api.protocol import Attempt, Grant, Rules, namespace_of
from uwfq.api.reasons import Reason
from uwfq.api.sharedspark import Scheduling
from uwfq.api.terms import Bound, Overrun, Rulebook, Terms
from uwfq.driver.job import JobFailed
from uwfq.driver.ledger import Ledger
from uwfq.driver.meter import Meter
from uwfq.driver.run import Run
from uwfq.driver.seats import Claim
from uwfq.driver.usage import Stage

LOOK_SECONDS = 0.25
_YIELDING_WEIGHT = 1e-6


class _InForce(NamedTuple):
    rulebook: Rulebook
    earlier_use: dict[str, float]


class Governor:
    """Safe to call from any thread."""

    def __init__(self, ledger: Ledger, meter: Meter, fail: Callable[[Run, JobFailed], None]):
        self._ledger, self._meter, self._fail = ledger, meter, fail
        self._rules = _InForce(Rulebook(Scheduling()), {})

    def obey(self, rules: Rules) -> None:
        scheduling = Scheduling.model_validate(rules.scheduling, extra="ignore")
        self._rules = _InForce(Rulebook(scheduling), rules.earlier_use)

    def terms(self, work: Attempt | Grant) -> Terms:
        return self._rules.rulebook.terms(work.user, namespace_of(work))

    def overrun(self, work: Attempt | Grant) -> Overrun | None:
        return self.terms(work).overrun(self._used, time.time())

    def claim(self, attempt: Attempt) -> Claim:
        """One who yields has next to no share, and none of their group's."""
        terms = self.terms(attempt)
        if self.overrun(attempt):
            return Claim(terms.share, _YIELDING_WEIGHT, yields=True)
        return Claim(terms.share, attempt.weight, terms.group, terms.group_weight)

    def look(self, runs: Iterable[Run], leftovers: Iterable[Run]) -> None:
        """Is due every `LOOK_SECONDS`."""
        for run in leftovers:
            self.count(run)
        for run in runs:
            self.count(run)
            if not run.stopped_as and (why := self._breach(run)):
                self._fail(run, JobFailed(Reason.LIMIT_EXCEEDED, why))

    def count(self, run: Run) -> None:
        """Books what the attempt has used since the last call."""
        now = time.time()
        with self._meter.still():
            used = run.account.slot_seconds(now) + run.account.handed_over
            work, run.counted = used - run.counted, used
        if work and (allowances := self.terms(run.attempt).allowances):
            self._ledger.spend([each.key(now) for each in allowances], work)

    def _used(self, key: str) -> float:
        return self._rules.earlier_use.get(key, 0) + self._ledger.spent(key)

    def _breach(self, run: Run) -> str | None:
        terms = self.terms(run.attempt)
        if not (terms.max_run or terms.max_slot or terms.max_cores):
            return None
        with self._meter.still():
            stages = list(run.account.stages.values())
        subject, age, used = _measure(run, stages)
        if terms.max_run and age > terms.max_run.seconds:
            return _passed(f"{subject} ran for {age:.1f} s", "maxRunSeconds", terms.max_run)
        if terms.max_slot and used > terms.max_slot.seconds:
            what = f"{subject} used {used:.1f} slot seconds"
            return _passed(what, "maxSlotSeconds", terms.max_slot)
        # Spark starts all tasks of a barrier stage together, so no gate can hold some back.
        at_once = max((stage.tasks for stage in stages if stage.barrier), default=0)
        for payer, most in terms.max_cores:
            if at_once > most:
                what = f"It has a barrier stage, which needs {at_once} cores at once"
                return f"{what}, and maxCores of {payer} is {most}."
        return None


def _measure(run: Run, stages: list[Stage]) -> tuple[str, float, float]:
    """What is limited, with its age and its slot seconds. A stream goes by its oldest stage."""
    if not run.attempt.stream:
        return "It", time.time() - run.started, run.counted
    if oldest := next((stage for stage in stages if not stage.endless), None):
        return "One of its stages", time.time() - oldest.submitted, run.counted - oldest.used_before
    return "", 0, 0


def _passed(what: str, limit: str, bound: Bound) -> str:
    return (
        f"{what}, and {limit} of {bound.source} is {bound.seconds:.15g}."
        " Each attempt or query starts from zero."
    )

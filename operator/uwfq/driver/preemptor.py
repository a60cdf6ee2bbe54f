"""Takes cores back from long tasks, by the rules of `uwfq_core.preemption`."""

import logging
import time
from collections.abc import Callable, Hashable, Iterable
from typing import cast

from uwfq.api.caps import CoreCaps
from uwfq.api.reasons import Reason
from uwfq.driver.application import Application
from uwfq.driver.governor import Governor
from uwfq.driver.job import JobFailed
from uwfq.driver.jvm import CALL_ERRORS, Java
from uwfq.driver.ledger import Ledger
from uwfq.driver.leftovers import Leftovers
from uwfq.driver.meter import Meter
from uwfq.driver.ranking import Ranking
from uwfq.driver.run import Run
from uwfq.driver.seats import Claim
from uwfq.driver.starvation import Starvation, stuck
from uwfq.driver.threads import start_thread
from uwfq_core.preemption import (
    GATHER_SECONDS,
    MOST_KILLS,
    TICK_SECONDS,
    Limit,
    Load,
    Preemption,
    Task,
)

DEAF_SECONDS = 5
"""A preempted task that runs on for longer ignores its kill, and its stage gets no other."""

log = logging.getLogger(__name__)


class Preemptor:
    """Works on a thread of its own, whenever the meter has published a change."""

    def __init__(
        self,
        application: Application,
        pools: Java,
        ledger: Ledger,
        meter: Meter,
        ranking: Ranking,
        leftovers: Leftovers,
        governor: Governor,
        fail: Callable[[Run, JobFailed], None],
    ) -> None:
        classes, context = application.classes, application.context
        self._killer = classes.new("preemption.TaskKiller", context)
        self._extra_cores = classes.new("preemption.ExtraCores", context, pools)
        self._pools, self._ledger, self._meter = pools, ledger, meter
        self._ranking, self._leftovers, self._fail = ranking, leftovers, fail
        self._governor = governor
        self._rules, self._starvation = Preemption(), Starvation()
        self._limit = Limit()
        self._extra: set[Hashable] = set()
        self._replaced: set[int] = set()
        start_thread("preemptor", self._work_forever)

    def _work_forever(self) -> None:
        while True:
            self._meter.published.wait(TICK_SECONDS if self._limit.jobs else None)
            self._meter.published.clear()
            try:
                self._look(time.time())
            except CALL_ERRORS as error:
                log.warning("could not take cores back: %s", error)
            time.sleep(GATHER_SECONDS)

    def _look(self, now: float) -> None:
        cores = max(1, self._ledger.cores)
        runs = [run for run in self._ranking.runs() if run.attempt.long_task_seconds]
        with self._meter.still():
            loads = [_load(run, self._governor.claim(run.attempt), now) for run in runs]
            endless = {load: count for load in loads if (count := _endless_tasks(_run(load)))}
        self._cap(loads)
        for load, share in self._starvation.endless_over_share(loads, endless, cores, now):
            self._fail(_run(load), _over_share(endless[load], share))
        limit = self._rules.decide(loads, cores, now, self._kill)
        extra = self._starvation.extra_beside(loads, cores, now)
        if extra:
            limit = Limit(frozenset(load.job for load in stuck(loads)), cores)
        if limit != self._limit:
            self._pools.limit(_pools(limit.jobs), limit.cores, _pools(limit.suspects))
            self._limit = limit
        left = self._leftovers.tasks(now)
        if (beside := {*extra, *left}) != self._extra:
            self._extra_cores.beside(" ".join(map(str, beside)))
            self._extra = beside
        overdue = {task for task, due in left.items() if due}
        for task in overdue - self._replaced:
            self._extra_cores.replaceExecutorOf(task)
        self._replaced = overdue

    def _cap(self, loads: list[Load]) -> None:
        """Tasks that `maxCores` holds back are not waiting for anybody."""
        caps, terms = CoreCaps(), [self._governor.terms(_run(load).attempt) for load in loads]
        for load, each in zip(loads, terms, strict=True):
            caps.add(each, len(load.running))
        for load, each in zip(loads, terms, strict=True):
            load.waiting = int(caps.add(each, load.waiting))

    def _kill(self, load: Load, task: Task) -> bool:
        run, number = _run(load), cast(int, task.id)
        # Its end must not be booked before it is known to be preempted.
        with self._meter.still():
            stage = next((s for s in run.account.stages.values() if number in s.running), None)
            if stage is None or not stage.killable:
                return False
            verdict = self._killer.kill(number, bool(run.attempt.preemptible))
            stage.killable = verdict != "Unsafe"
            if verdict == "Killed":
                stage.preempt(number, time.time())
        if verdict == "Unsafe":
            log.warning("%s keeps others waiting: its tasks are not safe to kill", run.attempt.name)
        return bool(verdict == "Killed")


def _load(run: Run, claim: Claim, now: float) -> Load:
    account, attempt, tasks, dying = run.account, run.attempt, [], 0
    for stage in account.stages.values():
        for task, (index, launched) in stage.running.items():
            if task in stage.preempted and now < stage.preempted[task] + DEAF_SECONDS:
                dying += 1
                continue
            stage.killable &= task not in stage.preempted
            kills = stage.kills[index] if stage.killable else MOST_KILLS
            tasks.append(Task(task, max(0, now - launched), kills))
    unsafe = account.stages and not any(stage.killable for stage in account.stages.values())
    return Load(
        run,
        claim.user,
        claim.weight,
        attempt.long_task_seconds,
        0 if run.stopped_as or claim.yields else account.pending_tasks + dying,
        tasks,
        account.task_seconds,
        account.slot_seconds(now),
        account.lost_seconds,
        killable=attempt.preemptible is not False and not unsafe and not run.stopped_as,
        group=claim.group,
        group_weight=claim.group_weight,
        yields=claim.yields,
    )


def _run(load: Load) -> Run:
    return cast(Run, load.job)


def _pools(runs: Iterable[Hashable]) -> str:
    return " ".join(cast(Run, run).job.seat.pool for run in runs)


def _endless_tasks(run: Run) -> int:
    stages = () if run.stopped_as else run.account.stages.values()
    return sum(len(stage.running) for stage in stages if stage.endless)


def _over_share(tasks: int, share: int) -> JobFailed:
    return JobFailed(
        Reason.SHARE_EXCEEDED,
        f"Its stream held {tasks} cores with tasks that never end while another user waited, and"
        f" its user's share was {share}. Give it fewer partitions or receivers, or let it run in"
        " micro-batches.",
    )

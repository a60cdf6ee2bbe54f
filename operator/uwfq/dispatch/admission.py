"""Which waiting jobs to hand to the driver now.

Spark gives each free core to the most urgent running job, so admitting a job never harms a more
urgent one. A job is admitted unless the jobs ahead of it in the order already have a task on
every core and one more waiting for each. The second wave hides the time that a job takes to
plan. Running jobs behind it do not count, and neither does a job that has had no tasks for
longer than a pause between stages.
"""

import math
from collections import Counter
from collections.abc import Callable, Iterable, Iterator

from uwfq.api.caps import CoreCaps
from uwfq.api.terms import Terms
from uwfq.dispatch.queue import Queue
from uwfq.dispatch.run import Run
from uwfq.dispatch.work import Entry

WAVES = 2
# Ahead of a running job with waiting tasks. That one gets every core that the jobs before it leave
# between their stages, and keeps it for a whole task, so there have to be enough of them.
GUARDING_WAVES = 6
# A job is expected to use one core for each so many core-seconds of its size.
SECONDS_PER_EXPECTED_TASK = 0.25
FEWEST_EXPECTED_TASKS = 0.5
# maxRunningJobs may be passed, by this factor, for jobs that other users' jobs would lock out.
OVERDRAFT = 2


def report_demands(queue: Queue, runs: Iterable[Run], now: float) -> None:
    """Tells the scheduler how many cores each user with a running job could use.

    A job that waits for its turn may want any number. One that waits for its own user's limit
    can use none, and nobody can use more than `maxCores`.
    """
    tasks: dict[str, float] = {}
    terms: dict[str, Terms] = {}
    for run in runs:
        share = run.entry.terms.share
        tasks[share], terms[share] = tasks.get(share, 0) + run.demand(now), run.entry.terms
    caps = CoreCaps()
    for share, each in terms.items():
        account = queue.accounts[each.user]
        if account.queued_jobs and account.running_jobs < queue.max_running_jobs(each.user):
            tasks[share] = math.inf
        tasks[share] = min([tasks[share], *(most for _, most in each.max_cores)])
        caps.add(each, tasks[share])
    for share, wanted in tasks.items():
        fill = caps.fill(terms[share])
        queue.scheduler.set_demand(share, wanted / max(1, fill), now, capped=fill >= 1)


def _is_hungry(run: Run) -> bool:
    """Whether it waits for cores, and would keep one for longer than a job takes to plan.

    To guard against tiny jobs would admit so many that the driver plans each of them slowly. They
    would then count as having no use for cores, and more again would be admitted.
    """
    tiny = 0 < run.expected_tasks < 1 and run.state.slot_seconds < SECONDS_PER_EXPECTED_TASK
    return run.state.pending_tasks > 0 and not tiny


def admit(
    queue: Queue, ranked: list[Run], now: float, may_start: Callable[[Entry], bool] = lambda _: True
) -> Iterator[tuple[Entry, float]]:
    """The jobs to start and the tasks expected of each, given the running ones in order."""
    scheduler, limit = queue.scheduler, queue.scheduling.max_running_jobs
    cores = max(queue.cores, 1)  # with no executors, waiting tasks are what wakes them
    held = Counter(run.entry.user for run in ranked if not run.entry.from_driver)
    behind = Counter(held)
    total, passed, demand = held.total(), 0, 0.0
    refused: set[str] = set()
    caps = CoreCaps()
    last_hungry = max((n for n, run in enumerate(ranked) if _is_hungry(run)), default=-1)
    for uid in scheduler.order(skip=refused.__contains__):
        entry = queue.entries[uid]
        if entry.running or not may_start(entry):
            continue
        key, user = scheduler.key(uid), entry.user
        while passed < len(ranked) and scheduler.key(ranked[passed].entry.work.uid) < key:
            demand += caps.add(ranked[passed].entry.terms, ranked[passed].claim(now))
            behind[ranked[passed].entry.user] -= not ranked[passed].entry.from_driver
            passed += 1
        waves = GUARDING_WAVES if passed <= last_hungry else WAVES
        enough = demand >= waves * cores and not queue.scheduling.policy.native
        if enough or total >= OVERDRAFT * limit:
            return
        others_behind = behind.total() - behind[user]
        equal_part = max(1, limit // len(held | Counter([user]))) if total >= limit else limit
        has_room = total - others_behind < limit or held[user] < equal_part
        has_room = has_room and caps.fill(entry.terms) < WAVES
        if not has_room or held[user] >= queue.max_running_jobs(user):
            refused.add(entry.terms.share)
            continue
        wanted = queue.estimate(entry).slot_seconds / SECONDS_PER_EXPECTED_TASK
        expected = max(FEWEST_EXPECTED_TASKS, min(wanted, cores))
        yield entry, expected
        demand += caps.add(entry.terms, expected)
        held[user] += 1
        total += 1

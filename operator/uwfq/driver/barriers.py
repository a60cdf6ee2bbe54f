"""When to keep cores free for a barrier stage.

Its tasks start together or not at all, and Spark gives each single core to a later job. So while
it waits, no later job is offered one. That idles cores, and is pointless while long tasks hold
some that it needs. What counts as long grows with its wait, so only a task that never ends keeps
it out for good, and such a task does not stall the other jobs as well.
"""

from collections.abc import Collection

from uwfq.driver.usage import Account

LONG_TASK_SECONDS = 10


def holders(accounts: Collection[Account], cores: int, now: float) -> set[Account]:
    """The accounts behind which no core should be given out."""
    stages = [stage for account in accounts for stage in account.stages.values()]
    found = set()
    for gang in stages:
        if gang.barrier and gang.pending and not gang.running:
            long = max(LONG_TASK_SECONDS, (now - gang.submitted) / 2)
            held = sum(age > long for stage in stages for age in stage.ages(now))
            if cores - held >= gang.tasks:
                found.add(gang.account)
    return found

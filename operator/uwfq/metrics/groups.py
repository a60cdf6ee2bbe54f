"""The series of one SharedSpark's groups and budgets."""

from collections.abc import Iterator

from uwfq.dispatch.queue import Queue
from uwfq.metrics import catalog
from uwfq.metrics.samples import Sample
from uwfq.metrics.users import label_of


def samples(spark: str, queue: Queue, most_budgets: int, now: float) -> Iterator[Sample]:
    """Groups need no cap, since only the SharedSpark's spec makes them."""
    for group in queue.accounts.groups(now):
        labels = (spark, label_of(group.name))
        yield catalog.GROUP_USED, labels, group.used
        yield catalog.GROUP_ENTITLED, labels, group.entitled
        yield catalog.GROUP_WEIGHT, labels, group.weight
        yield catalog.GROUP_USERS, labels, group.active_users
        yield catalog.GROUP_TASKS, labels, group.running_tasks
        yield catalog.GROUP_QUEUED, labels, group.queued_jobs
    governance = queue.governance
    for use in governance.budgets.fullest(governance.rulebook, now, most_budgets):
        payer = (spark, use.kind, label_of(use.name))
        yield catalog.BUDGET_USED, payer, use.used_slot_seconds
        yield catalog.BUDGET, payer, use.slot_seconds

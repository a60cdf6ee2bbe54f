"""What a driver's report on an attempt changes in the queue: accounts, sizes and the order."""

from uwfq.api.protocol import AttemptState
from uwfq.dispatch.queue import OBSERVED, Queue
from uwfq.dispatch.run import Run


def book(queue: Queue, run: Run, state: AttemptState, now: float) -> None:
    """Makes `state` the run's own."""
    entry, account = run.entry, queue.accounts[run.entry.user]
    if state.outcome:
        state.running_tasks = state.pending_tasks = 0
    account.running_tasks += state.running_tasks - run.state.running_tasks
    account.pending_tasks += state.pending_tasks - run.state.pending_tasks
    account.preempted_tasks += max(0, state.preempted_tasks - run.state.preempted_tasks)
    account.lost += max(0, state.lost_seconds - run.state.lost_seconds)
    if state.scans != run.state.scans:
        queue.scanned(entry, state.scans, now)
    run.update(state, now)
    if state.input_bytes and not entry.input_bytes:
        queue.planned(entry, state.input_bytes, now)
    queue.observe(entry, state.slot_seconds, state.running_tasks, now, run.left())
    if state.outcome is None:
        queue.show_live_size(entry)
    elif entry.source == OBSERVED:
        queue.show_estimate(entry)  # beside the real size, a forecast says more

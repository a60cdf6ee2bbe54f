"""Runs a few jobs before the driver reports ready, so that no user pays for loading classes."""

import logging
import time
import uuid
from collections.abc import Callable

from uwfq.api.errors import InputError
from uwfq.api.protocol import Attempt, AttemptState, Commands, Outcome
from uwfq.driver.run import Fields
from uwfq.driver.runner import Runner

ROUND_SECONDS = 120

_SHUFFLE = """
    SELECT k, count(*), sum(a.id) FROM (SELECT id, id % 7 AS k FROM range(0, 100, 1, 2)) a
    JOIN range(0, 7, 1, 1) b ON k = b.id WHERE a.id >= :least GROUP BY k ORDER BY k
"""
# Starts the daemon that Python workers are forked from, which takes about a second. Executors that
# have no Python can still run everything else.
_WORKERS = """
try:
    spark.sparkContext.range(1, numSlices=1).sum()
except Exception as error:
    print("Python functions fail on the executors:", *str(error).splitlines()[:2])
"""

log = logging.getLogger(__name__)


def warm_up(runner: Runner, rounds: int) -> None:
    """Raises InputError if a job fails. With no executors only planning is warmed, since a task
    would wait for one, or summon it."""
    ledger = runner.ledger
    for number in range(rounds):
        explain = "" if ledger.cores else "EXPLAIN "
        workers = _WORKERS if number == 1 and not explain else ""
        jobs: list[Fields] = [
            {"sql": f"{explain}SELECT {number}"},
            {"sql": explain + _SHUFFLE, "parameters": {"least": number}, "shuffle_partitions": 2},
            {"python": f"spark.sql('{explain}SELECT {number}').collect(){workers}"},
        ]
        for state in run_jobs(runner, jobs, lambda s: s.pending_tasks > 0 and not ledger.cores):
            if state.outcome is Outcome.FAILED:
                raise InputError(f"a job of the warm-up failed: {' '.join(state.message.split())}")
            if state.outcome is not Outcome.SUCCEEDED or state.log_tail:
                log.warning("in the warm-up: %s", state.log_tail or "a job got no cores in time")


def run_jobs(
    runner: Runner, jobs: list[Fields], give_up: Callable[[AttemptState], bool]
) -> list[AttemptState]:
    """Runs attempts with these fields at once, and cancels those that take too long."""
    ledger, ids = runner.ledger, [f"warm-up-{uuid.uuid4().hex}" for _ in jobs]

    def wait(enough: Callable[[AttemptState], bool]) -> list[AttemptState]:
        deadline = time.monotonic() + ROUND_SECONDS
        while True:
            states = [state for state in ledger.changes(0).attempts if state.id in ids]
            if all(s.outcome or enough(s) for s in states) or time.monotonic() > deadline:
                return states
            time.sleep(0.01)

    attempts = [
        Attempt.model_validate({"id": attempt_id, "name": "warm-up", "user": "uwfq", **fields})
        for attempt_id, fields in zip(ids, jobs, strict=True)
    ]
    runner.apply(Commands(boot_id=ledger.boot_id, start=attempts))
    wait(give_up)
    runner.apply(Commands(boot_id=ledger.boot_id, cancel=ids))
    ended = wait(lambda _: False)
    runner.apply(Commands(boot_id=ledger.boot_id, forget=ids, discard=ids))
    return ended

"""Runs a few jobs before the driver reports ready, so that no user pays for loading classes."""

import logging
import time

from uwfq.api.protocol import Attempt, Commands, Outcome
from uwfq.driver.ledger import Ledger
from uwfq.driver.runner import Runner

ROUND_SECONDS = 120

_SHUFFLE = """
    SELECT k, count(*), sum(a.id) FROM (SELECT id, id % 7 AS k FROM range(0, 100, 1, 2)) a
    JOIN range(0, 7, 1, 1) b ON k = b.id WHERE a.id >= :least GROUP BY k ORDER BY k
"""

log = logging.getLogger(__name__)


def warm_up(runner: Runner, ledger: Ledger, rounds: int) -> None:
    """With no executors only planning is warmed, since a task would wait for one, or summon it."""
    for number in range(rounds):
        explain = "" if ledger.cores else "EXPLAIN "
        script = f"spark.sql('{explain}SELECT {number}').collect()"
        if number == 1 and not explain:
            # Starts the daemon that Python workers are forked from, which takes about a second.
            script += "; spark.sparkContext.range(1, numSlices=1).sum()"
        code: list[dict[str, object]] = [
            {"sql": f"{explain}SELECT {number}"},
            {"sql": explain + _SHUFFLE, "parameters": {"least": number}, "shuffle_partitions": 2},
            {"python": script},
        ]
        attempts = [
            Attempt.model_validate(
                {"id": f"warm-up-{number}-{index}", "name": "warm-up", "user": "uwfq", **fields}
            )
            for index, fields in enumerate(code)
        ]
        ids = [attempt.id for attempt in attempts]
        runner.apply(Commands(boot_id=ledger.boot_id, start=attempts))
        _await_outcomes(ledger, needs_cores=not explain)
        runner.apply(Commands(boot_id=ledger.boot_id, cancel=ids))
        _await_outcomes(ledger, needs_cores=False)
        for state in ledger.changes(0).attempts:
            if state.outcome is not Outcome.SUCCEEDED:
                log.warning("%s did not succeed: %s", state.id, state.message or state.reason)
        runner.apply(Commands(boot_id=ledger.boot_id, forget=ids))


def _await_outcomes(ledger: Ledger, *, needs_cores: bool) -> None:
    deadline = time.monotonic() + ROUND_SECONDS
    while time.monotonic() < deadline and (ledger.cores or not needs_cores):
        if all(state.outcome for state in ledger.changes(0).attempts):
            return
        time.sleep(0.01)

"""Tasks that ignore their kill, and so outlive their attempt.

They go on as an attempt of their own, which shows and is charged like any other. Each gets a task
slot beside it, so that others have the cores back. On a local master its thread is then run last;
elsewhere its executor is replaced after a while.
"""

import logging
import os
import time
from contextlib import suppress

from uwfq.api.protocol import AttemptState, Outcome, QueryOrigin, namespace_of
from uwfq.driver.application import Application
from uwfq.driver.jvm import CALL_ERRORS
from uwfq.driver.ledger import Ledger
from uwfq.driver.meter import Meter
from uwfq.driver.run import Run

REPLACE_SECONDS = 110
"""Not sooner, since everyone's tasks on that executor go with it."""
_LOWEST_PRIORITY = 19

log = logging.getLogger(__name__)


class Leftovers:
    def __init__(self, application: Application, ledger: Ledger, meter: Meter) -> None:
        self._ledger, self._meter = ledger, meter
        self._threads = application.classes.new("preemption.TaskThreads", application.context)
        self._threads.start()
        self._since: dict[Run, float] = {}

    def begin(self, run: Run) -> None:
        """Call as the attempt gets its outcome."""
        attempt = run.attempt
        with self._meter.still():
            if not self._meter.hand_over(run.account, _id(run)):
                return
            text = f"tasks left by {attempt.name}"[:200]
            origin = QueryOrigin(
                grant="",
                user=attempt.user,
                namespace=namespace_of(attempt),
                fingerprint="",
                text=text,
            )
            self._ledger.add(AttemptState(id=_id(run), started=time.time(), query=origin))
            self._since[run] = time.time()
            tasks = _tasks(run)
        log.warning("%s has ended, but %d of its tasks ignore their kill", attempt.name, len(tasks))
        with suppress(*CALL_ERRORS):
            for thread in filter(None, map(self._threads.retire, tasks)):
                os.setpriority(os.PRIO_PROCESS, thread, _LOWEST_PRIORITY)

    def runs(self) -> list[Run]:
        return list(self._since)

    def tasks(self, now: float) -> dict[int, bool]:
        """Their ids, and for each whether its executor is due to be replaced.

        Ends the leftovers that have no task any more.
        """
        with self._meter.still():
            for run in [run for run in self._since if not run.account.running_tasks]:
                del self._since[run]
                ending = {"outcome": Outcome.CANCELLED, "finished": now}
                self._ledger.update({_id(run): self._meter.figures(run.account) | ending})
            return {
                task: now > since + REPLACE_SECONDS
                for run, since in self._since.items()
                for task in _tasks(run)
            }


def _id(run: Run) -> str:
    return f"{run.attempt.id}-leftovers"


def _tasks(run: Run) -> list[int]:
    return [task for stage in run.account.stages.values() for task in stage.running]

"""Follows Spark's events, and keeps the ledger's task counts, slot time and cores current."""

import logging
import threading
import time
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path

from uwfq.driver.application import Application
from uwfq.driver.barriers import holders
from uwfq.driver.internals.events import Event, Events
from uwfq.driver.internals.planner import PLAN_PROPERTY
from uwfq.driver.internals.sessions import ACCOUNT_PROPERTY
from uwfq.driver.jvm import CALL_ERRORS
from uwfq.driver.ledger import Ledger
from uwfq.driver.usage import Account, Usage

GATHER_SECONDS = 0.02
"""Events this close together are published as one change, such as a task's end and the next's
start."""
TICK_SECONDS = 0.25
"""How often the slot time of running tasks is published."""

log = logging.getLogger(__name__)


class Meter:
    """Accounts by tag. Work under a tag that is stopped, or no longer open, is cancelled."""

    def __init__(
        self,
        application: Application,
        ledger: Ledger,
        scratch: Path,
        on_lost: Callable[[], None],
        hold_behind: Callable[[set[str]], None] = lambda attempt_ids: None,
    ) -> None:
        """`hold_behind` is told which attempts wait to start a barrier stage, as that changes."""
        self._hold_behind = hold_behind
        self._holding: set[str] = set()
        self._has_barriers = False
        self._context = application.context
        self._ledger = ledger
        self._on_lost = on_lost
        self._changed = threading.Condition()
        self._usage = Usage()
        self._accounts: dict[str, Account] = {}
        self._attempt_ids: dict[Account, str] = {}
        self._stopped: set[str] = set()
        self._awaited: dict[str, Callable[[], None]] = {}
        self._touched: set[Account] = set()
        self._wake = threading.Event()
        self._backend = self._context.schedulerBackend()
        self._profile = self._context.resourceProfileManager().defaultResourceProfile()
        self._cores_lock = threading.Lock()
        self._events = Events(application.jvm, self._context, scratch / "events", self._handle)
        if not self._events.catch_up():
            raise LookupError("listener events do not arrive")
        self._count_cores()
        threading.Thread(target=self._publish_forever, name="meter", daemon=True).start()

    def open(self, tag: str, attempt_id: str, on_work: Callable[[], None] | None = None) -> Account:
        """`on_work` is called at the first stage, before any figure of that is published."""
        with self._changed:
            if on_work:
                self._awaited[tag] = on_work
            account = self._accounts[tag] = Account()
            self._attempt_ids[account] = attempt_id
        return account

    def stop(self, tag: str) -> None:
        """Cancels the tag's Spark jobs, those to come included."""
        with self._changed:
            if tag in self._accounts:
                self._stopped.add(tag)
        self._context.cancelJobsWithTag(tag)

    def settle(self, tag: str, timeout: float) -> bool:
        """Stops what is left under a tag and waits for its end. False if tasks still run."""
        account = self._accounts[tag]
        self._events.catch_up()
        if account.stages:
            self.stop(tag)
        with self._changed:
            return self._changed.wait_for(lambda: not account.stages, timeout)

    def figures(self, account: Account) -> dict[str, object]:
        """The account as fields of an `AttemptState`."""
        with self._changed:
            now = time.time()
            left = account.left_seconds(now)
            return {
                "slot_seconds": round(account.slot_seconds(now), 3),
                "left_seconds": None if left is None else round(left, 3),
                "wave_seconds": round(account.wave_seconds(now), 3),
                "input_bytes": account.input_bytes,
                "file_bytes": account.file_bytes,
                "scans": dict(account.scans),
                "shuffle_bytes": account.shuffle_bytes,
                "unhinted": account.unhinted,
                "shuffle_seconds": round(account.shuffle_seconds, 3),
                "running_tasks": account.running_tasks,
                "pending_tasks": account.pending_tasks,
                "completed_tasks": account.completed_tasks,
            }

    def close(self, tag: str) -> None:
        with self._changed:
            account = self._accounts.pop(tag)
            del self._attempt_ids[account]
            self._stopped.discard(tag)
            self._awaited.pop(tag, None)
            self._usage.drop(account)

    def _handle(self, kind: str, event: Event) -> None:
        try:
            if kind in ("ApplicationEnd", "Closed"):
                self._lose()
            elif kind in ("ExecutorAdded", "ExecutorRemoved"):
                self._count_cores()
            elif kind == "StageSubmitted":
                self._submit(event)
            else:
                with self._changed:
                    self._touch(self._usage.record(kind, event))
        except CALL_ERRORS as error:
            log.warning("could not act on %s: %s", kind, type(error).__name__)

    def _submit(self, event: Event) -> None:
        properties = event["properties"] or {}
        tag = properties.get(ACCOUNT_PROPERTY, "")
        if on_work := self._awaited.pop(tag, None):
            on_work()
        with self._changed:
            if account := self._accounts.get(tag):
                self._usage.submit(account, event["stageInfo"], time.time())
                account.note_plan(tag, properties.get(PLAN_PROPERTY, ""))
                self._has_barriers |= any(stage.barrier for stage in account.stages.values())
                self._touch(account)
            unwanted = account is None or tag in self._stopped
        if tag and unwanted:
            self._context.cancelJobsWithTag(tag)

    def _touch(self, account: Account | None) -> None:
        if account is not None:
            self._touched.add(account)
            self._wake.set()
            if not account.stages:
                self._changed.notify_all()

    def _lose(self) -> None:
        self._on_lost()
        # No task will report its end any more.
        with self._changed:
            for account in self._accounts.values():
                self._usage.drop(account)
            self._changed.notify_all()

    def _count_cores(self) -> None:
        # Not defaultParallelism, which is 2 with no executors.
        with self._cores_lock:
            self._ledger.set_cores(self._backend.maxNumConcurrentTasks(self._profile))

    def _publish_forever(self) -> None:
        running: set[Account] = set()
        tick = 0.0
        while True:
            if self._wake.wait(max(tick - time.monotonic(), 0) if running else None):
                time.sleep(GATHER_SECONDS)
            with self._changed:
                self._wake.clear()
                due, self._touched = self._touched, set()
                if time.monotonic() >= tick:
                    due |= running
                    tick = time.monotonic() + TICK_SECONDS
                running = (running - due) | {account for account in due if account.running_tasks}
                updates = {
                    self._attempt_ids[account]: self.figures(account)
                    for account in due
                    if account in self._attempt_ids
                }
            self._ledger.update(updates)
            if self._has_barriers:
                self._watch_barriers()

    def _watch_barriers(self) -> None:
        with self._changed:
            accounts = self._accounts.values()
            waiting = holders(accounts, self._ledger.cores, time.time())
            holding = {self._attempt_ids[account] for account in waiting}
            self._has_barriers = any(s.barrier for a in accounts for s in a.stages.values())
        if holding != self._holding:
            self._holding = holding
            with suppress(*CALL_ERRORS):
                self._hold_behind(holding)
                self._backend.reviveOffers()

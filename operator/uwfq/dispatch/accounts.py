"""What each user of a SharedSpark has used, and was entitled to.

These figures are for people and dashboards; the order of jobs does not depend on them. Each
core-second that anyone uses is owed to all users with unfinished jobs, in proportion to weight.
"""

import math
from dataclasses import dataclass

from uwfq.api.sharedspark import UserShare

RECENT_SECONDS = 60.0
IDLE_SECONDS = 3600.0
UNCERTAIN_SECONDS = 2.0


def certain(slot_seconds: float, running_tasks: int) -> float:
    """The part of a running job's reported use that will not be taken back.

    The driver counts a running task by its age, and replaces that by Spark's run time once it
    hears of the end. That is less, by the launch and the delay of the news, and counters must not
    fall: booking every reported peak would overstate short tasks, most on a busy machine.
    """
    return slot_seconds - running_tasks * UNCERTAIN_SECONDS


@dataclass(slots=True)
class Account:
    """One user's figures. Read `entitled`, `lag` and `recent` through `Accounts.current`."""

    weight: float
    queued_jobs: int = 0
    queued_slot_seconds: float = 0
    running_jobs: int = 0
    running_tasks: int = 0
    pending_tasks: int = 0
    used: float = 0
    preempted_tasks: int = 0
    lost: float = 0
    """The core time of preempted tasks, which is no part of `used`."""
    entitled: float = 0
    lag: float = 0
    """Entitled minus used, since the user was last idle."""
    recent: float = 0
    """Use, decaying with a time constant of RECENT_SECONDS."""
    last_active: float = 0
    settled_at: float = 0
    settled_level: float = 0

    @property
    def active(self) -> bool:
        return self.queued_jobs + self.running_jobs > 0

    @property
    def wants_cores(self) -> bool:
        """Whether more cores would help: not if the user's running jobs all do without tasks."""
        asleep = self.running_jobs > 0 and self.running_tasks == 0
        return self.pending_tasks > 0 or (self.queued_jobs > 0 and not asleep)


class Accounts:
    """All accounts. Every change takes constant time: entitlement is settled lazily."""

    def __init__(self) -> None:
        self._accounts: dict[str, Account] = {}
        self._weights: dict[str, float] = {}
        self._active_weight = 0.0
        self._level = 0.0  # core-seconds owed so far to a user of weight 1 who was never idle

    def __getitem__(self, user: str) -> Account:
        if user not in self._accounts:
            self._accounts[user] = Account(self._weights.get(user, 1))
        return self._accounts[user]

    def queued_jobs(self, user: str) -> int:
        return self._accounts[user].queued_jobs if user in self._accounts else 0

    def set_weights(self, weights: dict[str, float], now: float) -> None:
        self._weights = weights
        accounts = self.current(now)
        for user, account in accounts.items():
            account.weight = weights.get(user, 1)
        self._active_weight = sum(a.weight for a in accounts.values() if a.active)

    def count(self, user: str, now: float, *, queued: int = 0, running: int = 0) -> None:
        """Changes a user's numbers of jobs by so many."""
        account = self._settle(self[user], now)
        was_active = account.active
        account.queued_jobs += queued
        account.running_jobs += running
        account.last_active = now
        self._active_weight += (account.active - was_active) * account.weight
        if not account.active:
            account.lag = account.queued_slot_seconds = 0

    def use(self, user: str, slot_seconds: float, now: float) -> None:
        """Books core time to a user who has a running job."""
        account = self._settle(self[user], now)
        account.used += slot_seconds
        account.recent += slot_seconds
        account.lag -= slot_seconds
        self._level += slot_seconds / self._active_weight

    def current(self, now: float) -> dict[str, Account]:
        """Up-to-date accounts. Those idle for IDLE_SECONDS are dropped."""
        self._accounts = {
            user: self._settle(account, now)
            for user, account in self._accounts.items()
            if account.active or now - account.last_active < IDLE_SECONDS
        }
        return self._accounts

    def shares(self, now: float, most: int = 50) -> list[UserShare]:
        """The busiest users with unfinished jobs."""
        active = [(user, a) for user, a in self.current(now).items() if a.active]
        active.sort(key=lambda item: (-item[1].recent, -item[1].queued_jobs, item[0]))
        total = sum(a.recent for _, a in active) or 1
        return [
            UserShare(
                name=user,
                weight=a.weight,
                running_jobs=a.running_jobs,
                queued_jobs=a.queued_jobs,
                running_tasks=a.running_tasks,
                share=round(a.recent / total, 3),
                fair_share=round(a.weight / self._active_weight, 3),
                lag_slot_seconds=round(a.lag, 1),
            )
            for user, a in active[:most]
        ]

    def _settle(self, account: Account, now: float) -> Account:
        if account.active:
            owed = (self._level - account.settled_level) * account.weight
            account.entitled += owed
            account.lag += owed
        account.recent *= math.exp(min(account.settled_at - now, 0) / RECENT_SECONDS)
        account.settled_at, account.settled_level = now, self._level
        return account

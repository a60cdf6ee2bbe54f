"""Who has what of a SharedSpark, as its status shows it."""

from uwfq.api.base import Record, Time


class Share(Record):
    """What a user or group with unfinished jobs has, and is due."""

    name: str
    """The user or group."""
    weight: float = 1
    """Its weight."""
    running_jobs: int = 0
    """Jobs that the driver has."""
    queued_jobs: int = 0
    """Jobs that wait in the queue."""
    running_tasks: int = 0
    """Cores held at this moment."""
    share: float = 0
    """Its part of the core time used in about the last minute, from 0 to 1."""
    fair_share: float = 0
    """The part that is due to it, by the weights of all who have unfinished jobs."""
    lag_slot_seconds: float = 0
    """Core-seconds behind the fair share since it was last idle; negative if ahead."""


class UserShare(Share):
    """What one user with unfinished jobs has, and is due."""

    group: str | None = None
    """The group of the user's latest job, if any."""


class GroupShare(Share):
    """What one group with unfinished jobs has, and is due."""

    active_users: int = 0
    """Members with unfinished jobs."""


class BudgetUse(Record):
    """What has been spent of one budget in its present period."""

    kind: str
    """user or group."""
    name: str
    """Whose it is."""
    used_slot_seconds: float = 0
    """Core-seconds spent."""
    slot_seconds: float = 0
    """Core-seconds allowed."""
    action: str = ""
    """Yield or Refuse."""
    reset_time: Time | None = None
    """When the period ends."""

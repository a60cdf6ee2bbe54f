"""The part of a SharedSpark with which a platform team governs it: groups, limits and budgets."""

from enum import StrEnum

from pydantic import Field

from uwfq.api.base import Model, Namespace, UserName


class DefaultUser(StrEnum):
    """Whose share pays for a job or session that names no user."""

    NAMESPACE = "Namespace"
    CREATOR = "Creator"


class Period(StrEnum):
    """A calendar day, week or month, in UTC. A week begins on Monday."""

    DAY = "Day"
    WEEK = "Week"
    MONTH = "Month"


class BudgetAction(StrEnum):
    """What a spent budget means until its period ends."""

    YIELD = "Yield"
    REFUSE = "Refuse"


class Budget(Model):
    """Core time for each period."""

    slot_seconds: float = Field(ge=0, le=1e15)
    """How many core-seconds."""
    period: Period = Period.MONTH
    """Day, Week or Month. It resets at midnight UTC; a week begins on Monday."""
    action: BudgetAction = BudgetAction.YIELD
    """Once it is spent. Yield: only cores that nobody else wants. Refuse: no new work."""


class Limits(Model):
    """Limits on jobs and sessions' queries alike."""

    max_run_seconds: float | None = Field(default=None, gt=0, le=1e9)
    """Stop an attempt or query that has run this long, or a stream of which one stage has."""
    max_slot_seconds: float | None = Field(default=None, gt=0, le=1e15)
    """Stop an attempt or query that has used this many core-seconds. A stream: the same."""
    max_cores: int | None = Field(default=None, ge=1, le=1_000_000)
    """The most cores at once, for all of a user's work, or all of a group's."""
    budget: Budget | None = None
    """Core time for each period, for all of a user's work, or all of a group's."""


class Group(Model):
    """A team. It gets its share of the cores however many of its members are at work."""

    name: UserName
    """Its name in status and metrics."""
    weight: float = Field(default=1, gt=0, le=1000)
    """Its share relative to other groups, and to users in no group."""
    users: list[UserName] = Field(default_factory=list, max_length=5000)
    """Its members, wherever they work. A user whom two groups name is in the first."""
    namespaces: list[Namespace] = Field(default_factory=list, max_length=1000)
    """Work from these namespaces is the group's too, unless a group names its user."""
    limits: Limits | None = None
    """These beat `scheduling.limits`. Here maxCores and budget are for the group together."""

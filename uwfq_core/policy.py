"""The scheduling policies, by their names in a SharedSpark and on the command line."""

from enum import StrEnum


class Policy(StrEnum):
    """Who gets the next free core."""

    UWFQ = "UWFQ"
    """The earliest virtual deadline, with a weighted share for each user."""
    UWFQ_SLACK = "UWFQSlack"
    """Short jobs first, as far as every job still ends by its time under fluid UJF."""
    CFQ = "CFQ"
    """The earliest virtual deadline, with an equal share for each job."""
    UJF = "UJF"
    """The user with the fewest running tasks, then that user's job with the fewest."""
    FAIR = "Fair"
    """The job with the fewest running tasks."""
    FIFO = "FIFO"
    """The oldest job."""

    @property
    def flag(self) -> str:
        """The name on the command line."""
        return self.name.lower().replace("_", "-")

    @property
    def native(self) -> bool:
        """Whether Spark's own pools decide, so that our order is only the order of arrival."""
        return self in (Policy.UJF, Policy.FAIR)

    @property
    def weighted(self) -> bool:
        """Whether users and groups have shares by weight."""
        return self in (Policy.UWFQ, Policy.UWFQ_SLACK, Policy.UJF)

    @property
    def preempts(self) -> bool:
        """Whether cores can be taken back from long tasks. The baselines stay as they are."""
        return self in (Policy.UWFQ, Policy.UWFQ_SLACK)

    @classmethod
    def from_flag(cls, flag: str) -> "Policy":
        """The policy of either name, in any letter case. Raises ValueError for no such policy."""
        for policy in cls:
            if flag.strip().lower() in (policy.flag, policy.value.lower()):
                return policy
        raise ValueError(f"no policy {flag!r}: choose from {', '.join(p.flag for p in cls)}")

"""Partition hints, and what plans will read, from a rule in Spark's optimizer (`Planner.java`)."""

from uwfq.api.limits import PARTITIONS
from uwfq.api.protocol import Attempt
from uwfq.driver.internals.compiler import java_object
from uwfq.driver.internals.sessions import ACCOUNT_PROPERTY
from uwfq.driver.jvm import Java, Jvm

PLAN_PROPERTY = "uwfq.plan"
"""The account's tag, the plan's number, its bytes of files, those of each table as a URL's query,
and why it has no hints, by spaces."""


class Planner:
    """Knows the hints of the running attempts, by their tags."""

    def __init__(self, jvm: Jvm, context: Java) -> None:
        self._java = java_object(jvm, "Planner", context, ACCOUNT_PROPERTY, PLAN_PROPERTY)

    def watch(self, session: Java) -> None:
        self._java.watch(session)

    def open(self, tag: str, attempt: Attempt) -> None:
        tasks = (attempt.scan_partitions, attempt.shuffle_partitions)
        sizes = (attempt.scan_bytes, attempt.shuffle_bytes)
        self._java.open(
            tag,
            *(min(max(count or 0, 0), PARTITIONS) for count in tasks),
            *(min(max(size or 0, 0), 2**60) for size in sizes),
            PARTITIONS,
        )

    def close(self, tag: str) -> None:
        self._java.close(tag)

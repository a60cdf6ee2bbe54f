"""What all kinds of job have in common."""

from collections.abc import Callable
from typing import Protocol

from uwfq.api.limits import MESSAGE_CHARACTERS
from uwfq.api.protocol import Attempt, Result
from uwfq.api.reasons import Reason
from uwfq.driver.seats import Seat

LogSink = Callable[[str, int, bytes], None]
"""Takes the end of what a job has printed, the bytes printed in all, and the new ones. Past the
log's limit, those stop short."""


class JobFailed(Exception):
    """The job did not succeed, for a reason that its user is to read."""

    def __init__(self, reason: Reason, message: str) -> None:
        super().__init__(message)
        self.reason = reason
        # A lone surrogate, as in an undecodable file name, could not be sent as JSON.
        message = message.encode(errors="replace").decode()
        if len(message) > MESSAGE_CHARACTERS:
            message = message[: MESSAGE_CHARACTERS - 1] + "…"
        self.message = message


class Job(Protocol):
    """The code of one attempt."""

    seat: Seat

    def run(self, attempt: Attempt, log: LogSink) -> Result | None:
        """Runs it to its end on this thread. Raises JobFailed."""

    def stop(self) -> None:
        """Makes `run` end soon. From any thread, before, during or after it."""

    def close(self) -> None:
        """After `run`: returns once nothing of the job can submit work any more."""

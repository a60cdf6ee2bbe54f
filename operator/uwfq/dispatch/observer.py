"""Hooks for those who only watch: metrics, events, progress displays."""

from uwfq.dispatch.dispatcher import Dispatcher
from uwfq.dispatch.job import Job
from uwfq.dispatch.lifecycle import Event
from uwfq.dispatch.work import Entry


class Observer:
    """Does nothing. Subclasses override what they need, and must not block."""

    def moved(self, job: Job, event: Event) -> None:
        """The job's phase or reason has changed."""

    def entered(self, dispatcher: Dispatcher, entry: Entry, now: float) -> None:
        """Work has joined the queue, or was found in it after a restart."""

    def left(self, dispatcher: Dispatcher, entry: Entry, succeeded: bool, now: float) -> None:
        """Work has left the queue, after using `entry.used`."""

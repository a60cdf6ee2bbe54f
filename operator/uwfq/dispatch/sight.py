"""What the controller can see. What is out of sight may exist or not, so nothing is concluded."""

from uwfq.api.reasons import Reason
from uwfq.dispatch.job import Job
from uwfq.dispatch.lifecycle import Event


class Sight:
    """Sees everything, as a controller without a cluster does.

    Whoever overrides this calls `Controller.look_again` whenever an answer changes.
    """

    def all_jobs(self) -> bool:
        """Whether a job that the controller does not know does not exist."""
        return True

    def jobs(self, namespace: str) -> bool:
        """Whether the known jobs of this namespace are all that it has, and as they are now."""
        return True

    def spark(self, name: str) -> bool:
        """Whether the controller would know of this SharedSpark, if it existed."""
        return True

    def labels(self, namespace: str) -> bool:
        """False if the labels of this namespace may not be read."""
        return True


def shelve(job: Job) -> None:
    """Keeps a job that is out of sight from holding up others. An attempt under way goes on."""
    for holder, attempt_id in job.unstored:
        holder.set_aside(attempt_id)
    if (dispatcher := job.dispatcher) is None:
        return
    if not job.running:
        dispatcher.withdraw(job)
    elif not (run := dispatcher.runs[job.uid]).recorded and not run.stop:
        job.status.attempts = (job.status.attempts or 1) - 1
        dispatcher.stop(job, (Event.RETRY, Reason.QUEUED, "its start could not be recorded"))

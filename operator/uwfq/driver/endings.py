"""How an attempt that did not succeed is reported, as fields of its `AttemptState`."""

import logging
import re

from py4j.protocol import Py4JJavaError

from uwfq.api.protocol import Attempt, Outcome
from uwfq.api.reasons import Reason
from uwfq.driver.application import Application
from uwfq.driver.job import JobFailed
from uwfq.driver.jvm import java_message
from uwfq.driver.ledger import Ledger
from uwfq.driver.run import Fields

CANCELLED: Fields = {"outcome": Outcome.CANCELLED, "reason": Reason.CANCELLED.value}
STOPPED = JobFailed(Reason.DRIVER_LOST, "The driver stopped while the job was running.")
DRAINED = JobFailed(Reason.DRAINED, "The driver stopped, and the job can go on with the next.")
_ADVICE = {
    r"is bigger than spark\.driver\.maxResultSize": (
        "Write the rows to storage, bring fewer to the driver, or give the driver more memory."
    ),
    # Spark's reason varies for one and the same cause: an exit code, or only a lost connection.
    r"ExecutorLostFailure \(executor \S+ exited caused by one of the running tasks": (
        "Most often a task, of this job or of another beside it, has filled the executor's memory. "
        "Use smaller partitions, or give the executors more memory."
    ),
}

log = logging.getLogger(__name__)


def failure(error: JobFailed) -> Fields:
    return {"outcome": Outcome.FAILED, "reason": error.reason.value, "message": error.message}


class Endings:
    """Any error means little once Spark is gone, so this asks that first."""

    def __init__(self, application: Application, ledger: Ledger) -> None:
        self._application, self._ledger = application, ledger

    def of(self, attempt: Attempt, error: Exception) -> Fields:
        if not self._application.alive():
            return self.lost()
        if isinstance(error, JobFailed):
            return CANCELLED if error.reason is Reason.CANCELLED else failure(_with_advice(error))
        log.error("could not run %s", attempt.name, exc_info=error)
        cause = java_message(error) if isinstance(error, Py4JJavaError) else repr(error)
        return failure(JobFailed(Reason.DRIVER_ERROR, f"The driver could not run it: {cause}"))

    def lost(self) -> Fields:
        cause = self._application.watchdog.cause()
        self._ledger.announce_stop(cause)
        message = f"The driver was lost while the job was running: {cause}"
        return failure(JobFailed(Reason.DRIVER_LOST, message))


def _with_advice(error: JobFailed) -> JobFailed:
    """Spark's own words for too much data do not say what to do."""
    for words, advice in _ADVICE.items():
        if re.search(words, error.message):
            return JobFailed(error.reason, f"{error.message}\n{advice}")
    return error

"""The values that jobs take from Secrets. They are held in memory, until the driver has them."""

from collections.abc import Mapping

from uwfq.api.env import SecretData, Unavailable, secret_values, secrets_in
from uwfq.api.protocol import Attempt
from uwfq.api.reasons import Reason
from uwfq.dispatch.job import Job
from uwfq.dispatch.lifecycle import Event

Reading = dict[str, str] | str
"""A job's variables from Secrets, or why it cannot have them."""


class Secrets:
    """Those that are given here, by namespace and name."""

    def __init__(self, given: Mapping[tuple[str, str], SecretData] | None = None) -> None:
        self.given = dict(given or {})

    def read(self, job: Job) -> Reading | None:
        """None while they are being fetched; the job is then reviewed once they have come."""
        names = secrets_in(job.spec.env)
        return reading(job, {name: self.given.get((job.namespace, name)) for name in names})

    def forget(self, job: Job) -> None:
        """The job's next attempt, if it has one, is to get newly read values."""


def reading(job: Job, secrets: Mapping[str, SecretData | None]) -> Reading:
    try:
        return secret_values(job.spec.env, job.namespace, secrets)
    except Unavailable as problem:
        return str(problem)


def uses_secrets(job: Job) -> bool:
    return any(each.value_from for each in job.spec.env)


def supply(attempt: Attempt, values: dict[str, str]) -> None:
    """Until then its `secret_names` lack values, which keeps the dispatcher from sending it."""
    attempt.env, attempt.secret_names = attempt.env | values, list(values)


def supply_adopted(job: Job, secrets: Secrets) -> None:
    """For a running job. An attempt that an earlier operator admitted may have to be sent again."""
    dispatcher = job.dispatcher
    run = dispatcher.runs.get(job.uid) if dispatcher else None
    if dispatcher is None or run is None or run.sent or run.stop or run.has_secrets:
        secrets.forget(job)
    elif isinstance(values := secrets.read(job), dict):
        supply(run.attempt, values)
        secrets.forget(job)
    elif values and not dispatcher.unreachable:
        # The driver does not have it, so the job can wait for its Secret as if it had not begun.
        dispatcher.stop(job, (Event.RETRY, Reason.SECRET_UNAVAILABLE, values))

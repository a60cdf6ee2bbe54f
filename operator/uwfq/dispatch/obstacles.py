"""What keeps a job out of the queue."""

from collections.abc import Callable, Container, Mapping
from dataclasses import dataclass

from uwfq.api.base import format_duration
from uwfq.api.governance import DefaultUser
from uwfq.api.protocol import Feature
from uwfq.api.reasons import Reason
from uwfq.dispatch import lifecycle
from uwfq.dispatch.creators import Creators
from uwfq.dispatch.dependencies import Dependencies
from uwfq.dispatch.dispatcher import Dispatcher
from uwfq.dispatch.job import Job
from uwfq.dispatch.lifecycle import Event, Step
from uwfq.dispatch.secrets import Secrets, uses_secrets
from uwfq.dispatch.sight import Sight
from uwfq.dispatch.streams import is_stream, resumes
from uwfq.dispatch.together import Together

NO_STATUS: Step = (
    Event.WAIT,
    Reason.AWAITING_RESTORE,
    "the job was restored without its status, so it may have run before; restore the status too,"
    " or run it with kubectl uwfq rerun or by removing its label velero.io/restore-name",
)


@dataclass(frozen=True)
class Obstacles:
    """The controller's knowledge, as far as it bears on that."""

    dependencies: Dependencies
    together: Together
    dispatchers: Mapping[str, Dispatcher]
    opening: Container[str]
    allowed: Callable[[str, str], bool | None]
    sight: Sight
    closed_world: bool
    creators: Creators
    secrets: Secrets

    def user(self, job: Job) -> str:
        """Whose share pays."""
        made = job.creator_stamp, job.created
        return job.spec.user or self.creators.payer(self._default_user(job), job.namespace, *made)

    def known(self, job: Job) -> bool:
        """False for the moment that facts are being fetched: no status beats a wrong one."""
        if job.dispatcher:
            return job.dispatcher.known
        name = job.status.shared_spark if job.running else job.spark
        dispatcher = self.dispatchers.get(name or "")
        if name in self.opening or (dispatcher and not dispatcher.known):
            return False
        if job.running and not self.sight.spark(name or ""):
            return False
        if job.finished and not job.outdated:
            return True
        if not job.running and uses_secrets(job) and self.secrets.read(job) is None:
            return False
        if not self.sight.labels(job.namespace):
            return True
        return self.allowed(job.spark, job.namespace) is not None

    def first(self, job: Job, now: float) -> Step | None:
        if (lifecycle.back_off_end(job) or 0) > now:
            return Event.WAIT, Reason.BACK_OFF, job.status.message or ""
        step = self._of_dependencies(job, now) or self._of_spark(job)
        return step or self._of_budgets(job, now) or self._of_env(job)

    def _default_user(self, job: Job) -> DefaultUser:
        dispatcher = self.dispatchers.get(job.spark)
        return dispatcher.queue.scheduling.default_user if dispatcher else DefaultUser.NAMESPACE

    def _of_env(self, job: Job) -> Step | None:
        if not job.spec.env:
            return None
        if uses_secrets(job) and not isinstance(values := self.secrets.read(job), dict):
            event = Event.FAIL if self.closed_world else Event.WAIT
            return event, Reason.SECRET_UNAVAILABLE, values or "its Secrets are being read"
        dispatcher = self.dispatchers[job.spark]
        if Feature.ENV not in dispatcher.features and not dispatcher.problem:
            message = (
                f"the driver of SharedSpark {job.spark} has an image from before env existed,"
                " and would run the job without it; the job starts once that image is upgraded"
            )
            return Event.WAIT, Reason.DRIVER_TOO_OLD, message
        return None

    def _of_dependencies(self, job: Job, now: float) -> Step | None:
        if problem := self.dependencies.check(job, self.together.window):
            final = self.closed_world and problem[0] is not Reason.WAITING_FOR_DEPENDENCY
            return Event.FAIL if final else Event.WAIT, *problem
        if settling := self.together.settling(job, now):
            until, names = settling
            message = (
                f"waiting {format_duration(until - job.submitted)} in case a change to"
                f" {', '.join(names)} is on its way; the last success there is older than this run"
            )
            return Event.WAIT, Reason.WAITING_FOR_DEPENDENCY, message
        return None

    def _of_budgets(self, job: Job, now: float) -> Step | None:
        governance = self.dispatchers[job.spark].queue.governance
        if (message := governance.refusal(job.user, job.namespace, now)) is None:
            return None
        waits = is_stream(job) and not self.closed_world
        return Event.WAIT if waits else Event.FAIL, Reason.LIMIT_EXCEEDED, message

    def _of_spark(self, job: Job) -> Step | None:
        if (dispatcher := self.dispatchers.get(job.spark)) is None:
            if not self.sight.spark(job.spark):
                message = f"the operator is not allowed to read SharedSpark {job.spark}"
                return Event.WAIT, Reason.SHARED_SPARK_NOT_READY, message
            message = f"SharedSpark {job.spark} does not exist, or this operator does not watch it"
            return Event.WAIT, Reason.SHARED_SPARK_NOT_FOUND, message
        allowed = self.allowed(job.spark, job.namespace)
        if allowed is False:
            message = f"allowedNamespaces of SharedSpark {job.spark} leaves out {job.namespace}"
            return Event.WAIT, Reason.NAMESPACE_NOT_ALLOWED, message
        if allowed is None and not self.sight.labels(job.namespace):
            message = (
                f"the operator is not allowed to read the labels of namespace {job.namespace},"
                f" which allowedNamespaces of SharedSpark {job.spark} selects by"
            )
            return Event.WAIT, Reason.NAMESPACE_NOT_ALLOWED, message
        refusal = self.creators.refusal(self._default_user(job), job.creator_stamp, job.created)
        if refusal and not job.spec.user:
            return Event.WAIT, Reason.CREATOR_UNKNOWN, refusal
        most = dispatcher.queue.settings(job.user).max_queued_jobs
        joins = job.dispatcher is None and not resumes(job)
        if joins and dispatcher.queue.accounts.queued_jobs(job.user) >= most:
            message = f"{job.user} already has maxQueuedJobs ({most}) jobs waiting on {job.spark}"
            return Event.FAIL, Reason.QUEUE_FULL, message
        return None

"""Steps of a pipeline that change together run in order, in whatever order the changes arrive.

Kubernetes does not say which objects one commit changed, so time has to:

- A run that would begin on an older success first waits a little, in case that step changes too.
- If an earlier step changes after that, but within a minute of the later one, the later step's run
  began too early. It is discarded, finished or not, and so are the runs that were built on it.
- Any other new run of an earlier step leaves the later steps as they are, and out of date.

All of it is read from status, so a restarted operator decides the same.
"""

from uwfq.api.base import parse_time
from uwfq.api.userjob import DependencyRun, Phase
from uwfq.dispatch.dependencies import Dependencies
from uwfq.dispatch.job import Job

SETTLE_SECONDS = 10.0
TOGETHER_SECONDS = 60.0


class Together:
    """The rules above. A `settle_seconds` of 0 turns off only the wait."""

    def __init__(self, dependencies: Dependencies, settle_seconds: float) -> None:
        self._dependencies, self._settle_seconds = dependencies, settle_seconds
        self.window = max(TOGETHER_SECONDS, settle_seconds)

    def settling(self, job: Job, now: float) -> tuple[float, list[str]] | None:
        """Until when a job whose dependencies are met waits, and for which to change."""
        if not job.status.dependency_runs or job.status.attempts:
            return None
        older = [used.name for used in job.status.dependency_runs if _is_older(used, job)]
        until = job.submitted + self._settle_seconds
        return (until, older) if older and now < until else None

    def overtaken(self, job: Job, now: float) -> str | None:
        """The name of the earlier step for whose new run this job's run must be discarded."""
        status = job.status
        begun = job.running or status.phase in (Phase.SUCCEEDED, Phase.FAILED)
        if not (begun and status.dependency_runs and status.start_time) or job.spec.cancel:
            return None
        for used in status.dependency_runs:
            step = self._dependencies.named(f"{job.namespace}/{used.name}")
            if step is None or used.name not in job.spec.depends_on:
                continue
            if used.attempt_id and used.attempt_id == step.status.discarded_attempt_id:
                return step.name
            # A job that ended on the run which was made for it is complete: what follows is news.
            if job.finished and not _is_older(used, job):
                continue
            if job in (further := self._dependencies.ancestors(step)) or step is job:
                return None  # in a circle the new run waits for this one
            for earlier in (step, *further):
                replaced = earlier is step and step.status.attempt_id != used.attempt_id
                if self._changed_with(earlier, job, replaced, now):
                    return earlier.name
        return None

    def _changed_with(self, earlier: Job, job: Job, replaced: bool, now: float) -> bool:
        """Whether `earlier` has a run that the job's attempt missed, and that belongs with it."""
        if earlier.awaits_status:
            return False
        began = now if earlier.outdated else earlier.submitted
        missed = replaced or earlier.outdated or not earlier.finished
        if not missed and began <= parse_time(job.status.start_time or ""):
            return False
        # An operator that was away begins a run long after the change that asked for it.
        if job.submitted - 1 <= earlier.changed < began:
            began = earlier.changed
        return abs(began - job.submitted) <= self.window


def _is_older(used: DependencyRun, job: Job) -> bool:
    """Whether a dependency's run is from before the change that began the job's."""
    if not (used.submit_time and used.completion_time):
        return True
    ended_before = parse_time(used.completion_time) < job.submitted
    return ended_before or parse_time(used.submit_time) < job.submitted - SETTLE_SECONDS

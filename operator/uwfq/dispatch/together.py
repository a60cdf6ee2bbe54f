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
from uwfq.dispatch.streams import is_stream

SETTLE_SECONDS = 10.0
TOGETHER_SECONDS = 60.0
# The API server gives the time of a change in whole seconds, and on a clock of its own.
_ROUNDING = 2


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
            further = self._dependencies.ancestors(step)
            if step is job or job in further:
                return None  # in a circle the new run waits for this one
            window = self.window
            if job.finished and not _is_older(used, job):
                # It ended on a run that came with its own change. Only a nearer one outdoes that.
                further, window = [], abs(parse_time(used.submit_time or "") - job.submitted)
            for earlier in (step, *further):
                replaced = earlier is step and step.status.attempt_id != used.attempt_id
                changed = _unseen_change(earlier, job, replaced, now)
                if changed is not None and abs(changed - job.submitted) < window:
                    return earlier.name
        return None


def _unseen_change(earlier: Job, job: Job, replaced: bool, now: float) -> float | None:
    """When the change came that gave `earlier` a run which the job's attempt did not wait for."""
    if earlier.awaits_status:
        return None
    started = parse_time(job.status.start_time or "")
    began = now if earlier.outdated else earlier.submitted
    # A stream's run is the same from one attempt to the next.
    same = is_stream(earlier) or (earlier.finished and not replaced)
    if began <= started and same and not earlier.outdated:
        return None
    # An operator that was away begins a run long after the change that asked for it.
    return earlier.changed if started - _ROUNDING <= earlier.changed < began else began


def _is_older(used: DependencyRun, job: Job) -> bool:
    """Whether a dependency's run is from before the change that began the job's."""
    if not (used.submit_time and used.completion_time):
        return True
    if parse_time(used.completion_time) < job.submitted:
        return True
    # A run that was under way already may have come with the job's previous change.
    lead = 0 if job.status.replaces_unfinished_run else SETTLE_SECONDS
    return parse_time(used.submit_time) < job.submitted - lead

"""`dependsOn`: which jobs wait for which, and why one cannot go on."""

from collections import defaultdict, deque
from collections.abc import Iterable

from uwfq.api.base import parse_time
from uwfq.api.reasons import Reason
from uwfq.api.userjob import DependencyRun, Phase
from uwfq.dispatch.job import Job
from uwfq.dispatch.streams import is_stream

_DEAD_ENDS = (Reason.DEPENDENCY_FAILED, Reason.DEPENDENCY_CYCLE)


class Dependencies:
    """An index of jobs by name, and by the names that they depend on."""

    def __init__(self) -> None:
        self._named: dict[str, Job] = {}
        self._dependents: dict[str, dict[Job, None]] = defaultdict(dict)

    def add(self, job: Job) -> None:
        self._named[job.key] = job
        for name in job.spec.depends_on:
            self._dependents[f"{job.namespace}/{name}"][job] = None

    def remove(self, job: Job) -> None:
        if self._named.get(job.key) is job:
            del self._named[job.key]
        for key in {f"{job.namespace}/{name}" for name in job.spec.depends_on}:
            del self._dependents[key][job]
            if not self._dependents[key]:
                del self._dependents[key]

    def named(self, key: str) -> Job | None:
        return self._named.get(key)

    def dependents(self, job: Job) -> list[Job]:
        return list(self._dependents.get(job.key, ()))

    def affected(self, jobs: Iterable[Job]) -> list[Job]:
        """The dependents of these jobs, and further on wherever one has finished or runs."""
        found: dict[Job, None] = {}
        frontier = list(jobs)
        while frontier:
            for other in self._dependents.get(frontier.pop().key, ()):
                if other not in found:
                    found[other] = None
                    if other.finished or other.running:
                        frontier.append(other)
        return list(found)

    def ancestors(self, job: Job) -> list[Job]:
        """All the steps before a job, nearest first. In a circle the job is among them."""
        found: dict[Job, None] = {}
        frontier = deque([job])
        while frontier:
            for name in frontier.popleft().spec.depends_on:
                if (other := self.named(f"{job.namespace}/{name}")) and other not in found:
                    found[other] = None
                    frontier.append(other)
        return list(found)

    def check(self, job: Job, window: float) -> tuple[Reason, str] | None:
        """Notes in status which runs of dependencies have succeeded. Returns the worst obstacle.

        A step further back holds the job up as well: while it has a run to finish, or if that
        failed no more than `window` seconds before this job's run was submitted.
        """
        if not job.spec.depends_on:
            job.status.dependencies_met = job.status.dependency_runs = None
            return None
        found = {name: self.named(f"{job.namespace}/{name}") for name in job.spec.depends_on}
        earlier = job.status.dependencies_met or ()
        met = [name for name, other in found.items() if _met(other, name in earlier)]
        job.status.dependencies_met = met or None
        runs = {run.name: run for run in job.status.dependency_runs or ()}
        runs |= {name: _run(other) for name in met if (other := found[name])}
        job.status.dependency_runs = [runs[name] for name in met if name in runs] or None
        unmet = {name: other for name, other in found.items() if name not in met}
        if unmet and (cycle := self._cycle(job)):
            return Reason.DEPENDENCY_CYCLE, f"dependsOn is circular: {' -> '.join(cycle)}"
        if not unmet and job not in (steps := self.ancestors(job)):
            since = job.submitted - window
            unmet = {step.name: step for step in steps if _holds_up(step, since)}
        for name, other in unmet.items():
            if other is None or other.outdated:
                continue
            if other.finished or other.status.reason in _DEAD_ENDS:
                state = f"{other.status.phase} ({other.status.reason})"
                return Reason.DEPENDENCY_FAILED, f"depends on {name}, which is {state}"
        if missing := [name for name, other in unmet.items() if other is None]:
            message = f"depends on {', '.join(missing)}: no such UserJob in {job.namespace}"
            return Reason.DEPENDENCY_NOT_FOUND, message
        if unmet:
            streams = any(other and is_stream(other) for other in unmet.values())
            goal = "succeed, or as a stream to be ready" if streams else "succeed"
            return Reason.WAITING_FOR_DEPENDENCY, f"waiting for {', '.join(unmet)} to {goal}"
        return None

    def _cycle(self, job: Job) -> list[str] | None:
        """The shortest way from a job back to itself through jobs that have yet to run."""
        if job.key not in self._dependents:
            return None
        reached_from: dict[Job, Job] = {}
        frontier = deque([job])
        while frontier and job not in reached_from:
            current = frontier.popleft()
            for name in current.spec.depends_on:
                other = self.named(f"{job.namespace}/{name}")
                if other and other not in reached_from and not (other.running or _met(other)):
                    reached_from[other] = current
                    frontier.append(other)
        if job not in reached_from:
            return None
        path = [job, reached_from[job]]
        while path[-1] is not job:
            path.append(reached_from[path[-1]])
        return [step.name for step in reversed(path)]


def _run(job: Job) -> DependencyRun:
    status = job.status
    return DependencyRun(
        name=job.name,
        run_hash=status.run_hash,
        attempt_id=status.attempt_id,
        submit_time=status.submit_time,
        completion_time=status.completion_time,
    )


def _holds_up(step: Job, failed_since: float) -> bool:
    if step.outdated or not step.finished:
        return not _met(step)
    ended = step.status.completion_time
    return not _met(step) and ended is not None and parse_time(ended) >= failed_since


def _met(dependency: Job | None, met_earlier: bool = False) -> bool:
    if dependency is None:
        return met_earlier
    status = dependency.status
    done = status.phase == Phase.SUCCEEDED or status.reason == Reason.STREAMING
    return done and not dependency.outdated

"""A trace through the real dispatcher and driver, on real Spark.

Tasks sleep instead of computing, so that a small machine can stand in for many cores. A job is
one SQL stage, which Spark splits as the dispatcher's partition hint says, or a statement for each
of the trace's stages.
"""

import asyncio
import time
from collections.abc import Iterable
from typing import Self

from uwfq.api.base import Metadata, parse_time
from uwfq.api.governance import Group
from uwfq.api.limits import PARTITIONS
from uwfq.api.sharedspark import Scheduling, UserSettings
from uwfq.api.userjob import FINISHED, Phase, UserJob, UserJobSpec
from uwfq.bench.model import Replay, Setup, Stage, Timeline, Trace, TraceJob
from uwfq.bench.simulator import Progress
from uwfq.dispatch.local import LocalQueue
from uwfq.driver.embedded import EmbeddedDriver
from uwfq_core import Policy, partitions
from uwfq_core.saved import digest

_NAP_SECONDS = 0.05
_PLANNING_SECONDS = 0.05
_SLEEP = "'java.lang.Thread', 'sleep'"
_SAMPLE_SECONDS = 0.05
_MOST_RUNNING_JOBS = 10_000


class ReplayFailed(Exception):
    """A job did not succeed, so the figures would mean nothing."""


class SparkCluster:
    """A local Spark with `cores` task slots, whose clock runs `speed` times the trace's."""

    def __init__(self, cores: int, speed: float) -> None:
        self._cores, self._speed = cores, speed
        self._driver = EmbeddedDriver(f"local[{cores}]")

    def __enter__(self) -> Self:
        self._driver.start()
        return self

    def __exit__(self, *_: object) -> None:
        self._driver.stop()

    def warm_up(self, jobs: int) -> None:
        """Runs many short tasks, so that the first policy does not pay for the JVM's compiler."""
        size = self._cores * 0.01 * self._speed
        burst = [TraceJob("", f"user-{n % 4}", 0, size, size) for n in range(jobs)]
        if burst:
            self.replay(Trace("warm-up", burst), Policy.UWFQ, Setup(self._cores))

    def replay(
        self, trace: Trace, policy: Policy, setup: Setup, progress: Progress | None = None
    ) -> Replay:
        run = _Run(trace, policy, setup, self._speed, progress)
        return asyncio.run(run.on(self._driver))


def sleeping_sql(slot_seconds: float, tasks: int, label: str = "") -> str:
    """A query whose rows sleep for `slot_seconds` in all.

    The rows divide evenly among `tasks`, and are short enough to divide well by any other hint.
    Each sleeps whole milliseconds, rounded so that errors do not add up.
    """
    rows = tasks * max(1, int(slot_seconds / tasks / _NAP_SECONDS))
    nap = f"{slot_seconds * 1000 / rows:.6f}D"
    sleep = f"java_method({_SLEEP}, floor((id + 1) * {nap}) - floor(id * {nap}))"
    return f"SELECT id AS {_column(label)} FROM range({rows}) WHERE {sleep} = 'awake'"


def staged_sql(stages: Iterable[Stage], speed: float, label: str = "") -> str:
    """A statement for each stage, whose tasks no hint changes.

    Planning a statement is a gap of its own, so only what a gap has beyond that is slept, by a
    statement that the driver evaluates without a task.
    """
    statements = []
    for gap, tasks, seconds in stages:
        if (pause := round((gap / speed - _PLANNING_SECONDS) * 1000)) > 0:
            statements.append(f"SELECT java_method({_SLEEP}, {pause}L) FROM VALUES (0)")
        sleep = f"java_method({_SLEEP}, {round(seconds / speed * 1000)}L + id * 0)"
        rows = f"range(0, {tasks}, 1, {tasks})"
        statements.append(f"SELECT id AS {_column(label)} FROM {rows} WHERE {sleep} = 'awake'")
    return ";\n".join(statements)


def _column(label: str) -> str:
    """A name by which the estimator tells jobs apart, as it ignores their numbers."""
    return f"job_{digest(label)}"


class _Run:
    """Users go by number, so that any name in a trace will do."""

    def __init__(
        self, trace: Trace, policy: Policy, setup: Setup, speed: float, progress: Progress | None
    ) -> None:
        self._jobs, self._policy, self._setup, self._speed = trace.jobs, policy, setup, speed
        self._progress = progress
        self._preempts = setup.preempts(trace, policy)
        users = sorted({job.user for job in trace.jobs})
        self._aliases = {user: f"user-{index:06}" for index, user in enumerate(users)}
        self._groups = trace.groups
        self._timeline = Timeline(trace.jobs[0].arrival)
        self._finished: set[str] = set()
        self._started = 0.0

    async def on(self, driver: EmbeddedDriver) -> Replay:
        jobs = [self._user_job(index, job) for index, job in enumerate(self._jobs)]
        async with LocalQueue(driver.url, driver.token, self._scheduling(), self._changed) as queue:
            self._started = time.time()
            sampler = asyncio.create_task(self._sample(queue))
            try:
                for job, source in zip(jobs, self._jobs, strict=True):
                    if (early := source.arrival - self._trace_time(time.time())) > 0:
                        await asyncio.sleep(early / self._speed)
                    queue.submit(job)
                await queue.wait()
            finally:
                sampler.cancel()
            replay = self._collect(queue.jobs())
            for account in queue.dispatcher.queue.accounts.current(time.time()).values():
                tasks = account.preempted_tasks
                replay.wasted.extend(account.lost * self._speed / tasks for _ in range(tasks))
            return replay

    def _trace_time(self, epoch: float) -> float:
        return self._timeline.start + (epoch - self._started) * self._speed

    def _scheduling(self) -> Scheduling:
        setup = self._setup
        users = [
            UserSettings(name=alias, weight=setup.weights[user])
            for user, alias in self._aliases.items()
            if user in setup.weights
        ]
        scheduling = Scheduling(policy=self._policy, users=users, preemption=self._preempts)
        scheduling.groups = [
            Group(
                name=f"group-{index:06}",
                weight=setup.group_weights.get(name, 1),
                users=[self._aliases[user] for user, its in self._groups.items() if its == name],
            )
            for index, name in enumerate(sorted(set(self._groups.values())))
        ]
        scheduling.advisory_task_seconds = setup.task_seconds / self._speed
        scheduling.grace_seconds = setup.grace_seconds / self._speed
        if self._policy.native:
            scheduling.max_running_jobs = _MOST_RUNNING_JOBS  # Spark's pools must see every job
        return scheduling

    def _user_job(self, index: int, job: TraceJob) -> UserJob:
        setup, declared = self._setup, job.declared
        hint = partitions(declared or job.size, setup.task_seconds, setup.cores, PARTITIONS)
        if job.stages:
            sql = staged_sql(job.stages, self._speed, job.fingerprint)
        else:
            sql = sleeping_sql(job.size / self._speed, hint or setup.cores, job.fingerprint)
        spec = UserJobSpec(
            sql=sql,
            user=self._aliases[job.user],
            preemptible=None if setup.kills else False,
            estimated_slot_seconds=(
                None if declared is None else min(max(declared / self._speed, 1e-6), 1e9)
            ),
        )
        return UserJob(metadata=Metadata(name=f"job-{index}"), spec=spec)

    def _changed(self, job: UserJob) -> None:
        if job.status and job.status.phase in FINISHED and job.metadata.name not in self._finished:
            self._finished.add(job.metadata.name)
            if self._progress:
                self._progress(1)

    async def _sample(self, queue: LocalQueue) -> None:
        users = {alias: user for user, alias in self._aliases.items()}
        before = self._timeline.start
        while True:
            await asyncio.sleep(_SAMPLE_SECONDS)
            now = self._trace_time(time.time())
            for run in queue.dispatcher.runs.values():
                if run.state.running_tasks:
                    self._timeline.add(users[run.entry.user], before, now, run.state.running_tasks)
            before = now

    def _collect(self, jobs: list[UserJob]) -> Replay:
        finishes, tasks = [], []
        for job, source in zip(jobs, self._jobs, strict=True):
            status = job.status
            if not status or status.phase != Phase.SUCCEEDED or not status.completion_time:
                raise ReplayFailed(f"job {source.name!r} failed: {status and status.message}")
            finishes.append(self._trace_time(parse_time(status.completion_time)))
            staged = sum(stage.tasks for stage in source.stages)
            tasks.append(staged or status.partitions or self._setup.cores)
        return Replay(self._policy, finishes, tasks, self._timeline)

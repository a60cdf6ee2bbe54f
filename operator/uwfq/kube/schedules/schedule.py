"""One ScheduledUserJob, and the requests that bring it up to date.

A tick makes one job. The job is created first and `lastScheduleTime` written second, so a crash
between the two loses nothing. The next leader then finds the tick on the job itself, and remembers
it even if a TTL deletes the job a moment later. History is pruned only after the status is written.
"""

import math
from collections.abc import Callable

from uwfq.api.base import CHECKED_ANNOTATION, CREATOR_ANNOTATION, conditions, parse_time
from uwfq.api.cron import Cron
from uwfq.api.env import secrets_in
from uwfq.api.errors import explain
from uwfq.api.kinds import SCHEDULED_USER_JOB, USER_JOB
from uwfq.api.schedule import ScheduledUserJobSpec, ScheduledUserJobStatus
from uwfq.api.userjob import Phase
from uwfq.kube.client import Kube, KubeError, Object
from uwfq.kube.policies import REFRESH_SECONDS, Policies
from uwfq.kube.schedules import plan as rules
from uwfq.kube.schedules.orphans import is_orphan_of
from uwfq.kube.schedules.plan import Child, Plan

INVALID, FAILED_CREATE, SECRET_UNAVAILABLE = "InvalidSpec", "FailedCreate", "SecretUnavailable"


class Schedule:
    """`body` is None while only the schedule's jobs are known, and once it is deleted."""

    def __init__(self, kube: Kube, clock: Callable[[], float], policies: Policies) -> None:
        self._kube, self._clock, self._policies = kube, clock, policies
        self.body: Object | None = None
        self.children: dict[str, Child] = {}
        self._last_tick: float | None = None
        self._last_success: str | None = None
        self._unseen: set[str] = set()
        """The uids of jobs that we made and that the watch has not shown yet."""

    def see(self, child: Child) -> bool:
        """Takes note of a job, and says whether that is news."""
        self._unseen.discard(child.uid)
        if self.children.get(child.uid) == child:
            return False
        self.children[child.uid] = child
        # Anyone may make a job that claims a tick far ahead; that must not silence the schedule.
        if child.tick is not None and child.tick <= self._clock() + 60:
            self._last_tick = max(child.tick, self._last_tick or 0)
        if child.outcome == Phase.SUCCEEDED:
            self._last_success = _later(self._last_success, child.completion_time)
        return True

    def forget(self, uid: str) -> None:
        self.children.pop(uid, None)
        self._unseen.discard(uid)

    async def reconcile(self) -> float:
        """Does what is due, and returns when to come back if nothing changes."""
        body = self.body
        if body is None or body["metadata"].get("deletionTimestamp"):
            return math.inf
        try:
            spec = ScheduledUserJobSpec.model_validate(body.get("spec"))
            cron = Cron(spec.schedule, spec.time_zone)
        except ValueError as error:
            await self._report(body, Plan(reason=INVALID, message=explain(error)))
            return math.inf

        meta = body["metadata"]
        created, notes = parse_time(meta["creationTimestamp"]), meta.get("annotations") or {}
        # The admission policy passes the operator's jobs, so it must have checked their schedule.
        what = f"-n {meta['namespace']} scheduleduserjob/{meta['name']}"
        refusal = self._policies.secrets_refusal(what, created, notes.get(CHECKED_ANNOTATION))
        if refusal and (names := secrets_in(spec.job_template.spec.env)) and not spec.suspend:
            message = f"its jobs cannot use Secret {', '.join(names)}: {refusal}"
            await self._report(body, Plan(reason=SECRET_UNAVAILABLE, message=message))
            return self._clock() + REFRESH_SECONDS
        creator = self._policies.creators.of(notes.get(CREATOR_ANNOTATION), created) or ""

        def decide() -> Plan:
            return rules.plan(spec, cron, self._since(body), self.children.values(), self._clock())

        step = decide()
        if step.fire is not None or step.reason == "JobAlreadyActive":
            await self._confirm_unseen(body)
            step = decide()
        if step.fire is not None:
            # The watch may lag behind a suspension, a deletion or the last leader's final write.
            if await self._refresh(body):
                return 0
            try:
                await self._fire(body, rules.job_for(body, cron, step.fire, creator), step)
            except KubeError as error:
                if error.status:
                    step.reason, step.message = FAILED_CREATE, str(error)
                    await self._report(body, step)
                raise
        if not await self._report(body, step):
            return 0
        for child in rules.surplus(spec, self.children.values()):
            await self._delete(body, child)
        return step.next_tick or math.inf

    def _since(self, body: Object) -> float:
        recorded = (body.get("status") or {}).get("lastScheduleTime")
        start = parse_time(recorded or body["metadata"]["creationTimestamp"])
        return max(start, self._last_tick or 0)

    async def _confirm_unseen(self, body: Object) -> None:
        """A job made and deleted while the watch was down would else count as active for ever."""
        for uid in list(self._unseen):
            if child := self.children.get(uid):
                job = await self._kube.get(USER_JOB.path(body["metadata"]["namespace"], child.name))
                if job is None or job["metadata"]["uid"] != uid:
                    self.forget(uid)

    async def _refresh(self, body: Object) -> bool:
        """Reads the schedule from the API server, and says whether `body` was out of date."""
        metadata = body["metadata"]
        live = await self._kube.get(_path(body))
        if live is not None and live["metadata"]["uid"] != metadata["uid"]:
            live = None
        if self.body is body:
            self.body = live
        return live is None or live["metadata"]["resourceVersion"] != metadata["resourceVersion"]

    async def _fire(self, body: Object, job: Object, step: Plan) -> None:
        namespace, name = job["metadata"]["namespace"], job["metadata"]["name"]
        for child in step.replace:
            await self._delete(body, child)
        try:
            job = await self._kube.create(USER_JOB.path(namespace), job)
        except KubeError as error:
            if error.status != 409:
                raise
            # Ours if an earlier request got through unanswered. If it is gone again, it was.
            job = await self._kube.get(USER_JOB.path(namespace, name)) or job
            owned = (rules.owner_of(job) or {}).get("uid") == body["metadata"]["uid"]
            if not (owned or is_orphan_of(job, body["metadata"]["name"])):
                raise KubeError(409, f"another UserJob is already named {name}") from error
        # If the watch was quicker than the reply, it knows better, also of a deletion.
        if self._last_tick != step.fire and "uid" in job["metadata"]:
            child = rules.as_child(job, body["metadata"]["name"])
            self.see(child)
            self._unseen.add(child.uid)
        self._last_tick = step.fire

    async def _delete(self, body: Object, child: Child) -> None:
        path = USER_JOB.path(body["metadata"]["namespace"], child.name)
        try:
            await self._kube.delete(path, uid=child.uid)
        except KubeError as error:
            if error.status != 409:  # the name now belongs to another job
                raise
        self.forget(child.uid)

    async def _report(self, body: Object, step: Plan) -> bool:
        """Writes the status if it changed. False if `body` was out of date."""
        old = ScheduledUserJobStatus.model_validate(body.get("status") or {})
        generation = body["metadata"]["generation"]
        stalled = step.reason in (INVALID, FAILED_CREATE, SECRET_UNAVAILABLE)
        last_tick = None if self._last_tick is None else rules.stamp(self._last_tick)
        new = ScheduledUserJobStatus(
            observed_generation=generation,
            conditions=conditions(
                {"Ready": not stalled, "Stalled": stalled},
                reason=step.reason,
                message=step.message[:1000],
                generation=generation,
                previous=old.conditions,
                now=self._clock(),
            ),
            active=[child.name for child in rules.unfinished(self.children.values())][:100] or None,
            last_schedule_time=_later(old.last_schedule_time, last_tick),
            last_successful_time=_later(old.last_successful_time, self._last_success),
            next_schedule_time=None if step.next_tick is None else rules.stamp(step.next_tick),
        )
        if new.to_dict() == old.to_dict():
            return True
        try:
            written = await self._kube.replace_status(
                _path(body), SCHEDULED_USER_JOB.name, body["metadata"], new.to_dict()
            )
        except KubeError as error:
            if error.status in (404, 409) and await self._refresh(body):
                return False
            raise
        if self.body is body:
            self.body = written
        return True


def _path(body: Object) -> str:
    return SCHEDULED_USER_JOB.path(body["metadata"]["namespace"], body["metadata"]["name"])


def _later(*times: str | None) -> str | None:
    return max((time for time in times if time), key=parse_time, default=None)

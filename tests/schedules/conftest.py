"""The real controller on a real API server, with a clock and a watch that the test moves."""

import asyncio
import contextlib

import pytest

from tests.rig.builders import manifest
from uwfq.api.base import parse_time
from uwfq.api.kinds import SCHEDULED_USER_JOB, USER_JOB
from uwfq.kube.client import Kube, KubeError
from uwfq.kube.schedules import Schedules


class RecordingKube(Kube):
    """Counts writes, and can lose the status writes as a crash would."""

    lose_status = False

    def __init__(self, configuration):
        super().__init__(configuration)
        self.writes, self.created = 0, []

    async def request(self, method, path, body=None, **options):
        if self.lose_status and path.endswith("/status"):
            raise KubeError(0, "the API server did not answer")
        self.writes += method != "GET"
        reply = await super().request(method, path, body, **options)
        if method == "POST":
            self.created.append(reply["spec"]["parameters"]["scheduledTime"])
        return reply


class Cluster:
    def __init__(self, api, kube):
        self.api, self.kube, self.namespace = api, kube, api.namespace()
        self.now, self._task = 0.0, None

    def create(self, name="s", schedule="@hourly", template=None, **spec):
        spec |= {"schedule": schedule, "jobTemplate": template or {"spec": {"sql": "SELECT 1"}}}
        body = manifest("ScheduledUserJob", name, None, spec)
        return self.api.request("POST", SCHEDULED_USER_JOB.path(self.namespace), body)

    def patch(self, name="s", **spec):
        self.api.request("PATCH", SCHEDULED_USER_JOB.path(self.namespace, name), {"spec": spec})

    def status(self, name="s"):
        return self.api.request("GET", SCHEDULED_USER_JOB.path(self.namespace, name))["status"]

    def jobs(self):
        return self.api.request("GET", USER_JOB.path(self.namespace))["items"]

    def hours(self):
        return [int(job["spec"]["parameters"]["scheduledTime"][11:13]) for job in self.jobs()]

    def finish(self, job, phase="Succeeded"):
        status = {"phase": phase, "observedGeneration": 1, "completionTime": "2040-06-01T00:00:00Z"}
        path = USER_JOB.path(self.namespace, job["metadata"]["name"])
        self.api.request("PATCH", f"{path}/status", {"status": status})

    def delete(self, job):
        self.api.request("DELETE", USER_JOB.path(self.namespace, job["metadata"]["name"]))

    async def restart(self):
        """A new leader, which has had its initial listing and has not yet begun to run."""
        await self.stop()
        self.schedules, self._known = Schedules(self.kube, lambda: self.now), {}
        self.deliver()

    async def stop(self):
        if self._task:
            self._task.cancel()
            with contextlib.suppress(asyncio.CancelledError):
                await self._task
        self._task = None

    def deliver(self):
        """What a watch would have shown since the last call. Says whether there was any."""
        listed = {}
        for kind, tell in (
            (USER_JOB, self.schedules.on_job),
            (SCHEDULED_USER_JOB, self.schedules.on_schedule),
        ):
            for body in self.api.request("GET", kind.path(self.namespace))["items"]:
                listed[body["metadata"]["uid"]] = tell, body
        before, self._known = self._known, listed
        for uid, (tell, body) in listed.items():
            if before.get(uid) != (tell, body):
                tell(body, False)
        for uid in before.keys() - listed.keys():
            tell, body = before[uid]
            tell({"metadata": {k: body["metadata"][k] for k in ("name", "namespace", "uid")}}, True)
        return before != listed

    async def at(self, time, watch=True):
        """Sets the clock, and returns when the controller has nothing more to do."""
        self.now = parse_time(time if "T" in time else f"2040-06-01T{time}Z")
        self._task = self._task or asyncio.create_task(self.schedules.run())
        inner = self.schedules
        if watch:
            self.deliver()
        while True:
            inner._wake.set()
            while inner._busy or any(due <= self.now for due in inner._due.values()):
                assert not self._task.done()
                await asyncio.sleep(0.002)
            if not watch or not self.deliver():
                return


@pytest.fixture
async def cluster(apiserver):
    cluster = Cluster(apiserver, await RecordingKube.connect(str(apiserver.kubeconfig)))
    await cluster.restart()
    yield cluster
    await cluster.stop()
    await cluster.kube.close()
    apiserver.request("DELETE", SCHEDULED_USER_JOB.path(cluster.namespace))
    apiserver.request("DELETE", USER_JOB.path(cluster.namespace))

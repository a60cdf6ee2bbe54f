"""A schedule under the real operator, on the real clock, with its job on real Spark."""

import signal

from tests.rig.builders import manifest
from uwfq.api.kinds import SCHEDULED_USER_JOB


def test_a_tick_reaches_spark_and_does_not_fire_again_after_a_restart(platform):
    api, path = platform.api, SCHEDULED_USER_JOB.path(platform.namespace, "leap")

    def change(**spec):
        generation = api.request("PATCH", path, {"spec": spec})["metadata"]["generation"]
        platform.until(lambda: status()["observedGeneration"] == generation, status)

    def status():
        return api.request("GET", path)["status"]

    sql = "SELECT substr(:scheduledTime, 6), to_timestamp(:scheduledTime) < now()"
    spec = {"schedule": "0 9 29 2 *", "timeZone": "Asia/Tokyo", "suspend": True}
    body = manifest(
        "ScheduledUserJob", "leap", None, spec | {"jobTemplate": {"spec": {"sql": sql}}}
    )
    api.request("POST", SCHEDULED_USER_JOB.path(platform.namespace), body)
    change()
    # As if suspended since then: the latest leap day is due, and no test waits for a next tick.
    api.request("PATCH", f"{path}/status", {"status": {"lastScheduleTime": "2016-02-29T00:00:00Z"}})
    change(suspend=False)
    (name,) = platform.statuses()
    assert platform.wait(name, "Succeeded")["result"]["rows"] == [["02-29T09:00:00+09:00", "true"]]
    platform.until(lambda: "lastSuccessfulTime" in status(), status)

    platform.operator.stop(signal.SIGKILL)
    platform.delete(name)
    platform.start_operator()
    change(failedJobsHistoryLimit=2)
    assert platform.statuses() == {}

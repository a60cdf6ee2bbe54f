"""The driver, or the whole SharedSpark, goes away under a running job."""

from tests.operator.test_order import launches, wait_for_tasks
from tests.rig.spark import sleeping_sql


def test_a_closed_port_fails_running_jobs_and_they_are_stopped_if_it_opens_again(platform):
    platform.submit("cut-off", sql=sleeping_sql(2, 600))
    wait_for_tasks(platform, "cut-off")
    platform.configure(externalDriver={"url": "http://127.0.0.1:1"})
    platform.until(lambda: platform.spark_status()["reason"] == "DriverUnreachable", "the reason")
    platform.submit("waiting")
    platform.wait("waiting", "Pending", reason="SharedSparkNotReady")
    platform.wait("cut-off", "Failed", reason="DriverLost")
    platform.configure(externalDriver={"url": platform.driver.url})
    platform.wait("waiting", "Succeeded")
    assert {task.status for task in launches(platform, "cut-off")} == {"KILLED"}


def test_deleting_the_shared_spark_stops_its_jobs(platform):
    platform.submit("orphan", sql=sleeping_sql(2, 600), backoffLimit=1)
    wait_for_tasks(platform, "orphan")
    platform.api.request("DELETE", platform.spark_path)
    platform.wait("orphan", "Pending", reason="SharedSparkNotFound")
    assert {task.status for task in launches(platform, "orphan")} == {"KILLED"}
    platform.create_spark()
    platform.wait("orphan", "Running", attempts=2)

"""The order of jobs, judged from Spark's own record of task launches."""

from tests.rig.spark import CORES, sleeping_sql, spark_jobs, task_launches
from uwfq.api.base import parse_time


def launches(platform, name):
    return task_launches(platform.driver, name=f"{platform.namespace}/{name}")


def sleeper(platform, name, user, tasks, seconds):
    spec = {"sql": sleeping_sql(tasks, seconds), "estimatedSlotSeconds": tasks * seconds}
    platform.submit(name, user=user, **spec)


def wait_for_tasks(platform, name):
    def busy():
        jobs = spark_jobs(platform.driver, name=f"{platform.namespace}/{name}")
        return any(job["numActiveTasks"] or job["numCompletedTasks"] for job in jobs)

    platform.until(busy, f"tasks of {name}")


def test_a_newcomer_is_among_the_next_three_to_finish(platform):
    backlog = [f"heavy-{number}" for number in range(20)]
    for name in backlog:
        sleeper(platform, name, "heavy", 2 * CORES, 0.4)
    platform.wait("heavy-1", "Succeeded")
    sleeper(platform, "light", "light", 2 * CORES, 0.4)
    arrived = parse_time(platform.wait("light", "Succeeded")["queuedTime"])
    statuses = platform.statuses()
    assert sum(status["phase"] == "Queued" for status in statuses.values()) >= 8
    for name in backlog:
        platform.patch(name, cancel=True)

    def end(name):
        return max(task.launched + task.duration for task in launches(platform, name))

    finished = [name for name in backlog if statuses[name]["phase"] == "Succeeded"]
    assert sum(arrived < end(name) < end("light") for name in finished) <= 2


def test_a_small_job_takes_the_cores_of_a_long_one_as_they_come_free(platform):
    sleeper(platform, "long", "batch", 400, 0.4)
    wait_for_tasks(platform, "long")
    sleeper(platform, "small", "adhoc", 3 * CORES, 0.2)
    platform.wait("small", "Succeeded")
    platform.patch("long", cancel=True)
    platform.wait("long", "Cancelled")
    small = [task.task_id for task in launches(platform, "small")]
    assert small == list(range(small[0], small[0] + 3 * CORES))
    assert launches(platform, "long")[0].task_id < small[0]


def test_sleeping_jobs_leave_no_core_idle(platform):
    nappers = [f"napper-{number}" for number in range(4)]
    for name in nappers:
        platform.submit(
            name, user="napper", python="import time; time.sleep(600)", estimatedSlotSeconds=2
        )
    sleeper(platform, "worker", "napper", 2 * CORES, 1)
    platform.wait("worker", "Succeeded")
    assert [platform.status(name)["phase"] for name in nappers] == ["Running"] * 4
    for name in nappers:
        platform.delete(name)


def test_a_waiting_job_shows_its_place_and_a_finish_within_a_fifth_of_its_wait(platform):
    names = [f"step-{number}" for number in range(6)]
    for name in names:
        sleeper(platform, name, "planner", CORES, 3)
    status = platform.wait("step-5", "Queued")
    assert 2 <= status["queuePosition"] <= 4
    platform.until(lambda: platform.status("step-1").get("progress"), "progress")
    platform.until(lambda: "planner" in str(platform.spark_status().get("users")), "the share")
    done = platform.wait("step-5", "Succeeded")
    finish = parse_time(done["completionTime"])
    wait = finish - parse_time(done["queuedTime"])
    assert abs(parse_time(status["estimatedFinishTime"]) - finish) <= 0.2 * wait
    assert "queuePosition" not in done

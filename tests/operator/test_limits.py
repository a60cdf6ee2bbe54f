"""Limits and budgets, with a real operator and real Spark, for jobs and sessions' queries alike."""

import re
import secrets
import signal
from concurrent.futures import ThreadPoolExecutor

import pytest

from tests.cli.commands import UWFQ, call
from tests.connect.gate import Sessions
from tests.driver.client import Client
from tests.rig.builders import manifest
from tests.rig.platform import Platform
from tests.rig.spark import CORES, QUICK_JVM, sleeping_sql, spark_api, task_launches
from uwfq.api.kinds import USER_SESSION
from uwfq.api.protocol import Rules, token_hash
from uwfq.driver.embedded import EmbeddedDriver

ENDLESS = sleeping_sql(400, 0.5)


def limited(user, **limits):
    return {"name": user, "limits": limits}


def budget(slot_seconds, action):
    return {"slotSeconds": slot_seconds, "action": action}


SCHEDULING = {
    "users": [
        limited("timed", maxRunSeconds=2),
        limited("metered", maxSlotSeconds=3),
        limited("refused", budget=budget(2, "Refuse")),
        limited("yielding", budget=budget(0, "Yield")),
        {"name": "*"},
    ],
    "groups": [{"name": "pair", "users": ["ana", "bo"], "limits": {"maxCores": 2}}],
}


@pytest.fixture(scope="module")
def platform(apiserver, connect_driver):
    with Platform(apiserver, connect_driver, connect={}, scheduling=SCHEDULING) as running:
        yield running
    Client(connect_driver).send(rules=Rules())  # it would keep to them in other modules' tests


@pytest.fixture(scope="module")
def sessions():
    yield (opened := Sessions())
    opened.close()


def connect(platform, sessions, user):
    token, path = secrets.token_hex(16), USER_SESSION.path(platform.namespace)
    spec = {"user": user, "tokenHash": token_hash(token)}
    platform.api.request("POST", path, manifest("UserSession", user, None, spec))
    platform.until(lambda: session_status(platform, user).get("phase") == "Ready", "the session")
    return sessions.open(f"sc://localhost:{platform.driver.connect_port}/;token={token}")


def session_status(platform, user):
    return platform.api.request("GET", USER_SESSION.path(platform.namespace, user))["status"]


def launches(platform, name):
    return task_launches(platform.driver, name=f"{platform.namespace}/{name}")


def latest_querys_launches(platform):
    groups = (job.get("jobGroup", "") for job in spark_api(platform.driver, "jobs"))
    return task_launches(platform.driver, next(g for g in groups if g.startswith("query-")))


def most_at_once(tasks):
    """Spark notes a task's end a little after its core is given away."""
    return max(
        sum(t.launched <= task.launched < t.launched + t.run_seconds for t in tasks)
        for task in tasks
    )


@pytest.mark.parametrize(
    ("user", "words", "limit", "in_5_seconds"),
    [
        ("timed", r"ran for ([\d.]+) s, and maxRunSeconds of user timed is 2\.", 2, 5),
        ("metered", r"used ([\d.]+) slot seconds, and maxSlotSeconds of user metered is 3", 3, 20),
    ],
)
def test_a_limit_stops_a_job_and_a_query_and_nothing_else(
    platform, sessions, bystander, user, words, limit, in_5_seconds
):
    spark = connect(platform, sessions, user)
    with bystander(platform):
        platform.submit(user, user=user, sql=ENDLESS, backoffLimit=1)
        status = platform.wait(user, "Failed", reason="LimitExceeded", attempts=1)
        with pytest.raises(Exception, match="LimitExceeded: It ") as stopped:
            spark.sql(ENDLESS).collect()
        for message in (status["message"], str(stopped.value)):
            assert limit <= float(re.search(words, message)[1]) < limit + in_5_seconds
        assert spark.range(3).count() == 3


@pytest.mark.parametrize("policy", ["UJF", "UWFQ"])
def test_a_groups_jobs_and_queries_share_its_cores_and_others_get_the_rest(
    platform, sessions, policy
):
    platform.configure(scheduling={"policy": policy})
    user, name = ("ana" if policy == "UJF" else "bo"), policy.lower()
    spark = connect(platform, sessions, user)
    with ThreadPoolExecutor() as threads:
        query = threads.submit(spark.sql(sleeping_sql(6, 0.5)).collect)
        platform.submit(f"capped-{name}", user="ana", sql=sleeping_sql(8, 0.5))
        platform.submit(f"free-{name}", user="cy", sql=sleeping_sql(8, 0.5))
        assert query.result() == []
    assert platform.wait(f"capped-{name}", "Succeeded")["group"] == "pair"
    platform.wait(f"free-{name}", "Succeeded")
    capped = launches(platform, f"capped-{name}") + latest_querys_launches(platform)
    assert (len(capped), most_at_once(capped)) == (14, 2)
    assert most_at_once(capped + launches(platform, f"free-{name}")) == CORES


def test_a_stream_is_limited_by_its_stages_not_by_its_age(platform):
    script = (
        "import time\n"
        "for _ in range(12):\n"
        "    spark.range(3).count()\n"
        "    time.sleep(0.25)\n"
        "print('older than the limit')\n"
        f"spark.sql({ENDLESS!r}).collect()\n"
    )
    platform.submit("stream", user="timed", python=script, restartPolicy="Always")
    status = platform.wait("stream", "Pending", reason="BackOff")
    platform.delete("stream")
    assert "LimitExceeded: One of its stages ran for" in status["message"]
    assert status["logTail"].startswith("older than the limit")


def test_a_barrier_stage_cannot_get_round_max_cores(platform):
    script = (
        "import time\n"
        "rdd = spark.sparkContext.parallelize(range(3), 3).barrier()\n"
        "rdd.mapPartitions(lambda rows: [time.sleep(60)]).collect()\n"
    )
    platform.submit("barrier", user="ana", python=script)
    status = platform.wait("barrier", "Failed", reason="LimitExceeded")
    assert "needs 3 cores at once, and maxCores of group pair is 2" in status["message"]


def test_a_spent_budget_refuses_jobs_and_queries_until_it_is_raised(platform, sessions):
    spark = connect(platform, sessions, "refused")
    assert spark.sql(sleeping_sql(4, 0.6)).collect() == []
    words = (
        r"refused has used [\d.]+ slot seconds of a budget of 2 a month.* resets at \S+-01T00:00"
    )
    with pytest.raises(Exception, match=words):
        spark.range(1).collect()
    platform.until(lambda: re.search(words, session_status(platform, "refused")["message"]), words)
    platform.submit("refused", user="refused")
    assert re.search(words, platform.wait("refused", "Failed", reason="LimitExceeded")["message"])
    users = [limited("refused", budget=budget(100, "Refuse")), *SCHEDULING["users"][3:]]
    platform.configure(scheduling={"users": users})
    platform.patch("refused", rerun=1)
    platform.wait("refused", "Succeeded")
    assert spark.range(3).count() == 3


def test_who_yields_gets_only_cores_that_nobody_else_wants(platform, sessions):
    spark = connect(platform, sessions, "yielding")
    platform.submit("wanting", user="cy", sql=sleeping_sql(32, 0.5), estimatedSlotSeconds=1000)
    platform.until(
        lambda: platform.status("wanting").get("progress", {}).get("runningTasks"), "tasks"
    )
    platform.submit("yielding-job", user="yielding", sql=sleeping_sql(2, 0.1))
    assert spark.sql(sleeping_sql(2, 0.1)).collect() == []
    platform.wait("yielding-job", "Succeeded")
    platform.wait("wanting", "Succeeded")
    theirs = latest_querys_launches(platform) + launches(platform, "yielding-job")
    assert min(task.task_id for task in theirs) > launches(platform, "wanting")[-1].task_id


def test_top_shows_groups_budgets_and_the_warning_about_a_star(platform, bystander):
    team = {"name": "team", "users": ["bystander"], "limits": {"budget": budget(500, "Yield")}}
    platform.configure(scheduling={"groups": [team]})
    platform.submit("spending", user="bystander", sql=sleeping_sql(1, 0.2))
    platform.wait("spending", "Succeeded")
    with bystander(platform):
        platform.until(lambda: platform.spark_status().get("groups"), "the group's share")
        command = [UWFQ, "top", f"{platform.spark_namespace}/default"]
        top = call(command, env={"KUBECONFIG": str(platform.api.kubeconfig)}).stdout
    assert re.search(r'^Warning: .*"\*" is no wildcard.*scheduling\.limits', top, re.MULTILINE)
    assert re.search(r"^team +1 +1 +1 +0 .* 100%", top, re.MULTILINE)
    assert re.search(r"^bystander +team +1 ", top, re.MULTILINE)
    assert re.search(r"^group team +\d+ +500 +Yield +\S+-01T00:00:00Z", top, re.MULTILINE)


@pytest.mark.soak
def test_a_budget_is_right_across_two_operator_kills_and_a_driver_restart(apiserver, sessions):
    def task_seconds(driver):
        stages = spark_api(driver, "stages?details=true")
        tasks = [task for stage in stages for task in stage["tasks"].values()]
        return sum(task.get("taskMetrics", {}).get("executorRunTime", 0) for task in tasks) / 1000

    def counted():
        return sum(use["usedSlotSeconds"] for use in platform.spark_status().get("budgets", ()))

    def work_across_a_kill(name):
        platform.submit(name, user="ana", sql=sleeping_sql(120, 0.5))
        before = counted()
        platform.until(lambda: counted() > before + 10, "some use")
        platform.operator.stop(signal.SIGKILL)
        spark.sql(sleeping_sql(16, 0.5)).collect()  # which no operator sees begin or end
        platform.start_operator()
        platform.wait(name, "Succeeded")

    scheduling = {"limits": {"budget": budget(1e6, "Refuse")}}
    first, second = (EmbeddedDriver(f"local[{CORES}]", QUICK_JVM, connect_port=0) for _ in "12")
    with first, second, Platform(apiserver, first, connect={}, scheduling=scheduling) as platform:
        warm_up = task_seconds(first) + task_seconds(second)
        spark = connect(platform, sessions, "ana")
        work_across_a_kill("one")
        truth = task_seconds(first) - warm_up
        first.stop()
        secret = f"/api/v1/namespaces/{platform.spark_namespace}/secrets/token"
        platform.api.request("PATCH", secret, {"stringData": {"token": second.token}})
        platform.driver = second
        platform.configure(externalDriver={"url": second.url})
        platform.api.request("DELETE", USER_SESSION.path(platform.namespace, "ana"))
        spark = connect(platform, sessions, "ana")
        work_across_a_kill("two")
        platform.until(lambda: platform.spark_status()["runningJobs"] == 0, "the last figures")
        truth += task_seconds(second)
        print(f"counted {counted()}, Spark's record {truth:.1f}")
        assert counted() == pytest.approx(truth, rel=0.02)

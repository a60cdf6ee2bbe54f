"""Tasks that ignore their kill, or never end, keep nobody from the cores."""

from types import SimpleNamespace

import psutil
import pytest

from tests.driver.client import Client, python, sql
from tests.rig.spark import QUICK_JVM, QUICK_OPTIONS, local_cluster, sleeping_sql, task_launches
from tests.rig.waiting import wait_for
from uwfq.api.protocol import Outcome
from uwfq.driver.embedded import EmbeddedDriver

pytestmark = [pytest.mark.soak, pytest.mark.timeout(400)]

ON = {"long_task_seconds": 0.5}
# A pattern that backtracks for years, and never looks at its thread's interrupt flag.
DEAF = "SELECT concat(repeat('a', 200), id) RLIKE '^(.*a){30}$' FROM range(0, 2, 1, 2)"


@pytest.fixture(params=["local", "executors"])
def client(request, tmp_path, monkeypatch):
    local = request.param == "local"
    master = "local[2]" if local else local_cluster(tmp_path, monkeypatch, cores=2)
    conf = QUICK_JVM | {"spark.executor.extraJavaOptions": QUICK_OPTIONS}
    with EmbeddedDriver(master, conf, log_path=tmp_path / "log") as driver:
        client = Client(driver)
        client.local = local
        wait_for(lambda: client.poll(wait=1).cores == 2, "two cores", timeout=120)
        client.rows(DEAF.replace("200", "2"))
        yield client


def short_query(client, *behind):
    query = sql(sleeping_sql(2, 0), user="bo", **ON)
    return client.succeed(client.start(query, order=[query, *behind]))


def lowest_threads():
    java = [child for child in psutil.Process().children(recursive=True) if child.name() == "java"]
    threads = (psutil.Process(thread.id) for process in java for thread in process.threads())
    return sum(thread.nice() == 19 for thread in threads)


def test_tasks_that_outlive_their_job_are_shown_and_charged_and_make_room(client):
    job = client.start(sql(DEAF, **ON))
    client.until(job, lambda state: state.running_tasks == 2 and state.slot_seconds > 6)
    assert client.cancel(job).outcome is Outcome.CANCELLED
    left = SimpleNamespace(id=f"{job.id}-leftovers")
    state = client.until(left, lambda state: state.running_tasks == 2 and state.slot_seconds > 2)
    assert (state.query.user, state.is_leftovers) == ("ann", True)
    assert state.slot_seconds < client.states[job.id].slot_seconds, "charged twice"
    short_query(client)
    assert client.states[left.id].outcome is None
    if client.local:
        assert lowest_threads() == 2
        return
    client.until(left, lambda state: state.outcome, timeout=200)
    after = sql(sleeping_sql(4, 1))
    client.succeed(after)
    first, _, third, _ = task_launches(client.driver, after.id)
    assert third.launched > first.launched + 0.9, "an extra slot has stayed"


def test_a_preempted_task_that_ignores_its_kill_costs_no_executor(client):
    job = client.start(sql(DEAF, **ON))
    client.until(job, lambda state: state.running_tasks == 2 and state.slot_seconds > 6)
    short_query(client, job)
    state = client.until(job, lambda state: state.preempted_tasks)
    assert (state.preempted_tasks, state.running_tasks) == (1, 2)


def test_receivers_may_hold_their_share_and_no_more(client):
    script = """
        from pyspark.streaming import StreamingContext
        import socket
        server = socket.create_server(("127.0.0.1", 0))
        streams = StreamingContext(spark.sparkContext, 3600)
        for _ in range(parameters["receivers"]):
            streams.socketTextStream(*server.getsockname()).pprint()
        streams.start()
        streams.awaitTermination()
    """
    for receivers in (1, 2):
        job = client.start(python(script, parameters={"receivers": receivers}, **ON))
        client.until(
            job, lambda state, n=receivers: state.running_tasks == n and state.slot_seconds > 9
        )
        short_query(client, job)
        state = client.cancel(job) if receivers == 1 else client.outcome(job)
        assert state.reason == ("Cancelled" if receivers == 1 else "ShareExceeded")

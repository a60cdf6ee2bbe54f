"""A session's streaming queries: each is one long query of its user, and ends with the session."""

import os
import resource
import signal
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing
from functools import partial

import psutil
import pytest
from pyspark.errors import StreamingQueryException
from pyspark.sql.streaming import StreamingQueryListener

from tests.connect.gate import Gate
from tests.driver.client import running
from tests.rig.spark import QUICK_JVM, QUICK_OPTIONS, local_cluster, spark_api
from tests.rig.waiting import wait_for
from uwfq.api.protocol import Outcome, Rules
from uwfq.driver.embedded import EmbeddedDriver


@pytest.fixture
def inbox(tmp_path):
    """A folder for a stream to read."""
    (tmp_path / "inbox").mkdir()
    return tmp_path / "inbox"


def post(inbox, word):
    (draft := inbox.parent / word).write_text(word)
    draft.rename(inbox / word)


def writer(spark, inbox, *columns):
    return spark.readStream.text(str(inbox)).selectExpr("value", *columns).writeStream


def start(spark, inbox):
    return writer(spark, inbox).format("noop").start()


def streams(gate, token):
    return [state for state in gate.queries(token) if state.stream]


def outcome(gate, token):
    return gate.await_query(token, lambda state: state.stream and state.outcome).outcome


def test_a_stream_is_one_long_query_that_only_its_session_sees(gate, inbox):
    token = gate.grant("ann")
    spark, other = gate.connect(token), gate.connect(token)
    query = writer(spark, inbox, "current_user()").format("memory").queryName("seen").start()
    listed = gate.await_query(token, lambda state: state.stream)
    assert (listed.query.user, listed.outcome, listed.completed_tasks) == ("ann", None, 0)
    for word in ("one", "two"):
        post(inbox, word)
        query.processAllAvailable()
    gate.await_query(token, lambda s: s.stream and s.completed_tasks == 2 and s.slot_seconds)
    stages = [s for s in spark_api(gate.client.driver, "stages") if query.runId in str(s)]
    assert len(stages) == 2 and all(s["schedulingPool"].startswith("uwfq-") for s in stages)
    assert sorted(map(tuple, spark.table("seen").collect())) == [("one", "ann"), ("two", "ann")]
    assert query.status["message"] and query.lastProgress["batchId"] >= 1
    assert not query.awaitTermination(1) and [q.id for q in spark.streams.active] == [query.id]
    assert other.streams.active == [] and other.streams.get(query.id) is None

    # No limit and no drain keeps its client from stopping it.
    gate.allow(queries_per_user=1)
    with pytest.raises(Exception, match="maxQueriesPerUser"):
        start(other, inbox)
    gate.allow(queries_per_user=1, refusal="the driver is being replaced")
    query.stop()
    assert query.exception() is None and outcome(gate, token) is Outcome.SUCCEEDED
    assert len(streams(gate, token)) == 1


def test_a_client_sees_why_its_stream_was_stopped(gate, inbox):
    token = gate.grant()
    spark = gate.connect(token)
    sleep = "java_method('java.lang.Thread', 'sleep', 600000L + 0 * length(value)) AS nap"
    query = writer(spark, inbox, sleep).format("noop").start()
    post(inbox, "one")
    state = gate.await_query(token, lambda state: state.running_tasks)
    gate.client.send(cancel=[state.id])
    with pytest.raises(StreamingQueryException, match="stopped from outside its session"):
        query.awaitTermination()
    assert outcome(gate, token) is Outcome.CANCELLED and not query.isActive


def test_a_stream_that_fails_is_a_failed_query(gate, inbox):
    token = gate.grant()
    post(inbox, "rotten")
    query = writer(gate.connect(token), inbox, "raise_error(value)").format("noop").start()
    with pytest.raises(StreamingQueryException, match="rotten"):
        query.awaitTermination()
    assert outcome(gate, token) is Outcome.FAILED


@pytest.mark.parametrize("end", ["released", "revoked", "idle"])
def test_a_stream_ends_with_its_session(gate, inbox, end):
    token = gate.grant(idle_seconds=2 if end == "idle" else 3600)
    spark = gate.connect(token)
    query = start(spark, inbox)
    if end == "idle":
        assert not query.awaitTermination(4)
        assert [state.outcome for state in streams(gate, token)] == [None]
    elif end == "released":
        spark.stop()
    else:
        gate.revoke(token)
    assert outcome(gate, token) in (Outcome.CANCELLED, Outcome.SUCCEEDED)


def test_its_users_next_session_takes_a_checkpoint_over(gate, inbox, tmp_path):
    def copy(spark):
        checkpoint = str(tmp_path / "checkpoint")
        return writer(spark, inbox).start(
            str(tmp_path / "out"), "json", checkpointLocation=checkpoint
        )

    first = copy(gate.connect(gate.grant()))
    post(inbox, "one")
    first.processAllAvailable()
    second = copy(spark := gate.connect(gate.grant()))
    with pytest.raises(StreamingQueryException, match="started it again"):
        first.awaitTermination()
    post(inbox, "two")
    second.processAllAvailable()
    assert sorted(spark.read.json(str(tmp_path / "out")).collect()) == [("one",), ("two",)]


def test_foreach_batch_runs_as_part_of_its_stream(gate, inbox, tmp_path):
    def note(frame, number):
        word, user = frame.selectExpr("value", "current_user()").first()
        limited = resource.getrlimit(resource.RLIMIT_DATA)[0] > 0
        (tmp_path / f"batch-{number}").write_text(f"{word} {user} {limited} {os.getpid()}")
        if word == "slow":
            frame.selectExpr("java_method('java.lang.Thread', 'sleep', 600000L)").collect()

    token = gate.grant("bo")
    query = writer(gate.connect(token), inbox).foreachBatch(note).start()
    gate.allow(queries_per_user=1, refusal="the driver is being replaced")
    post(inbox, "one")
    query.processAllAvailable()
    *said, pid = (tmp_path / "batch-0").read_text().split()
    assert said == ["one", "bo", "True"]
    worker = psutil.Process(int(pid))
    post(inbox, "slow")
    wait_for((tmp_path / "batch-1").exists, "the second batch")
    state = gate.await_query(token, lambda state: state.completed_tasks > 1 and state.running_tasks)
    assert [each.id for each in gate.queries(token)] == [state.id]
    gate.client.send(cancel=[state.id])
    with pytest.raises(StreamingQueryException, match="stopped from outside its session"):
        query.awaitTermination()
    assert outcome(gate, token) is Outcome.CANCELLED
    wait_for(lambda: not running(worker), "the worker's end")


class Heard(StreamingQueryListener):
    def __init__(self):
        self.events = []

    def onQueryStarted(self, event):
        self.events.append("started")

    def onQueryProgress(self, event):
        self.events.append(event.progress.numInputRows)

    def onQueryTerminated(self, event):
        self.events.append("ended")


def test_a_listener_hears_its_own_sessions_streams(gate, inbox):
    spark, other = gate.connect(gate.grant("ann")), gate.connect(gate.grant("bo"))
    assert spark.streams.active == []
    spark.streams.addListener(own := Heard())
    other.streams.addListener(others := Heard())
    post(inbox, "one")
    writer(spark, inbox).format("noop").trigger(availableNow=True).start().awaitTermination()
    wait_for(lambda: own.events == ["started", 1, "ended"], lambda: own.events)
    spark.streams.removeListener(own)
    other.streams.removeListener(others)
    assert others.events == []


@pytest.mark.soak
@pytest.mark.timeout(600)
@pytest.mark.usefixtures("connect_driver")
def test_on_executors_a_stream_with_state_goes_on_after_the_driver_stops(
    inbox, tmp_path, monkeypatch
):
    def count_words(spark):
        def save(frame, _):
            frame.write.json(str(tmp_path / "counts"), "overwrite")

        spark.conf.set("spark.sql.shuffle.partitions", 2)
        initial = udf(lambda word: word[0].upper())
        counts = spark.readStream.text(str(inbox)).groupBy(initial("value").alias("a")).count()
        options = {"outputMode": "complete", "checkpointLocation": str(tmp_path / "checkpoint")}
        return counts.writeStream.foreachBatch(save).start(**options)

    from pyspark.sql.connect.functions import udf

    master = local_cluster(tmp_path, monkeypatch, cores=2)
    conf = QUICK_JVM | {"spark.executor.extraJavaOptions": QUICK_OPTIONS}
    driver = EmbeddedDriver(master, conf, connect_port=0, log_path=tmp_path / "log")
    with driver, closing((gate := Gate(driver)).sessions), ThreadPoolExecutor(1) as threads:
        query = count_words(spark := gate.connect(token := gate.grant()))
        post(inbox, "two")
        query.processAllAvailable()
        spark.client.set_retry_policies([])
        waiting = threads.submit(query.awaitTermination)
        threads_of = partial(spark_api, driver, "executors/driver/threads")
        wait_for(lambda: "AwaitTermination" in str(threads_of()), "the client's wait")
        os.kill(driver.pid, signal.SIGTERM)
        assert "The driver is stopping" in str(waiting.exception(60))
        assert outcome(gate, token) is Outcome.FAILED
    with driver, closing(gate := Gate(driver)):
        post(inbox, "three")
        count_words(spark := gate.connect(gate.grant())).processAllAvailable()
        assert spark.read.json(str(tmp_path / "counts")).collect() == [("T", 2)]


def test_a_limit_stops_a_runaway_batch_and_its_client_hears_why(gate, inbox):
    spark = gate.connect(gate.grant("limited"))
    users = [{"name": "limited", "limits": {"maxSlotSeconds": 1}}]
    gate.client.send(rules=Rules(scheduling={"users": users}))
    nap = "java_method('java.lang.Thread', 'sleep', 60000L + length(value))"
    query = writer(spark, inbox, nap).format("noop").start()
    post(inbox, "one")
    with pytest.raises(StreamingQueryException, match="LimitExceeded: One of its stages used"):
        query.awaitTermination(90)
    gate.client.send(rules=Rules())

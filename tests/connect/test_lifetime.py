"""Sessions through what happens around them: failover, a drain, a restart, TLS, and long use."""

import os
import signal
import subprocess
import sys
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing

import psutil
import pytest
import requests

from tests.cli.commands import UWFQ, call
from tests.connect.gate import Gate, Sessions
from tests.driver.test_levelling import (
    IDLE_THREAD_SECONDS,
    SHORT_HISTORY,
    lasting_threads,
    live_objects,
)
from tests.rig.builders import manifest
from tests.rig.platform import Platform
from tests.rig.spark import QUICK_JVM, sleeping_sql
from tests.rig.waiting import wait_for
from uwfq.api.kinds import USER_SESSION
from uwfq.api.protocol import Outcome, token_hash
from uwfq.driver.embedded import EmbeddedDriver

KILLED_CLIENT = """
import sys, threading
from pyspark.sql.connect.session import SparkSession
for _ in range(int(sys.argv[3])):
    threading.Thread(target=lambda: SparkSession(sys.argv[1]).sql(sys.argv[2]).collect()).start()
threading.Event().wait()
"""


@pytest.fixture
def sessions():
    with closing(Sessions()) as sessions:
        yield sessions


def held_until(path):
    """A DataFrame's one task, which ends once the file exists."""

    def hold(batches):
        while not os.path.exists(path):
            time.sleep(0.05)
        yield from batches

    return lambda spark: spark.range(0, 1, 1, 1).mapInArrow(hold, "id long").collect()


def error_of_a_query(spark):
    try:
        spark.sql("SELECT 1")
    except Exception as error:
        return str(error)
    return ""


def test_queries_go_on_and_are_charged_while_the_operator_fails_over(
    apiserver, connect_driver, sessions, tmp_path
):
    with Platform(apiserver, connect_driver, connect={}) as platform:
        path = USER_SESSION.path(platform.namespace, "ana")
        spec = {"tokenHash": token_hash("token"), "user": "ana"}
        body = manifest("UserSession", "ana", None, spec)
        apiserver.request("POST", USER_SESSION.path(platform.namespace), body)

        def status():
            return apiserver.request("GET", path)["status"]

        platform.until(lambda: status().get("phase") == "Ready", status)
        spark = sessions.open(f"sc://localhost:{connect_driver.connect_port}/;token=token")
        threads = ThreadPoolExecutor(1)
        try:
            running = threads.submit(held_until(str(tmp_path / "go")), spark)
            platform.until(lambda: status().get("running"), status)
            flags = "--kubeconfig", apiserver.kubeconfig, "-n", platform.spark_namespace
            assert "ana" in call([UWFQ, "top", *flags]).stdout
            platform.operator.stop(signal.SIGKILL)
            assert spark.range(0, 5, 1, 1).selectExpr("sum(id)").first()[0] == 10
            platform.start_operator().wait_until_up()
            platform.until(lambda: status().get("queries") == 2, status)
        finally:
            (tmp_path / "go").touch()
        assert len(running.result(60)) == 1
        assert 'user="ana"' in requests.get(f"{platform.operator.url}/metrics", timeout=30).text
        assert platform.statuses() == {} and status()["slotSeconds"] > 2

        apiserver.request("DELETE", path)
        # A query that the revocation overtakes is stopped instead.
        wait_for(lambda: "UNAUTHENTICATED" in error_of_a_query(spark), "the token to go", 30)


@pytest.mark.soak
@pytest.mark.timeout(600)
def test_over_tls_a_drain_lets_a_query_end_and_the_next_driver_says_the_session_is_lost(
    sessions, tmp_path, monkeypatch
):
    files = chain, key = tmp_path / "tls.crt", tmp_path / "tls.key"
    subprocess.run(["openssl", "genrsa", "-traditional", "-out", key, "2048"], check=True)
    names = ["-subj", "/CN=uwfq", "-addext", "subjectAltName=IP:127.0.0.1"]
    subprocess.run(["openssl", "req", "-x509", "-key", key, "-out", chain, *names], check=True)
    monkeypatch.setenv("UWFQ_DRAIN_SECONDS", "120")

    def connect(token):
        import grpc
        from pyspark.sql.connect.client import DefaultChannelBuilder

        class Trusting(DefaultChannelBuilder):
            def toChannel(self):
                tls = grpc.ssl_channel_credentials(chain.read_bytes())
                bearer = grpc.access_token_call_credentials(token)
                return grpc.secure_channel(
                    self.endpoint, grpc.composite_channel_credentials(tls, bearer)
                )

        return sessions.open(Trusting(f"sc://127.0.0.1:{driver.connect_port}/;use_ssl=true"))

    with EmbeddedDriver("local[2]", QUICK_JVM, connect_port=0, connect_tls=files) as driver:
        gate = Gate(driver)
        spark = connect(token := gate.grant())
        running = ThreadPoolExecutor(1).submit(held_until(str(tmp_path / "go")), spark)
        query = gate.await_query(token, lambda state: state.running_tasks)
        os.kill(driver.pid, signal.SIGTERM)
        wait_for(lambda: gate.client.poll().stopping, "the drain")
        assert spark.range(0, 3, 1, 1).count() == 3
        (tmp_path / "go").touch()
        assert len(running.result(60)) == 1
        assert gate.client.outcome(query).outcome is Outcome.SUCCEEDED
        gate.client.send(forget=[each.id for each in gate.queries()])
        driver.stop()
        monkeypatch.delenv("UWFQ_DRAIN_SECONDS")
        driver.start()
        again = Gate(driver)
        again.grants = gate.grants
        again.allow()
        with pytest.raises(Exception, match="SESSION_CHANGED"):
            spark.range(1).collect()
        assert connect(token).range(3).count() == 3


@pytest.mark.soak
@pytest.mark.timeout(1200)
def test_300_sessions_come_and_go_and_the_driver_levels_off():
    def visit(number):
        spark = gate.connect(token)
        spark.sql(f"CACHE TABLE t AS SELECT id FROM range(0, {number + 1}, 1, 1)")
        assert len(spark.table("t").collect()) == number + 1
        # Every tenth is left open, as dbt leaves its own.
        spark.stop() if number % 10 else spark.client.close()

    def hundred():
        vanishing = gate.grant("gone", idle_seconds=2)
        script = [KILLED_CLIENT, gate.url(vanishing), sleeping_sql(1, 600), "10"]
        with subprocess.Popen([sys.executable, "-c", *script]) as process:
            try:
                wait_for(lambda: len(gate.queries(vanishing)) == 10, "ten queries", 120)
            finally:
                process.kill()
        killed = gate.queries(vanishing)
        assert {gate.client.outcome(query).outcome for query in killed} == {Outcome.CANCELLED}
        with ThreadPoolExecutor(3) as threads:
            list(threads.map(visit, range(90)))
        gate.sessions.opened.clear()
        gate.client.send(forget=[query.id for query in gate.queries()])

    def census():
        time.sleep(IDLE_THREAD_SECONDS)
        process = psutil.Process(driver.pid)
        jvm = next(child for child in process.children() if child.name() == "java")
        live_objects(jvm)
        objects, heap = live_objects(jvm)
        return {
            "heap": heap,
            "sessions": sum(n for name, n in objects.items() if name.endswith(".SparkSession")),
            "jvm threads": lasting_threads(driver),
            "jvm descriptors": jvm.num_fds(),
            "threads": process.num_threads(),
            "descriptors": process.num_fds(),
        }

    history = {"spark.sql.connect.ui.retainedStatements": "50"} | SHORT_HISTORY
    with EmbeddedDriver("local[4]", QUICK_JVM | history, connect_port=0) as driver:
        gate = Gate(driver)
        token = gate.grant(idle_seconds=10)
        hundred()
        early = census()
        hundred()
        hundred()
        late = census()
    report = {name: (early[name], late[name]) for name in early}
    print(report)
    # One of anything for each of the 20 clients that were killed meanwhile would show.
    room = dict.fromkeys(early, 15) | {"heap": 10e6}
    assert [name for name in early if late[name] > early[name] + room[name]] == [], report

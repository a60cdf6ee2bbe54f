"""A driver is evicted under a long job, while short jobs and a session's queries keep coming."""

import itertools
import os
import signal
import threading
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing

import pytest

from tests.connect.gate import Sessions
from tests.rig.builders import manifest
from tests.rig.platform import Platform
from tests.rig.spark import QUICK_JVM, sleeping_sql
from tests.rig.waiting import wait_for
from uwfq.api.base import parse_time
from uwfq.api.kinds import USER_SESSION
from uwfq.api.protocol import token_hash
from uwfq.driver.embedded import EmbeddedDriver

pytestmark = [pytest.mark.soak, pytest.mark.timeout(900)]

APPEND = "open(parameters['file'], 'a').write('x'); spark.range(0, 1, 1, 1).collect()"
# It only reads, and nothing tells that it takes an hour.
MISJUDGED = "SELECT sum(hash(id)) FROM range(0, 1000000000000, 1, 1)"


def test_short_work_is_served_through_a_drain_of_90_seconds(apiserver, tmp_path, monkeypatch):
    monkeypatch.setenv("UWFQ_DRAIN_SECONDS", "600")
    done, appended = threading.Event(), tmp_path / "appended"
    kinds = [{"sql": "SELECT 1"}, {"python": APPEND, "parameters": {"file": str(appended)}}]

    def submit_jobs():
        for number, spec in enumerate(itertools.cycle(kinds)):
            if done.wait(2):
                return
            platform.submit(f"short-{number}", user="bo", **spec)

    def run_queries():
        """When each query began and ended. A session does not outlive its driver."""
        spark, times = sessions.open(url), []
        while not done.wait(1):
            began = time.time()
            try:
                assert spark.range(0, 3, 1, 1).count() == 3
            except Exception as error:
                assert "SESSION_CHANGED" in str(error)
                spark = sessions.open(url)
                assert spark.range(0, 3, 1, 1).count() == 3
            times.append((began, time.time()))
        return times

    with (
        EmbeddedDriver("local[4]", QUICK_JVM, connect_port=0, log_path=tmp_path / "log") as driver,
        Platform(apiserver, driver, connect={}) as platform,
        closing(Sessions()) as sessions,
        ThreadPoolExecutor() as threads,
    ):
        url = f"sc://localhost:{driver.connect_port}/;token=token"
        session = manifest("UserSession", "ana", None, {"tokenHash": token_hash("token")})
        apiserver.request("POST", USER_SESSION.path(platform.namespace), session)
        platform.submit("short-first", user="bo", **kinds[1])
        platform.wait("short-first", "Succeeded")
        flows = [threads.submit(submit_jobs), threads.submit(run_queries)]
        try:
            platform.until(lambda: "short-4" in platform.statuses(), "the flow of jobs")
            platform.submit("long", sql=sleeping_sql(1, 93), user="long")
            platform.until(lambda: platform.status("long").get("progress"), "the long job")
            os.kill(driver.pid, signal.SIGTERM)
            evicted = time.time()
            platform.until(lambda: platform.spark_status()["phase"] == "NotReady", "the drain")
            platform.submit("unknown", python="pass", user="cy")
            wait_for(lambda: time.time() > evicted + 80, "the drain to near its end")
            platform.submit("misjudged", sql=MISJUDGED, user="cy")
            wait_for(lambda: driver.poll() is not None, "the driver to exit", 120)
            gone = time.time()
            driver.stop()
            driver.start()
            back = time.time()
            assert "failures" not in platform.wait("misjudged", "Running", attempts=2)
            platform.delete("misjudged")
            platform.wait("unknown", "Succeeded")
        finally:
            done.set()
        _, queries = (flow.result(200) for flow in flows)
        names = [name for name in platform.statuses() if name.startswith("short-")]
        jobs = [platform.wait(name, "Succeeded") for name in names]
        long = platform.wait("long", "Succeeded", attempts=1)
        assert platform.status("unknown")["driverBootId"] != long["driverBootId"]

    ended = parse_time(long["completionTime"])
    times = [(parse_time(job["submitTime"]), parse_time(job["startTime"])) for job in jobs]
    during = [[b - a for a, b in each if evicted < a and b < ended] for each in (times, queries)]
    job_wait, query_wait = (max(b - a for a, b in each) for each in (times, queries))
    print(
        f"drain {ended - evicted:.0f} s, exit {gone - ended:.1f} s later,"
        f" start {back - gone:.1f} s;"
        f" served meanwhile: {len(during[0])} jobs within {max(during[0]):.1f} s,"
        f" {len(during[1])} queries within {max(during[1]):.1f} s;"
        f" longest wait: job {job_wait:.1f} s, query {query_wait:.1f} s"
    )
    assert ended - evicted >= 90 and gone - ended < 15
    assert all(len(waits) >= 20 and max(waits) < 15 for waits in during)
    assert max(job_wait, query_wait) < back - gone + 15
    assert all(job["attempts"] == 1 for job in jobs if "result" not in job)
    assert len(appended.read_text()) == sum("result" not in job for job in jobs)

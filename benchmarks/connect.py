"""Sessions beside Spark's stock Connect server: alone, behind a busy user, and as one share.

An argument below 1, such as 0.1, shortens it to that part, to try it out.
"""

import asyncio
import itertools
import math
import random
import sys
import threading
import time
from collections import Counter
from concurrent.futures import ThreadPoolExecutor, wait
from contextlib import ExitStack, contextmanager
from statistics import fmean, median

from pyspark.sql.connect.session import SparkSession

from benchmarks.bare_spark import MASTER
from benchmarks.figures import Figures
from benchmarks.stock_connect import stock_server
from tests.rig.serve import serving
from tests.rig.spark import sleeping_sql
from uwfq.api.sharedspark import Scheduling
from uwfq.api.userjob import Phase, UserJob
from uwfq.cli.addresses import address
from uwfq.cli.local.serving import new_grant, open_gateway
from uwfq.dispatch.local import LocalQueue
from uwfq.driver.embedded import EmbeddedDriver

PART = float(sys.argv[1]) if sys.argv[1:] else 1
HASHES = "SELECT max(sha2(string(id), 512)) FROM range(0, {}, 1, {})"
LARGE = HASHES.format(8 * 250_000, 8)
SMALL = HASHES.format(2 * 10_000, 2)
HUNDRED_MB = "SELECT xxhash64(id) FROM range(0, 12500000, 1, 8)"
BUSY_QUERIES = 16
# For shares, all work is this query, whose size does not depend on the machine.
UNIT = sleeping_sql(4, 0.15)


def part(count):
    return math.ceil(count * PART)


@contextmanager
def session(remote, pool=None):
    spark = SparkSession(remote)
    try:
        if pool:
            spark.conf.set("spark.scheduler.pool", pool)
        yield spark
    finally:
        spark.stop()


def seconds(call):
    began = time.perf_counter()
    call()
    return time.perf_counter() - began


@contextmanager
def running(sessions, query, done=lambda: None):
    """Keeps the query running once for each entry of `sessions`."""
    stop = threading.Event()

    def repeat(spark):
        try:
            while not stop.is_set():
                spark.sql(query).collect()
                done()
        except Exception:
            if not stop.is_set():
                raise

    with ThreadPoolExecutor(len(sessions)) as threads:
        loops = [threads.submit(repeat, spark) for spark in sessions]
        try:
            yield
        finally:
            stop.set()
            while wait(loops, 0.2).not_done:
                for spark in set(sessions):
                    spark.interruptAll()
        for loop in loops:
            loop.result()


def alone(ours, stock):
    """Medians of samples that alternate, for `SELECT 1` and for 100 MB: ours, then stock."""
    with session(ours) as first, session(stock) as second:

        def sample(count, pause, call):
            def timed(spark):
                time.sleep(pause)
                return seconds(lambda: call(spark))

            rows = [(timed(first), timed(second)) for _ in range(part(count))]
            return [median(column) for column in zip(*rows, strict=True)]

        def tiny(spark):
            assert spark.sql("SELECT 1").collect()[0][0] == 1

        def big(spark):
            assert spark.sql(HUNDRED_MB).toArrow().nbytes >= 100_000_000

        sample(100, 0, tiny)
        sample(2, 0, big)
        sample(3, 0, lambda spark: (spark.sql(LARGE).collect(), spark.sql(SMALL).collect()))
        return sample(60, 0.05, tiny), sample(7, 0.2, big)


def behind_a_busy_user(busy, light, samples, *, pools=False):
    """The small query's times. It comes at random moments, so that it meets tasks at any age."""
    pauses = random.Random(samples)
    with (
        session(busy, pools and "busy") as heavy,
        session(light, pools and "light") as spark,
    ):
        spark.sql(SMALL).collect()
        with running([heavy] * BUSY_QUERIES, LARGE):
            time.sleep(3)
            return [
                time.sleep(pauses.uniform(0.1, 0.4)) or seconds(lambda: spark.sql(SMALL).collect())
                for _ in range(part(samples))
            ]


async def shares(driver):
    """The units of work done for ana, in ten sessions and a backlog of jobs, and for bo."""
    granted = [new_grant(f"session-{n}", "ana" if n else "bo") for n in range(11)]
    done, numbers = Counter(), itertools.count()

    def count(kind):
        return lambda: done.update([kind])

    def job():
        metadata = {"name": f"job-{next(numbers)}", "namespace": "default"}
        fields = {"apiVersion": "uwfq.io/v1alpha1", "kind": "UserJob", "metadata": metadata}
        return UserJob.model_validate(fields | {"spec": {"user": "ana", "sql": UNIT}})

    def on_change(changed):
        if changed.status.phase == Phase.SUCCEEDED and changed.metadata.name not in ended:
            ended.add(changed.metadata.name)
            done["jobs"] += 1
            asyncio.get_running_loop().call_soon(queue.submit, job())

    def measure(port):
        with ExitStack() as stack:
            bo, *ana = [stack.enter_context(session(address(port, token))) for _, token in granted]
            stack.enter_context(running(ana, UNIT, count("sessions")))
            stack.enter_context(running([bo] * 3, UNIT, count("bo")))
            time.sleep(15 * PART)
            before = done.copy()
            time.sleep(45 * PART)
            return done - before

    ended = set()
    async with LocalQueue(driver.url, driver.token, Scheduling(), on_change) as queue:
        port = await open_gateway(queue, [grant for grant, _ in granted])
        queue.submit(*(job() for _ in range(10)))
        return await asyncio.to_thread(measure, port)


def main():
    with stock_server() as stock, serving(["ana", "bo"], f"--master={MASTER}") as (_, ours):
        tiny, big = alone(ours["bo"], stock)
        small, pooled = [], []
        for _ in range(2):
            small += behind_a_busy_user(ours["ana"], ours["bo"], 25)
            pooled += behind_a_busy_user(stock, stock, 25, pools=True)
        unpooled = behind_a_busy_user(stock, stock, 2)
    with EmbeddedDriver(MASTER, connect_port=0) as driver:
        done = asyncio.run(shares(driver))

    small, pooled, unpooled = fmean(small), fmean(pooled), fmean(unpooled)
    print(f"SELECT 1: {tiny[0] * 1000:.1f} ms, stock {tiny[1] * 1000:.1f} ms")
    print(f"100 MB: {big[0]:.2f} s, stock {big[1]:.2f} s")
    print(f"small query: {small:.3f} s, stock {unpooled:.2f} s, a pool each {pooled:.3f} s")
    print(f"units: ana {done['sessions']} in sessions and {done['jobs']} in jobs, bo {done['bo']}")
    figures = Figures()
    figures.at_most("SELECT 1 / stock", tiny[0] / tiny[1], 1.3)
    figures.at_most("100 MB / stock", big[0] / big[1], 1.15)
    figures.at_least("small query: stock / ours", unpooled / small, 5)
    figures.at_most("small query: ours / a pool for each user", small / pooled, 1.1)
    share = 2 * (done["sessions"] + done["jobs"]) / done.total()
    figures.at_most("ana's distance from one share", abs(share - 1), 0.1)
    figures.exit()


if __name__ == "__main__":
    main()

"""Short queries beside long tasks on real Spark, against UJF in the same JVM.

Every figure is a ratio of means over all rounds. The policies take turns in going first.
"""

import argparse
import asyncio
import itertools
import tempfile
import time
from collections import defaultdict
from pathlib import Path
from statistics import fmean

from benchmarks.figures import Figures
from benchmarks.tpch import LIGHT_QUERIES, Session, response
from benchmarks.tpch_data import QUERIES, Data
from benchmarks.traces import trace_path
from benchmarks.workloads import responses
from uwfq.api.sharedspark import Scheduling
from uwfq.bench.model import Setup, Stage
from uwfq.bench.replay import SparkCluster, staged_sql
from uwfq.bench.trace import read_trace
from uwfq.dispatch.local import LocalQueue
from uwfq.driver.embedded import EmbeddedDriver
from uwfq_core import Policy

POLICIES = (Policy.UWFQ, Policy.UJF)
CORES = 8
WRITE_TASKS = 48
THREE_STAGES = staged_sql([Stage(0, 2, 1)] * 3, speed=1)
# Six tasks of about 20 s.
HASHES = (
    "SELECT id, aggregate(sequence(1, 600), '', (text, n) -> sha2(text || id, 256)) AS digest"
    " FROM range(0, 480000, 1, 6)"
)


class Contest:
    """One write, and another user's queries at a fixed interval from its start."""

    def __init__(self, session, write):
        self._session, self._write, self._tables = session, write, itertools.count()

    async def run(self, policy, queries=(), interval=0):
        """The write's response, and the queries' mean response."""
        session = self._session
        session.queue.dispatcher.queue.configure(Scheduling(policy=policy), time.time())
        table = f"written_{next(self._tables)}"
        write = session.submit("etl", f"CREATE TABLE {table} USING parquet AS {self._write}")
        names = []
        for query in queries:
            await asyncio.sleep(interval)
            names.append(session.submit("light", query))
        times = [response(await session.status(name)) for name in names]
        status = await session.status(write)
        print(
            f"{policy}: write {response(status):.1f} s, {status.preempted_tasks or 0} tasks"
            f" preempted; queries {' '.join(f'{each:.1f}' for each in times) or 'none'}",
            flush=True,
        )
        return response(status), fmean(times or [0])

    async def means(self, rounds, *load):
        """By policy, of the write and of the queries."""
        runs = defaultdict(list)
        for turn in range(rounds):
            for policy in POLICIES[:: -1 if turn % 2 else 1]:
                runs[policy].append(await self.run(policy, *load))
        return [[fmean(column) for column in zip(*runs[p], strict=True)] for p in POLICIES]


async def alone(session, queries):
    return fmean([response(await session.status(session.submit("light", q))) for q in queries])


async def sleeping(driver, figures, rounds):
    sleep = "java_method('java.lang.Thread', 'sleep', 20000L + id * 0)"
    write = f"SELECT id, {sleep} AS slept FROM range(0, {WRITE_TASKS}, 1, {WRITE_TASKS})"
    async with LocalQueue(driver.url, driver.token, Scheduling()) as queue:
        session = Session(queue, None)
        await session.status(session.submit("etl", "CREATE TABLE warm USING parquet AS SELECT 1 n"))
        await alone(session, [THREE_STAGES] * 2)
        best, contest = await alone(session, [THREE_STAGES] * 5), Contest(session, write)
        (ours, queries), (ujf, waiting) = await contest.means(rounds, [THREE_STAGES] * 10, 11)
        print(f"queries under UJF, over their time alone: {waiting / best:.2f}")
        figures.at_most(f"queries, over their time alone ({best:.1f} s)", queries / best, 1.7)
        figures.at_most("the write beside them, UWFQ / UJF", ours / ujf, 1.2)
        # UJF goes first, so that no core is still spare for the queries.
        (ujf, _), (ours, _) = [await contest.run(policy) for policy in POLICIES[::-1]]
        figures.at_most("the write alone, UWFQ / UJF", ours / ujf, 1.03)


async def real_work(driver, data, figures, rounds):
    queries = [QUERIES[number] for number in LIGHT_QUERIES * 2]
    async with LocalQueue(driver.url, driver.token, Scheduling()) as queue:
        session = Session(queue, data)
        await session.status(session.submit("setup", data.create_tables()))
        await alone(session, queries * 2)
        print(f"TPC-H queries alone: {await alone(session, queries):.2f} s")
        (ours, short), (ujf, waiting) = await Contest(session, HASHES).means(rounds, queries, 7)
        print(f"the write beside them, UWFQ / UJF: {ours / ujf:.2f}")
        figures.at_most("TPC-H queries beside a write, UWFQ / UJF", short / waiting, 0.5)


def own_large_job(figures):
    """At the trace's own speed."""
    trace = read_trace(trace_path("own-large-job")).undeclared()
    with SparkCluster(32, speed=1) as cluster:
        cluster.warm_up(150)
        replays = [cluster.replay(trace, policy, Setup(32, 1)) for policy in POLICIES]
    for name, size, most in (("tiny jobs'", 2, 1.2), ("everyone's", 1e9, 0.85)):
        ours, ujf = (fmean(responses(trace, r, lambda j, s=size: j.size < s)) for r in replays)
        figures.at_most(f"{name} mean, UWFQ / UJF ({ours:.1f} / {ujf:.1f} s)", ours / ujf, most)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parts = ("sleeping", "tpch", "own-large-job")
    parser.add_argument("--only", action="append", choices=parts)
    parser.add_argument("--rounds", type=int, default=2)
    options, figures = parser.parse_args(), Figures()
    chosen = options.only or parts
    if "sleeping" in chosen:
        with EmbeddedDriver(f"local[{CORES}]") as driver:
            asyncio.run(sleeping(driver, figures, options.rounds))
    if "tpch" in chosen:
        with tempfile.TemporaryDirectory() as folder:
            data = Data(Path(folder), 0.5)
            with EmbeddedDriver("local[2]", {"spark.driver.memory": "3g"}) as driver:
                asyncio.run(real_work(driver, data, figures, options.rounds))
    if "own-large-job" in chosen:
        own_large_job(figures)
    figures.exit()


if __name__ == "__main__":
    main()

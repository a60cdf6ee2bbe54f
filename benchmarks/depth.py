"""One user queues 1,000 and then 10,000 jobs. What does that cost the operator, and others?"""

import signal
import time
from statistics import median

import psutil

from benchmarks.cluster import Watch, cluster, create_all, time_to
from benchmarks.figures import Figures
from tests.rig.builders import user_job
from tests.rig.spark import sleeping_sql

DEPTHS = (1000, 10_000)
SAMPLES = 25
MB = 1024**2
# Each holds both cores for a minute, in tasks of a quarter of a second.
BACKLOG = {"user": "heavy", "sql": sleeping_sql(480, 0.25), "estimatedSlotSeconds": 120}


def start_time(platform, watch):
    """The median time from creating another user's job to seeing it Running."""
    samples = []
    for _ in range(SAMPLES):
        time.sleep(0.3)
        samples.append(time_to("Running", platform, watch, f"light-{time.time_ns()}", user="light"))
    return median(samples)


def peak_memory(process):
    with open(f"/proc/{process.pid}/status") as status:
        return next(int(line.split()[1]) * 1024 for line in status if line.startswith("VmHWM"))


def main():
    with cluster() as platform:
        watch = Watch(platform)
        start_time(platform, watch)
        empty = start_time(platform, watch)
        operator = psutil.Process(platform.operator.process.pid)
        base_cpu, base_memory = sum(operator.cpu_times()[:2]), operator.memory_info().rss
        costs, made = [], 0
        for depth in DEPTHS:
            for first in range(made, depth, 1000):
                create_all(
                    platform,
                    [user_job(f"heavy-{n}", **BACKLOG) for n in range(first, first + 1000)],
                )
            made = depth
            watch.until_count("Queued", depth - 5)  # a few went straight to Running
            cpu = sum(operator.cpu_times()[:2]) - base_cpu
            costs.append((cpu / depth, (operator.memory_info().rss - base_memory) / depth))
            seconds, size = costs[-1]
            print(f"{depth} jobs: {seconds * 1000:.2f} ms of CPU and {size / 1024:.1f} KiB each")
        deep = start_time(platform, watch)
        memory = peak_memory(operator)

        # Under a new name, so that it has to wait for the dead one's Lease to run out.
        platform.operator.stop(signal.SIGKILL)
        platform.start_operator(identity="operator-1")
        restart = time_to("Running", platform, watch, "after-restart", user="light")
        memory = max(memory, peak_memory(platform.operator.process))

    print(
        f"another user's job starts in {empty * 1000:.1f} ms, behind the backlog {deep * 1000:.1f}"
    )
    figures = Figures()
    figures.at_most("start behind 10,000 jobs / on an empty queue", deep / empty, 2)
    figures.at_most("operator's peak memory, MiB", memory / MB, 400)
    figures.at_most("seconds until a restarted operator dispatches", restart, 30)
    figures.at_most("CPU per job, 10,000 / 1,000", costs[1][0] / costs[0][0], 1.5)
    figures.at_most("memory per job, 10,000 / 1,000", costs[1][1] / costs[0][1], 1.5)
    figures.exit()


if __name__ == "__main__":
    main()

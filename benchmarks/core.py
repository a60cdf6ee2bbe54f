"""What the scheduler's calls cost as the queue grows, and how fast the simulator is."""

import itertools
import random
import subprocess
import sys
import time
from statistics import median

from benchmarks.figures import Figures
from uwfq_core import Policy, make_scheduler

SHORT, LONG = 10_000, 100_000
CALLS = ("submit", "head", "finish")


class Queue:
    """A scheduler that is held at one length."""

    def __init__(self, policy, jobs, users, groups):
        self._scheduler = make_scheduler(policy, 32, metered=True)
        if groups:
            self._scheduler.set_groups({}, lambda user: str(int(user[5:]) % groups), 0)
        self._random, self._users = random.Random(0), users
        self._names, self._sizes = map(str, itertools.count()), {}
        for _ in range(jobs):
            self._scheduler.submit(*self._new_job(), 0)

    def _new_job(self):
        job = next(self._names)
        self._sizes[job] = self._random.lognormvariate(2, 1)
        return job, f"user-{self._random.randrange(self._users)}", self._sizes[job]

    def microseconds(self, turns):
        """The mean cost of each call. Jobs use somewhat more or less than their estimates."""
        scheduler, clock, spent = self._scheduler, time.perf_counter, [0, 0, 0]
        for _ in range(turns):
            job, error = self._new_job(), self._random.uniform(0.7, 1.3)
            times = [clock()]
            scheduler.submit(*job, 0)
            times.append(clock())
            head = next(scheduler.order())
            times.append(clock())
            scheduler.finish(head, self._sizes.pop(head) * error, 0)
            times.append(clock())
            spent = [s + b - a for s, (a, b) in zip(spent, itertools.pairwise(times), strict=True)]
        return [seconds / turns * 1e6 for seconds in spent]


def growth(figures, policy, users, groups, turns):
    """The two queues take turns, so that a busy moment of the machine hits both."""
    queues = [Queue(policy, jobs, users, groups) for jobs in (SHORT, LONG)]
    rounds = [[queue.microseconds(turns) for queue in queues] for _ in range(9)]
    for index, call in enumerate(CALLS):
        short, long = (median(costs[side][index] for costs in rounds) for side in (0, 1))
        costs = f"{short:.1f} us at {SHORT:,} jobs, {long:.1f} us at {LONG:,}"
        case = f"{policy}, users: {users:,}, groups: {groups:,}"
        figures.at_most(f"{case}, {call} ({costs})", long / short, 2)


def simulator(figures):
    """200 users keep 32 cores 95% busy."""
    rng, now, lines = random.Random(0), 0, ["job,user,arrival_seconds,slot_seconds"]
    for job in range(LONG):
        now += rng.expovariate(0.95 * 32 / 12.2)
        user = int(200 * rng.random() ** 3)
        lines.append(f"job-{job},user-{user},{now:.3f},{rng.lognormvariate(2, 1):.3f}")
    command, started = [sys.executable, "-m", "uwfq", "simulate", "-"], time.perf_counter()
    subprocess.run(command, input="\n".join(lines).encode(), stdout=subprocess.DEVNULL, check=True)
    figures.at_most(f"seconds to simulate {LONG:,} jobs", time.perf_counter() - started, 75)


def main():
    figures = Figures()
    for policy, turns in ((Policy.UWFQ, 1000), (Policy.UWFQ_SLACK, 100)):
        for users, groups in ((1, 0), (10_000, 0), (10_000, 1_000), (10_000, 2)):
            growth(figures, policy, users, groups, turns)
    simulator(figures)
    figures.exit()


if __name__ == "__main__":
    main()

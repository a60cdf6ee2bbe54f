"""Models to test against, in exact fractions and plain loops. They share no code with the core."""

import math
from dataclasses import dataclass, field
from fractions import Fraction


@dataclass
class User:
    arrival: Fraction
    time: Fraction = Fraction(0)
    jobs: list = field(default_factory=list)


class Paper:
    """Algorithms 1 to 3 as printed, with weights as shares and a leaving user advanced first."""

    def __init__(self, cores, weights=None):
        self.cores, self.weights = cores, weights or {}
        self.now = self.time = Fraction(0)
        self.users, self.deadlines = {}, {}

    def weight(self, name):
        return Fraction(self.weights.get(name, 1))

    def submit(self, job, name, size, now):
        self.advance(now)
        user = self.users.setdefault(name, User(self.time))
        user.jobs.append((user.time + size, len(self.deadlines), job, size))
        user.jobs.sort()
        deadline = user.arrival
        for _, _, other, length in user.jobs:
            deadline += length / self.weight(name)
            self.deadlines[other] = deadline

    def advance(self, now):
        while self.users and self.cores:
            rate = self.cores / sum(map(self.weight, self.users))
            end = min(self.deadlines[user.jobs[-1][2]] for user in self.users.values())
            leaves = self.now + (end - self.time) / rate
            self._progress(min(leaves, now), rate)
            self.users = {name: user for name, user in self.users.items() if user.jobs}
            if leaves > now:
                break
        self.now = now

    def _progress(self, until, rate):
        step = (until - self.now) * rate
        self.time, self.now = self.time + step, until
        for name, user in self.users.items():
            work = step * self.weight(name)
            while user.jobs and (user.jobs[0][0] - user.time) * len(user.jobs) <= work:
                work -= (user.jobs[0][0] - user.time) * len(user.jobs)
                user.time, _, _, size = user.jobs.pop(0)
                user.arrival += size / self.weight(name)
            if user.jobs:
                user.time += work / len(user.jobs)


def fluid_ujf(jobs, cores, weights=None):
    """End times of (name, user, arrival, size) jobs, from each job's rate between events."""
    weights = weights or {}
    waiting = sorted(jobs, key=lambda job: job[2])
    left, ends, now = {}, {}, Fraction(0)
    while waiting or left:
        owners = [user for _, user in left]
        total = sum(Fraction(weights.get(user, 1)) for user in set(owners))
        rates = {
            (name, user): cores * Fraction(weights.get(user, 1)) / total / owners.count(user)
            for name, user in left
        }
        steps = [left[job] / rates[job] for job in left]
        step = min(steps + [Fraction(job[2]) - now for job in waiting[:1]])
        now += step
        left = {job: work - step * rates[job] for job, work in left.items()}
        ends |= {name: float(now) for (name, _), work in left.items() if not work}
        left = {job: work for job, work in left.items() if work}
        while waiting and waiting[0][2] <= now:
            name, user, _, size = waiting.pop(0)
            left[name, user] = Fraction(size)
    return ends


def random_jobs(rng, count=40, users=4, load=1.2, cores=8):
    """(name, user, arrival, size), in eighths of a second so that floats are exact."""
    jobs, now = [], Fraction(0)
    for index in range(count):
        size = Fraction(1 + int(rng.lognormvariate(4, 1.3)), 8)
        now += Fraction(int(rng.choice([0, 2]) * rng.expovariate(load * cores / 128)), 8)
        jobs.append((f"j{index}", f"u{int(users * rng.random() ** 2)}", now, size))
    return jobs


def papers_ends(jobs, cores, task_seconds):
    """End times of (name, user, arrival, size) jobs, each core going to the earliest deadline."""
    paper, coming = Paper(cores), sorted(jobs, key=lambda job: job[2])
    waiting, running, ends = {}, [], {}
    while coming or running:
        now = min(running + [job[2] for job in coming[:1]])
        running = [end for end in running if end > now]
        while coming and coming[0][2] <= now:
            name, user, _, size = coming.pop(0)
            paper.submit(name, user, size, now)
            tasks = max(cores, math.ceil(size / task_seconds)) if task_seconds else cores
            waiting[name] = [size / tasks] * tasks
        while waiting and len(running) < cores:
            name = min(waiting, key=paper.deadlines.get)
            running.append(now + waiting[name].pop())
            ends[name] = float(running[-1])
            if not waiting[name]:
                del waiting[name]
    return ends

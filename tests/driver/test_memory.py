"""Python jobs together stay within the driver's memory."""

import contextlib
import random
import threading

import psutil
import pytest

from tests.driver.client import Client, python
from tests.rig.spark import QUICK_JVM
from uwfq.api.errors import InputError
from uwfq.driver.embedded import EmbeddedDriver
from uwfq.driver.python.driver_process.free_memory import MEMORY_VARIABLE, FreeMemory
from uwfq.driver.python.driver_process.memory_admission import (
    MIB,
    STEP,
    STUCK_SECONDS,
    MemoryAdmission,
    Reservation,
)

LIMIT = 2048 * MIB


class Pod:
    """Jobs that grow as fast as they are let, hold their memory for a while, and end."""

    def __init__(self, free_mib):
        self.total, self.now, self.places = free_mib * MIB, 0.0, {}
        self.random = random.Random(1)
        self.admission = MemoryAdmission(self, LIMIT, lambda: self.now)

    def free(self):
        return self.total - sum(place.grown for place in self.places)

    def heap_to_come(self):
        return 0

    def job(self, name, mib, seconds, user="ann", ready=0, imports=0):
        self.places[place := Reservation(user)] = name
        while not self.admission.may_start(place):
            yield
        yield from self.sleep(ready)
        self.admission.begin(place)
        yield from self.sleep(imports)
        while place.grown + STEP < mib * MIB and not place.evicted:
            # The supervisor's word comes late, and a job overshoots.
            yield
            place.grown = min(place.grown + int(STEP * self.random.uniform(1, 1.5)), mib * MIB)
            while not place.evicted and not self.admission.may_grow(place):
                yield
        if not place.evicted:
            place.grown = mib * MIB
            yield from self.sleep(seconds)
        self.admission.leave(place)
        del self.places[place]
        return f"{name} evicted" if place.evicted else name

    def sleep(self, seconds):
        until = self.now + seconds
        while self.now < until:
            yield

    def run(self, *jobs):
        """How they ended, in order."""
        jobs, ended = list(jobs), []
        while jobs:
            for job in list(jobs):
                try:
                    next(job)
                except StopIteration as end:
                    jobs.remove(job)
                    ended.append(end.value)
            self.now += 0.05
            assert self.free() >= 0 and self.now < 1000
        return ended


@pytest.mark.parametrize("delays", [{}, {"ready": 20}, {"imports": 8}])
@pytest.mark.parametrize("mib", [700, 1500])
def test_large_jobs_that_come_at_once_all_end_well(delays, mib):
    pod, names = Pod(2400), [str(number) for number in range(20)]
    assert sorted(pod.run(*(pod.job(name, mib, 10, **delays) for name in names))) == sorted(names)


@pytest.mark.parametrize(("free", "each"), [(2400, 15), (20_000, 500)])
def test_jobs_that_fit_run_side_by_side(free, each):
    pod = Pod(free)
    pod.run(*(pod.job("job", each, 60) for _ in range(20)))
    assert pod.now < 120


def test_a_small_job_runs_beside_a_large_one():
    pod = Pod(2400)

    def later():
        yield from pod.sleep(10)
        return (yield from pod.job("small", 150, 1))

    assert pod.run(pod.job("large", 1500, 600), later()) == ["small", "large"]


def test_a_user_with_nothing_running_starts_before_anothers_backlog():
    pod = Pod(500)
    backlog = [pod.job("backlog", 60, 10) for _ in range(9)]
    assert pod.run(*backlog, pod.job("newcomer", 60, 10, user="bo")).index("newcomer") < 3


def test_of_jobs_that_wait_for_each_other_the_newest_fails():
    pod = Pod(2400)

    def twice(name):
        pod.places[place := Reservation()] = name
        assert pod.admission.may_start(place)
        yield
        place.grown = 1150 * MIB
        yield
        while not place.evicted and not pod.admission.may_grow(place):
            yield
        pod.admission.leave(place)
        del pod.places[place]
        return name, place.evicted

    assert pod.run(twice("old"), twice("new")) == [("new", True), ("old", False)]
    assert pod.now > STUCK_SECONDS


def test_a_job_that_is_alone_and_does_not_fit_fails():
    pod = Pod(1000)
    assert pod.run(pod.job("job", 1500, 1)) == ["job evicted"]


V1 = "memory.limit_in_bytes", "memory.usage_in_bytes", "total_"
V2 = "memory.max", "memory.current", ""


@pytest.mark.parametrize(
    ("line", "folder", "names"),
    [
        ("0::/", "", V2),
        ("0::/pods/pod/container", "pods/pod", V2),
        ("4:memory:/pods/seen-from-outside", "memory", V1),
    ],
)
def test_room_is_what_a_cgroup_leaves_with_its_file_cache_given_up(tmp_path, line, folder, names):
    limit, usage, prefix = names
    (tmp_path / "proc/self").mkdir(parents=True)
    (tmp_path / "proc/self/cgroup").write_text(f"1:cpu:/\n{line}\n")
    (group := tmp_path / "sys/fs/cgroup" / folder).mkdir(parents=True)
    (group / limit).write_text("1000\n")
    (group / usage).write_text("900\n")
    (group / "memory.stat").write_text(f"{prefix}active_file 20\n{prefix}inactive_file 3\nanon 1\n")
    assert FreeMemory(tmp_path).free() == 123
    (group / limit).write_text("max\n")
    assert FreeMemory(tmp_path).free() > MIB


def test_a_bad_limit_is_refused_by_name(monkeypatch):
    monkeypatch.setenv(MEMORY_VARIABLE, "plenty")
    with pytest.raises(InputError, match=f"{MEMORY_VARIABLE}: 'plenty'"):
        FreeMemory()


@pytest.mark.soak
@pytest.mark.timeout(420)
def test_real_jobs_that_would_not_fit_together_take_turns(monkeypatch):
    monkeypatch.setenv(MEMORY_VARIABLE, "2560Mi")
    script = """
        import time
        held = [bytearray(b"x") * 2**23 for _ in range(100)]
        time.sleep(3)
        print(spark.range(0, len(held), 1, 1).count())
    """
    peak, done = [0], threading.Event()

    def measure(driver):
        while not done.wait(0.5):
            used = 0
            for process in [driver, *driver.children(recursive=True)]:
                with contextlib.suppress(psutil.Error):
                    used += process.memory_full_info().pss
            peak.append(used)

    with EmbeddedDriver("local[2]", QUICK_JVM, python_memory="1Gi", warm_up_rounds=0) as driver:
        client, jobs = Client(driver), [python(script) for _ in range(8)]
        threading.Thread(target=measure, args=[psutil.Process(driver.pid)], daemon=True).start()
        client.start(*jobs)
        try:
            logs = [client.succeed(job).log_tail for job in jobs]
        finally:
            done.set()
    print(f"peak: {max(peak) / MIB:.0f} MiB")
    assert all(log.endswith("100\n") for log in logs)
    assert any("waiting for other jobs" in log for log in logs)
    assert 800 * MIB < max(peak) < 2560 * MIB

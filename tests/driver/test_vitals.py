"""When a JVM is given up, and what is said of it."""

import pytest

from uwfq.driver.vitals import Beat, Vitals, why_it_ended

GIB = 1024**3


def beat(second, collecting=0.0, used=0.3, **fields):
    return Beat(round(second * 1000), round(collecting * 1000), round(used * GIB), GIB, **fields)


def verdict(at, seconds=600):
    """The first second at which the JVM is given up, and why. `at` gives a second's newest beat."""
    vitals = Vitals(at(0))
    for second in range(1, seconds):
        if cause := vitals.judge(at(second)):
            return second, cause
    return None


@pytest.mark.parametrize(
    ("at", "second", "words"),
    [
        (lambda s: beat(min(s, 100)), 145, "its JVM hung"),
        (lambda s: beat(min(s, 100), used=0.99), 145, "out of heap (1024 MiB), most likely"),
        (lambda s: beat(s, max(s - 100, 0) * 0.98, used=0.99), 125, "collect garbage"),
        # Beats that get through only now and then.
        (lambda s: beat(s // 20 * 20, s // 20 * 19.9, used=0.99), 40, "collect garbage"),
        (lambda s: beat(s, stuck_seconds=s), 45, "scheduler hung"),
        (
            lambda s: beat(s, death=("dispatcher-1", "java.lang.OutOfMemoryError", "Metaspace")),
            1,
            "dispatcher-1 of its JVM died of java.lang.OutOfMemoryError: Metaspace",
        ),
    ],
)
def test_a_jvm_beyond_saving_is_given_up_within_a_minute(at, second, words):
    when, cause = verdict(at)
    assert (when, words in cause) == (second, True), cause


@pytest.mark.parametrize(
    "at",
    [
        pytest.param(lambda s: beat(s, used=0.99), id="full but idle"),
        pytest.param(lambda s: beat(s, s / 2, used=0.95), id="collecting half the time"),
        pytest.param(lambda s: beat(0) if s < 40 else beat(s, 40), id="one long pause that helped"),
        pytest.param(lambda s: beat(s + 3600 * (s > 9)), id="the machine slept"),
    ],
)
def test_a_jvm_that_gets_on_is_left_alone(at):
    assert verdict(at) is None


@pytest.mark.parametrize(
    ("last", "status", "words"),
    [
        (beat(1), -9, "killed (signal 9)"),
        (beat(1), -6, "crashed (SIGABRT)"),
        (beat(1), 3, "System.exit"),
        (beat(1, exiting=True), None, "System.exit"),
        (beat(1), None, "SparkContext was stopped"),
        (beat(1, used=0.99), None, "out of heap"),
    ],
)
def test_the_cause_of_an_end(last, status, words):
    assert words in why_it_ended(last, status)

"""Steps that change together run in order, in whatever order the changes arrive."""

import itertools
import random

import pytest

from tests.dispatch.world import World

CHAIN = {"a": [], "b": ["a"], "c": ["b"]}
DIAMOND = {"a": [], "b": ["a"], "c": ["a"], "d": ["b", "c"]}


class Pipeline(World):
    """An attempt takes `seconds`. Its output is its own version, and what it read at its start."""

    def __init__(self, steps, seconds=1):
        super().__init__(cores=100)
        self.steps, self.seconds = steps, seconds
        self.output, self._working = {}, {}
        for name, earlier in steps.items():
            self.apply(name, dependsOn=earlier, parameters={"version": 0})
        self.run_for(len(steps) * (seconds + 1))

    def change(self, name, version=1, **options):
        self.apply(name, parameters={"version": version}, **options)

    def run_for(self, seconds):
        for _ in range(seconds):
            for attempt in self.started:
                if attempt.id not in self._working:
                    name = attempt.name.partition("/")[2]
                    read = {attempt.parameters["version"]}
                    read = read.union(*(self.output[step] for step in self.steps[name]))
                    self._working[attempt.id] = name, read, self.now + self.seconds
            self.advance(1)
            for attempt_id, (name, read, end) in self._working.items():
                if attempt_id in self.attempts and not self.attempts[attempt_id].outcome:
                    if attempt_id in self.cancelled:
                        self.confirm_stop(name)
                    elif self.now >= end:
                        self.output[name] = read
                        self.succeed(name)

    def rest(self):
        self.run_for(15 + len(self.steps) * (self.seconds + 1))
        self.advance(3600)

    def runs(self):
        return [self.starts(name) for name in self.steps]

    def assert_all_made_from(self, version):
        assert {self.status(name).phase for name in self.steps} == {"Succeeded"}
        assert self.output == {name: {version} for name in self.steps}


def rested(steps, seconds=1):
    pipeline = Pipeline(steps, seconds)
    pipeline.rest()
    return pipeline


@pytest.mark.parametrize("gap", [0, 3])
@pytest.mark.parametrize("steps", [CHAIN, DIAMOND], ids=["chain", "diamond"])
def test_changes_some_seconds_apart_run_each_step_once_in_any_order(steps, gap):
    for order in itertools.permutations(steps):
        pipeline = rested(steps)
        for name in order:
            pipeline.change(name)
            pipeline.run_for(gap)
        pipeline.rest()
        pipeline.assert_all_made_from(1)
        assert pipeline.runs() == [2] * len(steps), order


@pytest.mark.parametrize("seconds", [1, 20], ids=["finished", "running"])
@pytest.mark.parametrize("steps", [CHAIN, DIAMOND], ids=["chain", "diamond"])
def test_a_step_that_began_too_early_runs_again_also_across_restarts(steps, seconds):
    chance = random.Random(1)
    for order in itertools.permutations(steps):
        pipeline = rested(steps, seconds)
        for name in order:
            away = chance.random() < 0.3
            pipeline.change(name, settle=not away)
            if away or chance.random() < 0.3:
                pipeline.restart_operator()
            pipeline.run_for(chance.randint(0, 19))
        pipeline.rest()
        pipeline.assert_all_made_from(1)


def test_a_change_that_arrived_while_the_operator_was_away_counts_by_its_own_time():
    pipeline = rested(CHAIN)
    pipeline.change("b")
    pipeline.run_for(20)
    pipeline.change("a", settle=False)
    pipeline.now += 3600
    pipeline.restart_operator()
    pipeline.rest()
    assert pipeline.output["b"] == {1}


@pytest.mark.parametrize("gap", [4, 20])
def test_a_commit_that_lands_while_the_last_one_is_still_running(gap):
    pipeline = rested({"a": [], "b": ["a"]})
    pipeline.change("a")
    pipeline.change("b")
    pipeline.advance(0.5)
    pipeline.change("b", 2)
    pipeline.run_for(gap)
    pipeline.change("a", 2)
    pipeline.rest()
    pipeline.assert_all_made_from(2)


def test_a_step_belongs_with_the_nearer_of_two_changes():
    pipeline = rested({"a": [], "b": ["a"]})
    pipeline.change("a")
    pipeline.advance(8)
    pipeline.change("b", 2)
    pipeline.run_for(3)
    assert pipeline.status("b").phase == "Succeeded"
    pipeline.change("a", 2)
    pipeline.rest()
    pipeline.assert_all_made_from(2)


def test_a_step_that_failed_on_the_old_input_runs_again():
    pipeline = rested(CHAIN)
    pipeline.change("b")
    pipeline.advance(11)
    pipeline.fail("b")
    pipeline.change("a")
    assert pipeline.state("b") == ("Pending", "WaitingForDependency")


def test_what_was_built_on_a_discarded_run_is_discarded_too():
    pipeline = rested(CHAIN)
    pipeline.change("b")
    pipeline.change("c")
    pipeline.run_for(20)
    assert pipeline.output["c"] == {0, 1}
    pipeline.change("a")
    pipeline.rest()
    pipeline.assert_all_made_from(1)


def test_a_changed_step_waits_for_a_changed_one_beyond_an_unchanged_one():
    pipeline = rested(CHAIN)
    pipeline.change("c")
    pipeline.change("a")
    pipeline.advance(100)
    assert pipeline.status("c").message == "waiting for a to succeed"
    pipeline.fail("a")
    assert pipeline.state("c") == ("Pending", "DependencyFailed")
    pipeline.change("a", 2)
    pipeline.rest()
    assert pipeline.runs() == [3, 1, 2]


def test_a_dependency_that_is_replaced_counts_as_changed():
    pipeline = rested(CHAIN)
    pipeline.change("b")
    pipeline.run_for(15)
    pipeline.remove("a")
    pipeline.change("a")
    pipeline.rest()
    assert pipeline.output["b"] == {1}


def test_an_earlier_step_that_changes_alone_reruns_nothing_else():
    pipeline = Pipeline(CHAIN)
    for version in (1, 2):  # seconds after the whole pipeline ran, and an hour after
        pipeline.change("a", version)
        pipeline.rest()
    assert pipeline.runs() == [3, 1, 1]
    (used,) = pipeline.status("b").dependency_runs
    assert (used.name, used.attempt_id) == ("a", pipeline.started[0].id)


def test_a_later_step_that_changes_alone_waits_once_and_then_stays():
    pipeline = rested(CHAIN)
    pipeline.change("c")
    pipeline.advance(9)
    assert "in case a change to b is on its way" in pipeline.status("c").message
    pipeline.advance(1)
    assert pipeline.running() == ["c"]
    pipeline.run_for(55)
    pipeline.change("b")
    pipeline.rest()
    assert pipeline.runs() == [1, 2, 2]


def test_a_job_that_ended_under_a_release_without_records_never_reruns():
    pipeline = rested(CHAIN)
    pipeline.change("b")
    pipeline.run_for(15)
    pipeline.change("a", settle=False)
    pipeline.status("b").dependency_runs = None
    pipeline.restart_operator()
    pipeline.rest()
    assert pipeline.runs() == [2, 2, 1]


def test_a_circle_through_finished_steps_holds_nobody_for_ever():
    pipeline = rested(CHAIN)
    pipeline.change("c")
    pipeline.change("a", dependsOn=["c"])
    pipeline.rest()
    assert {pipeline.status(name).phase for name in CHAIN} == {"Succeeded"}

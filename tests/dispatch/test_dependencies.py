import pytest

from tests.dispatch.world import World


@pytest.fixture
def world():
    return World()


def test_a_failure_is_named_down_the_chain_and_a_rerun_continues_it(world):
    world.apply("c", dependsOn=["b"])
    assert world.state("c") == ("Pending", "DependencyNotFound")
    world.apply("b", dependsOn=["a"])
    world.apply("a")
    world.fail("a")
    assert world.state("b") == world.state("c") == ("Pending", "DependencyFailed")
    assert world.status("b").message == "depends on a, which is Failed (SQLError)"
    world.apply("a", rerun=1)
    assert world.state("c") == ("Pending", "WaitingForDependency")
    world.succeed("a")
    world.succeed("b")
    assert world.running() == ["c"]


def test_a_cycle_is_spelled_out_until_it_is_broken(world):
    for name, other in ("ab", "bc", "ca"):
        world.apply(name, dependsOn=[other])
    assert {world.status(name).reason for name in "abc"} == {"DependencyCycle"}
    assert world.status("a").message == "dependsOn is circular: a -> b -> c -> a"
    world.apply("c", dependsOn=[])
    assert [world.status(name).reason for name in "abc"] == [
        *["WaitingForDependency"] * 2,
        "Running",
    ]


def test_a_job_cannot_depend_on_itself(world):
    world.apply("a", dependsOn=["a"])
    assert world.status("a").message == "dependsOn is circular: a -> a"


def test_a_dependency_may_be_deleted_once_it_has_succeeded(world):
    world.apply("a")
    world.apply("b")
    world.apply("c", dependsOn=["a", "b"])
    world.succeed("a")
    world.remove("a")
    world.restart_operator()
    world.succeed("b")
    assert world.running() == ["c"]


def test_a_commit_that_changes_two_steps_reruns_them_in_order(world):
    world.apply("a")
    world.apply("b", dependsOn=["a"])
    world.succeed("a")
    world.succeed("b")
    world.apply("a", settle=False, sql="SELECT 2")
    world.apply("b", settle=False, sql="SELECT 3")
    world.restart_operator()
    assert world.running() == ["a"]

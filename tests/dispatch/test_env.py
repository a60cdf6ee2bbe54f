"""Jobs with `env`, where operators and drivers come and go."""

import base64

import pytest

from tests.dispatch.world import World
from uwfq.api.protocol import Feature
from uwfq.api.userjob import UserJobSpec
from uwfq.dispatch.secrets import Secrets

ENV = [
    {"name": "REGION", "value": "east"},
    {"name": "KEY", "valueFrom": {"secretKeyRef": {"name": "db", "key": "password"}}},
    {"name": "MORE", "valueFrom": {"secretKeyRef": {"name": "no", "key": "x", "optional": True}}},
]
VALUES = {"REGION": "east", "KEY": "hunter2"}


class WithSecrets(World):
    """Each operator reads the same Secrets, once `readable`."""

    def __init__(self):
        self.features, self.readable, self.secrets = list(Feature), True, Secrets()
        self.store(b"hunter2")
        super().__init__()

    def store(self, value):
        self.secrets.given["default", "db"] = {"password": base64.b64encode(value).decode()}

    def report(self, *states, complete=False):
        self.controller.secrets.read = lambda job: self.secrets.read(job) if self.readable else None
        super().report(*states, complete=complete)

    def look_again(self):
        self.controller.review_all()
        self.settle()


@pytest.fixture
def unsent():
    """A job's attempt is recorded, and its operator dies before the driver has it."""
    world = WithSecrets()
    world.driver_listens = False
    world.apply("job", env=ENV)
    assert world.state("job") == ("Running", "Running") and not world.started
    world.driver_listens, world.readable = True, False
    world.restart_operator()
    return world


def test_the_driver_gets_the_values_and_is_told_which_are_secret():
    world = WithSecrets()
    world.apply("job", env=ENV)
    assert [(each.env, each.secret_names) for each in world.started] == [(VALUES, ["KEY"])]
    assert "hunter2" not in repr(world.started) + world.status("job").model_dump_json()


def test_a_new_operator_sends_an_attempt_only_with_its_values(unsent):
    assert not unsent.started
    unsent.readable = True
    unsent.look_again()
    assert [each.env for each in unsent.started] == [VALUES]


def test_an_attempt_whose_secret_has_gone_meanwhile_waits_for_it(unsent):
    unsent.readable = True
    unsent.secrets.given.clear()
    unsent.look_again()
    unsent.confirm_stop("job")
    assert unsent.state("job") == ("Pending", "SecretUnavailable") and not unsent.started
    unsent.store(b"hunter2")
    unsent.look_again()
    assert [each.env for each in unsent.started] == [VALUES]


def test_a_running_job_outlives_its_secret_and_its_operator():
    world = WithSecrets()
    world.apply("job", env=ENV)
    world.secrets.given.clear()
    world.restart_operator()
    world.succeed("job")
    assert world.state("job") == ("Succeeded", "Completed") and not world.cancelled


def test_a_driver_that_would_ignore_env_gets_no_such_job():
    world = WithSecrets()
    world.fill_cores()
    world.apply("job", env=ENV[:1])
    world.advance(1)
    assert world.state("job") == ("Queued", "Queued")
    world.features = []
    world.restart_driver()
    assert world.state("job") == ("Pending", "DriverTooOld") and not world.starts("job")
    world.features = list(Feature)
    world.restart_driver()
    assert world.starts("job") == 1


@pytest.mark.parametrize(
    ("value", "words"),
    [(b"\xff", "not text"), (b"a\0", "not text"), (b"x" * 200_000, "is over")],
    ids=["binary", "nul", "large"],
)
def test_a_value_that_no_process_could_get_is_named(value, words):
    world = WithSecrets()
    world.store(value)
    world.apply("job", env=ENV)
    assert world.state("job") == ("Pending", "SecretUnavailable")
    assert words in world.status("job").message and "db" in world.status("job").message


def test_env_is_part_of_a_run_in_any_order():
    def run_hash(**spec):
        return UserJobSpec.model_validate({"sql": "SELECT 1"} | spec).run_hash()

    assert run_hash() == run_hash(env=[]) != run_hash(env=ENV) == run_hash(env=ENV[::-1])

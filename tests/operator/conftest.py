from contextlib import contextmanager

import pytest

from tests.rig.platform import Platform


@pytest.fixture
def own_platform(apiserver, spark_driver):
    """For a test that stops or replaces the operator. Not in a module that uses `platform`."""
    with Platform(apiserver, spark_driver) as running:
        yield running


@pytest.fixture
def bystander(tmp_path):
    """`with bystander(platform):` another user's job runs throughout, and must end well."""

    @contextmanager
    def running(platform):
        name, gate = f"bystander-{tmp_path.name[-20:].replace('_', '-')}x".lower(), tmp_path / "go"
        script = (
            "import os, time\n"
            f"while not os.path.exists({str(gate)!r}):\n"
            "    time.sleep(0.05)\n"
            "print(spark.range(100).selectExpr('sum(id)').first()[0])\n"
        )
        platform.submit(name, user="bystander", python=script)
        platform.wait(name, "Running")
        try:
            yield
        finally:
            gate.touch()
        status = platform.wait(name, "Succeeded")
        assert (status["logTail"], status["attempts"]) == ("4950\n", 1)

    return running

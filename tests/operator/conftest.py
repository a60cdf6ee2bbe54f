from contextlib import contextmanager

import pytest

from tests.rig.platform import Platform


@pytest.fixture
def own_platform(apiserver, spark_driver):
    """For a test that stops or replaces the operator. Not in a module that uses `platform`."""
    with Platform(apiserver, spark_driver) as running:
        yield running


class Counted:
    """A script that notes each start in a file, and then waits for `finish` if it is `gated`."""

    def __init__(self, folder, name, gated=False):
        self._starts, self._gate = folder / f"{name}.starts", folder / f"{name}.gate"
        self._starts.touch()
        self.script = (
            "import os, time\n"
            f"with open({str(self._starts)!r}, 'a') as starts:\n"
            "    starts.write('.')\n"
            f"while not os.path.exists({str(self._gate)!r}):\n"
            "    time.sleep(0.05)\n"
            "print('done')\n"
        )
        if not gated:
            self.finish()

    @property
    def starts(self):
        return len(self._starts.read_text())

    def finish(self):
        self._gate.touch()


@pytest.fixture
def counted(tmp_path):
    """`counted(platform, name)` submits such a script, and returns once it has started."""

    def submit(platform, name, gated=False, **spec):
        job = Counted(tmp_path, name, gated)
        platform.submit(name, python=job.script, **spec)
        platform.until(lambda: job.starts, f"{name} to start")
        return job

    return submit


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

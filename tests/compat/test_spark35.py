"""The driver's tests on the oldest Spark that uwfq supports, in an environment of its own."""

import subprocess
from pathlib import Path

import pytest

from tests.rig.binaries import REPO
from tests.rig.environments import environment, install

pytestmark = [pytest.mark.compat, pytest.mark.timeout(3600)]


def requirements():
    pins = {}
    for file in (REPO / "requirements-dev.txt", Path(__file__).with_name("spark-3.5.txt")):
        lines = [line for line in file.read_text().splitlines() if "==" in line]
        pins |= {line.partition("==")[0]: line for line in lines}
    return "\n".join(pins.values())


@pytest.fixture(scope="module")
def python():
    """Pointed at this working tree, since all clones share it."""
    programs = environment("spark-3.5", requirements())
    install(programs, "--editable", REPO)
    return programs / "python"


def test_the_environment_has_spark_3_5(python):
    code = "import pyspark, uwfq; print(pyspark.__version__, uwfq.__file__)"
    version, source = subprocess.check_output([python, "-c", code], text=True).split(maxsplit=1)
    assert version.startswith("3.5.") and source.startswith(str(REPO))


def test_the_drivers_tests_pass_on_it(python, capfd):
    with capfd.disabled():
        run = subprocess.run(
            [python, "-m", "pytest", "-q", "--tb=short", "tests/driver", "tests/cases"], cwd=REPO
        )
    assert run.returncode == 0

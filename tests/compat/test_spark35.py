"""The driver's tests on the oldest Spark that uwfq supports, in an environment of its own."""

import hashlib
import subprocess
import sys
from pathlib import Path

import pytest

from tests.rig.binaries import CACHE, REPO

pytestmark = [pytest.mark.compat, pytest.mark.timeout(3600)]


def requirements():
    pins = {}
    for file in (REPO / "requirements-dev.txt", Path(__file__).with_name("spark-3.5.txt")):
        lines = [line for line in file.read_text().splitlines() if "==" in line]
        pins |= {line.partition("==")[0]: line for line in lines}
    return "\n".join(pins.values())


@pytest.fixture(scope="module")
def python():
    """Made once for each set of pins, and pointed at this working tree."""
    pins = requirements()
    key = hashlib.sha256(f"{sys.version}\n{pins}".encode()).hexdigest()[:8]
    home = CACHE / "compat" / f"spark-3.5-{key}"
    python, installed = home / "bin" / "python", home / "installed.txt"
    pip = [python, "-m", "pip", "install", "--quiet", "--disable-pip-version-check", "--no-deps"]
    if not installed.exists():
        subprocess.run([sys.executable, "-m", "venv", "--clear", home], check=True)
        wanted = home / "wanted.txt"
        wanted.write_text(pins)
        subprocess.run([*pip, "-r", wanted], check=True)
        wanted.rename(installed)
    subprocess.run([*pip, "--editable", REPO], check=True)
    return python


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

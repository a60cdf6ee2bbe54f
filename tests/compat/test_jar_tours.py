"""Programs that use all of the Dataset API print as jar jobs what they print under spark-submit.

Spark's own examples are in neither Maven nor the PySpark package, so these are ours.
"""

import os
import subprocess
from pathlib import Path

import pyspark
import pytest

from tests.driver.client import Client, _attempt
from tests.driver.test_jars import SPARK_JARS, compiled, pack, spark_4
from tests.rig.spark import QUICK_JVM, local_cluster
from uwfq.driver.embedded import EmbeddedDriver

pytestmark = [pytest.mark.compat, pytest.mark.timeout(900), spark_4]

SOURCES = Path(__file__).with_name("jars")
SUBMIT = Path(pyspark.__file__).with_name("bin") / "spark-submit"
SALES = "shop,day,amount\nnorth,1,10\nnorth,2,30\nsouth,1,\nsouth,2,25\neast,3,25\n"
OPTIONS = "-Dtour.region='far east' -Duser.timezone=Asia/Tokyo"
COMPILERS = {
    "Tour": ["javac", "-proc:none", "-cp", SPARK_JARS, SOURCES / "Tour.java"],
    "ScalaTour": [
        *("java", "-cp", SPARK_JARS, "scala.tools.nsc.Main"),
        *("-usejavacp", SOURCES / "ScalaTour.scala"),
    ],
}


@pytest.fixture(scope="module", params=COMPILERS)
def tour(request, tmp_path_factory):
    """The jar, and what it prints under spark-submit."""
    folder = tmp_path_factory.mktemp(request.param)
    *compiler, source = COMPILERS[request.param]
    subprocess.run([*compiler, "-d", folder, source], check=True)
    jar = pack(folder / "tour.jar", compiled(folder), request.param)
    (folder / "sales.csv").write_text(SALES)
    options = ["--master=local[2]", "--files=sales.csv", f"--driver-java-options={OPTIONS}"]
    ended = subprocess.run(
        [SUBMIT, *options, jar, folder / "printed", folder / "out"],
        cwd=folder,
        env=os.environ | {"SPARK_LOCAL_IP": "127.0.0.1", "SPARK_HOME": str(SUBMIT.parents[1])},
        capture_output=True,
        text=True,
    )
    assert ended.returncode == 0, ended.stderr[-4000:]
    return jar, (folder / "printed").read_text()


@pytest.mark.parametrize("executors", [False, True], ids=["local", "executors"])
def test_a_jar_job_prints_what_spark_submit_does(tour, executors, tmp_path, monkeypatch):
    jar, expected = tour
    master = local_cluster(tmp_path, monkeypatch, cores=2) if executors else "local[2]"
    monkeypatch.chdir(tmp_path)
    job = _attempt(
        jar=str(jar),
        args=[str(tmp_path / "printed"), str(tmp_path / "out")],
        files={"sales.csv": SALES},
        spark_conf={"spark.driver.extraJavaOptions": OPTIONS},
    )
    with EmbeddedDriver(master, QUICK_JVM, warm_up_rounds=0) as driver:
        client = Client(driver)
        client.until(client.start(job), lambda state: state.outcome, timeout=600)
        client.succeed(job)
    assert len(expected.splitlines()) > 80
    assert (tmp_path / "printed").read_text() == expected

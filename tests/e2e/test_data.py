"""What a data engineer needs: libraries, table formats, and all of a job's log and result."""

import csv
import io

import pyarrow.parquet as pq
import pytest
import yaml

from tests.e2e.installation import OUTSIDERS, QUICK_START, TEAM, VOLUME, manifest
from tests.rig.binaries import REPO
from tests.rig.helm import SPARK_NAMESPACE

pytestmark = [pytest.mark.e2e, pytest.mark.timeout(1200)]

LIBRARIES = """
from pyspark.ml.feature import VectorAssembler
from pyspark.ml.regression import LinearRegression
from pyspark.sql.functions import pandas_udf
import rules

line = pandas_udf(lambda x: x * rules.SLOPE + 1.0, "double")
points = spark.range(0, 20, 1, 1).select("id", line("id").alias("label"))
features = VectorAssembler(inputCols=["id"], outputCol="features").transform(points)
model = LinearRegression().fit(features)
print(round(model.coefficients[0], 6), round(model.intercept, 6))
"""
MILLION = "SELECT id, id / 4 AS quarter, concat('=', id) AS text FROM range(0, 1000000, 1, 4)"


def test_a_pandas_udf_and_an_mllib_fit_run_with_a_module_that_only_the_driver_has(uwfq):
    write = ("sh", "-c", "echo 'SLOPE = 3' > /tmp/rules.py")
    uwfq.cluster.kubectl("exec", "-n", SPARK_NAMESPACE, "default-driver", "--", *write)
    uwfq.submit("libraries", python=LIBRARIES, pyFiles=["file:/tmp/rules.py"])
    assert uwfq.reaches("libraries", phase="Succeeded")["logTail"].splitlines()[-1] == "3.0 1.0"


def test_whole_outputs_come_to_a_reader_of_the_job_and_to_nobody_else(uwfq, tmp_path):
    cluster = uwfq.cluster
    reader = uwfq.user(TEAM, "reader", "uwfq-viewer", tmp_path)
    outsider = uwfq.user(OUTSIDERS, "outsider", "uwfq-submitter", tmp_path)
    uwfq.submit("loud", python="for n in range(100_000): print(f'{n:049}')")
    uwfq.submit("million", sql=MILLION, keepResult=True)

    log = cluster.plugin(reader, "logs", "-f", "loud").stdout
    assert log == "".join(f"{n:049}\n" for n in range(100_000))
    text = cluster.plugin(reader, "result", "million", "--all", "--wait").stdout
    header, *rows = csv.reader(io.StringIO(text))
    assert header == ["id", "quarter", "text"]
    assert rows == [[str(n), str(n / 4), f"'={n}"] for n in range(1_000_000)]
    parquet = cluster.plugin(reader, "result", "million", "--all", "-oparquet", text=False).stdout
    assert pq.read_table(io.BytesIO(parquet)).to_pydict() == {
        "id": list(range(1_000_000)),
        "quarter": [n / 4 for n in range(1_000_000)],
        "text": [f"={n}" for n in range(1_000_000)],
    }

    for words in (("logs", "loud"), ("result", "million", "--all")):
        refused = cluster.plugin(outsider, *words, "-n", TEAM, check=False)
        assert (refused.stdout, "forbidden" in refused.stderr) == ("", True)
    driver = f"/api/v1/namespaces/{SPARK_NAMESPACE}/pods/default-driver"
    without_key = f"{driver}:8091/proxy/v1/outputs/{uwfq.status('loud')['attemptId']}/log"
    for path, answer in ((without_key, "410"), (f"{driver}:4040/proxy/", "Forbidden")):
        account = f"--as=system:serviceaccount:{OUTSIDERS}:outsider"
        refused = cluster.kubectl("get", "--raw", path, account, check=False)
        assert (refused.stdout, answer in refused.stderr) == ("", True), refused.stderr


def test_the_lakehouse_example_runs_on_executor_pods(uwfq):
    cluster, example = uwfq.cluster, REPO / "examples" / "lakehouse"
    if cluster.lakehouse_image is None:
        pytest.skip("E2E_FLAVOUR=lakehouse builds its image")
    values = (
        (example / "values.yaml").read_text().replace("claimName: data", f"claimName: {VOLUME}")
    )
    spec = yaml.safe_load(values)["sharedSpark"]["spec"]
    spec |= {"image": cluster.lakehouse_image, "allowedNamespaces": {}}
    spec["driver"]["podTemplate"]["spec"]["containers"][0]["resources"] = {
        "requests": {"cpu": "50m"}
    }
    spec["executors"] |= {"maxInstances": 1, "cores": 2, "memory": "2Gi"}
    spec["sparkConf"] |= {
        f"spark.{x}.extraJavaOptions": QUICK_START for x in ("driver", "executor")
    }
    cluster.apply(manifest("SharedSpark", "lake", SPARK_NAMESPACE, spec=spec))
    try:
        for job in yaml.safe_load_all((example / "pipeline.yaml").read_text()):
            place = {"name": "lake", "namespace": SPARK_NAMESPACE}
            uwfq.submit(job["metadata"]["name"], sharedSpark=place, **job["spec"])
        statuses = [uwfq.reaches(name, phase="Succeeded") for name in ("load", "merge", "report")]
        assert statuses[-1]["result"]["rows"] == [
            ["north", "250", "1000"],
            ["south", "750", "3500"],
        ]
        assert any(name.startswith("lake-") for name in uwfq.executors())
    finally:
        cluster.kubectl("delete", "-n", SPARK_NAMESPACE, "sharedspark/lake", "--cascade=foreground")

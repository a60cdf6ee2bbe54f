"""Spark Connect from outside the cluster, with no rights but those of the chart's roles."""

import pytest

from tests.e2e.installation import ANALYST, TEAM
from tests.rig.helm import SPARK_NAMESPACE

pytestmark = [pytest.mark.e2e, pytest.mark.timeout(1200)]

SCRIPT = """
import os
from pyspark.sql import SparkSession
from pyspark.sql.functions import udf

spark = SparkSession.builder.getOrCreate()
where = udf(lambda number: f"{number * 2} {os.environ['SPARK_EXECUTOR_POD_NAME']}")
print(spark.range(21, 22, 1, 1).select(where("id")).first()[0])
"""


def test_a_submitter_runs_a_udf_on_executor_pods(uwfq, tmp_path):
    cluster, name = uwfq.cluster, ANALYST["name"]
    kubeconfig = uwfq.user(TEAM, name, "uwfq-submitter", tmp_path)
    (tmp_path / "script.py").write_text(SCRIPT)

    done = cluster.plugin(kubeconfig, "connect", "--", "python", tmp_path / "script.py")

    answer, pod = done.stdout.splitlines()[-1].split()
    assert answer == "42" and pod.startswith("default-") and "-exec-" in pod
    assert not cluster.items(TEAM, "usersessions")
    asked = (
        "can-i",
        "get",
        "pods",
        "-n",
        SPARK_NAMESPACE,
        f"--as=system:serviceaccount:{TEAM}:{name}",
    )
    assert cluster.kubectl("auth", *asked, check=False).stdout.startswith("no")

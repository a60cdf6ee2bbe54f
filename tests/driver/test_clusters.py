"""What only shows with real executors or a secured Hadoop, with the pods' settings."""

import signal
from pathlib import Path

import psutil
import pytest

from tests.cases.harness import assert_succeeded, read_case, run_jobs
from tests.driver.client import Client, python, sql
from tests.driver.test_jars import spark_4
from tests.rig.spark import QUICK_COMPILER, QUICK_JVM, QUICK_OPTIONS, local_cluster
from tests.rig.waiting import wait_for
from uwfq.api.protocol import Keeping
from uwfq.api.sharedspark import ExecutorSpec
from uwfq.driver.embedded import EmbeddedDriver
from uwfq.kube.workload.command import _executor_defaults

pytestmark = [pytest.mark.soak, pytest.mark.timeout(600)]

POD = {"spec": {"containers": [{"resources": {"requests": {}}}]}}
AS_ON_KUBERNETES = {
    key: value
    for key, value in _executor_defaults(ExecutorSpec(cores=2, memory="1536Mi"), POD).items()
    if not key.startswith(("spark.kubernetes.", "spark.authenticate"))
}


@pytest.fixture
def cluster(tmp_path, monkeypatch):
    master = local_cluster(tmp_path, monkeypatch, cores=2, mebibytes=1152)
    quick = QUICK_JVM | {"spark.executor.extraJavaOptions": QUICK_OPTIONS}
    return lambda conf: EmbeddedDriver(master, quick | AS_ON_KUBERNETES | conf, warm_up_rounds=0)


def executors(driver):
    family = psutil.Process(driver.pid).children(recursive=True)
    return [each for each in family if is_executor(each)]


def is_executor(process):
    try:
        return process.name() == "java" and "CoarseGrainedExecutorBackend" in str(process.cmdline())
    except psutil.NoSuchProcess:
        return False


def test_a_stage_outlasts_five_evictions(cluster, tmp_path):
    script = f"""
        import os, time
        def hold(pair):
            open(f"{tmp_path}/held-{{os.getppid()}}", "w").close()
            while not os.path.exists("{tmp_path}/go"):
                time.sleep(0.1)
            return pair[1]
        pairs = spark.sparkContext.parallelize([(1, 1), (1, 2)], 1)
        print(pairs.reduceByKey(lambda a, b: a + b, 1).map(hold).collect())
    """
    with cluster({"spark.deploy.maxExecutorRetries": "-1"}) as driver:
        client = Client(driver)
        job = client.start(python(script))
        for count in range(1, 6):
            client.until(job, lambda _, n=count: len(list(tmp_path.glob("held-*"))) == n)
            (executor,) = executors(driver)
            executor.send_signal(signal.SIGPWR)
            log = Path(executor.cwd(), "stderr")
            wait_for(lambda log=log: "we can shutdown" in log.read_text(), "it to be leaving")
            executor.kill()
        (tmp_path / "go").touch()
        assert client.succeed(job).log_tail == "[3]\n"


def test_a_udf_that_would_fill_its_executor_fails_alone(cluster):
    script = """
        import time
        def grow(_):
            held = []
            for _ in range(150):
                held.append(b"x" * 2**24)
                time.sleep(0.01)
        spark.sparkContext.range(1, numSlices=1).foreach(grow)
    """
    with cluster({}) as driver:
        client = Client(driver)
        client.rows("SELECT sum(id) FROM range(9)")
        before = executors(driver)
        state = client.run(python(script))
        assert "MemoryError" in state.message and "1536 MiB were full" in state.message
        assert executors(driver) == before


def test_a_local_checkpoint_keeps_its_executor_and_a_cache_does_not(cluster, tmp_path):
    script = """
        import time
        def executors():
            return spark._jsc.sc().getExecutorIds().size()
        cached = spark.range(0, 5, 1, 1).cache()
        cached.count()
        while executors():
            time.sleep(0.2)
        kept = spark.range(0, 7, 1, 1).localCheckpoint()
        time.sleep(12)
        print(executors(), kept.count())
    """
    conf = {
        "spark.dynamicAllocation.cachedExecutorIdleTimeout": "4s",
        "spark.dynamicAllocation.executorIdleTimeout": "2s",
        "spark.dynamicAllocation.shuffleTracking.timeout": "2s",
        "spark.executor.heartbeatInterval": "1s",
    }
    with cluster(conf) as driver:
        client = Client(driver)
        assert client.printed(script) == "1 7"
        wait_for(lambda: not executors(driver), "the executor to go with the job")


@spark_4
def test_executors_read_through_each_jars_own_jdbc_driver(cluster, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    with cluster({}) as driver:
        jobs = read_case("jar-jdbc-driver", scratch=tmp_path)
        assert_succeeded(run_jobs(driver, jobs, timeout=300)["jar-jdbc-driver"])


def test_a_result_is_kept_where_hadoop_uses_kerberos(cluster, tmp_path):
    (realms := tmp_path / "krb5.conf").write_text("[libdefaults]\ndefault_realm = UWFQ.TEST\n")
    options = f"{QUICK_COMPILER} -Djava.security.krb5.conf={realms}"
    conf = {f"spark.{role}.extraJavaOptions": options for role in ("driver", "executor")}
    secure = "<name>hadoop.security.authentication</name><value>kerberos</value>"
    site = f"<configuration><property>{secure}</property></configuration>"
    (tmp_path / "core-site.xml").write_text(site)
    conf |= {f"spark.{role}.extraClassPath": str(tmp_path) for role in ("driver", "executor")}
    with cluster(conf) as driver:
        client = Client(driver)
        secured = "SELECT java_method('org.apache.hadoop.security.UserGroupInformation', "
        keep = Keeping(key_hash="", log_bytes=0, result_bytes=2**20, total_bytes=2**20)
        state = client.succeed(sql(secured + "'isSecurityEnabled') FROM range(2)", keep=keep))
        assert (state.result.rows, state.result.kept_rows) == ([["true"]] * 2, 2)

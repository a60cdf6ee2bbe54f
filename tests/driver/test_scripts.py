"""A script finds what it would find under spark-submit, and changes nothing for other jobs.

The scripts in `scripts/` check themselves. tests/compat runs them under spark-submit too.
"""

import os
from pathlib import Path

import pyspark
import pytest

from tests.driver.client import Client, python, sql
from tests.rig.spark import QUICK_JVM
from uwfq.api.protocol import Outcome
from uwfq.driver.embedded import EmbeddedDriver

SCRIPTS = sorted(Path(__file__).with_name("scripts").glob("*.py"))
SUBMITTED = {"spark.shop.submitted": "yes"}
BUILDER = "from pyspark.sql import SparkSession; SparkSession.builder"

pytestmark = pytest.mark.usefixtures("bystander")
spark_4 = pytest.mark.skipif(pyspark.__version__ < "4", reason="new in Spark 4")

DATA_SOURCE = """
from pyspark import SparkFiles
from pyspark.sql.datasource import DataSource, DataSourceReader, InputPartition

class Part(InputPartition):
    pass

class Reader(DataSourceReader):
    def partitions(self):
        return [Part(WORD)]

    def read(self, part):
        yield (part.value + open(SparkFiles.get("end.txt")).read(),)

class Words(DataSource):
    def schema(self):
        return "word string"

    def reader(self, schema):
        return Reader()
"""


def succeed_together(client, *jobs):
    client.start(*jobs)
    return [client.succeed(job).log_tail.strip() for job in jobs]


def own_scripts():
    return [python(path.read_text(), spark_conf=SUBMITTED) for path in SCRIPTS]


def read_words(word):
    script = """
        import words
        spark.dataSource.register(words.Words)
        print(spark.read.format("Words").load().collect()[0].word)
    """
    return python(script, files={"words.py": f"{DATA_SOURCE}\nWORD = {word!r}", "end.txt": "!"})


def test_scripts_that_pass_under_spark_submit_pass_side_by_side(client):
    logs = succeed_together(client, *own_scripts())
    assert not [log for log in logs if "uwfq:" in log]


def test_what_a_script_sets_on_its_context_is_its_own(client):
    setter = python("""
        import os, tempfile, time
        sc = spark.sparkContext
        sc.setCheckpointDir(os.path.dirname(__file__))
        sc._jsc.hadoopConfiguration().set("shop.option", "set")
        sc._conf.set("spark.shop.direct", "set")
        sc.setSystemProperty("spark.shop.property", "set")
        sc.environment["SHOP"] = "set"
        sc.range(4, numSlices=4).foreach(lambda _: os.environ.update(CHANGED="set"))
        for rdd in sc._jsc.getPersistentRDDs().values():
            rdd.unpersist()
        print("ready")
        time.sleep(600)
    """)
    client.until(client.start(setter), lambda state: state.log_tail)
    script = """
        import os
        from pyspark import SparkConf
        sc = spark.sparkContext
        variables = sc.range(4, numSlices=4).flatMap(lambda _: map(os.getenv, ["SHOP", "CHANGED"]))
        print({
            sc.getCheckpointDir(),
            sc._jsc.hadoopConfiguration().get("shop.option"),
            sc.getConf().get("spark.shop.direct"),
            SparkConf().get("spark.shop.property"),
            *variables.collect(),
        })
    """
    assert client.printed(script) == "{None}"


def test_a_further_session_has_its_own_settings_and_the_jobs_context(client):
    script = f"""
        {BUILDER}.config("spark.shop.first", "yes").getOrCreate()
        other = SparkSession.builder.config("spark.shop.other", "yes").create()
        other._jsparkSession.stop()
        print(spark.conf.get("spark.shop.other", None), other.conf.get("spark.shop.other"))
        print(other.conf.get("spark.shop.first"), other.sql("SELECT 1").collect()[0][0])
    """
    assert client.printed(script) == "None yes\nyes 1"


def test_a_file_system_option_holds_for_the_job_that_sets_it(client, tmp_path):
    key = "spark.hadoop.fs.permissions.umask-mode"
    write = "INSERT OVERWRITE DIRECTORY '{}' USING json SELECT 1"
    client.succeed(sql(write.format(tmp_path / "before")))
    script = f'{BUILDER}.config({key!r}, "077").getOrCreate().sql("{write}")'
    succeed_together(
        client,
        python(script.format(tmp_path / "script")),
        sql(write.format(tmp_path / "sql"), spark_conf={key: "027"}),
    )
    client.succeed(sql(write.format(tmp_path / "after")))
    modes = {part.parent.name: part.stat().st_mode & 0o777 for part in tmp_path.glob("*/part-*")}
    assert modes == {"before": 0o644, "script": 0o600, "sql": 0o640, "after": 0o644}


def test_a_hadoop_option_holds_in_a_session_until_it_is_unset(client, tmp_path):
    script = """
        import os, sys
        key = "spark.hadoop.mapreduce.fileoutputcommitter.marksuccessfuljobs"
        for number, step in enumerate([
            lambda: spark.conf.set(key, False),
            lambda: spark.conf.unset(key),
            lambda: spark.sql(f"-- no marker\\nset {key} = false"),
            lambda: spark.sql(f"RESET {key}"),
        ]):
            step()
            spark.range(0, 1, 1, 1).write.json(path := f"{sys.argv[1]}/{number}")
            print("_SUCCESS" in os.listdir(path))
    """
    assert client.printed(script, args=[str(tmp_path)]).split() == ["False", "True"] * 2


def test_a_harmless_setting_that_cannot_hold_is_named_however_much_follows(client):
    script = f"""
        {BUILDER}.master("yarn").config("spark.executor.memory", "8g").enableHiveSupport() \\
            .config("spark.sql.warehouse.dir", spark.conf.get("spark.sql.warehouse.dir")) \\
            .getOrCreate()
        spark.sparkContext.setSystemProperty("http.agent", "shop")
        print("." * 9000)
    """
    warned = [line.split(" has no effect")[0] for line in client.printed(script).splitlines()[1:]]
    assert warned == [
        "uwfq: spark.executor.memory",
        "uwfq: spark.sql.catalogImplementation",
        "uwfq: the system property http.agent",
    ]


def test_a_setting_that_would_change_the_answer_fails_the_job_by_name(client):
    options = "spark.executor.extraJavaOptions"
    scripts = {
        "warehouse.dir": f"{BUILDER}.config('spark.sql.warehouse.dir', '/mine').getOrCreate()",
        options: f"{BUILDER}.config('{options}', '-Duser.timezone=Asia/Tokyo').getOrCreate()",
        "hive.metastore.uris": "spark.conf.set('hive.metastore.uris', 'thrift://127.0.0.1:1')",
        "user.language": "spark.sparkContext.setSystemProperty('user.language', 'tr')",
    }
    jobs = {name: python(script) for name, script in scripts.items()}
    client.start(*jobs.values())
    for name, job in jobs.items():
        state = client.outcome(job)
        assert (state.reason, name in state.message) == ("InvalidSparkConf", True), state


def test_no_way_to_stop_spark_reaches_another_job(client):
    script = """
        from pyspark import SparkContext
        sc, jvm = spark.sparkContext, spark._jvm
        jvm.org.apache.hadoop.fs.FileSystem.get(sc._jsc.hadoopConfiguration()).close()
        spark._jsparkSession.stop(), spark._jsparkSession.close()
        spark._jsparkSession.sparkContext().cancelAllJobs()
        sc._jsc.sc().stop(), sc._jsc.close(), jvm.org.apache.spark.SparkContext.getOrCreate().stop()
        with SparkContext() as again:
            again.emptyRDD()._jrdd.context().stop()
        jvm.System.exit(3)
    """
    assert client.run(python(script)).message == "The script exited with status 3."
    assert client.rows("SELECT count(*) FROM range(0, 2, 1, 1)") == [["2"]]


def test_dstreams_take_turns_and_end_with_their_job(client):
    script = """
        import sys, threading
        from pyspark.streaming import StreamingContext
        streams, seen = StreamingContext(spark.sparkContext, 0.5), threading.Event()
        numbers = streams.queueStream([spark.sparkContext.range(3, numSlices=1)])
        numbers.foreachRDD(lambda rdd: None if seen.is_set() else print(rdd.sum()) or seen.set())
        streams.start()
        seen.wait()
        streams.stop() if sys.argv[1:] else streams.awaitTermination()
    """
    endless, second = python(script), python(script, args=["stop"])
    client.until(client.start(endless), lambda state: state.log_tail.endswith("3\n"))
    client.until(client.start(second), lambda state: "waiting for another" in state.log_tail)
    assert client.cancel(endless).outcome is Outcome.CANCELLED
    assert client.succeed(second).log_tail.endswith("3\n")


@pytest.mark.parametrize(
    "work",
    [
        "spark.sparkContext.range(1, numSlices=1).foreach(lambda _: total.add(wait()))",
        pytest.param(
            "total.add(int(spark.range(0, 10**6, 1, 1).where(udf(wait)() == 1).toPandas().id[1]))",
            marks=pytest.mark.compat,
        ),
    ],
    ids=["accumulator", "arrow"],
)
def test_a_script_that_holds_the_gil_stalls_nobody(client, tmp_path, work):
    """Its task ends during a C call, which lasts until another job has run."""
    script = f"""
        import ctypes, functools, os, sys, threading, time
        from pyspark.sql.functions import udf
        started, holding, pipe = (os.path.join(sys.argv[1], name) for name in "abc")
        spark.conf.set("spark.sql.execution.arrow.pyspark.enabled", "true")
        total, seen = spark.sparkContext.accumulator(0), []

        def wait():
            while not seen and not os.path.exists(holding):
                open(started, "w").close()
                time.sleep(0.05)
            seen.append(1)
            return 1

        (thread := threading.Thread(target=lambda: {work})).start()
        while not os.path.exists(started):
            time.sleep(0.05)
        ctypes.PyDLL(None).system(f"touch {{holding}}; cat {{pipe}}".encode())
        thread.join()
        print(total.value)
    """
    os.mkfifo(tmp_path / "c")
    busy = client.start(python(script, args=[str(tmp_path)]))
    client.until(busy, lambda state: state.completed_tasks)
    assert client.rows("SELECT count(*) FROM range(0, 2, 1, 1)") == [["2"]]
    (tmp_path / "c").write_text("")
    assert client.succeed(busy).log_tail.endswith("1\n")


def test_what_a_script_has_the_jvm_print_is_in_its_own_log(client):
    script = """
        log4j = spark._jvm.org.apache.log4j
        logger = log4j.LogManager.getLogger("shop.orders")
        logger.info("shown"), logger.debug("hidden")
        log4j.LogManager.getRootLogger().setLevel(log4j.Level.ERROR)
        logger.warn("hidden")
        spark.sparkContext.setLogLevel("debug")
        spark._jvm.org.slf4j.LoggerFactory.getLogger("other").debug("{} rows", 3)
        spark.sql("SELECT 'on the console'").write.format("console").save()
    """
    logged, _, table = client.printed(script).partition("+-")
    lines = [line.split(" ", 2)[2] for line in logged.splitlines()]
    assert lines == ["INFO orders: shown", "DEBUG other: 3 rows"]
    assert "|on the console|" in table


def test_each_job_opens_its_own_data_files_by_name(client):
    script = """
        import subprocess
        read = lambda _: open("conf/word.txt").read()
        print(
            read(0),
            spark.sparkContext.range(1, numSlices=1).map(read).collect()[0],
            spark.read.text("conf/word.txt").collect()[0].value,
            subprocess.check_output("./show.sh", text=True),
            open("pyproject.toml").readline(),
        )
    """
    show = {"show.sh": "#!/bin/sh\ncat conf/word.txt"}
    jobs = [python(script, files=show | {"conf/word.txt": word}) for word in "ab"]
    assert succeed_together(client, *jobs) == [f"{w} {w} {w} {w} [build-system]" for w in "ab"]
    assert not Path("conf").exists()


@pytest.mark.compat
def test_each_job_draws_its_own_random_numbers(client):
    script = """
        import numpy, random
        draw = lambda _: (random.random(), numpy.random.rand())
        tasks = spark.sparkContext.range(4, numSlices=4)
        print(*draw(0), *tasks.flatMap(draw).collect())
        tasks.foreach(lambda _: (random.seed(1), numpy.random.seed(1)))
    """
    numbers = [number for _ in range(3) for number in client.printed(script).split()]
    assert len(set(numbers)) == 30


@spark_4
@pytest.mark.compat
def test_a_data_source_in_files_is_found_and_is_the_jobs_own(client):
    for word in ("one", "two"):
        assert client.succeed(read_words(word)).log_tail.endswith(f"{word}!\n")


@pytest.mark.compat
@pytest.mark.timeout(420)
@pytest.mark.parametrize("encrypted", ["false", "true"])
def test_files_reach_executors_in_other_processes(tmp_path, monkeypatch, encrypted):
    monkeypatch.chdir(tmp_path)
    conf = QUICK_JVM | {"spark.io.encryption.enabled": encrypted}
    large = """
        import os, sys
        from pyspark import SparkFiles
        with open("large.bin", "wb") as file:
            file.truncate(40 * 2**20)
        spark.sparkContext.addFile("large.bin")
        look = lambda _: (open("word.txt").read(), os.path.getsize(SparkFiles.get("large.bin")))
        print(*set(spark.sparkContext.range(4, numSlices=4).map(look).collect()))
    """
    with EmbeddedDriver("local-cluster[1,2,1024]", conf, warm_up_rounds=0) as driver:
        client = Client(driver)
        client.succeed(python(SCRIPTS[0].read_text()))
        for word in ("one", "two"):
            printed = client.printed(large, files={"word.txt": word})
            assert printed.splitlines()[0] == str((word, 40 * 2**20))
        if pyspark.__version__ >= "4":
            assert client.succeed(read_words("far")).log_tail.endswith("far!\n")

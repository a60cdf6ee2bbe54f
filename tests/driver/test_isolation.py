"""What one job sets up is invisible to the others."""

import pytest

from tests.driver.client import python, sql
from tests.rig.spark import spark_api, task_launches
from tests.rig.waiting import wait_for

pytestmark = pytest.mark.usefixtures("bystander")

SETUP = """
    spark.sql("SET spark.sql.session.timeZone = Pacific/Fiji")
    spark.sql("CREATE DATABASE IF NOT EXISTS elsewhere")
    spark.sql("USE elsewhere")
    spark.range(1).createTempView("mine")
    spark.range(1).createGlobalTempView("global")
    spark.udf.register("twice", lambda n: 2 * n)
    spark.sparkContext.setLocalProperty("mark", "set")
    print("ready")
"""

USES_UTILS = """
    import sys, utils
    from pyspark import SparkFiles
    from pyspark.sql.functions import udf

    def late(_):
        from package.module import NAME
        return NAME + open(SparkFiles.get("data.txt")).read()

    seen = {late(0)}
    for _ in range(3):
        frame = spark.range(0, 4, 1, 4)
        seen |= {row[0] for row in frame.select(udf(utils.name)("id")).collect()}
        seen |= set(frame.rdd.map(late).collect())
    print(*sorted(seen))
"""


@pytest.mark.parametrize("ended", [False, True])
def test_settings_views_and_functions_stay_in_their_job(client, ended):
    first = python(
        SETUP + ("" if ended else "    import time; time.sleep(600)"), spark_conf={"k": "v"}
    )
    client.until(client.start(first), lambda state: state.outcome if ended else state.log_tail)
    assert client.states[first.id].log_tail == "ready\n"
    [[zone, database]] = client.rows("SELECT current_timezone(), current_database()")
    assert (zone != "Pacific/Fiji", database) == (True, "default")
    for name in ("FROM mine", "FROM global_temp.global", "+ twice(1)"):
        assert client.run(sql(f"SELECT 1 {name}")).reason == "SQLError"
    script = """
        from pyspark.sql import SparkSession
        own = SparkSession.builder.getOrCreate()
        print(own.conf.get("k", None), own.sparkContext.getLocalProperty("mark"))
        print(own.catalog.listTables("global_temp"), own.catalog.functionExists("twice"))
    """
    assert client.printed(script) == "None None\n[] False"


def test_nobody_reads_another_jobs_stale_cache(client, tmp_path):
    (tmp_path / "data.txt").write_text("old")
    read = f"SELECT * FROM text.`{tmp_path}`"
    holder = python(f"import time; print(spark.sql('{read}').cache().count()); time.sleep(600)")
    client.until(client.start(holder), lambda state: state.log_tail)
    (tmp_path / "data.txt").write_text("new")
    assert client.rows(read) == [["new"]]


def test_a_job_that_is_killed_leaves_no_cache_and_no_stream(client):
    def cached():
        return {rdd["name"] for rdd in spark_api(client.driver, "storage/rdd")}

    def streams():
        threads = spark_api(client.driver, "executors/driver/threads")
        return [t for t in threads if "stream execution thread" in t["threadName"]]

    script = """
        import time
        spark.sql("CACHE TABLE table AS SELECT * FROM range(9)")
        held = spark.sparkContext.parallelize([1], 1).setName("rdd").cache()
        held.count()
        rate = spark.readStream.format("rate").load()
        rate.writeStream.format("noop").trigger(processingTime="1 hour").start()
        print("ready")
        time.sleep(600)
    """
    own = {"In-memory table table", "rdd"}
    job = client.start(python(script))
    client.until(job, lambda state: state.log_tail)
    wait_for(lambda: own <= cached() and streams(), cached)
    client.cancel(job)
    wait_for(lambda: not own & cached() and not streams(), cached)


def test_two_users_files_of_the_same_name_each_work_in_their_own_udfs(client):
    def job(user):
        files = {
            "utils.py": f"def name(_): return {user!r}",
            "package/module.py": f"NAME = {user!r}",
            "data.txt": f"-{user}",
        }
        return python(USES_UTILS, user=user, files=files)

    ann, bob = job("ann"), job("bob")
    client.start(ann, bob)
    assert client.succeed(ann).log_tail.splitlines()[-1] == "ann ann-ann"
    assert client.succeed(bob).log_tail.splitlines()[-1] == "bob bob-bob"
    script = """
        from importlib.util import find_spec
        def found(_):
            return bool(find_spec("utils") or find_spec("package"))
        print(found(0), any(spark.sparkContext.range(8, numSlices=8).map(found).collect()))
    """
    assert client.printed(script) == "False False"


def test_a_file_that_a_script_adds_stays_in_its_job(client, tmp_path):
    for word in ("one", "two"):
        (tmp_path / "added.py").write_text(f"def word(_): return {word!r}")
        script = f"""
            spark.sparkContext.addPyFile({str(tmp_path / "added.py")!r})
            import added
            print(*spark.sparkContext.parallelize([0], 1).map(added.word).collect())
        """
        assert client.printed(script) == word


def test_a_file_name_cannot_leave_the_jobs_directory(client):
    state = client.run(python("pass", files={"../utils.py": ""}))
    assert (state.reason, "../utils.py" in state.message) == ("InvalidSpec", True)


@pytest.mark.parametrize(
    ("key", "value"),
    [
        ("spark.scheduler.pool", "default"),
        ("spark.job.tags", "other"),
        ("spark.executor.memory", "8g"),
        ("spark.serializer", "other"),
        ("spark.sql.warehouse.dir", "/elsewhere"),
        ("spark.sql.shuffle.partitions", "many"),
        ("spark.hadoop.spark.scheduler.pool", "default"),
    ],
)
def test_a_setting_that_cannot_hold_for_one_job_is_refused_by_name(client, key, value):
    for job in (sql("SELECT 1", spark_conf={key: value}), python("pass", spark_conf={key: value})):
        state = client.run(job)
        assert (state.reason, key in state.message) == ("InvalidSparkConf", True)


def test_a_job_cannot_leave_its_pool(client):
    state = client.run(sql("SET spark.scheduler.pool = default; SELECT 1"))
    assert (state.reason, "spark.scheduler.pool" in state.message) == ("SQLError", True)
    job = python(
        """
        from contextlib import suppress
        from pyspark.sql import SparkSession
        spark.range(0, 1, 1, 1).collect()
        with suppress(Exception):
            spark.conf.set("spark.scheduler.pool", "default")
        SparkSession.builder.config("spark.scheduler.pool", "default").getOrCreate()
        spark.sparkContext.setLocalProperty("spark.scheduler.pool", "default")
        spark.sparkContext.setJobGroup("mine", "step two")
        spark.sql("RESET")
        spark.newSession().range(0, 1, 1, 1).collect()
        spark.range(0, 1, 1, 1).collect()
        """
    )
    state = client.succeed(job)
    assert "spark.scheduler.pool is set by the scheduler" in state.log_tail
    pools = [task.pool for task in task_launches(client.driver, name=job.name)]
    assert pools == [pools[0]] * 3 and pools[0].startswith("uwfq-")
    assert state.completed_tasks == 3

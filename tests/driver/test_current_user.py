"""`current_user()` is the job's user, on whichever of Spark's threads a query is planned."""

import pyspark
import pytest

from tests.driver.client import Client, python, sql
from tests.rig.spark import QUICK_COMPILER
from uwfq.driver.embedded import EmbeddedDriver

ODD = 'Zoë O\'Brien \\ `${env:HOME}` "名"; --'
FORMS = ["current_user()", "current_user", "user()", "user"]
FORMS += ["session_user()", "session_user"] if pyspark.__version__ >= "4" else []
# Spark 3.5 has no current_user() in an inline table.
INLINE = "VALUES (current_user())" if pyspark.__version__ >= "4" else "(SELECT current_user())"
NESTED = f"""
SELECT /*+ BROADCAST(b) */ b.name, (SELECT max(concat(current_user(), id)) FROM range(1)), c.name
FROM range(1) a JOIN (SELECT id, current_user() AS name FROM range(1)) b USING (id),
{INLINE} c(name)
"""
SCRIPT = """
import sys, threading
def say(frame): print(frame.selectExpr("current_user()").first()[0])
say(spark.range(1))
thread = threading.Thread(target=lambda: say(spark.newSession().range(1)))
thread.start()
thread.join()
spark.range(1).write.json(sys.argv[1])
rows = spark.readStream.schema("id long").json(sys.argv[1]).selectExpr("current_user() AS name")
def batch(frame, _):
    print(frame.first().name)
    say(frame)
rows.writeStream.foreachBatch(batch).trigger(availableNow=True).start().awaitTermination()
"""


def test_in_sql_it_is_each_jobs_own_user(client):
    client.succeed(sql("CREATE VIEW whoami AS SELECT current_user() AS name", user="maker"))
    try:
        for user in ("ann", ODD):
            text = f"SELECT {', '.join(FORMS)}, name FROM whoami"
            assert client.rows(text, user=user) == [[user] * (len(FORMS) + 1)]
    finally:
        client.succeed(sql("DROP VIEW whoami"))
    jobs = [sql(NESTED, user=f"user-{number}") for number in range(4)]
    client.start(*jobs)
    for job in jobs:
        assert client.succeed(job).result.rows == [[job.user, f"{job.user}0", job.user]]


def test_in_a_script_its_threads_and_its_streams(client, tmp_path):
    job = python(SCRIPT, user=ODD, args=[str(tmp_path / "rows")])
    assert client.succeed(job).log_tail.splitlines() == [ODD] * 4


@pytest.mark.soak
@pytest.mark.timeout(400)
def test_with_hive_a_table_is_its_makers_and_others_can_still_use_it(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    conf = {
        "spark.driver.extraJavaOptions": QUICK_COMPILER,
        "spark.sql.catalogImplementation": "hive",
    }
    with EmbeddedDriver("local[2]", conf, log_path=tmp_path / "log") as driver:
        client = Client(driver)

        def run(user, text):
            client.succeed(sql(text, user=user))

        run(ODD, "CREATE DATABASE shop")
        for table, form in (("shop.a", "USING parquet"), ("shop.b", "STORED AS orc")):
            run(ODD, f"CREATE TABLE {table} {form} AS SELECT current_user() AS name")
            run("bo", f"INSERT INTO {table} SELECT current_user()")
            assert client.rows(f"SELECT name FROM {table} ORDER BY name") == [[ODD], ["bo"]]
            described = client.rows(f"DESCRIBE EXTENDED {table}", result_rows=100)
            if pyspark.__version__ >= "4":
                assert ["Owner", ODD, ""] in described
            run("cy", f"ALTER TABLE {table} ADD COLUMN n INT; DROP TABLE {table}")
        run("cy", "DROP DATABASE shop")

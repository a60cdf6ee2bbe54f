"""A job's variables on real Spark: who gets them, and where those from Secrets must not show."""

import json
import secrets
import subprocess

import pytest

from tests.driver.client import _attempt, python, sql
from tests.driver.test_jars import compiled, pack, spark_4
from tests.rig.spark import spark_api, spark_jobs
from tests.rig.waiting import wait_for
from uwfq.api.protocol import Outcome

HOSTILE = "x'; DROP TABLE t; -- \"q\" `b` \\' \\n \\% ${spark.app.name} :a\r\n\N{ROCKET}\\"
ASK = """
    import os
    from pyspark.sql.functions import udf
    in_task = udf(lambda: os.environ.get("REGION", "none"))
    print(os.environ.get("REGION", "none"), spark.range(1).select(in_task()).first()[0])
"""
MAIN = """
public class Main {
    public static void main(String[] none) {
        String key = System.getenv("KEY");
        System.out.println(key.length() + " " + key);
        throw new IllegalStateException("refused " + key);
    }
}
"""


@pytest.fixture
def secret():
    value = f"pw-{secrets.token_hex(12)}"
    return value, {"env": {"KEY": value}, "secret_names": ["KEY"]}


def shown_by_spark(driver, attempt):
    """All that Spark's UI has of an attempt, once it has caught up."""

    def queries():
        mine = spark_api(driver, "sql?length=100000&details=false")
        mine = [each["id"] for each in mine if attempt.name in each["description"]]
        mine = [spark_api(driver, f"sql/{number}") for number in mine]
        return all(each["status"] != "RUNNING" for each in mine) and mine

    found = wait_for(queries, "Spark's record of the queries")
    jobs = spark_jobs(driver, name=attempt.name)
    assert jobs and all(job["status"] != "RUNNING" for job in jobs)
    stages = [spark_api(driver, f"stages/{n}") for job in jobs for n in job["stageIds"]]
    return json.dumps([found, jobs, stages, spark_api(driver, "environment")])


def test_a_script_its_udfs_and_its_sql_have_the_variables_and_the_next_job_has_not(client):
    more = """    print(spark.sql("SELECT '${env:REGION}'").first()[0])"""
    assert client.printed(ASK + more, env={"REGION": "it's"}) == "it's it's\nit's"
    assert client.printed(ASK) == "none none"
    assert client.rows("SELECT '${env:REGION}'") == [["${env:REGION}"]]


def test_what_a_script_prints_and_raises_is_masked(client, spark_driver, secret):
    value, fields = secret
    script = """
        import os, sys, time
        from pyspark.sql.functions import lit, udf
        key = os.environ["KEY"]
        for piece in (key[:5], key[5:20], key[20:] + "\\n"):
            sys.stdout.write(piece)
            time.sleep(0.25)
        spark.range(1).select(lit(key)).show()
        spark.sparkContext.setJobDescription(key)

        @udf
        def log_in(_):
            print("trying", os.environ["KEY"], file=sys.stderr)
            raise ValueError(f"no login with {os.environ['KEY']!r}")

        spark.range(0, 1, 1, 1).select(log_in("id")).collect()
    """
    state = client.run(attempt := python(script, **fields))
    assert state.message == "ValueError: no login with '***' (in a task)"
    assert state.log_tail.startswith("***\n") and " ***...|" in state.log_tail
    ui = shown_by_spark(spark_driver, attempt)
    log = spark_driver.log_path.read_text(errors="replace")
    assert "no login with '***'" in ui and "no login with '***'" in log
    assert value[:10] not in state.model_dump_json() + ui + log


@spark_4
def test_a_jar_has_the_variables(client, secret, tmp_path):
    value, fields = secret
    (source := tmp_path / "Main.java").write_text(MAIN)
    subprocess.run(["javac", "-J-XX:TieredStopAtLevel=1", source], check=True, timeout=120)
    jar = pack(tmp_path / "main.jar", compiled(tmp_path), "Main")
    state = client.run(_attempt(jar=str(jar), **fields))
    assert state.log_tail.startswith(f"{len(value)} ***\n") and "refused ***" in state.message
    assert value[:10] not in state.model_dump_json()


def test_sql_keeps_a_secret_out_of_columns_errors_and_plans(client, spark_driver, secret):
    value, fields = secret
    good = sql("SELECT length('${env:KEY}') FROM range(9) WHERE id || '' < '${env:KEY}'", **fields)
    result = client.succeed(good).result
    assert (result.columns, result.rows[0]) == (["length(***)"], [str(len(value))])
    assert "< ***" in (ui := shown_by_spark(spark_driver, good)) and value[:10] not in ui
    assert client.rows("SET my.key=${env:KEY}", **fields) == [["my.key", "***"]]
    for text in ("SELECT int('${env:KEY}') / 0, raise_error('${env:KEY}')", "SELEC '${env:KEY}'"):
        state = client.run(sql(text, **fields))
        assert state.outcome is Outcome.FAILED and "***" in state.message
        assert value[:10] not in state.message and value[-10:] not in state.message


def test_a_value_stays_one_piece_of_text(client):
    env = {"TEXT": HOSTILE, "SETTING": HOSTILE.replace("$", ""), "N": "3", "NAME": "a`b c"}
    query = """
        SET my.key=<${env:SETTING}>;
        SELECT '${env:TEXT}', "<${env:TEXT}>", ${env:N} + 1 AS `${env:NAME}` -- ${env:NONE}
    """
    result = client.succeed(sql(query, env=env)).result
    assert (result.rows, result.columns[2]) == ([[HOSTILE, f"<{HOSTILE}>", "4"]], "a`b c")
    assert client.rows("SET my.key=<${env:SETTING}>", env=env)[0][1] == f"<{env['SETTING']}>"


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("SELECT ${env:TEXT}", "would change the statement"),
        ("SELECT r'${env:TEXT}'", "would change the statement"),
        ("SET spark.sql.parser.escapedStringLiterals=true; SELECT '${env:TEXT}'", "would change"),
        ("SELECT '\\${env:TEXT}'", "would escape its value"),
        ("SELECT 5-${env:N}", "would begin a comment"),
        ("SET my.key=${env:TEXT}", "which Spark would fill in"),
        ("SELECT '${env:TETX}'", "the job's env has no TETX"),
    ],
)
def test_a_value_that_cannot_stay_so_fails_the_job(client, text, words):
    state = client.run(sql(text, env={"TEXT": HOSTILE, "N": "-3"}))
    assert (state.reason, words in state.message) == ("SQLError", True), state.message

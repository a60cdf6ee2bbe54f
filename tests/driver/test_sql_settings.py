"""Settings and `${name}` in SQL jobs."""

import pytest

from tests.driver.client import sql
from uwfq.driver.sql.variables import VariableError, Variables

MARKER = "spark.hadoop.mapreduce.fileoutputcommitter.marksuccessfuljobs"
PARAMETERS = {"day": "2026-01-31", "yes": True, "none": None, "who": "O'Neil", "end": "\\"}
SETTINGS = {"day": None, "set": "x", "path": "/d/${day}", "circle": "${circle}", "open": "${no}"}


def fill(statement):
    return Variables(PARAMETERS, SETTINGS.get).fill(statement)


@pytest.mark.parametrize(
    ("statement", "filled"),
    [
        ("SELECT '${day}', '${hiveconf:day}', ${yes}", "SELECT '2026-01-31', '2026-01-31', true"),
        (
            "SELECT '${set}', '${env:HOME}', '${path}'",
            "SELECT '${set}', '${env:HOME}', '/d/2026-01-31'",
        ),
        ('SELECT /* ${no} */ "${who}" -- ${no}\n, 1', 'SELECT /* ${no} */ "O\'Neil" -- ${no}\n, 1'),
        ("SET a=b--${who}", "SET a=b--O'Neil"),
    ],
)
def test_references_are_filled_in(statement, filled):
    assert fill(statement) == filled


@pytest.mark.parametrize(
    ("statement", "message"),
    [
        ("SELECT '${dya}'", "${dya} has no value"),
        ("SET a=${hivevar:dya}", "${hivevar:dya} has no value"),
        ("SELECT '${open}'", "${no} has no value"),
        ("SELECT '${none}'", "write :none"),
        ("SELECT '${circle}'", "refers to itself"),
        ("SELECT 'Mr ${who}'", "Write :who"),
        ("SELECT '${end}', ''", "Write :end"),
    ],
)
def test_a_reference_is_never_empty_text_or_code_by_accident(statement, message):
    with pytest.raises(VariableError) as error:
        fill(statement)
    assert message in str(error.value)


def test_values_reach_later_statements_whole(client):
    rows = client.rows(
        """
        SET u=http://h/a--b; SET d=s3a://logs/*/${day}; SET hiveconf:c=1; SET hivevar:day=later;
        SELECT '${u}', '${d}', '${hiveconf:c}', '${day}', '${url}', '${spark.shop}'
        """,
        parameters={"day": "mon", "url": "shown"},
        spark_conf={"spark.shop": "open"},
    )
    assert rows == [["http://h/a--b", "s3a://logs/*/mon", "1", "later", "shown", "open"]]
    assert "${u} has no value" in client.run(sql("SELECT '${u}'")).message
    assert client.rows("SET spark.sql.variable.substitute=false; SELECT '${u}'") == [["${u}"]]


def test_a_hadoop_setting_holds_for_its_job_until_it_is_reset(client, tmp_path):
    def write(name):
        return f"INSERT OVERWRITE DIRECTORY '{tmp_path / name}' USING csv SELECT 1"

    texts = [
        f"SET {MARKER}=false; {write('set')}; RESET {MARKER}; {write('reset')}",
        f"SET {MARKER}=false; RESET; {write('reset-all')}",
        write("other"),
    ]
    if not client.poll().spark_version.startswith(("3.", "4.0")):
        texts.append(f"BEGIN EXECUTE IMMEDIATE 'SET {MARKER}=false'; {write('script')}; END")
    for job in [client.start(sql(text)) for text in texts]:
        client.succeed(job)
    marked = {folder.name for folder in tmp_path.iterdir() if (folder / "_SUCCESS").exists()}
    assert marked == {"reset", "reset-all", "other"}


@pytest.mark.parametrize("reset", ["RESET", "RESET spark.sql.session.timeZone"])
def test_reset_goes_back_to_the_jobs_spark_conf(client, reset):
    job = sql(
        f"SET TIME ZONE '+01:00'; {reset}; SELECT current_timezone()",
        spark_conf={"spark.sql.session.timeZone": "Asia/Tokyo"},
    )
    state = client.succeed(job)
    assert (state.result.rows, state.log_tail) == ([["Asia/Tokyo"]], "")


def test_a_harmless_setting_without_effect_is_named_in_the_log(client):
    keys = ["spark.app.name", "spark.default.parallelism", "spark.executor.memory", "env:A"]
    allow = "SET spark.sql.legacy.setCommandRejectsSparkCoreConfs=false;"
    log = client.succeed(sql(allow + "".join(f"SET {key}=1;" for key in keys))).log_tail
    assert [line.split()[1] for line in log.splitlines()] == keys


@pytest.mark.parametrize(
    "key",
    ["hive.metastore.uris", "spark.hadoop.javax.jdo.option.ConnectionURL", "system:user.timezone"],
)
def test_a_setting_that_would_change_results_fails_the_job(client, key):
    state = client.run(sql(f"SET {key}=x; SELECT 1"))
    assert state.message.startswith("Statement 1 of 2") and f"Cannot set {key}" in state.message

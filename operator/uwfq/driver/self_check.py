"""`uwfq driver --self-check`: sample jobs that lean on every hook, and a line for each."""

import zipfile
from collections.abc import Callable, Iterator
from pathlib import Path

from uwfq.api.protocol import AttemptState, Outcome
from uwfq.driver.application import Application
from uwfq.driver.prerequisites import untested_spark
from uwfq.driver.run import Fields
from uwfq.driver.runner import Runner
from uwfq.driver.warm_up import run_jobs

_SCRIPT = """
import tempfile, time, uuid, pyspark.sql.functions as F, shipped
from pyspark.streaming import StreamingContext
context, seen = spark.sparkContext, spark.sparkContext.accumulator(0)
numbers = context.range(4, numSlices=2).map(shipped.double).cache()
numbers.foreach(lambda number: seen.add(number))
assert seen.value == 12, "accumulators do not arrive"
frame = spark.range(99).join(F.broadcast(spark.range(3)), "id").sort("id")
assert [row.id for row in frame.collect()] == list(frame.toPandas().id) == [0, 1, 2]
with tempfile.TemporaryDirectory() as folder:
    numbers.saveAsTextFile(f"file:{folder}/rdd")
    table = f"uwfq_self_check_{uuid.uuid4().hex}"
    for _ in range(2):
        frame.write.saveAsTable(table, "csv", "overwrite", path=f"file:{folder}/table")
    frame.write.insertInto(table)
    assert spark.table(table).count() == 6, "a write that shares its folder loses rows"
    spark.sql(f"DROP TABLE {table}")
streams, batches = StreamingContext(context, 1), []
streams.queueStream([numbers]).foreachRDD(lambda batch: batches.append(batch.sum()))
streams.start()
while not batches:
    time.sleep(0.05)
streams.stop(False)
frame.cache().createGlobalTempView("left_behind")
assert batches[0] == 12 and spark.streams.active == []
"""
_JAR = """
import org.apache.spark.sql.SparkSession;
public class Sample { public static void main(String[] none) {
    SparkSession.builder().getOrCreate().stop();
    SparkSession again = SparkSession.builder().getOrCreate();
    System.out.print(again.sql("SELECT sum(id) FROM range(9)").head());
} }
"""
_KEEP = {"key_hash": "", "log_bytes": 0, "result_bytes": 2**20, "total_bytes": 2**30}

Sample = tuple[str, Fields, Callable[[AttemptState], object]]
"""A name, the fields of an attempt, and what must be true of its last state."""


def self_check(application: Application, runner: Runner) -> bool:
    """For a driver that has started, and so has found its private names and compiled its Java."""
    problems = [report(f"Spark {application.version}", untested_spark(application.version))]
    for name, fields, holds in _samples(application, runner.ledger.cores):
        [state] = run_jobs(runner, [fields], lambda _: False)
        if state.outcome is not Outcome.SUCCEEDED:
            problems.append(report(name, state.message or f"it hung: {state.log_tail}"))
        else:
            problems.append(report(name, "" if holds(state) else f"wrong: {state}"))
    endless: Fields = {"sql": "SELECT max(hash(id)) FROM range(1000000000000000)"}
    [state] = run_jobs(runner, [endless], lambda state: state.running_tasks > 0)
    stopped = state.outcome is Outcome.CANCELLED and state.slot_seconds > 0
    problems.append(report("stopping a job", "" if stopped else f"wrong: {state}"))
    unreached = application.classes.call("spark.Hook", "unreached", application.context.isLocal())
    never = f"Spark never called {', '.join(unreached)}" if unreached else ""
    return not any([*problems, report("every hook is reached", never)])


def report(name: str, problem: str) -> str:
    line = f"FAILED  {name}: {problem}" if problem else f"ok      {name}"
    print(line.replace("\n", " "), flush=True)
    return problem


def _samples(application: Application, cores: int) -> Iterator[Sample]:
    def rows(*first: str) -> Callable[[AttemptState], object]:
        return lambda state: state.result and state.result.rows == [[cell] for cell in first]

    total, tasks = "SELECT sum(id) FROM range(1000) WHERE id < :n", 2 * cores + 5
    yield "SQL with parameters", {"sql": total, "parameters": {"n": 5}}, rows("10")
    hinted: Fields = {"sql": total, "parameters": {"n": 5}, "scan_partitions": tasks}
    hinted["long_task_seconds"] = 60
    yield "partition hints", hinted, lambda state: state.completed_tasks > tasks
    yield "SET in SQL", {"sql": "SET spark.hadoop.a.b=c; SELECT '${a.b}'"}, rows("c")
    yield "the job's user", {"sql": "SELECT current_user()", "user": "a user"}, rows("a user")
    kept: Fields = {"sql": "SELECT id FROM range(500)", "keep": _KEEP}
    yield "a kept result", kept, lambda state: state.result and state.result.kept_rows == 500
    script: Fields = {"python": _SCRIPT, "files": {"shipped.py": "def double(n): return 2 * n"}}
    script["spark_conf"] = {"spark.sql.execution.arrow.pyspark.enabled": "true"}
    yield "a script", script, lambda state: state.completed_tasks
    yield "isolation", {"sql": "SHOW VIEWS IN global_temp"}, rows()
    if not application.classes.call("spark.Version", "hasConnect"):
        print("off     BEGIN ... END, Spark Connect and jars: they need Spark 4")
        return
    block: Fields = {
        "sql": "BEGIN SELECT 7; END",
        "spark_conf": {"spark.sql.scripting.enabled": "true"},
    }
    yield "BEGIN ... END", block, rows("7")
    jar: Fields = {"jar": str(_sample_jar(application)), "main_class": "Sample"}
    yield "a jar, through Spark Connect", jar, lambda state: state.log_tail.endswith("[36]")


def _sample_jar(application: Application) -> Path:
    compiler = application.jvm.new("org.codehaus.janino.SimpleCompiler")
    compiler.cook(_JAR)
    with zipfile.ZipFile(path := application.scratch / "sample.jar", "w") as jar:
        jar.writestr("Sample.class", compiler.getBytecodes()["Sample"])
    return path

"""The command that starts a jar job's JVM."""

import json
import os
from functools import cache
from pathlib import Path

from uwfq.api.protocol import Attempt
from uwfq.api.reasons import Reason
from uwfq.driver.application import Application
from uwfq.driver.compiler import SOURCES
from uwfq.driver.job import JobFailed
from uwfq.driver.python.messages import Launch

NOTE = "note.json"
"""In the job's directory: what Launcher.java has to say of a failure."""

# With these on its class path, SparkSession would be the one that needs a SparkContext.
_SERVER_JARS = ("spark-sql_", "spark-connect_", "spark-hive", "spark-repl_", "spark-pipelines_")
_BESIDE_HEAP = 256 * 1024**2
_INHERITED = ("user.timezone", "user.language", "user.country")


def launch(
    spark: Application, attempt: Attempt, jars: list[Path], main_class: str, url: str, memory: int
) -> Launch:
    """Writes the launcher's input beside the jars. A command line would show it to everyone."""
    directory = jars[0].parent
    properties = {"spark.app.name": attempt.name} | attempt.spark_conf
    job = {
        "mainClass": main_class,
        "args": attempt.args,
        "properties": properties | {"spark.api.mode": "connect"},
        "note": str(directory / NOTE),
    }
    (path := directory / "job.json").write_text(json.dumps(job))
    java, class_path = _client(spark)
    command = [
        *java,
        f"-Xmx{max(memory - _BESIDE_HEAP, memory // 2) * 3 // 4 // 1024}k",
        f"-Djava.io.tmpdir={directory}",
        "org.codehaus.commons.compiler.AbstractJavaSourceClassLoader",
        *("-sourcepath", str(SOURCES), "uwfq.jar.Launcher", str(path)),
    ]
    # As under spark-submit, Spark's classes come before the job's.
    paths = os.pathsep.join(map(str, [*class_path, *jars]))
    # Given a SPARK_HOME, the client would start a server of its own from there, and wait for that.
    inherited = {name: value for name, value in os.environ.items() if name != "SPARK_HOME"}
    return Launch(command, inherited | {"CLASSPATH": paths, "SPARK_REMOTE": url})


@cache
def _client(spark: Application) -> tuple[list[str], list[Path]]:
    """The driver's own Java with its options, and the jars of a Connect client."""
    jvm = spark.jvm
    get = jvm.static("java.lang.System", "getProperty")
    folder = Path(jvm.static("java.lang.System", "getenv")("SPARK_HOME"), "jars")
    client = sorted(folder.glob("connect-repl/spark-connect-client-jvm_*.jar"))
    if not client:
        raise JobFailed(
            Reason.INVALID_SPEC,
            f"A jar job needs Spark 4's Connect client, which is not in {folder}/connect-repl.",
        )
    shared = [jar for jar in sorted(folder.glob("*.jar")) if not jar.name.startswith(_SERVER_JARS)]
    modules = spark.classes.call("spark.Utilities", "moduleOptions")
    java = [
        str(Path(get("java.home"), "bin", "java")),
        # The JVM warns of an incubating module, which only Spark's server side uses.
        *(option for option in modules.split() if "jdk.incubator" not in option),
        *("-XX:+UseSerialGC", "-XX:-UsePerfData"),
        *(f"-D{name}.encoding=UTF-8" for name in ("file", "stdout", "stderr")),
        *(f"-D{name}={value}" for name in _INHERITED if (value := get(name))),
    ]
    return java, [*client, *shared]

"""The command that starts a jar job's JVM."""

import json
import os
import re
from dataclasses import dataclass
from functools import cache
from pathlib import Path

from uwfq.api.protocol import Attempt
from uwfq.api.reasons import Reason
from uwfq.driver.application import Application
from uwfq.driver.compiler import SOURCES
from uwfq.driver.jar.options import JarOptions
from uwfq.driver.job import JobFailed
from uwfq.driver.python.messages import FILES, Launch

NOTE = "note.json"
"""In the job's directory: what Launcher.java has to say of a failure."""

# With these on its class path, SparkSession would be the one that needs a SparkContext.
_SERVER_JARS = (
    *("spark-sql_", "spark-connect_", "spark-hive", "spark-repl_", "spark-pipelines_"),
    "delta-connect-server",
)
_BESIDE_HEAP = 256 * 1024**2
_COLLECTOR = re.compile(r"-XX:\+Use\w+GC")
_INHERITED = ("user.timezone", "user.language", "user.country")


@dataclass(frozen=True)
class Program:
    """What a jar job runs, and where."""

    jars: list[Path]
    main_class: str
    options: JarOptions
    folder: Path | None


def launch(spark: Application, attempt: Attempt, program: Program, url: str, memory: int) -> Launch:
    """Writes the launcher's input beside the jars. A command line would show it to everyone."""
    jars, options = program.jars, program.options
    directory = jars[0].parent
    properties = {"spark.app.name": attempt.name} | attempt.spark_conf
    job = {
        "mainClass": program.main_class,
        "args": attempt.args,
        "properties": properties | {"spark.api.mode": "connect"},
        "note": str(directory / NOTE),
        "files": str(directory / FILES),
        "exits": options.exits,
    }
    (path := directory / "job.json").write_text(json.dumps(job))
    arguments = directory / "java-options"
    arguments.write_text("\n".join(json.dumps(each, ensure_ascii=False) for each in options.java))
    java, class_path = _client(spark)
    command = [
        *java,
        *([] if any(map(_COLLECTOR.fullmatch, options.java)) else ["-XX:+UseSerialGC"]),
        f"-Xmx{max(memory - _BESIDE_HEAP, memory // 2) * 3 // 4 // 1024}k",
        f"-Djava.io.tmpdir={directory}",
        f"@{arguments}",
        "org.codehaus.commons.compiler.AbstractJavaSourceClassLoader",
        *("-sourcepath", str(SOURCES), "uwfq.jar.Launcher", str(path)),
    ]
    # As under spark-submit, Spark's classes come before the job's.
    paths = os.pathsep.join(map(str, [*class_path, *jars]))
    # Given a SPARK_HOME, the client would start a server of its own from there, and wait for that.
    inherited = {name: value for name, value in os.environ.items() if name != "SPARK_HOME"}
    environment = inherited | attempt.env | {"CLASSPATH": paths, "SPARK_REMOTE": url}
    return Launch(command, environment, str(program.folder) if program.folder else None)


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
    # Delta's client has the names of classes that only run beside a SparkContext.
    client += folder.glob("connect-repl/delta-connect-client*.jar")
    shared = [jar for jar in sorted(folder.glob("*.jar")) if not jar.name.startswith(_SERVER_JARS)]
    modules = spark.classes.call("spark.Utilities", "moduleOptions")
    java = [
        str(Path(get("java.home"), "bin", "java")),
        # The JVM warns of an incubating module, which only Spark's server side uses.
        *(option for option in modules.split() if "jdk.incubator" not in option),
        "-XX:-UsePerfData",
        *(f"-D{name}.encoding=UTF-8" for name in ("file", "stdout", "stderr")),
        *(f"-D{name}={value}" for name in _INHERITED if (value := get(name))),
    ]
    return java, [*client, *shared]

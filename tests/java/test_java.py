"""The JUnit tests beside this file, on the driver's Java as javac compiles it."""

import subprocess
from pathlib import Path

from tests.rig.maven import java_tool
from tools.java.__main__ import JAVA, JAVAC, SPARK_JARS
from uwfq.driver.compiler import SOURCES


def test_the_drivers_java(tmp_path):
    path = f"{java_tool('junit-platform-console-standalone')}:{SPARK_JARS}"
    tests = Path(__file__).parent.rglob("*.java")
    subprocess.run(
        [*JAVAC, "-cp", path, "-sourcepath", SOURCES, "-d", tmp_path, *tests], check=True
    )
    junit = ["org.junit.platform.console.ConsoleLauncher", "execute", "--fail-if-no-tests"]
    limit = "--config=junit.jupiter.execution.timeout.default=60s"
    opens = "--add-opens=java.base/java.lang=ALL-UNNAMED"  # as Spark's launcher does
    command = [*JAVA, "-Xmx512m", opens, "-cp", f"{tmp_path}:{path}", *junit, limit]
    assert subprocess.call([*command, f"--scan-classpath={tmp_path}"]) == 0

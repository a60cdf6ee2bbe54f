"""Jars from Maven's repositories, fetched once with the user's own Maven settings."""

import shutil
import subprocess
import tempfile
from pathlib import Path

from tests.rig.binaries import CACHE, REPO, missing


def maven_jar(coordinates):
    """`coordinates` is group:artifact:version, and then :jar:classifier if it has one."""
    jar = CACHE / "maven" / f"{coordinates.replace(':', '-')}.jar"
    if not jar.exists():
        if not shutil.which("mvn"):
            missing(f"mvn is needed to fetch {coordinates}")
        jar.parent.mkdir(parents=True, exist_ok=True)
        with tempfile.TemporaryDirectory(dir=jar.parent) as folder:
            options = [f"-Dartifact={coordinates}", f"-DoutputDirectory={folder}"]
            command = ["mvn", "-q", "-B", "dependency:copy", *options]
            subprocess.run(command, cwd=folder, check=True, timeout=900)
            next(Path(folder).glob("*.jar")).rename(jar)
    return jar


def java_tool(artifact):
    """One of those that are pinned in tools/java/jars.txt."""
    pins = (REPO / "tools/java/jars.txt").read_text().splitlines()
    return maven_jar(next(line for line in pins if f":{artifact}:" in line))

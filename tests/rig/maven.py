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


def maven_class_path(*coordinates):
    """These artifacts, each as group:artifact:version, with all that they need to run."""
    home = CACHE / "maven" / "+".join(each.replace(":", "-") for each in coordinates)
    if not home.exists():
        if not shutil.which("mvn"):
            missing(f"mvn is needed to fetch {', '.join(coordinates)}")
        home.parent.mkdir(parents=True, exist_ok=True)
        names = "<groupId>{}</groupId><artifactId>{}</artifactId><version>{}</version>".format
        needs = "".join(f"<dependency>{names(*c.split(':'))}</dependency>" for c in coordinates)
        own = f"<modelVersion>4.0.0</modelVersion>{names('tests', 'tests', 1)}"
        with tempfile.TemporaryDirectory(dir=home.parent) as folder:
            pom = f"<project>{own}<dependencies>{needs}</dependencies></project>"
            Path(folder, "pom.xml").write_text(pom)
            command = ["mvn", "-q", "-B", "dependency:copy-dependencies", "-DoutputDirectory=jars"]
            subprocess.run(command, cwd=folder, check=True, timeout=900)
            Path(folder, "jars").rename(home)
    return f"{home}/*"


def java_tool(artifact):
    """One of those that are pinned in tools/java/jars.txt."""
    pins = (REPO / "tools/java/jars.txt").read_text().splitlines()
    return maven_jar(next(line for line in pins if f":{artifact}:" in line))

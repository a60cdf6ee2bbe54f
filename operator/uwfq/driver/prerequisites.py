"""The versions of Java and Spark that the driver runs on."""

import os
import re
import shutil
import subprocess

from uwfq.api.errors import InputError

TESTED_SPARKS = ("3.5", "4.0", "4.1", "4.2", "4.3")
"""`make compat` runs on each. docs/driver-development.md says how to add one."""

LEAST_VERSION = 17
_NEEDED = f"Spark needs Java {LEAST_VERSION} or later"


def untested_spark(version: str) -> str:
    """Why the driver does not run on this version of Spark or PySpark; empty if it does."""
    if ".".join(version.split(".")[:2]) in TESTED_SPARKS:
        return ""
    return f"uwfq is tested on Spark {', '.join(TESTED_SPARKS)}, and this is {version}"


def check_java() -> None:
    """Raises InputError unless Spark's launcher will find a Java that is new enough."""
    home = os.environ.get("JAVA_HOME")
    java = shutil.which(os.path.join(home, "bin", "java") if home else "java")
    if java is None and home:
        raise InputError(f"{_NEEDED}, but JAVA_HOME ({home}) has no bin/java")
    if java is None:
        raise InputError(f"{_NEEDED}, but there is no java on PATH and JAVA_HOME is not set")
    try:
        answer = subprocess.run([java, "-version"], capture_output=True, text=True, timeout=60)
    except (OSError, subprocess.TimeoutExpired) as error:
        raise InputError(f"{_NEEDED}, but {java} does not run: {error}") from None
    output = answer.stderr + answer.stdout
    if answer.returncode != 0:
        raise InputError(f"{_NEEDED}, but {java} does not run: {' '.join(output.split())[:200]}")
    version = re.search(r'version "(?:1\.)?(\d+)', output)
    if version and int(version[1]) < LEAST_VERSION:
        raise InputError(
            f"{_NEEDED}, but {java} is Java {version[1]}; set JAVA_HOME to a newer one"
        )

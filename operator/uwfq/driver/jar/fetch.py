"""Brings a job's jars into its directory."""

import os
import re
from pathlib import Path
from urllib.parse import quote, unquote, urlsplit

from py4j.protocol import Py4JJavaError

from uwfq.api.reasons import Reason
from uwfq.driver.application import Application
from uwfq.driver.job import JobFailed
from uwfq.driver.jvm import Java, Jvm, java_message, without_query

_URI_CHARACTERS = "/:@?&=+%,;"


def fetch(spark: Application, session: Java, uri: str, directory: Path, number: int) -> Path:
    """With the job's own Hadoop settings. The number keeps two jars of one name apart."""
    try:
        parts = urlsplit(uri)
    except ValueError as error:
        raise JobFailed(Reason.JAR_ERROR, f"{without_query(uri)} is not a URI: {error}") from None
    if parts.scheme in ("", "file", "local"):
        path = unquote(parts.path) if parts.scheme else uri
        source = f"file:{quote(os.path.abspath(path))}"
        if not os.path.isfile(path):
            raise JobFailed(Reason.JAR_ERROR, f"There is no file {path} on the driver's machine.")
    else:
        source = quote(uri, safe=_URI_CHARACTERS)
    stem = re.sub(r"[^\w.-]", "_", Path(parts.path).stem, flags=re.ASCII)[:100]
    jar = directory / f"{number}-{stem}.jar"
    try:
        spark.classes.call("spark.Utilities", "download", session, source, str(directory), jar.name)
        spark.jvm.new("java.util.jar.JarFile", str(jar)).close()
    except Py4JJavaError as error:
        cause = java_message(error).replace(source, without_query(uri))
        raise JobFailed(
            Reason.JAR_ERROR, f"Cannot read {without_query(uri)} as a jar: {cause}"
        ) from None
    return jar


def manifest_main_class(jvm: Jvm, jar: Path) -> str:
    file = jvm.new("java.util.jar.JarFile", str(jar))
    try:
        manifest = file.getManifest()
        name = manifest and manifest.getMainAttributes().getValue("Main-Class")
    except Py4JJavaError as error:
        message = f"Cannot read the jar's manifest: {java_message(error)}"
        raise JobFailed(Reason.JAR_ERROR, message) from None
    finally:
        file.close()
    if not name:
        raise JobFailed(
            Reason.JAR_ERROR, "The jar's manifest has no Main-Class: set jar.mainClass."
        )
    return str(name).strip()

"""A job's `pyFiles`. They are fetched and shipped as those of `addPyFile` are."""

import re
import shutil
import zipfile
from pathlib import Path

from py4j.protocol import Py4JJavaError
from pyspark import SparkContext
from pyspark.errors import PySparkException

from uwfq.driver.jvm import java_message, without_query, without_stack
from uwfq.driver.python.messages import file_name

_NATIVE = (".so", ".pyd", ".dylib")
_LIBRARY = re.compile(r"^[^/]+\.data/(purelib|platlib)/")


class BadPyFile(Exception):
    """The script cannot begin."""


def add_py_files(context: SparkContext, uris: list[str], directory: Path) -> None:
    """In the job's process, with the job's Hadoop settings."""
    for uri in dict.fromkeys(uris):
        shown = without_query(uri)
        try:
            context.addPyFile(uri)
            native = _native_code(directory / file_name(uri))
        except (Py4JJavaError, PySparkException, OSError, zipfile.BadZipFile) as error:
            cause = java_message(error) if isinstance(error, Py4JJavaError) else str(error)
            cause = without_stack(cause).replace(uri[len(shown) :] or "\0", "")
            raise BadPyFile(f"pyFiles: cannot read {shown}: {cause}") from None
        if native:
            raise BadPyFile(
                f"pyFiles: {shown} has compiled code ({native}), which may not suit the"
                " executors' machines. Install it in the SharedSpark's image."
            )


def install_wheel(wheel: Path, site: Path) -> None:
    """Lays it out as pip would in site-packages. It need not have a wheel's metadata."""
    shutil.rmtree(site, ignore_errors=True)
    site.mkdir()
    with zipfile.ZipFile(wheel) as archive:
        for member in archive.infolist():
            member.filename = _LIBRARY.sub("", member.filename)
            if member.filename:
                path = Path(archive.extract(member, site))
                path.chmod(path.stat().st_mode | (member.external_attr >> 16 & 0o111))


def _native_code(path: Path) -> str | None:
    if path.suffix == ".py":
        return None
    with zipfile.ZipFile(path) as archive:
        native = (name for name in archive.namelist() if name.endswith(_NATIVE))
        # A zip may carry some that is optional. A wheel says itself whether it needs any.
        pure = path.suffix == ".zip" or path.name.endswith("-none-any.whl")
        return None if pure else next(native, None)

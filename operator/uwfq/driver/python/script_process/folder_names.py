"""Paths that a script makes from `os.getcwd()`, while it has a working folder of its own.

Spark knows that folder by the name of the driver's: `WorkingFolderFileSystem.java` says why.
"""

import functools
import inspect
import re
from collections.abc import Callable
from typing import Any

from pyspark.sql import DataFrameReader, DataFrameWriter
from pyspark.sql.streaming.readwriter import DataStreamReader, DataStreamWriter

_NAME_PATHS = {"path", "paths", "value"}


def rename_in_paths(folder: str, home: str) -> None:
    """In the paths and options of readers and writers."""
    own = re.compile(rf"^(file:/*?)?{re.escape(folder)}(?=/|$)")

    def renamed(value: Any) -> Any:
        if type(value) is list:
            return list(map(renamed, value))
        return own.sub(lambda m: (m[1] or "") + home, value) if type(value) is str else value

    def renaming(method: Callable[..., Any]) -> Callable[..., Any]:
        @functools.wraps(method)
        def call(*arguments: Any, **options: Any) -> Any:
            return method(*map(renamed, arguments), **{k: renamed(v) for k, v in options.items()})

        return call

    for kind in (DataFrameReader, DataFrameWriter, DataStreamReader, DataStreamWriter):
        for name, method in inspect.getmembers(kind, inspect.isfunction):
            if name == "options" or _NAME_PATHS & inspect.signature(method).parameters.keys():
                setattr(kind, name, renaming(method))

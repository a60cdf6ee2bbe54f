"""A job's files, importable in its process and in its tasks, and nowhere else.

Spark's `addPyFile` holds for the whole application and for good. So the files travel inside each
pickled function instead, behind a call that installs them before the function is unpickled.
"""

import hashlib
import importlib
import operator
import os
import pickle
import sys
import zlib
from pathlib import Path
from typing import Any

from pyspark import SparkContext, SparkFiles

ADDED_FILE_BYTES = 32 * 1024**2
"""`addFile` and `addPyFile` keep a local file up to this size within the job."""

_WORKER_SOURCE = Path(__file__).with_name("worker.py").read_text(encoding="utf-8")
_ARCHIVES = (".zip", ".egg", ".whl")
_PREPARE = "_prepare_for_python_RDD"


class _Call:
    """Unpickles as the result of a call. Its arguments are unpickled first, in order."""

    def __init__(self, function: object, *arguments: object) -> None:
        self._reduced = function, arguments

    def __reduce__(self) -> Any:
        return self._reduced


class JobFiles:
    """Takes over the shipping of files in this process."""

    def __init__(self, directory: Path, memory: int) -> None:
        self._directory = directory
        self._memory = memory
        self._files: dict[str, bytes] = {}
        self._install: _Call | None = None
        directory.mkdir(parents=True)
        sys.path.insert(0, str(directory))
        self._wrap_functions()
        self._wrap_file_methods()

    def add(self, name: str, content: bytes) -> None:
        path = self._directory / name
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_bytes(content)
        self._files[name] = content
        self._install = None
        if name.endswith(_ARCHIVES):
            sys.path.insert(1, str(path))
        importlib.invalidate_caches()

    def _installer(self) -> _Call:
        if self._install is None:
            packed = zlib.compress(pickle.dumps(self._files), 1)
            request = {
                "key": hashlib.sha256(os.fsencode(self._directory) + packed).hexdigest(),
                "packed": packed,
                "archives": _ARCHIVES,
                "memory": self._memory,
            }
            self._install = _Call(exec, _WORKER_SOURCE, {"REQUEST": request})
        return self._install

    def _wrap_functions(self) -> None:
        """RDD functions, UDFs and UDTFs all pass through one function, under several imports."""
        modules = [m for name, m in list(sys.modules.items()) if name.startswith("pyspark.")]
        holders = [module for module in modules if _PREPARE in vars(module)]
        prepare = getattr(holders[0], _PREPARE)

        def prepare_with_files(context: SparkContext, command: object) -> object:
            return prepare(context, _Call(operator.getitem, (self._installer(), command), 1))

        for module in holders:
            setattr(module, _PREPARE, prepare_with_files)

    def _wrap_file_methods(self) -> None:
        def kept_in_job(shared: Any) -> object:
            def add(context: SparkContext, path: str, *more: object, **named: object) -> None:
                file = Path(os.fspath(path).removeprefix("file://"))
                if file.is_file() and file.stat().st_size <= ADDED_FILE_BYTES:
                    self.add(file.name, file.read_bytes())
                else:
                    shared(context, path, *more, **named)

            return add

        for name in ("addFile", "addPyFile"):
            setattr(SparkContext, name, kept_in_job(getattr(SparkContext, name)))
        shared_path = SparkFiles.get

        def get(filename: str) -> str:
            own = self._directory / filename
            return str(own) if own.exists() else shared_path(filename)

        SparkFiles.get = staticmethod(get)  # type: ignore[method-assign]

"""Runs in Spark's Python workers before each function is unpickled.

See `script_process/files.py`. It is sent as source text, since executors need not have uwfq. A
worker serves many jobs in turn, so it first undoes what the last job did to it.
"""

import contextlib
import fcntl
import io
import operator
import os
import pickle
import random
import re
import resource
import shutil
import sys
import tarfile
import time
from collections.abc import Iterator
from typing import Any

from pyspark import Broadcast, SparkFiles, TaskContext

ARCHIVES = (".zip", ".egg", ".whl", ".jar")
LABEL = "uwfq-files:{}:{}:"
"""A broadcast of a job's files is a pair: this, with the number of a tar file and of the part,
and that part."""

_LABEL = re.compile(LABEL.format(r"(\d+)", r"(\d+)").encode())
_UNUSED_SECONDS = 60
_BOOT = """
import sys, zlib
if "_uwfq_worker" not in vars(sys):
    exec(zlib.decompress(source), module := {"__name__": "uwfq_worker"})
    sys._uwfq_worker = module["Worker"](source, request["names"])
sys._uwfq_worker.install(request)
"""


class Call:
    """Unpickles as the result of a call. Its arguments are unpickled first, in order."""

    def __init__(self, function: object, *arguments: object) -> None:
        self._reduced = function, arguments

    def __reduce__(self) -> Any:
        return self._reduced


def installing(source: bytes, request: dict[str, Any], command: object) -> Call:
    """Unpickles as the command, once the job is installed. `source` is this file, compressed."""
    install = Call(exec, _BOOT, {"source": source, "request": request})
    return Call(operator.getitem, (install, command), 1)


def link_missing(folder: str, source: str) -> None:
    """Shows all that `source` holds in `folder` too."""
    with contextlib.suppress(OSError):
        for name in os.listdir(source):
            if not name.startswith(".uwfq"):
                with contextlib.suppress(FileExistsError):
                    os.symlink(os.path.join(source, name), os.path.join(folder, name))


def remove(path: str) -> None:
    if os.path.isdir(path) and not os.path.islink(path):
        shutil.rmtree(path)
    elif os.path.lexists(path):
        os.unlink(path)


def import_from(directory: str) -> None:
    """Puts it and its archives on the path."""
    names = sorted(os.listdir(directory)) if os.path.isdir(directory) else []
    archives = [os.path.join(directory, name) for name in names if name.endswith(ARCHIVES)]
    new = [entry for entry in (directory, *archives) if entry not in sys.path]
    after = sys.path.index(directory) + 1 if directory in sys.path else 0
    sys.path[after:after] = new


def get_own_first(shared: str) -> None:
    """For files that were added to the whole application after this job began."""

    def get(filename: str) -> str:
        own, other = (os.path.join(at, filename) for at in (SparkFiles.getRootDirectory(), shared))
        return os.path.abspath(other if not os.path.exists(own) and os.path.exists(other) else own)

    SparkFiles.get = staticmethod(get)  # type: ignore[method-assign]


class Worker:
    """This process, and the job that it serves at present."""

    def __init__(self, source: bytes, names: dict[str, str]) -> None:
        """`names` are those of `pyspark_internals.IN_WORKERS`."""
        self._source, self._names = source, names
        self._home = os.getcwd()
        self._shared = os.path.abspath(getattr(SparkFiles, names["files"]) or ".")
        self._environment = dict(os.environ)
        self._request: dict[str, Any] = {}
        self._directory = ""
        self._hold: io.IOBase | None = None
        get_own_first(self._shared)
        if TaskContext.get() is None:
            self._pass_on_installing()

    def install(self, request: dict[str, Any]) -> None:
        if request["job"] != self._request.get("job"):
            self._leave()
            self._limit_memory(request["memory"])
        self._request = request
        # Those that plan a query run beside the driver.
        if request["local"] or TaskContext.get() is None:
            self._directory, folder = request["directory"], request["folder"]
        else:
            self._directory = folder = self._unpack(request["job"])
        if self._directory:
            setattr(SparkFiles, self._names["files"], self._directory)
            import_from(self._directory)
            sys.path_importer_cache.pop(self._directory, None)
        with contextlib.suppress(FileNotFoundError):
            os.chdir(folder or self._home)
        os.environ.update(request["environment"])

    def _leave(self) -> None:
        if directory := self._directory:
            # Before the path changes, since a namespace package works out its own from sys.path.
            for name in [name for name, m in list(sys.modules.items()) if _is_in(m, directory)]:
                del sys.modules[name]
            sys.path[:] = [entry for entry in sys.path if not entry.startswith(directory)]
            for entry in [e for e in sys.path_importer_cache if e.startswith(directory)]:
                del sys.path_importer_cache[entry]
        if self._hold:
            os.utime(self._hold.fileno())
            self._hold.close()
        self._directory, self._hold = "", None
        if os.environ != self._environment:
            os.environ.clear()
            os.environ.update(self._environment)
            time.tzset()
        random.seed()
        if numpy := sys.modules.get("numpy.random"):
            numpy.seed()

    def _limit_memory(self, memory: int) -> None:
        # Nothing supervises a worker, so a function that allocates without end meets this limit. It
        # counts memory that is only reserved too, such as threads' stacks, hence the allowance.
        # Where spark.executor.pyspark.memory is set, Spark has put a limit of its own in place.
        if resource.getrlimit(resource.RLIMIT_AS)[0] == resource.RLIM_INFINITY:
            with contextlib.suppress(ValueError, OSError):
                hard = resource.getrlimit(resource.RLIMIT_DATA)[1]
                resource.setrlimit(resource.RLIMIT_DATA, (memory + 1024**3, hard))

    def _pass_on_installing(self) -> None:
        """A planner pickles a data source, and then its reader, for other workers to run."""
        serializer = getattr(
            sys.modules.get("pyspark.worker_util"), self._names["serializer"], None
        )
        if serializer is None:
            return
        dumps = serializer.dumps

        def dumps_installing(value: object) -> bytes:
            if type(value) is tuple and value and type(value[0]) is int:
                return bytes(dumps(value))  # an accumulator's update, which goes to the script
            later = Call(pickle.loads, dumps(value))
            return pickle.dumps(installing(self._source, self._request, later))

        serializer.dumps = dumps_installing

    def _unpack(self, job: str) -> str:
        """The folder with the job's files, if it has any. An executor's workers share it."""
        archives = _archives(self._names)
        if not archives:
            return self._directory
        root = os.path.join(self._shared, ".uwfq")
        place = os.path.join(root, job)
        directory = os.path.join(place, "files")
        if self._hold is None:
            os.makedirs(root, exist_ok=True)
            with _locked(f"{root}.lock"):
                os.makedirs(directory, exist_ok=True)
                self._hold = open(os.path.join(place, "in-use"), "w")  # noqa: SIM115
                fcntl.flock(self._hold, fcntl.LOCK_SH)
                _remove_unused(root)
        with _locked(os.path.join(place, "lock")):
            for number, parts in sorted(archives.items()):
                if not os.path.exists(done := os.path.join(place, str(number))):
                    _extract([part for _, part in sorted(parts.items())], f"{done}.tar", directory)
                    link_missing(directory, self._shared)
                    link_missing(directory, self._home)
                    os.mkdir(done)
        return directory


def _is_in(module: object, directory: str) -> bool:
    try:
        spec = vars(module)["__spec__"]
        places = [spec.origin or "", *(spec.submodule_search_locations or [])]
    except (AttributeError, KeyError, TypeError):
        return False
    return any(place.startswith(directory) for place in places)


@contextlib.contextmanager
def _locked(path: str) -> Iterator[None]:
    with open(path, "w") as file:
        fcntl.flock(file, fcntl.LOCK_EX)
        yield


def _archives(names: dict[str, str]) -> dict[int, dict[int, Any]]:
    """Spark leaves a worker only the broadcasts of the task at hand."""
    archives: dict[int, dict[int, Any]] = {}
    for broadcast in vars(sys.modules[Broadcast.__module__])[names["broadcasts"]].values():
        if path := getattr(broadcast, names["broadcast_path"], None):
            with open(path, "rb") as file:
                start = file.read(64)
        else:  # with encryption, it is read at once
            value = broadcast.value
            labelled = type(value) is tuple and value and type(value[0]) is str
            start = value[0][:64].encode(errors="replace") if labelled else b""
        if label := _LABEL.search(start):
            archives.setdefault(int(label[1]), {})[int(label[2])] = broadcast, path
    return archives


def _extract(parts: list[Any], scratch: str, directory: str) -> None:
    with open(scratch, "w+b") as file:
        os.unlink(scratch)
        for part, path in parts:
            # Not its `value`, which the worker would keep.
            file.write((part.load_from_path(path) if path else part.value)[1])
        file.seek(0)
        with tarfile.open(fileobj=file) as archive:
            for name in {name.partition("/")[0] for name in archive.getnames()}:
                remove(os.path.join(directory, name))
            archive.extraction_filter = lambda member, _: member  # the job's own files
            archive.extractall(directory)


def _remove_unused(root: str) -> None:
    """Nothing tells an executor that a job has ended, so later jobs clear up after it."""
    for name in os.listdir(root):
        with contextlib.suppress(OSError), open(os.path.join(root, name, "in-use")) as hold:
            fcntl.flock(hold, fcntl.LOCK_EX | fcntl.LOCK_NB)
            if os.fstat(hold.fileno()).st_mtime < time.time() - _UNUSED_SECONDS:
                shutil.rmtree(os.path.join(root, name))

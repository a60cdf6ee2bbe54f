"""Runs in Spark's Python workers before each task's function is unpickled. See `files`.

It is sent as source text, since executors need not have uwfq installed. A worker serves one task
at a time but many jobs in turn, so it first drops what the last job imported from its files.
"""

import contextlib
import importlib
import os
import pickle
import resource
import shutil
import sys
import zlib

from pyspark import SparkFiles


def install(key: str, packed: bytes, archives: tuple[str, ...], memory: int) -> None:
    state = vars(sys).setdefault("_uwfq_files", {"get": SparkFiles.get})
    if state.get("key") == key:
        return
    root = os.path.join(SparkFiles.getRootDirectory(), ".uwfq")
    if "directory" in state:
        _uninstall(state["directory"])
    state["key"] = None
    # A new name for each job, so that no cache of Python's has an entry for it.
    directory = state["directory"] = os.path.join(root, f"{os.getpid()}-{key[:16]}")
    files: dict[str, bytes] = pickle.loads(zlib.decompress(packed))
    for name, content in files.items():
        path = os.path.join(directory, name)
        os.makedirs(os.path.dirname(path), exist_ok=True)
        with open(path, "wb") as file:
            file.write(content)
    if files:
        sys.path[:0] = [directory, *(f"{directory}/{n}" for n in files if n.endswith(archives))]
        importlib.invalidate_caches()
        _remove_orphans(root)

    def get(filename: str) -> str:
        own = os.path.join(directory, filename)
        return own if os.path.exists(own) else str(state["get"](filename))

    SparkFiles.get = staticmethod(get)  # type: ignore[method-assign]
    # No keeper watches a worker, so a function that allocates without end meets this limit. It
    # counts memory that is only reserved too, such as threads' stacks, hence the allowance.
    # Where spark.executor.pyspark.memory is set, Spark has put a limit of its own in place.
    if resource.getrlimit(resource.RLIMIT_AS)[0] == resource.RLIM_INFINITY:
        with contextlib.suppress(ValueError, OSError):
            hard = resource.getrlimit(resource.RLIMIT_DATA)[1]
            resource.setrlimit(resource.RLIMIT_DATA, (memory + 1024**3, hard))
    state["key"] = key


def _uninstall(directory: str) -> None:
    if not os.path.isdir(directory):
        return
    # Found before the path changes, since a namespace package works out its own from sys.path.
    for name in [name for name, module in list(sys.modules.items()) if _is_in(module, directory)]:
        del sys.modules[name]
    sys.path[:] = [entry for entry in sys.path if not entry.startswith(directory)]
    for entry in [entry for entry in sys.path_importer_cache if entry.startswith(directory)]:
        del sys.path_importer_cache[entry]
    shutil.rmtree(directory, ignore_errors=True)


def _is_in(module: object, directory: str) -> bool:
    try:
        spec = vars(module)["__spec__"]
        places = [spec.origin or "", *(spec.submodule_search_locations or [])]
    except (AttributeError, KeyError, TypeError):
        return False
    return any(place.startswith(directory) for place in places)


def _remove_orphans(root: str) -> None:
    """Workers are killed without notice, so the living clear up after the dead."""
    for name in os.listdir(root):
        try:
            os.kill(int(name.partition("-")[0]), 0)
        except (OSError, ValueError):
            shutil.rmtree(os.path.join(root, name), ignore_errors=True)


if "REQUEST" in globals():
    install(**globals()["REQUEST"])

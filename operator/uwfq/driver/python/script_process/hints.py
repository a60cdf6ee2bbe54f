"""What partition hints need of PySpark.

A DataFrame plans its query once. After `collect()`, its RDD and its checkpoints would have the
hinted partitions, so they are made from a twin with a plan of its own. And `spark.range` would fix
its partitions before any query is known, so it leaves them to the planner, as SQL's `range` does.
"""

import functools
from collections.abc import Callable
from typing import Any

from pyspark.sql import SparkSession

from uwfq.driver import pyspark_internals as internals

_ACTIONS = ("collect", internals.COLLECT_AS_ARROW.name)
_METHODS = ("checkpoint", "localCheckpoint", "toLocalIterator")


def prepare_for_hints() -> None:
    """Call once in a process, before the script runs."""
    kind = internals.frame_class()
    for name in _ACTIONS:
        setattr(kind, name, _marking(getattr(kind, name)))
    for name in _METHODS:
        setattr(kind, name, _on_twin(getattr(kind, name)))
    SparkSession.range = _unsliced(SparkSession.range)  # type: ignore[method-assign]
    rdd: Any = kind.__dict__["rdd"]
    kind.rdd = property(_on_twin(_once(getattr(rdd, "fget", None) or rdd.func)))


def _unsliced(sliced: Callable[..., Any]) -> Callable[..., Any]:
    @functools.wraps(sliced)
    def unsliced(
        session: SparkSession, start: Any, end: Any = None, step: Any = 1, numPartitions: Any = None
    ) -> Any:
        bounds = [int(each) for each in ((0, start, step) if end is None else (start, end, step))]
        if numPartitions is not None or not bounds[2] or max(map(abs, bounds)) >= 2**63:
            return sliced(session, start, end, step, numPartitions)
        return session.sql("SELECT * FROM range({}L, {}L, {}L)".format(*bounds))

    return unsliced


def _marking(action: Callable[..., Any]) -> Callable[..., Any]:
    @functools.wraps(action)
    def marked(frame: Any, *arguments: Any, **options: Any) -> Any:
        # With an RDD already, the plan was made without hints.
        if "_uwfq_rdd" not in vars(frame):
            vars(frame).setdefault("_uwfq_twin", None)
        return action(frame, *arguments, **options)

    return marked


def _on_twin(method: Callable[..., Any]) -> Callable[..., Any]:
    @functools.wraps(method)
    def on_twin(frame: Any, *arguments: Any, **options: Any) -> Any:
        own = vars(frame)
        if "_uwfq_twin" in own:
            own["_uwfq_twin"] = frame = own["_uwfq_twin"] or frame.select("*")
        return method(frame, *arguments, **options)

    return on_twin


def _once(make: Callable[[Any], Any]) -> Callable[[Any], Any]:
    @functools.wraps(make)
    def made(frame: Any) -> Any:
        if "_uwfq_rdd" not in vars(frame):
            vars(frame)["_uwfq_rdd"] = make(frame)
        return vars(frame)["_uwfq_rdd"]

    return made

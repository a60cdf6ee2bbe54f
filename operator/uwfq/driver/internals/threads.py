"""Spark's pools of helper threads, without their limits.

A broadcast, a subquery or a query's last stage holds a thread while its tasks wait for cores. The
least urgent jobs wait longest, so they would come to hold every thread, ahead of the most urgent.
"""

from py4j.protocol import Py4JError

from uwfq.driver.internals.reflection import open_field
from uwfq.driver.jvm import Jvm

_EXECUTION = "org.apache.spark.sql.execution"
_OWNERS = ("exchange.BroadcastExchangeExec", "SubqueryExec", "SubqueryBroadcastExec")
_OWNERS_SINCE_4 = ("exchange.ShuffleExchangeExec", "adaptive.ResultQueryStageExec")


def lift_thread_limits(jvm: Jvm) -> None:
    executor = open_field(jvm.type("scala.concurrent.impl.ExecutionContextImpl"), "executor")
    for owner in (*_OWNERS, *_OWNERS_SINCE_4):
        try:
            kind = jvm.type(f"{_EXECUTION}.{owner}$")
            threads = open_field(kind, "executionContext").get(jvm.singleton(kind.getName()[:-1]))
        except Py4JError:
            if owner in _OWNERS:
                raise
            continue
        factory = executor.get(threads).getThreadFactory()
        unlimited = jvm.static("java.util.concurrent.Executors", "newCachedThreadPool")(factory)
        executor.set(threads, unlimited)

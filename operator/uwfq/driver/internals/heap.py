"""Keeps one job's results from filling the heap that all jobs share. The rules are in `java/`.

Heap         grants room, makes a claim wait, or refuses it
Results      claims before a large result is fetched, and hands rows to Rows
Rows         claims before compressed rows are unpacked
LocalTasks   claims before a task in this JVM copies its result
HeapWatch    fails the stage that fills the heap without a claim
"""

from uwfq.driver.internals.compiler import java_object
from uwfq.driver.internals.reflection import env_field
from uwfq.driver.jvm import Java, Jvm


def guard_heap(jvm: Jvm, context: Java) -> None:
    """Call once, before the first task."""
    env = context.env()
    serializer, closures, blocks, memory = (
        env_field(jvm, name).get(env)
        for name in ("serializer", "closureSerializer", "blockManager", "memoryManager")
    )
    heap = java_object(jvm, "Heap")
    results = java_object(jvm, "Results", heap, context, serializer, blocks.master())
    local = java_object(jvm, "LocalTasks", heap, closures)
    if context.isLocal():
        env_field(jvm, "closureSerializer").set(env, local)
    java_object(jvm, "HeapWatch", results, local, memory).start()

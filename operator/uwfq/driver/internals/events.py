"""Spark's listener events, pushed to Python as JSON lines, with no JVM code and no polling.

The JDK's `EventHandler` makes a listener that hands an event to a method of some object. That
object is a Jackson writer on a named pipe, set up to write only the fields listed here.
"""

import itertools
import json
import os
import threading
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

from py4j.protocol import Py4JError

from uwfq.driver.internals.reflection import field_names, open_field
from uwfq.driver.jvm import Java, Jvm
from uwfq.driver.settings import EVENT_QUEUE

Event = dict[str, Any]

_SCHEDULER = "org.apache.spark.scheduler"
_JACKSON = "com.fasterxml.jackson"
_EVENTS = {
    "StageSubmitted": {"stageInfo", "properties"},
    "StageCompleted": {"stageInfo"},
    "TaskStart": {"stageId", "stageAttemptId", "taskInfo"},
    "TaskEnd": {"stageId", "stageAttemptId", "taskInfo", "taskMetrics"},
    "ExecutorAdded": {"time"},
    "ExecutorRemoved": {"time"},
    "ApplicationEnd": {"time"},
    "UnpersistRDD": {"rddId"},
}
_FIELDS = {f"{_SCHEDULER}.SparkListener{event}": fields for event, fields in _EVENTS.items()} | {
    f"{_SCHEDULER}.StageInfo": {"stageId", "attemptId", "numTasks", "parentIds", "rddInfos"},
    f"{_SCHEDULER}.TaskInfo": {"taskId", "index", "launchTime", "finishTime", "failed", "killed"},
    "org.apache.spark.storage.RDDInfo": {"id", "storageLevel", "isBarrier"},
    "org.apache.spark.executor.TaskMetrics": {"_executorRunTime", "shuffleReadMetrics"},
    "org.apache.spark.executor.ShuffleReadMetrics": {"_localBytesRead", "_remoteBytesRead"},
    "org.apache.spark.util.LongAccumulator": {"_sum"},
}


class Events:
    """Calls `handle(kind, event)` on one thread, in Spark's order; "Closed" comes last."""

    def __init__(
        self, jvm: Jvm, context: Java, pipe: Path, handle: Callable[[str, Event], None]
    ) -> None:
        self._jvm = jvm
        self._handle = handle
        self._marks = itertools.count(1)
        self._waiting: dict[int, threading.Event] = {}
        self._closed = False
        os.mkfifo(pipe, 0o600)
        # Either end of a named pipe blocks on opening until the other is open.
        descriptor = os.open(pipe, os.O_RDONLY | os.O_NONBLOCK)
        stream = jvm.new("java.io.FileOutputStream", str(pipe))
        os.set_blocking(descriptor, True)
        writer = _mapper(jvm).writer().withRootValueSeparator("\n").writeValues(stream)
        interface = jvm.type(f"{_SCHEDULER}.SparkListenerInterface")
        bus = context.listenerBus()
        create = jvm.static("java.beans.EventHandler", "create")
        for event in _EVENTS:
            bus.addToQueue(create(interface, writer, "write", "", f"on{event}"), EVENT_QUEUE)
        queues = open_field(bus.getClass(), "queues").get(bus)
        self._queue = next(queue for queue in queues if queue.name() == EVENT_QUEUE)
        threading.Thread(target=self._read, args=[descriptor], name="events", daemon=True).start()

    def catch_up(self, timeout: float = 30) -> bool:
        """Waits until every event that Spark has posted so far is handled."""
        mark = -next(self._marks)
        reached = self._waiting[mark] = threading.Event()
        try:
            # No RDD has a negative id, and only our own queue gets this event.
            self._queue.post(self._jvm.new(f"{_SCHEDULER}.SparkListenerUnpersistRDD", mark))
            return not self._closed and reached.wait(timeout)
        finally:
            del self._waiting[mark]

    def _read(self, descriptor: int) -> None:
        try:
            for event in _parse(descriptor):
                kind = event["Event"].rpartition("SparkListener")[2]
                if kind != "UnpersistRDD":
                    self._handle(kind, event)
                elif reached := self._waiting.get(event["rddId"]):
                    reached.set()
        finally:
            self._closed = True
            self._handle("Closed", {})
            for reached in list(self._waiting.values()):
                reached.set()


def _parse(descriptor: int) -> Iterator[Event]:
    rest = b""
    while chunk := os.read(descriptor, 1 << 16):
        *lines, rest = (rest + chunk).split(b"\n")
        yield from (json.loads(line.decode(errors="replace")) for line in lines if line)
        # Jackson writes the separator before a value, so the newest event has none after it.
        try:
            newest = json.loads(rest.decode(errors="replace"))
        except ValueError:
            continue
        rest = b""
        yield newest


def _mapper(jvm: Jvm) -> Java:
    mapper = jvm.new(f"{_JACKSON}.databind.ObjectMapper")
    for accessor, visibility in (("ALL", "NONE"), ("FIELD", "ANY")):
        mapper.setVisibility(
            jvm.static(f"{_JACKSON}.annotation.PropertyAccessor", accessor),
            jvm.static(f"{_JACKSON}.annotation.JsonAutoDetect$Visibility", visibility),
        )
    _write_sequences(jvm, mapper)
    as_text = jvm.new(f"{_JACKSON}.databind.module.SimpleModule")
    as_text.addSerializer(
        jvm.type("org.apache.spark.storage.StorageLevel"),
        jvm.static(f"{_JACKSON}.databind.ser.std.ToStringSerializer", "instance"),
    )
    mapper.registerModule(as_text)
    ignoring = jvm.static(
        f"{_JACKSON}.annotation.JsonIgnoreProperties$Value", "forIgnoredProperties"
    )
    for name, wanted in _FIELDS.items():
        kind = jvm.type(name)
        fields = {*field_names(kind), *field_names(kind.getSuperclass())}
        if missing := wanted - fields:
            raise LookupError(f"{name} has no field {min(missing)}")
        if unwanted := sorted(fields - wanted):
            mapper.configOverride(kind).setIgnorals(ignoring(jvm.strings(unwanted)))
    return mapper


def _write_sequences(jvm: Jvm, mapper: Java) -> None:
    """Only this much of Jackson's Scala support: the whole would find properties its own way."""
    scala = f"{_JACKSON}.module.scala"
    try:
        mapper.registerModule(jvm.singleton(f"{scala}.IterableModule"))
    except Py4JError:
        # Spark 3.5's Jackson has that module's two parts, but not the module.
        modifier = jvm.new(f"{scala}.modifiers.ScalaTypeModifier")
        mapper.setTypeFactory(mapper.getTypeFactory().withModifier(modifier))
        resolver = jvm.singleton(f"{scala}.ser.IterableSerializerResolver")
        mapper.setSerializerFactory(
            mapper.getSerializerFactory().withAdditionalSerializers(resolver)
        )

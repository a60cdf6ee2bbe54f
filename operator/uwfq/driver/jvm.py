"""Small helpers for py4j, where every attribute of a class or package costs a round trip."""

import re
from functools import cache
from typing import Any

from py4j.java_gateway import JavaClass
from py4j.protocol import Py4JError, Py4JJavaError

from uwfq.driver.pyspark_internals import GATEWAY_CLIENT

Java = Any
"""A reference to an object in the JVM."""

CALL_ERRORS = (Py4JError, OSError)
"""What a call can raise. The second is from a thread that connects when the JVM is gone."""

_FRAME = re.compile(r"^\s*(at [\w$./<>-]+\(.*|\.\.\. \d+ more|Driver stacktrace:|JVM stacktrace:)$")
_ABORTED = re.compile(r"Job aborted due to stage failure: .*?Lost task .*?\(TID \d+\) \(.*?\): ")


class Jvm:
    """Classes and static methods by name, looked up once."""

    def __init__(self, gateway: Java) -> None:
        self._client = GATEWAY_CLIENT.get(gateway)
        self.static = cache(self._static)
        self._gateway = gateway

    def new(self, name: str, *arguments: object) -> Java:
        return JavaClass(name, self._client)(*arguments)

    def array(self, kind: str, *items: object) -> Java:
        array = self._gateway.new_array(JavaClass(kind, self._client), len(items))
        for index, item in enumerate(items):
            array[index] = item
        return array

    def _static(self, owner: str, member: str) -> Java:
        return getattr(JavaClass(owner, self._client), member)


def without_stack(text: str) -> str:
    """An error's text without Java's stack frames and the scheduler's preamble."""
    lines = [line for line in _ABORTED.sub("", text).splitlines() if not _FRAME.match(line)]
    return re.sub(r"\n{2,}", "\n", "\n".join(lines)).strip()


def without_query(uri: str) -> str:
    """For a message. A signed URL's query is a secret."""
    return uri.partition("?")[0]


def java_message(error: Py4JJavaError) -> str:
    """What Spark has to say, with the root cause where that adds to it."""
    thrown = error.java_exception
    if thrown.getClass().getName() == "java.lang.reflect.InvocationTargetException":
        thrown = thrown.getCause()
    kind: str = thrown.getClass().getName()
    # An AnalysisException's full message ends with the whole plan.
    text = thrown.getSimpleMessage() if kind.endswith("AnalysisException") else thrown.getMessage()
    message = without_stack(text if text and kind.startswith("org.apache.spark") else str(thrown))
    root = thrown
    for _ in range(20):
        if (cause := root.getCause()) is None:
            break
        root = cause
    if root is not thrown and without_stack(root.getMessage() or "")[:200] not in message:
        message += f"\nCaused by: {without_stack(str(root))}"
    return message

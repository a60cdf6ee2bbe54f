"""PySpark in a job process: attached to the shared JVM, with its shared switches made harmless.

These guards are against ordinary scripts, written for an application of their own. They are no
sandbox: `spark._jvm` reaches everything.
"""

import os
import sys
from pathlib import Path
from typing import Any

import pyspark.sql.functions  # noqa: F401 - most scripts want it, and the zygote imports it once
from py4j.java_gateway import JavaObject
from pyspark import SparkConf, SparkContext
from pyspark.java_gateway import launch_gateway
from pyspark.sql import SparkSession

from uwfq.driver.jvm import Java, Jvm
from uwfq.driver.python.files import JobFiles
from uwfq.driver.python.hinting import prepare_for_hints
from uwfq.driver.python.messages import (
    ACCUMULATORS_ID,
    CONTEXT_ID,
    SESSION_ID,
    THREADS_ID,
    Attach,
    Script,
)


class Attachment:
    """The job's `spark`. Making it takes a few hundred round trips; `begin` takes one."""

    def __init__(self, attach: Attach, memory: int) -> None:
        self.directory = Path(attach.directory, "files")
        self._attach = attach
        self._label: tuple[str, str] | None = None
        os.environ["PYSPARK_GATEWAY_PORT"] = str(attach.port)
        os.environ["PYSPARK_GATEWAY_SECRET"] = attach.secret
        gateway = launch_gateway()  # type: ignore[no-untyped-call]
        del os.environ["PYSPARK_GATEWAY_PORT"], os.environ["PYSPARK_GATEWAY_SECRET"]
        client = gateway._gateway_client
        self._jsc, self._session, self._threads = (
            JavaObject(name, client) for name in (CONTEXT_ID, SESSION_ID, THREADS_ID)
        )
        jvm = Jvm(gateway)
        self._current_thread = jvm.static("java.lang.Thread", "currentThread")
        self._enrol_threads(client)
        # First of all, since a context that fails to start calls its own stop().
        _replace(SparkContext, stop=_ignore)
        conf = SparkConf(_jconf=self._jsc.getConf())
        context = SparkContext(gateway=gateway, jsc=self._jsc, conf=conf)
        # Spark would keep this directory until the application ends.
        jvm.static("org.apache.spark.util.Utils", "deleteRecursively")(
            jvm.new("java.io.File", context._temp_dir)
        )
        context._temp_dir = attach.directory
        JavaObject(ACCUMULATORS_ID, client).add(context._javaAccumulator)
        # Made known before it is set up, or it would become the whole JVM's default session.
        self.spark = object.__new__(SparkSession)
        SparkSession._instantiatedSession = SparkSession._activeSession = self.spark
        SparkSession.__init__(self.spark, context, self._session)
        self._files = JobFiles(self.directory, memory)
        self._guard_context(context)
        self._guard_session()
        prepare_for_hints()
        # Builds the session's catalog, function registry and analyzer while nobody waits.
        self._session.sessionState().analyzer()

    def begin(self, script: Script) -> None:
        self._label = script.group, script.description
        self._jsc.setJobGroup(*self._label, True)
        for name, text in script.files.items():
            self._files.add(name, text.encode())

    def _enrol_threads(self, client: Java) -> None:
        """Each thread of the script gets a JVM thread, which inherits the pool and the account.

        The driver needs to know these threads, to interrupt them and see them gone.
        """
        connect = client._create_new_connection

        def connect_and_enrol() -> Java:
            connection = connect()
            self._threads.add(self._current_thread())
            if self._label:
                self._jsc.setJobGroup(*self._label, True)
            return connection

        self._threads.add(self._current_thread())
        client._create_new_connection = connect_and_enrol

    def _guard_context(self, context: SparkContext) -> None:
        jsc, tag, pinned = self._jsc, self._attach.tag, self._attach.pinned

        def set_property(_: SparkContext, key: str, value: str | None) -> None:
            if key not in pinned:
                jsc.setLocalProperty(key, value)
            elif value != jsc.getLocalProperty(key):
                print(f"uwfq: {key} is set by the scheduler, and stays as it is", file=sys.stderr)

        def set_group(
            _: SparkContext, groupId: str, description: str, interruptOnCancel: bool = False
        ) -> None:
            jsc.setJobGroup(f"{tag}/{groupId}", described(description), True)

        def described(text: str | None) -> str:
            return ": ".join(filter(None, [self._label and self._label[1], text]))

        def clear_tags(_: SparkContext) -> None:
            jsc.clearJobTags()
            jsc.addJobTag(tag)

        # Names of groups and tags hold for the whole application, so a job's own get a prefix.
        _replace(
            SparkContext,
            __new__=lambda *_, **__: context,
            __init__=_ignore,
            setLogLevel=_ignore,
            setInterruptOnCancel=_ignore,
            setLocalProperty=set_property,
            setJobGroup=set_group,
            setJobDescription=lambda _, value: jsc.setJobDescription(described(value)),
            cancelJobGroup=lambda _, groupId: jsc.sc().cancelJobGroup(f"{tag}/{groupId}"),
            cancelAllJobs=lambda _: jsc.sc().cancelJobsWithTag(tag),
            clearJobTags=clear_tags,
        )
        for method in ("addJobTag", "removeJobTag", "cancelJobsWithTag"):
            _replace(SparkContext, **{method: _prefixed(getattr(jsc, method), f"{tag}/")})
        jsc.stop = jsc.close = _ignore

    def _guard_session(self) -> None:
        set_up = SparkSession.__init__

        def on_own_session(
            session: SparkSession,
            sparkContext: SparkContext,
            jsparkSession: Java = None,
            options: dict[str, Any] | None = None,
        ) -> None:
            set_up(session, sparkContext, jsparkSession or self._session, options or {})

        _replace(SparkSession, __init__=on_own_session, stop=_ignore)


def _replace(owner: type, **methods: object) -> None:
    for name, method in methods.items():
        setattr(owner, name, method)


def _prefixed(call: Java, prefix: str) -> object:
    return lambda _, tag: call(prefix + tag)


def _ignore(*_: object, **__: object) -> None:
    pass

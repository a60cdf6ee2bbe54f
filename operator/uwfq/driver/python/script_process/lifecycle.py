"""Starting and stopping Spark, as a script does. It always gets the job's own context."""

import inspect
import os
import threading
from typing import Any

from pyspark import SparkConf, SparkContext
from pyspark.profiler import ProfilerCollector
from pyspark.serializers import AutoBatchedSerializer, BatchedSerializer
from pyspark.sql import SparkSession

from uwfq.driver import pyspark_internals as internals
from uwfq.driver.jvm import Java
from uwfq.driver.pyspark_internals import replace
from uwfq.driver.python.script_process.application import ScriptApplication
from uwfq.driver.python.script_process.conf import ScriptConf
from uwfq.driver.python.script_process.files import JobFiles

_PROFILERS = ("profiler_cls", "udf_profiler_cls", "memory_profiler_cls")


class Lifecycle:
    """`stop()` ends the job's work. Its settings, views and caches go at the next start, which
    spares that work to the many scripts that stop Spark as their last act."""

    def __init__(self, app: ScriptApplication, conf: ScriptConf, files: JobFiles) -> None:
        self._app = app
        self._conf = conf
        self._files = files
        self._lock = threading.RLock()
        self._stopped = False
        self._python = app.context.pythonExec
        self._signature = inspect.signature(SparkContext.__init__)
        self._profilers = {name: self._signature.parameters[name].default for name in _PROFILERS}
        self.spark = self._publish()
        self._take_over_context()
        self._take_over_session()

    def start(self, conf: SparkConf | None = None, options: dict[str, Any] | None = None) -> None:
        context = self._app.context
        with self._lock:
            if self._stopped:
                self._restart()
            if (python := os.environ.get("PYSPARK_PYTHON", self._python)) != self._python:
                context.pythonExec = self._python = python
            if conf is not None:
                self._conf.give_conf(conf)
            self._conf.give(options or {})
            if self._conf.profiling and context.profiler_collector is None:
                dump = context.getConf().get("spark.python.profile.dump")
                context.profiler_collector = ProfilerCollector(**self._profilers, dump_path=dump)

    def stop(self) -> None:
        with self._lock:
            if self._stopped:
                return
            self._stopped = True
        self._app.java.stop()

    def _restart(self) -> None:
        app = self._app
        self._stopped = False
        app.java.restart()
        app.session = app.java.newSession()
        internals.SQL_CONTEXT.set(None)
        self.spark = self._publish()
        self._files.restart()
        self._conf.restart()

    def _publish(self) -> SparkSession:
        # Made known before it is set up, or it would become the whole JVM's default session.
        spark = object.__new__(SparkSession)
        internals.DEFAULT_SESSION.set(spark)
        internals.ACTIVE_SESSION.set(spark)
        SparkSession.__init__(spark, self._app.context, self._app.session)
        self._app.java.activate(self._app.session)
        return spark

    def _take_over_context(self) -> None:
        context = self._app.context

        def construct(*arguments: object, **named: object) -> None:
            call = self._signature.bind(*arguments, **named)
            call.apply_defaults()
            given = call.arguments
            variables = (given["environment"] or {}).items()
            options = {f"spark.executorEnv.{name}": value for name, value in variables}
            self._profilers = {name: given[name] for name in _PROFILERS}
            self.start(given["conf"], options | {"spark.app.name": given["appName"]})
            size, plain = given["batchSize"], given["serializer"]
            kind: Any = BatchedSerializer if size else AutoBatchedSerializer
            batched = kind(plain, size) if size else kind(plain)
            replace(context, serializer=batched)
            internals.BATCH_SIZE.set(size, context)
            internals.PLAIN_SERIALIZER.set(plain, context)
            for path in given["pyFiles"] or []:
                context.addPyFile(path)

        def get_or_create(conf: SparkConf | None = None) -> SparkContext:
            self.start(conf)
            return context

        replace(
            SparkContext,
            __new__=lambda *_, **__: context,
            __init__=construct,
            getOrCreate=staticmethod(get_or_create),
            stop=lambda _: self.stop(),
        )

    def _take_over_session(self) -> None:
        app, builder = self._app, SparkSession.Builder
        set_up, get_or_create, create = SparkSession.__init__, builder.getOrCreate, builder.create

        def on_own_session(
            session: SparkSession,
            sparkContext: SparkContext,
            jsparkSession: Java = None,
            options: dict[str, Any] | None = None,
        ) -> None:
            if jsparkSession is None:
                self.start(options=options)
                set_up(session, sparkContext, app.session, {})
            else:
                set_up(session, sparkContext, jsparkSession, options or {})

        def own_session(asked: SparkSession.Builder) -> SparkSession:
            if _wants_connect(asked):
                return get_or_create(asked)
            self.start(options=internals.BUILDER_OPTIONS.get(asked))
            return self.spark

        def further_session(asked: SparkSession.Builder) -> SparkSession:
            # Spark's would have a catalog of its own, and listeners that stay for good.
            if _wants_connect(asked):
                return create(asked)
            self.start()
            session = SparkSession(app.context, java := app.java.newSession())
            self._conf.give_session(java, internals.BUILDER_OPTIONS.get(asked))
            app.java.activate(java)
            return session

        active = SparkSession.getActiveSession
        replace(
            SparkSession,
            __init__=on_own_session,
            getActiveSession=staticmethod(lambda: None if self._stopped else active()),
            stop=lambda _: self.stop(),
        )
        replace(builder, getOrCreate=own_session, create=further_session)


def _wants_connect(builder: SparkSession.Builder) -> bool:
    """PySpark then says that it cannot."""
    return "spark.remote" in internals.BUILDER_OPTIONS.get(builder) or "SPARK_REMOTE" in os.environ

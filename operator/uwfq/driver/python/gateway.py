"""A Python job's way into the JVM: a py4j server of its own, and the objects that it offers."""

import os
from functools import cache
from pathlib import Path

from uwfq.driver.application import Application
from uwfq.driver.internals.compiler import java_object
from uwfq.driver.internals.sessions import ACCOUNT_PROPERTY, PINNED
from uwfq.driver.job_conf import JobConf, entries
from uwfq.driver.jvm import Java
from uwfq.driver.python import messages
from uwfq.driver.python.messages import Attach, Surroundings
from uwfq.driver.python.room import Room
from uwfq.driver.seats import Seat, Seats

_LAUNCHERS_OWN = ("PWD", "OLDPWD", "SHLVL", "SPARK_CONNECT_MODE")


class Gateway:
    """Closed by `close`, however far `open` got."""

    def __init__(
        self, application: Application, conf: JobConf, seats: Seats, seat: Seat, room: Room
    ) -> None:
        self._surroundings = _survey(application, conf, room)
        self._application = application
        self._seats = seats
        self._seat = seat
        self._own: Java = None
        self._threads: Java = None
        self._server: Java = None

    def open(self, directory: Path) -> Attach:
        """Starts the server, whose threads all inherit this thread's properties."""
        jvm, context, seat = self._application.jvm, self._application.context, self._seat
        session = self._seats.enter(seat)
        self._own = java_object(jvm, "JobApplication", context, session, seat.tag)
        accumulator = java_object(jvm, "Spool", str(directory / messages.UPDATES))
        context.register(accumulator)
        self._threads = jvm.new("java.util.concurrent.ConcurrentLinkedQueue")
        server = self._server = jvm.new("org.apache.spark.api.python.Py4JServer", context.conf())
        server.start()
        self._seats.sessions.deactivate()
        gateway = server.server().getJavaServer().getGateway()
        java_context = jvm.new("org.apache.spark.api.java.JavaSparkContext", self._own.context())
        for name, offered in (
            (messages.CONTEXT_ID, java_context),
            (messages.SESSION_ID, session),
            (messages.APPLICATION_ID, self._own),
            (messages.THREADS_ID, self._threads),
            (messages.ACCUMULATORS_ID, accumulator),
            (messages.PARCELS_ID, java_object(jvm, "Parcels")),
        ):
            gateway.putObject(name, offered)
        return Attach(
            server.getListeningPort(),
            server.secret(),
            seat.tag,
            str(directory),
            (*PINNED, ACCOUNT_PROPERTY),
            self._surroundings,
            seat.pool.name,
        )

    def stop_dstreams(self) -> None:
        """They would go on submitting work, and start a cancelled receiver again."""
        if self._own is not None:
            self._own.stopDStreams()

    def close(self) -> None:
        if self._server is None:
            return
        # Frees every JVM object that the script held.
        self._server.shutdown()
        for thread in self._threads.toArray():
            # One that is still planning a query could yet submit its jobs.
            thread.join(100)
            while thread.isAlive():
                thread.interrupt()
                thread.join(1000)
        self._seat.cached_rdds = list(map(int, self._own.close().split()))


@cache
def _survey(application: Application, job_conf: JobConf, room: Room) -> Surroundings:
    jvm, context = application.jvm, application.context
    room.watch_jvm(
        jvm.static("java.lang.ProcessHandle", "current")().pid(),
        jvm.static("java.lang.Runtime", "getRuntime")().maxMemory(),
    )
    conf = job_conf.application
    launched = jvm.new("java.util.HashMap", jvm.static("java.lang.System", "getenv")())
    environment = {
        name: value
        for name, value in launched.items()
        if os.environ.get(name) != value and name not in _LAUNCHERS_OWN and name[0] != "_"
    }
    if "spark.driver.cores" in conf:
        environment["OMP_NUM_THREADS"] = conf["spark.driver.cores"]
    defaults = entries(jvm.new("org.apache.spark.SparkConf"))
    return Surroundings(context.isLocal(), conf, defaults, environment)

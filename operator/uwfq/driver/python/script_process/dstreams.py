"""DStreams. A JVM has room for one StreamingContext, so a job that wants one waits its turn."""

import fcntl
import time
from contextlib import suppress
from typing import IO, Any

from pyspark.streaming import StreamingContext

from uwfq.driver import pyspark_internals as internals
from uwfq.driver.pyspark_internals import replace
from uwfq.driver.python.script_process.application import ScriptApplication

_POLL_SECONDS = 0.2


def take_over_dstreams(app: ScriptApplication) -> None:
    prepare = internals.PREPARE_STREAMING.get()
    construct, stop = StreamingContext.__init__, StreamingContext.stop
    held: list[IO[str]] = []

    def prepare_in_turn() -> None:
        # This registers the job's serializer for the whole JVM.
        if not held:
            lock = (app.directory.parent / "dstreams.lock").open("w")
            while not _is_free(app, lock.fileno()):
                app.warn("waiting for another job's StreamingContext to end")
                time.sleep(_POLL_SECONDS)
            held.append(lock)
        prepare()

    def construct_and_adopt(streams: StreamingContext, *arguments: Any, **named: Any) -> None:
        construct(streams, *arguments, **named)
        app.java.adopt(internals.JAVA_STREAMING.get(streams).ssc())

    def stop_own(
        streams: StreamingContext, stopSparkContext: bool = True, stopGraceFully: bool = False
    ) -> None:
        stop(streams, stopSparkContext, stopGraceFully)
        if held and _none_active(app):
            held.pop().close()

    internals.PREPARE_STREAMING.set(staticmethod(prepare_in_turn))
    replace(StreamingContext, __init__=construct_and_adopt, stop=stop_own)


def _is_free(app: ScriptApplication, lock: int) -> bool:
    with suppress(BlockingIOError):
        fcntl.flock(lock, fcntl.LOCK_EX | fcntl.LOCK_NB)
        # A job that was killed lets go of the lock before the driver has stopped its streams.
        return _none_active(app)
    return False


def _none_active(app: ScriptApplication) -> bool:
    active = app.jvm.static("org.apache.spark.streaming.StreamingContext", "getActive")()
    return bool(active.isEmpty())

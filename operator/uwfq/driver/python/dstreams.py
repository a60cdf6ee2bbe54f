"""DStreams. A JVM has room for one StreamingContext, so a job that wants one waits its turn."""

import fcntl
import time
from contextlib import suppress
from typing import IO, Any

from pyspark.streaming import StreamingContext

from uwfq.driver.python.own import Own, replace

_POLL_SECONDS = 0.2


def take_over_dstreams(own: Own) -> None:
    prepare, construct, stop = (
        StreamingContext._ensure_initialized,
        StreamingContext.__init__,
        StreamingContext.stop,
    )
    held: list[IO[str]] = []

    def prepare_in_turn() -> None:
        # This registers the job's serializer for the whole JVM.
        if not held:
            lock = (own.directory.parent / "dstreams.lock").open("w")
            while not _is_free(own, lock.fileno()):
                own.warn("waiting for another job's StreamingContext to end")
                time.sleep(_POLL_SECONDS)
            held.append(lock)
        prepare()

    def construct_and_adopt(streams: StreamingContext, *arguments: Any, **named: Any) -> None:
        construct(streams, *arguments, **named)
        own.application.adopt(streams._jssc.ssc())

    def stop_own(
        streams: StreamingContext, stopSparkContext: bool = True, stopGraceFully: bool = False
    ) -> None:
        stop(streams, stopSparkContext, stopGraceFully)
        if held and _none_active(own):
            held.pop().close()

    replace(
        StreamingContext,
        _ensure_initialized=staticmethod(prepare_in_turn),
        __init__=construct_and_adopt,
        stop=stop_own,
    )


def _is_free(own: Own, lock: int) -> bool:
    with suppress(BlockingIOError):
        fcntl.flock(lock, fcntl.LOCK_EX | fcntl.LOCK_NB)
        # A job that was killed lets go of the lock before the driver has stopped its streams.
        return _none_active(own)
    return False


def _none_active(own: Own) -> bool:
    active = own.jvm.static("org.apache.spark.streaming.StreamingContext", "getActive")()
    return bool(active.isEmpty())

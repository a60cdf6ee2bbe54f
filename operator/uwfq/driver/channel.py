"""The driver's end of `Channel.java`, on which the JVM sends messages through a named pipe."""

import json
import os
from collections.abc import Callable

from uwfq.driver.application import Application
from uwfq.driver.jvm import Java
from uwfq.driver.threads import start_thread


def open_channel(
    application: Application,
    name: str,
    handle: Callable[..., None],
    on_close: Callable[[], None] = lambda: None,
) -> Java:
    """Each message is the arguments of a call, made in order on a thread of that name."""
    os.mkfifo(pipe := application.scratch / f"{name}.pipe", 0o600)
    try:
        # Either end of a named pipe blocks on opening until the other is open.
        descriptor = os.open(pipe, os.O_RDONLY | os.O_NONBLOCK)
        channel = application.classes.new("bridge.Channel", str(pipe))
    finally:
        pipe.unlink()
    os.set_blocking(descriptor, True)

    def read() -> None:
        with open(descriptor, "rb") as lines:
            for line in lines:
                if line.endswith(b"\n"):
                    handle(*json.loads(line))
        on_close()

    start_thread(name, read)
    return channel

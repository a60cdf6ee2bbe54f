"""The driver's log, where Spark repeats each failed task's error, and local tasks' output."""

import logging
import os
import threading
import traceback
from collections.abc import Iterator
from contextlib import contextmanager, suppress

from uwfq.driver.secrets.in_use import IN_USE
from uwfq.driver.secrets.mask import MaskedStream

_LAST_WORDS_SECONDS = 1


class JvmOutput:
    """Pipes for the JVM's standard output and error, which lead to those of this process."""

    def __init__(self) -> None:
        self._ends: dict[str, int] = {}
        self._threads = []
        for name, target in (("stdout", 1), ("stderr", 2)):
            source, self._ends[name] = os.pipe()
            thread = threading.Thread(target=_copy, args=(source, target), daemon=True)
            thread.start()
            self._threads.append(thread)

    @contextmanager
    def pipes(self) -> Iterator[dict[str, int]]:
        """Arguments for the Popen that starts the JVM."""
        try:
            yield dict(self._ends)
        finally:
            for end in self._ends.values():
                os.close(end)

    def finish(self) -> None:
        """Once the JVM has exited. A process that it started may still hold the pipes."""
        for thread in self._threads:
            thread.join(_LAST_WORDS_SECONDS / len(self._threads))


def mask_logging() -> None:
    """For what this process logs itself."""
    for handler in logging.getLogger().handlers:
        handler.addFilter(_masked)


def _masked(record: logging.LogRecord) -> bool:
    if (mask := IN_USE.all).spellings:
        record.msg, record.args = mask.text(record.getMessage()), None
        if record.exc_info and (error := record.exc_info[1]):
            record.exc_text = mask.text("".join(traceback.format_exception(error)).rstrip())
    return True


def _copy(source: int, target: int) -> None:
    stream, chunk = MaskedStream(), b"."
    while chunk:
        chunk = os.read(source, 1 << 16)
        stream.mask = IN_USE.all
        data = stream.feed(chunk, last=not chunk)
        with suppress(OSError):  # the JVM must not wait for a log that nobody reads any more
            while data:
                data = data[os.write(target, data) :]
    os.close(source)

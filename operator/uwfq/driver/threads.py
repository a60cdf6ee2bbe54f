"""The driver's threads, none of which ends unseen.

An error in work for one job is logged, and that job fails. An error that ends a thread reaches
`threading.excepthook`, where `service.py` declares the driver lost.
"""

import logging
import threading
import time
from collections.abc import Callable
from concurrent.futures import Future, ThreadPoolExecutor

from uwfq.driver.jvm import CALL_ERRORS

log = logging.getLogger(__name__)


def start_thread(name: str, work: Callable[[], None]) -> None:
    threading.Thread(target=work, name=name, daemon=True).start()


def repeat(name: str, seconds: float, work: Callable[[], object]) -> None:
    """A round in which a call to the JVM fails is logged, and the next one tries again."""

    def rounds() -> None:
        while True:
            time.sleep(seconds)
            try:
                work()
            except CALL_ERRORS:
                log.exception("a round of %s failed", name)

    start_thread(name, rounds)


class JobThreads:
    """As many as are needed, since the dispatcher decides how many attempts run."""

    def __init__(self, jvm_alive: Callable[[], bool]) -> None:
        self._pool = ThreadPoolExecutor(100_000, "attempt")
        self._jvm_alive = jvm_alive

    def submit(self, work: Callable[..., None], *arguments: object) -> Future[None]:
        def logged() -> None:
            try:
                work(*arguments)
            except Exception:
                if self._jvm_alive():
                    log.exception("%s failed", work.__qualname__)
                raise

        return self._pool.submit(logged)

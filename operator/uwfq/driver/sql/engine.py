"""The Java objects that all SQL jobs share. Those that few jobs need are compiled at first use."""

import threading
from functools import cache

from uwfq.api.limits import RESULT_BYTES
from uwfq.driver.application import Application
from uwfq.driver.internals.compiler import java_object
from uwfq.driver.jvm import Java, is_at_least
from uwfq.driver.sql.settings import open_desk
from uwfq.driver.sql.split import Statement


class Engine:
    """Safe to call from any thread."""

    def __init__(self, application: Application) -> None:
        self._jvm = application.jvm
        self._lock = threading.Lock()
        self._statements = java_object(self._jvm, "Statements", RESULT_BYTES)
        self._steps_scripts = is_at_least(application.version, 4, 1)
        self._scripts: Java = None
        self._desk: Java = None

    def runner(self, statement: Statement) -> Java:
        """The method for it, which takes what `Statements.run` does."""
        if not (statement.script and self._steps_scripts):
            return self._statements.run
        with self._lock:
            if self._scripts is None:
                self._scripts = java_object(self._jvm, "Scripts", self._statements)
        return self._scripts.run

    def watch(self, session: Java) -> Java:
        """The session's `WatchedSettings`, newly put in place."""
        with self._lock:
            if self._desk is None:
                self._desk = open_desk(self._jvm)
        return self._desk.watch(session)


engine_of = cache(Engine)

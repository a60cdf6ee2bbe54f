"""What the parts of a job process share: its objects in the JVM, and its way to warn the user."""

import sys
from collections.abc import Callable
from dataclasses import dataclass, field
from pathlib import Path

from pyspark import SparkContext

from uwfq.driver.jvm import Java, Jvm
from uwfq.driver.python.messages import Attach, Warned

_WARNINGS = 100
"""The driver reads them when the script has ended, so they must fit into a socket's buffer."""


@dataclass
class ScriptApplication:
    """The application that the script takes for its own."""

    attach: Attach
    jvm: Jvm
    context: SparkContext
    java_context: Java
    java: Java
    """See ScriptApplication.java."""
    session: Java
    """Replaced when the script stops Spark and starts it again."""
    send: Callable[[object], None]
    _warned: set[str] = field(default_factory=set)

    @property
    def directory(self) -> Path:
        return Path(self.attach.directory)

    def warn(self, text: str) -> None:
        """Prints it once."""
        line = f"uwfq: {text}"[:400]
        if line not in self._warned:
            self._warned.add(line)
            print(line, file=sys.stderr)
            if len(self._warned) <= _WARNINGS:
                self.send(Warned(line))


def ignore(*_: object, **__: object) -> None:
    pass

"""Our Java classes, compiled when the driver starts by the Janino that Spark ships.

Executors get the package `executor`, as a jar. No other class may become part of a task.
"""

import re
from pathlib import Path

from uwfq.driver.jvm import Java, Jvm

SOURCES = Path(__file__).with_name("java")

_REFLECT = "org.apache.commons.lang3.reflect"
_LOCATION = re.compile(r"File '(.+?\.java)', Line (\d+)")


class Classes:
    """Those in `java/uwfq`, by names such as `scheduling.Pools`."""

    def __init__(self, jvm: Jvm) -> None:
        self._jvm = jvm
        parent = jvm.static("java.lang.Thread", "currentThread")().getContextClassLoader()
        self._loader = jvm.new("org.codehaus.janino.JavaSourceClassLoader", parent)
        self._loader.setSourcePath(jvm.array("java.io.File", jvm.new("java.io.File", str(SOURCES))))
        self._loader.setSourceFileCharacterEncoding("UTF-8")

    def load(self, name: str) -> Java:
        """Compiles it once, with all that it names."""
        return self._loader.loadClass(f"uwfq.{name}")

    def share(self, name: str) -> None:
        """Lets Spark find a class by its name. It must name no other class of ours."""
        source = SOURCES.joinpath("uwfq", *name.split(".")).with_suffix(".java")
        self.call("spark.Utilities", "defineBesideSpark", str(source))

    def new(self, name: str, *arguments: object) -> Java:
        construct = self._jvm.static(f"{_REFLECT}.ConstructorUtils", "invokeConstructor")
        return construct(self.load(name), self._jvm.array("java.lang.Object", *arguments))

    def call(self, name: str, method: str, *arguments: object) -> Java:
        """A static method."""
        invoke = self._jvm.static(f"{_REFLECT}.MethodUtils", "invokeStaticMethod")
        return invoke(self.load(name), method, self._jvm.array("java.lang.Object", *arguments))


def with_source_line(message: str) -> str:
    """Janino gives only the number of the line, which names what this Spark does not have."""
    if not (found := _LOCATION.search(message)):
        return message
    line = Path(found[1]).read_text().splitlines()[int(found[2]) - 1]
    return f"`{line.strip()}` does not compile: {message[found.start() :]}"

"""Our few Java classes, compiled when the driver starts by the Janino that Spark ships.

The sources are in `java/`, in the package `uwfq`. Janino knows no lambdas and ignores type
arguments, so they are written with inner classes and casts. They exist in the driver's JVM only,
and must never become part of a task.
"""

from functools import cache
from importlib.resources import files

from uwfq.driver.jvm import Java, Jvm


def java_object(jvm: Jvm, name: str, *arguments: object) -> Java:
    """Compiles `java/<name>.java` once, and calls the one public constructor of that class."""
    values = jvm.new("java.util.ArrayList")
    for argument in arguments:
        values.add(argument)
    kind = _loader(jvm).loadClass(f"uwfq.{name}")
    return kind.getConstructors()[0].newInstance(values.toArray())


@cache
def _loader(jvm: Jvm) -> Java:
    """One for all the classes, so that they see each other."""
    sources = jvm.new("org.codehaus.commons.compiler.util.resource.MapResourceFinder")
    for source in files(__package__).joinpath("java").iterdir():
        sources.addResource(f"uwfq/{source.name}", source.read_bytes())
    parent = jvm.static("org.apache.spark.util.Utils", "getContextOrSparkClassLoader")()
    return jvm.new("org.codehaus.janino.JavaSourceClassLoader", parent, sources, "UTF-8")

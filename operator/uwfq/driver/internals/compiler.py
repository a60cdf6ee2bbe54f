"""Our few Java classes, compiled when the driver starts by the Janino that Spark ships.

The sources are in `java/`, in the package `uwfq`. Janino knows no lambdas and ignores type
arguments, so they are written with inner classes and casts. They exist in the driver's JVM only,
and must never become part of a task.
"""

from importlib.resources import files

from uwfq.driver.jvm import Java, Jvm


def java_object(jvm: Jvm, name: str, *arguments: object) -> Java:
    """Compiles `java/<name>.java`, and calls the one public constructor of that class."""
    compiler = jvm.new("org.codehaus.janino.SimpleCompiler")
    compiler.setParentClassLoader(
        jvm.static("org.apache.spark.util.Utils", "getContextOrSparkClassLoader")()
    )
    compiler.cook(files(__package__).joinpath("java", f"{name}.java").read_text("utf-8"))
    values = jvm.new("java.util.ArrayList")
    for argument in arguments:
        values.add(argument)
    kind = compiler.getClassLoader().loadClass(f"uwfq.{name}")
    return kind.getConstructors()[0].newInstance(values.toArray())

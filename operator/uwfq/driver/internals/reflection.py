"""The fields of JVM classes."""

from py4j.protocol import Py4JJavaError

from uwfq.driver.jvm import Java, Jvm


def field_names(kind: Java) -> list[str]:
    """The instance fields that a class declares itself."""
    declarations = [field.toString().split() for field in kind.getDeclaredFields()]
    return [words[-1].rpartition(".")[2] for words in declarations if "static" not in words]


def open_field(kind: Java, name: str) -> Java:
    """A field that can be read and written, private or final as it may be."""
    field = kind.getDeclaredField(name)
    field.setAccessible(True)
    return field


def env_field(jvm: Jvm, name: str) -> Java:
    """A field of `SparkEnv`, whose methods reflection cannot list on Spark 4.3.0."""
    kind = jvm.type("org.apache.spark.SparkEnv")
    try:
        return open_field(kind, name)
    except Py4JJavaError:
        # Spark 4 sets some of them late, under this name.
        return open_field(kind, f"_{name}")

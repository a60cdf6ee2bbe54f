"""The fields of JVM classes."""

from uwfq.driver.jvm import Java


def field_names(kind: Java) -> list[str]:
    """The instance fields that a class declares itself."""
    declarations = [field.toString().split() for field in kind.getDeclaredFields()]
    return [words[-1].rpartition(".")[2] for words in declarations if "static" not in words]


def open_field(kind: Java, name: str) -> Java:
    """A field that can be read and written, private or final as it may be."""
    field = kind.getDeclaredField(name)
    field.setAccessible(True)
    return field

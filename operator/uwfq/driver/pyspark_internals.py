"""Every private name of PySpark's and py4j's that we use. `java/uwfq/spark` has Spark's."""

import inspect
import pkgutil
from dataclasses import dataclass
from typing import Any

import pyspark


@dataclass(frozen=True)
class Private:
    """A member of a module, of a class (`module:Class`), or of that class's instances."""

    owner: str
    name: str

    def get(self, instance: object = None) -> Any:
        return getattr(self._holder(instance), self.name)

    def set(self, value: object, instance: object = None) -> None:
        setattr(self._holder(instance), self.name, value)

    def exists(self) -> bool:
        """That of an instance exists if a method of the class names it."""
        try:
            owner = self._holder(None)
        except (ImportError, AttributeError):
            return False
        methods = inspect.getmembers(owner, inspect.isfunction) if inspect.isclass(owner) else []
        return hasattr(owner, self.name) or any(
            self.name in f.__code__.co_names for _, f in methods
        )

    def _holder(self, instance: object) -> Any:
        return pkgutil.resolve_name(self.owner) if instance is None else instance


_SPARK_4 = not pyspark.__version__.startswith("3.")
_CONTEXT, _SESSION = "pyspark:SparkContext", "pyspark.sql:SparkSession"
_FRAME = "pyspark.sql.classic.dataframe:DataFrame" if _SPARK_4 else "pyspark.sql:DataFrame"
_CORE = "pyspark.core" if _SPARK_4 else "pyspark"

GATEWAY_CLIENT = Private("py4j.java_gateway:JavaGateway", "_gateway_client")
NEW_CONNECTION = Private("py4j.clientserver:JavaClient", "_create_new_connection")
CLASS_NAME = Private("py4j.java_gateway:JavaClass", "_fqn")

CONTEXT_CONF = Private(_CONTEXT, "_conf")
CONTEXT_FOLDER = Private(_CONTEXT, "_temp_dir")
CONTEXT_ACCUMULATOR = Private(_CONTEXT, "_javaAccumulator")
BATCH_SIZE = Private(_CONTEXT, "_batchSize")
PLAIN_SERIALIZER = Private(_CONTEXT, "_unbatched_serializer")
DEFAULT_SESSION = Private(_SESSION, "_instantiatedSession")
ACTIVE_SESSION = Private(_SESSION, "_activeSession")
BUILDER_OPTIONS = Private(f"{_SESSION}.Builder", "_options")
SQL_CONTEXT = Private("pyspark.sql:SQLContext", "_instantiatedContext")
JAVA_CONF = Private("pyspark.sql.conf:RuntimeConfig", "_jconf")
COLLECT_AS_ARROW = Private(_FRAME, "_collect_as_arrow")
READ_ARROW = Private("pyspark.sql.pandas.conversion", "_load_from_socket")
NUMPY_SCALARS = Private("pyspark.sql.types", "NumpyScalarConverter")
NUMPY_ARRAYS = Private("pyspark.sql.types", "NumpyArrayConverter")
ACCUMULATOR_SERVER = Private("pyspark.accumulators", "_start_update_server")
ACCUMULATORS = Private("pyspark.accumulators", "_accumulatorRegistry")
ACCUMULATOR_SERIALIZER = Private("pyspark.accumulators", "pickleSer")
PREPARE_STREAMING = Private("pyspark.streaming:StreamingContext", "_ensure_initialized")
JAVA_STREAMING = Private("pyspark.streaming:StreamingContext", "_jssc")
PREPARE_FUNCTION = Private(f"{_CORE}.rdd", "_prepare_for_python_RDD")
JAVA_BROADCAST = Private("pyspark:Broadcast", "_jbroadcast")

IN_WORKERS = {
    "files": Private("pyspark:SparkFiles", "_root_directory"),
    "broadcasts": Private(f"{_CORE}.broadcast", "_broadcastRegistry"),
    "broadcast_path": Private("pyspark:Broadcast", "_path"),
    "serializer": Private("pyspark.worker_util" if _SPARK_4 else "pyspark.worker", "pickleSer"),
}
"""Executors need not have uwfq, so `python/worker.py` is sent these names."""


def frame_class() -> Any:
    """The class of a DataFrame that is not a Connect client's."""
    return pkgutil.resolve_name(_FRAME)


def missing() -> list[str]:
    """The names that the installed PySpark lacks."""
    members = [
        each for each in (*globals().values(), *IN_WORKERS.values()) if type(each) is Private
    ]
    return [f"{m.owner.replace(':', '.')}.{m.name}" for m in members if not m.exists()]


def replace(owner: object, **members: object) -> None:
    """As `@Override` does, this refuses to put a member where there was none."""
    for name, member in members.items():
        getattr(owner, name)
        setattr(owner, name, member)

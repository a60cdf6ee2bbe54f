"""A job's session settings: partition hints, and over them its own `sparkConf`."""

from py4j.protocol import Py4JJavaError

from uwfq.api.limits import PARTITIONS
from uwfq.api.protocol import Attempt
from uwfq.api.reasons import Reason
from uwfq.driver.job import JobFailed
from uwfq.driver.jvm import Java, java_message

_ADAPTIVE = "spark.sql.adaptive.enabled"
_COALESCE = "spark.sql.adaptive.coalescePartitions"
_SHUFFLE = "spark.sql.shuffle.partitions"
_HADOOP = "spark.hadoop."
_SCHEDULING = ("spark.scheduler.", "spark.job.", "spark.jobGroup.", "spark.locality.")
# Spark itself refuses the static keys that it knows by name. These it would silently ignore.
_APPLICATION = (
    "spark.master",
    "spark.app.",
    "spark.driver.",
    "spark.executor.",
    "spark.executorEnv.",
    "spark.dynamicAllocation.",
    "spark.kubernetes.",
    "spark.jars",
    "spark.submit.",
    "spark.local.dir",
    "spark.default.parallelism",
    "spark.sql.execution.id",
    "spark.sql.execution.root.id",
    "spark.sql.legacy.setCommandRejectsSparkCoreConfs",
)


class JobConf:
    """Applies attempts' settings, given the application's."""

    def __init__(self, application_conf: Java) -> None:
        self._shuffle_partitions = int(application_conf.get(_SHUFFLE, "200"))
        self._switches = {
            key: application_conf.get(key, "true") for key in (_ADAPTIVE, f"{_COALESCE}.enabled")
        }

    def apply(self, conf: Java, attempt: Attempt) -> None:
        """Sets them on a session's `RuntimeConfig`, or fails the job, naming the key."""
        for key in attempt.spark_conf:
            if key.startswith(_SCHEDULING):
                raise _refusal(key, "uwfq decides how a job is scheduled")
            if key.startswith(_APPLICATION):
                raise _refusal(key)
        for key, value in (self._hints(attempt) | attempt.spark_conf).items():
            try:
                # A session passes its settings to Hadoop as they are, prefix and all.
                conf.set(key.removeprefix(_HADOOP), value)
            except Py4JJavaError as error:
                message = java_message(error)
                raise _refusal(key, None if "Cannot modify" in message else message) from None

    def _hints(self, attempt: Attempt) -> dict[str, str]:
        hints: dict[str, int] = {}
        if attempt.scan_partitions:
            tasks = min(max(attempt.scan_partitions, 1), PARTITIONS)
            hints["spark.sql.files.minPartitionNum"] = tasks
            hints["spark.sql.leafNodeDefaultParallelism"] = tasks
            # Also the floor under a split's size, at which a hint would otherwise stop.
            hints["spark.sql.files.openCostInBytes"] = 16 * 1024
        if attempt.shuffle_partitions:
            tasks = min(max(attempt.shuffle_partitions, 1), PARTITIONS)
            switches = (attempt.spark_conf.get(key, on) for key, on in self._switches.items())
            coalescing = all(on.strip().lower() == "true" for on in switches)
            hints[_SHUFFLE] = self._before_coalescing(tasks) if coalescing else tasks
            hints[f"{_COALESCE}.minPartitionNum"] = tasks
            hints[f"{_COALESCE}.minPartitionSize"] = 1024
        return {key: str(value) for key, value in hints.items()}

    def _before_coalescing(self, tasks: int) -> int:
        """Never fewer than without a hint, so a low estimate cannot make partitions too big.

        Spark merges neighbours while they fit into total / tasks. With a whole multiple, half the
        groups would just miss that size and come out one short; the extra quarter lets them fit.
        """
        if tasks >= self._shuffle_partitions:
            return tasks
        return (self._shuffle_partitions // tasks + 1) * tasks + tasks // 4


def _refusal(key: str, why: str | None = None) -> JobFailed:
    why = why or "it holds for the whole application, so set it on the SharedSpark"
    return JobFailed(Reason.INVALID_SPARK_CONF, f"sparkConf: cannot set {key}: {why}")

"""Partition hints."""

from uwfq.api.limits import PARTITIONS
from uwfq.api.protocol import Attempt
from uwfq.driver.jvm import Java

_ADAPTIVE = "spark.sql.adaptive.enabled"
_COALESCE = "spark.sql.adaptive.coalescePartitions"
_SHUFFLE = "spark.sql.shuffle.partitions"


class Hints:
    """Turns an attempt's hints into session settings, given the application's."""

    def __init__(self, application_conf: Java) -> None:
        self._shuffle_partitions = int(application_conf.get(_SHUFFLE, "200"))
        self._switches = {
            key: application_conf.get(key, "true") for key in (_ADAPTIVE, f"{_COALESCE}.enabled")
        }

    def settings(self, attempt: Attempt) -> dict[str, str]:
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

"""A job's session settings: partition hints, and over them its own `sparkConf`."""

from py4j.protocol import Py4JJavaError

from uwfq.api.protocol import Attempt
from uwfq.api.reasons import Reason
from uwfq.driver.job import JobFailed
from uwfq.driver.jvm import Java, java_message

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
        pass

    def apply(self, conf: Java, attempt: Attempt) -> None:
        """Sets them on a session's `RuntimeConfig`, or fails the job, naming the key."""
        for key in attempt.spark_conf:
            if key.startswith(_SCHEDULING):
                raise _refusal(key, "uwfq decides how a job is scheduled")
            if key.startswith(_APPLICATION):
                raise _refusal(key)
        for key, value in attempt.spark_conf.items():
            try:
                # A session passes its settings to Hadoop as they are, prefix and all.
                conf.set(key.removeprefix(_HADOOP), value)
            except Py4JJavaError as error:
                message = java_message(error)
                raise _refusal(key, None if "Cannot modify" in message else message) from None


def _refusal(key: str, why: str | None = None) -> JobFailed:
    why = why or "it holds for the whole application, so set it on the SharedSpark"
    return JobFailed(Reason.INVALID_SPARK_CONF, f"sparkConf: cannot set {key}: {why}")

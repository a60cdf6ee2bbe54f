"""A SQL job's `sparkConf`, as settings of its session. A script's process applies its own."""

from py4j.protocol import Py4JJavaError

from uwfq.api.protocol import Attempt
from uwfq.api.reasons import Reason
from uwfq.driver.conf_keys import SHARED, has_no_effect, is_machinery, refusal, session_settings
from uwfq.driver.job import JobFailed
from uwfq.driver.jvm import Java, java_message


class JobConf:
    """Applies attempts' settings, given the application's."""

    def __init__(self, application_conf: Java, plain: dict[str, str]) -> None:
        self.application = entries(application_conf) | {k: v for k, v in plain.items() if v}

    def apply(self, session: Java, attempt: Attempt) -> list[str]:
        """Sets them in a session, or fails the job, naming the key.

        Returns warnings for the job's log.
        """
        warnings = []
        for key, value in attempt.spark_conf.items():
            if self.application.get(key) == value:
                continue
            if why := refusal(key):
                raise _refusal(key, why)
            try:
                for name, text in session_settings(key, value).items():
                    session.conf().set(name, text)
            except Py4JJavaError as error:
                message = java_message(error)
                raise _refusal(key, SHARED if "Cannot modify" in message else message) from None
            if is_machinery(key):
                warnings.append(has_no_effect(key, SHARED))
        return warnings


def entries(spark_conf: Java) -> dict[str, str]:
    """The settings in a `SparkConf`."""
    return {pair.productElement(0): pair.productElement(1) for pair in spark_conf.getAll()}


def _refusal(key: str, why: str) -> JobFailed:
    return JobFailed(Reason.INVALID_SPARK_CONF, f"sparkConf: cannot set {key}: {why}")

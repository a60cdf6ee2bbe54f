"""The settings that are for a jar's own JVM, as under spark-submit they are for the driver's."""

import shlex
from dataclasses import dataclass

from uwfq.api.reasons import Reason
from uwfq.driver.conf_keys import SHARED, property_changes_results
from uwfq.driver.job import JobFailed

EXITS = "spark.submit.callSystemExitOnMainExit"

_OPTIONS = ("spark.driver.defaultJavaOptions", "spark.driver.extraJavaOptions")
_HARMLESS = ("user.timezone", "file.encoding", "user.language", "user.country")
_HEAP = ("-Xmx", "-XX:MaxHeapSize", "-XX:MaxRAM")


@dataclass(frozen=True)
class JarOptions:
    """A job's `sparkConf`, in two parts."""

    java: list[str]
    exits: bool
    """Whether the JVM ends when `main` returns, whatever threads are left."""
    session: dict[str, str]


def split_conf(conf: dict[str, str], application: dict[str, str]) -> JarOptions:
    """Raises JobFailed. Of the SharedSpark's options, a job gets only the system properties."""
    java: list[str] = []
    session = {key: value for key, value in conf.items() if key not in (*_OPTIONS, EXITS)}
    for key in _OPTIONS:
        shared = _words(key, application.get(key, ""))
        for option in _words(key, conf[key]) if key in conf else shared:
            name, _, value = option.removeprefix("-D").partition("=")
            if option in shared:
                java += [option] if option.startswith(("-D", "--add-opens=")) else []
                continue
            if option.startswith(_HEAP):
                raise _refusal(key, option, "the SharedSpark's driver.pythonMemory sets the heap")
            if property_changes_results(name) and name not in _HARMLESS:
                raise _refusal(key, f"-D{name}", SHARED)
            if name == "user.timezone":
                session.setdefault("spark.sql.session.timeZone", value)
            elif name.startswith("spark."):
                session.setdefault(name, value)
            java.append(option)
    exits = (application | conf).get(EXITS, "").strip().lower() == "true"
    return JarOptions(java, exits, session)


def _words(key: str, text: str) -> list[str]:
    try:
        return shlex.split(text)
    except ValueError as error:
        raise JobFailed(Reason.INVALID_SPARK_CONF, f"sparkConf: {key}: {error}") from None


def _refusal(key: str, option: str, why: str) -> JobFailed:
    return JobFailed(Reason.INVALID_SPARK_CONF, f"sparkConf: {key} cannot have {option}: {why}")

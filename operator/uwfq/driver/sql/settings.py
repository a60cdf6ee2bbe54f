"""What becomes of a setting that a statement gives. `WatchedSettings.java` asks, and obeys."""

import json
import logging
from dataclasses import asdict, dataclass, field

from uwfq.driver import conf_keys
from uwfq.driver.application import Application
from uwfq.driver.channel import open_channel
from uwfq.driver.jvm import Java

_NO_EFFECT = {
    "system:": "the JVM's properties are shared by all jobs",
    "env:": "the driver's environment is shared by all jobs",
    "hive.cli.": "it is an option of the spark-sql shell",
}

log = logging.getLogger(__name__)


@dataclass(frozen=True)
class Verdict:
    settings: dict[str, str] = field(default_factory=dict)
    """What the session gets."""
    alias: str | None = None
    """The name under which the key takes effect, if that is another."""
    warning: str | None = None
    error: str | None = None


def judge(key: str, value: str, core: bool) -> Verdict:
    """For a key that is none of Spark SQL's own. `core` if it is one of Spark's core."""
    name = key.removeprefix("hiveconf:")
    why = conf_keys.refusal(name)
    if core or conf_keys.is_machinery(name) or conf_keys.changes_results(name, value):
        why = why or conf_keys.SHARED
    why = why or next((text for start, text in _NO_EFFECT.items() if name.startswith(start)), None)
    if why is None:
        settings = conf_keys.session_settings(name, value)
        alias = conf_keys.hadoop_key(name) or name
        return Verdict(settings | {key: value}, None if alias == key else alias)
    is_property = name.startswith("system:") and conf_keys.property_changes_results(name[7:])
    if is_property or conf_keys.changes_results(name, value):
        return Verdict(error=f"Cannot set {key}: {why}.")
    # It is kept for ${key}, unless Spark would pass it on to the scheduler with the query's tasks.
    steers = why == conf_keys.SCHEDULED or name.startswith("spark.sql.")
    return Verdict({} if steers else {key: value}, warning=conf_keys.has_no_effect(key, why))


def serve_verdicts(application: Application) -> Java:
    """The channel on which sessions ask, so that the rules for keys exist once."""

    def answer(question: int, setting: tuple[str, str, bool]) -> None:
        key, value, core = setting
        try:
            verdict = judge(key, value, core)
        except Exception as error:
            log.exception("could not judge the setting %s", key)
            verdict = Verdict(error=f"The driver could not set {key}: {error!r}")
        channel.answer(question, json.dumps(asdict(verdict)))

    channel = open_channel(application, "settings", answer)
    return channel

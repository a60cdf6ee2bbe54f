"""What becomes of a setting that a statement gives. `WatchedSettings.java` asks, and obeys."""

import json
import threading
from contextlib import suppress
from dataclasses import asdict, dataclass, field

from uwfq.driver import conf_keys
from uwfq.driver.internals.compiler import java_object
from uwfq.driver.jvm import CALL_ERRORS, Java, Jvm

_NO_EFFECT = {
    "system:": "the JVM's properties are shared by all jobs",
    "env:": "the driver's environment is shared by all jobs",
    "hive.cli.": "it is an option of the spark-sql shell",
}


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


def open_desk(jvm: Jvm) -> Java:
    """A `SettingsDesk`, with a thread that answers it for as long as the JVM lives."""
    desk = java_object(jvm, "SettingsDesk")

    def serve() -> None:
        with suppress(*CALL_ERRORS):
            while True:
                desk.answer(json.dumps(asdict(judge(*json.loads(desk.next())))))

    threading.Thread(target=serve, name="sql-settings", daemon=True).start()
    return desk

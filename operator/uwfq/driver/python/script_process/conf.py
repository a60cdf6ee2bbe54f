"""A script's settings. Each takes effect for this job alone, or the job is told that it cannot."""

import os
from collections.abc import Callable, Mapping
from contextlib import suppress

from py4j.protocol import Py4JJavaError
from pyspark import SparkConf
from pyspark.errors import PySparkException

from uwfq.driver import conf_keys as keys
from uwfq.driver import pyspark_internals as internals
from uwfq.driver.jvm import Java, without_stack
from uwfq.driver.pyspark_internals import replace
from uwfq.driver.python.script_process.application import ScriptApplication
from uwfq.driver.python.script_process.workers import Workers

_ENVIRONMENT = "spark.executorEnv."
# Spark and PySpark read these from the context at hand, and the job has its own.
_READ_FROM_CONTEXT = (
    "spark.cleaner.referenceTracking.cleanCheckpoints",
    "spark.files.ignore",
    "spark.files.maxPartitionBytes",
    "spark.files.openCostInBytes",
    "spark.graphx.",
    "spark.hadoopRDD.",
    "spark.python.profile",
    "spark.python.worker.memory",
    "spark.rdd.limit.",
    "spark.streaming.backpressure.",
    "spark.streaming.stopGracefullyOnShutdown",
)
# These have no effect, but a script may read them back, and nothing else reads the job's copy.
_RECORDED = (
    "spark.cores.max",
    "spark.driver.cores",
    "spark.driver.memory",
    "spark.dynamicAllocation.m",
    "spark.executor.",
    "spark.jars",
    "spark.kubernetes.",
    "spark.memory.",
    "spark.serializer",
    "spark.ui.",
    "spark.yarn.",
)
_PROFILING = ("spark.python.profile", "spark.python.profile.memory")
_SPARK_ERRORS = (Py4JJavaError, PySparkException)


class SettingRefused(Exception):
    """The job cannot have a setting, and would give another answer without it."""


class ScriptConf:
    """Decides on each setting. `conf_calls` brings them here."""

    def __init__(self, app: ScriptApplication, workers: Workers) -> None:
        self._app = app
        self._application = app.attach.surroundings.conf
        self._environment = dict(app.context.environment)
        self._submitted: dict[str, str] = {}
        self._properties: dict[str, str | None] = {}
        self._given: dict[str, str] = {}
        context = app.context
        self._effects: dict[str, Callable[[str], object]] = {
            "spark.app.name": lambda name: replace(context, appName=name),
            "spark.archives": _each(lambda path: context.addArchive(path)),
            "spark.checkpoint.dir": context.setCheckpointDir,
            "spark.default.parallelism": _positive,
            "spark.files": _each(lambda path: context.addFile(path, True)),
            "spark.log.level": lambda level: context.setLogLevel(level),
            "spark.pyspark.python": lambda path: replace(context, pythonExec=path),
            "spark.python.worker.reuse": lambda _: workers.set_apart(),
            "spark.submit.pyFiles": _each(lambda path: context.addPyFile(path)),
        }

    def submit(self, conf: dict[str, str]) -> None:
        """The job's `sparkConf`, which stands for spark-submit's `--conf`."""
        self._submitted = conf
        for key, value in conf.items():
            try:
                if why := self._give(key, value):
                    raise SettingRefused(f"sparkConf: cannot set {key}: {why}")
            except (*_SPARK_ERRORS, OSError, ValueError) as error:
                cause = without_stack(str(error))
                raise SettingRefused(f"sparkConf: cannot set {key}: {cause}") from None

    def give(self, options: Mapping[str, object]) -> None:
        """Settings from a builder."""
        for key, given in options.items():
            # Nearly every script names a master, and a warning would tell its author nothing.
            if given is None or key == "spark.master":
                continue
            if why := self._give(key, value := str(given)):
                self._decline(key, value, why)

    def give_conf(self, conf: SparkConf) -> None:
        """A SparkConf also holds all that it began with, which is not the script's word."""
        known = self._application | self._given
        self.give({key: value for key, value in conf.getAll() if known.get(key) != value})

    def give_session(self, session: Java, options: Mapping[str, object]) -> None:
        """Settings for one further session."""
        for key, value in options.items():
            if keys.refusal(key) or keys.is_machinery(key):
                self.give({key: value})
            elif value is not None:
                for name, text in keys.session_settings(key, str(value)).items():
                    why = _set_in(session, name, text)
                    if why and not self._is_so_already(name, text):
                        self._decline(name, text, why)

    def follow_session(self, session: Java, key: str, value: str) -> None:
        """For what a session's `RuntimeConfig` has just accepted, and might silently ignore."""
        if key.startswith(_ENVIRONMENT) or key in self._effects:
            self._give(key, value)
        elif why := keys.refusal(key) or (keys.SHARED if keys.is_machinery(key) else None):
            if not self._is_so_already(key, value):
                self._decline(key, value, why)
        else:
            for name, text in keys.session_settings(key, value).items():
                if name != key:
                    session.set(name, text)

    def follow_hadoop(self, name: str, value: str) -> dict[str, str]:
        """For an option that the job's Hadoop configuration has just taken. Returns any more."""
        if why := keys.refusal(name):
            self._decline(name, value, why)
        return keys.own_file_systems(name)

    @property
    def profiling(self) -> bool:
        return "true" in (self._given.get(key, self._application.get(key)) for key in _PROFILING)

    def restart(self) -> None:
        """Back to what a new application would begin with."""
        context = self._app.context
        internals.CONTEXT_CONF.set(SparkConf(_jconf=self._app.java_context.sc().conf()), context)
        context.environment = dict(self._environment)
        context.appName = self._application["spark.app.name"]
        self._given = {}
        self.give(self.defaults())

    def set_property(self, name: str, value: str | None) -> str | None:
        """In place of the JVM's `System.setProperty`."""
        before = self.get_property(name)
        if name.startswith("spark."):
            self.give({name: value})
        elif value != before:
            why = "all jobs share one JVM, so put it in the SharedSpark's extraJavaOptions"
            if keys.property_changes_results(name):
                raise SettingRefused(f"The script cannot set the system property {name}: {why}")
            self._app.warn(keys.has_no_effect(f"the system property {name}", why))
        self._properties[name] = value
        return before

    def get_property(self, name: str, default: str | None = None) -> str | None:
        own = self._submitted | self._properties
        shared = self._app.jvm.static("java.lang.System", "getProperties")
        value = own[name] if name in own else shared().getProperty(name)
        return default if value is None else value

    def defaults(self) -> dict[str, str]:
        """What a new SparkConf holds, beyond the application's settings."""
        properties = self._properties.items()
        return self._submitted | {k: v for k, v in properties if v and k.startswith("spark.")}

    def _give(self, key: str, value: str) -> str | None:
        """Returns why not, if the job cannot have it."""
        if key in self._effects or key.startswith((_ENVIRONMENT, *_READ_FROM_CONTEXT)):
            if key.startswith(_ENVIRONMENT):
                self._app.context.environment[key.removeprefix(_ENVIRONMENT)] = value
            elif key in self._effects and value != self._given.get(key, self._application.get(key)):
                self._effects[key](value)
            self._record(key, value)
        elif why := keys.refusal(key) or _set_in(self._app.session, key, value):
            return None if self._is_so_already(key, value) else why
        elif keys.is_machinery(key):
            if not self._is_so_already(key, value):
                self._app.warn(keys.has_no_effect(key, keys.SHARED))
        else:
            self._app.java.set(key, value)
            self._pass_to_hadoop(key, value)
        self._given[key] = value
        return None

    def _pass_to_hadoop(self, key: str, value: str) -> None:
        if name := keys.hadoop_key(key):
            self._app.java_context.hadoopConfiguration().set(name, value)
        else:
            for name, text in keys.own_file_systems(key).items():
                self._app.java_context.hadoopConfiguration().set(name, text)

    def _record(self, key: str, value: str) -> None:
        self._app.java.set(key, value)
        self._app.session.sessionState().conf().setConfString(key, value)

    def _decline(self, key: str, value: str, why: str) -> None:
        if keys.changes_results(key, value):
            raise SettingRefused(f"The script cannot set {key}: {why}")
        self._app.warn(keys.has_no_effect(key, why))
        if key.startswith(_RECORDED):
            self._record(key, value)

    def _is_so_already(self, key: str, value: str) -> bool:
        actual = self._application.get(key)
        if value in (actual, self._app.attach.surroundings.defaults.get(key)):
            return True
        if key.startswith("spark.sql."):
            with suppress(*_SPARK_ERRORS):
                actual = self._app.session.conf().get(key)
        elif (name := keys.hadoop_key(key) or key).startswith(("hive.", "javax.")):
            actual = self._app.java_context.hadoopConfiguration().get(name)
        if actual is None:
            return False
        if key.endswith("warehouse.dir"):
            return _place(value) == _place(actual)
        if key.endswith("JavaOptions"):
            return set(value.split()) <= set(actual.split())
        return set(_items(value)) <= set(_items(actual))


def _set_in(session: Java, key: str, value: str) -> str | None:
    """Returns why not, if Spark knows that a session cannot have it."""
    try:
        session.conf().set(key, value)
    except _SPARK_ERRORS as error:
        if "Cannot modify" not in str(error):
            raise
        return keys.SHARED
    return None


def _items(text: str) -> list[str]:
    return [item.strip() for item in text.split(",") if item.strip()]


def _each(act: Callable[[str], object]) -> Callable[[str], object]:
    return lambda text: [act(item) for item in _items(text)]


def _positive(text: str) -> None:
    if not text.strip().isdecimal() or int(text) < 1:
        raise ValueError(f"spark.default.parallelism must be a positive number, not {text!r}")


def _place(path: str) -> str:
    local = path.removeprefix("file://").removeprefix("file:")
    return local.rstrip("/") if ":/" in local else os.path.realpath(local)

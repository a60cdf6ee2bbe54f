"""The calls by which a script gives a setting once it has Spark. `lifecycle` has those before."""

import functools
import re
from typing import Any

from pyspark import SparkConf
from pyspark.sql import DataFrame, SparkSession
from pyspark.sql.conf import RuntimeConfig

from uwfq.driver import pyspark_internals as internals
from uwfq.driver.conf_keys import hadoop_key
from uwfq.driver.jvm import Java
from uwfq.driver.pyspark_internals import replace
from uwfq.driver.python.script_process.application import ScriptApplication
from uwfq.driver.python.script_process.conf import ScriptConf

_START = r"(?:\s|--[^\n]*\n|/\*.*?\*/)*+(?:EXECUTE\s+IMMEDIATE\s+['\"]\s*)?"
_SET = re.compile(_START + r"SET\s[^=]*=", re.IGNORECASE | re.DOTALL)
_RESET = re.compile(_START + r"RESET\s+`?([\w.:-]+)", re.IGNORECASE | re.DOTALL)
_SETTERS = ("set", "setBoolean", "setInt", "setLong", "setStrings", "setIfUnset")


def take_over_conf_calls(app: ScriptApplication, conf: ScriptConf) -> None:
    _take_over_spark_conf(conf)
    _take_over_session(conf)
    _take_over_hadoop(app.java_context, conf)


def _take_over_spark_conf(conf: ScriptConf) -> None:
    construct = SparkConf.__init__

    def with_job_defaults(
        made: SparkConf, loadDefaults: bool = True, _jvm: Java = None, _jconf: Java = None
    ) -> None:
        construct(made, loadDefaults, _jvm, _jconf)
        if loadDefaults and _jconf is None:
            made.setAll(list(conf.defaults().items()))

    replace(SparkConf, __init__=with_job_defaults)


def _take_over_session(conf: ScriptConf) -> None:
    """Spark refuses what it knows a session cannot have, so it is always asked first."""
    set_key, unset_key, run = RuntimeConfig.set, RuntimeConfig.unset, SparkSession.sql

    def set_and_follow(session: RuntimeConfig, key: str, value: Any) -> None:
        set_key(session, key, value)
        text = str(value).lower() if isinstance(value, bool) else str(value)
        conf.follow_session(internals.JAVA_CONF.get(session), key, text)

    def unset_both(session: RuntimeConfig, key: str) -> None:
        unset_key(session, key)
        if name := hadoop_key(key):
            unset_key(session, name)

    @functools.wraps(run)
    def sql(session: SparkSession, sqlQuery: str, *more: Any, **named: Any) -> DataFrame:
        frame = run(session, sqlQuery, *more, **named)
        if _SET.match(sqlQuery) and frame.columns == ["key", "value"]:
            for key, value in frame.collect():
                conf.follow_session(internals.JAVA_CONF.get(session.conf), key, value)
        elif (reset := _RESET.match(sqlQuery)) and (name := hadoop_key(reset[1])):
            unset_key(session.conf, name)
        return frame

    replace(RuntimeConfig, set=set_and_follow, unset=unset_both)
    replace(SparkSession, sql=sql)


def _take_over_hadoop(jsc: Java, conf: ScriptConf) -> None:
    context = jsc.sc()
    fetch = context.hadoopConfiguration

    def configuration() -> Java:
        hadoop = fetch()
        put = hadoop.set

        def set_option(method: Java, name: str, *value: object) -> None:
            before = hadoop.get(name)
            method(name, *value)
            if (now := hadoop.get(name)) != before:
                for key, text in conf.follow_hadoop(name, now).items():
                    put(key, text)

        for name in _SETTERS:
            setattr(hadoop, name, functools.partial(set_option, getattr(hadoop, name)))
        return hadoop

    replace(context, hadoopConfiguration=configuration)
    replace(jsc, hadoopConfiguration=configuration, sc=lambda: context)

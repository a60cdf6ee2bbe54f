"""A job's `env`, in its own process and in the SQL that its script runs."""

import functools
import os
import time
from typing import Any

from pyspark.sql import SparkSession

from uwfq.driver.pyspark_internals import replace
from uwfq.driver.sql.env import EnvReferences


def apply_env(env: dict[str, str]) -> None:
    shared, run = dict(os.environ), SparkSession.sql
    os.environ.update(env)
    time.tzset()

    @functools.wraps(run)
    def sql(spark: SparkSession, sqlQuery: str, *args: Any, **kwargs: Any) -> Any:
        # With more arguments the text is a Python format, in which braces mean something else.
        if isinstance(sqlQuery, str) and kwargs.keys() <= {"args"}:
            sqlQuery = EnvReferences(env, spark.conf.get, shared.get).fill(sqlQuery.strip())
        return run(spark, sqlQuery, *args, **kwargs)

    replace(SparkSession, sql=sql)

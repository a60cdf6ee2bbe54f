"""The baseline: plain PySpark in a process of its own, with nothing of uwfq in it."""

import os
import subprocess
import sys
import time
from concurrent.futures import ThreadPoolExecutor

MASTER = "local[2]"
# Our driver sets this, and it makes a new session quicker. The baseline gets it too.
CONF = {
    "spark.sql.artifact.isolation.enabled": "false",
    "spark.driver.host": "127.0.0.1",
    "spark.driver.bindAddress": "127.0.0.1",
    "spark.ui.port": "0",
    "spark.ui.showConsoleProgress": "false",
}
ENVIRONMENT = {"SPARK_LOCAL_IP": "127.0.0.1", "PYSPARK_PYTHON": sys.executable}


def query(number):
    """The tiny job. `number` makes the text differ from job to job; 1 gives `SELECT 1`."""
    return f"SELECT {number}"


class BareSpark:
    """A context manager around a warm Spark application."""

    def __enter__(self):
        self._process = subprocess.Popen(
            [sys.executable, "-m", __name__],
            env=os.environ | ENVIRONMENT,
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            stderr=subprocess.DEVNULL,
            text=True,
        )
        return self

    def __exit__(self, *_):
        self._process.communicate(timeout=60)

    def seconds(self, queries=1, threads=1):
        """How long so many queries take, each in a new session."""
        print(queries, threads, file=self._process.stdin, flush=True)
        return float(self._process.stdout.readline())


def serve():
    from pyspark.sql import SparkSession

    spark = SparkSession.builder.master(MASTER).config(map=CONF).getOrCreate()

    def run(number):
        assert spark.newSession().sql(query(number)).collect()[0][0] == number

    for line in sys.stdin:
        queries, threads = map(int, line.split())
        began = time.perf_counter()
        if threads == 1:
            for number in range(1, queries + 1):
                run(number)
        else:
            with ThreadPoolExecutor(threads) as pool:
                list(pool.map(run, range(1, queries + 1)))
        print(time.perf_counter() - began, flush=True)
    spark.stop()


if __name__ == "__main__":
    serve()

"""A driver beside plain Spark, with the same settings and as many cores."""

import json
import os
import subprocess
import sys
from contextlib import contextmanager

from tests.compat import plain_sql
from tests.driver.client import Client, sql
from tests.rig.spark import QUICK_OPTIONS
from uwfq.api.limits import RESULT_ROWS
from uwfq.driver.embedded import EmbeddedDriver

CONF = {
    # These four only save time.
    "spark.driver.extraJavaOptions": f"{QUICK_OPTIONS} -XX:+UseSerialGC",
    "spark.ui.enabled": "false",
    "spark.sql.ui.explainMode": "simple",
    "spark.sql.shuffle.partitions": "4",
    "spark.sql.session.timeZone": "America/Los_Angeles",
    # As in spark-sql. The reference's rows then keep old dates as they are.
    "spark.sql.datetime.java8API.enabled": "true",
}


class Pair:
    """A driver and plain Spark, which are given the same statements in the same order."""

    def __init__(self, driver, plain, outputs):
        self.client = Client(driver)
        self.outputs = outputs
        self._plain = plain

    def ask(self, statements, conf):
        """Plain Spark begins, and `answer` waits for it."""
        job = json.dumps({"statements": statements, "conf": conf})
        print(job, file=self._plain.stdin, flush=True)

    def answer(self):
        return json.loads(self._plain.stdout.readline())

    def run(self, statements, conf):
        """Our state and plain Spark's answer."""
        self.ask(statements, conf)
        text = "\n;\n".join(statements)
        return self.client.run(sql(text, spark_conf=conf, result_rows=RESULT_ROWS)), self.answer()


@contextmanager
def paired(folder, master="local[2]", conf=None):
    """`master` and `conf` are the driver's. Plain Spark runs on two local cores."""
    plain_conf = CONF | {
        "spark.master": "local[2]",
        "spark.sql.artifact.isolation.enabled": "false",
        "spark.ui.showConsoleProgress": "false",
        "spark.sql.warehouse.dir": str(folder / "warehouse"),
    }
    options = {"log_path": folder / "driver.log", "output_dir": folder / "outputs"}
    with (
        (folder / "plain.log").open("w") as log,
        subprocess.Popen(
            [sys.executable, plain_sql.__file__, json.dumps(plain_conf)],
            cwd=folder,
            env=os.environ | {"SPARK_LOCAL_IP": "127.0.0.1"},
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            stderr=log,
            text=True,
        ) as plain,
        EmbeddedDriver(master, CONF | (conf or {}), warm_up_rounds=0, **options) as driver,
    ):
        yield Pair(driver, plain, options["output_dir"])

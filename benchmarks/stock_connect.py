"""The baseline for sessions: Spark's own Connect server in FAIR mode, with nothing of uwfq."""

import os
import socket
import subprocess
import sys
from contextlib import contextmanager

from benchmarks.bare_spark import CONF, ENVIRONMENT, MASTER


@contextmanager
def stock_server():
    """Its address."""
    with socket.create_server(("127.0.0.1", 0)) as free:
        port = free.getsockname()[1]
    with subprocess.Popen(
        [sys.executable, "-m", __name__, str(port)],
        env=os.environ | ENVIRONMENT,
        stdin=subprocess.PIPE,
        stdout=subprocess.PIPE,
        stderr=subprocess.DEVNULL,
        text=True,
    ) as process:
        assert "ready\n" in process.stdout, "Spark's Connect server did not start"
        yield f"sc://localhost:{port}"


def serve(port):
    from pyspark.sql import SparkSession

    # A Connect server isolates artifacts, and so do our sessions.
    conf = {key: value for key, value in CONF.items() if "isolation" not in key} | {
        "spark.plugins": "org.apache.spark.sql.connect.SparkConnectPlugin",
        "spark.connect.grpc.binding.address": "127.0.0.1",
        "spark.connect.grpc.binding.port": port,
        "spark.scheduler.mode": "FAIR",
    }
    spark = SparkSession.builder.master(MASTER).config(map=conf).getOrCreate()
    print("ready", flush=True)
    sys.stdin.read()
    spark.stop()


if __name__ == "__main__":
    serve(sys.argv[1])

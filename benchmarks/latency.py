"""From creating a UserJob to seeing Succeeded, beside bare Spark and spark-submit."""

import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path
from statistics import median

from benchmarks.bare_spark import CONF, ENVIRONMENT, MASTER, BareSpark
from benchmarks.cluster import Watch, cluster, time_to
from benchmarks.figures import Figures

SAMPLES, WARM_UP, SUBMITS = 50, 50, 3
SCRIPT = "print(spark.sql('SELECT 1').collect())"
# Both sides get this pause before each sample, so that neither pays for the other's clean-up.
PAUSE = 0.3


def spark_submit():
    with tempfile.TemporaryDirectory() as folder:
        script = Path(folder, "job.py")
        session = "from pyspark.sql import SparkSession\nspark = SparkSession.builder.getOrCreate()"
        script.write_text(f"{session}\n{SCRIPT}\n")
        flags = [part for key, value in CONF.items() for part in ("--conf", f"{key}={value}")]
        command = [Path(sys.executable).with_name("spark-submit"), "--master", MASTER, *flags]
        began = time.perf_counter()
        subprocess.run(
            [*command, script],
            env=os.environ | ENVIRONMENT,
            cwd=folder,
            check=True,
            capture_output=True,
        )
        return time.perf_counter() - began


def main():
    cold = median(spark_submit() for _ in range(SUBMITS))
    with BareSpark() as bare, cluster() as platform:
        watch = Watch(platform)

        def sample(count, pause, *measures):
            rows = []
            for _ in range(count):
                rows.append([time.sleep(pause) or measure() for measure in measures])
            return [median(column) for column in zip(*rows, strict=True)]

        def job(**spec):
            return lambda: time_to("Succeeded", platform, watch, f"job-{time.time_ns()}", **spec)

        sample(WARM_UP, 0, bare.seconds, job())
        floor, sql = sample(SAMPLES, PAUSE, bare.seconds, job())
        sample(10, 0, job(python=SCRIPT))
        (python,) = sample(SAMPLES, PAUSE, job(python=SCRIPT))

    print(f"spark-submit {cold:.2f} s, bare query {floor * 1000:.0f} ms")
    print(f"SQL UserJob {sql * 1000:.0f} ms, Python UserJob {python * 1000:.0f} ms")
    figures = Figures()
    figures.at_most("SQL job / bare query", sql / floor, 2)
    figures.at_least("spark-submit / SQL job", cold / sql, 50)
    figures.at_least("spark-submit / Python job", cold / python, 20)
    figures.exit()


if __name__ == "__main__":
    main()

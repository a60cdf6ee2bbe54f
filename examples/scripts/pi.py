"""Estimates pi. Runs with `uwfq run`, `kubectl uwfq submit` and spark-submit alike."""

import sys

from pyspark.sql import SparkSession

spark = SparkSession.builder.getOrCreate()
darts = int(sys.argv[1]) if len(sys.argv) > 1 else 1_000_000
hits = spark.range(darts).where("pow(rand(), 2) + pow(rand(), 2) < 1").count()
print(f"pi is about {4 * hits / darts:.2f}")

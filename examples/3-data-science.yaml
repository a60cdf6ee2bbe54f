# A third user, whose jobs are ordinary PySpark scripts.
apiVersion: uwfq.io/v1alpha1
kind: UserJob
metadata:
  name: bought-together
spec:
  user: data-science
  dependsOn: [shop-data]
  estimatedSlotSeconds: 6
  args: [--top, "3"]
  python: |
    import argparse

    from pyspark.sql import functions as F

    parser = argparse.ArgumentParser()
    parser.add_argument("--top", type=int)
    top = parser.parse_args().top

    baskets = spark.table("shop.orders").where("day >= '2025-12-01'").select("customer", "day", "product")
    pairs = (
        baskets.toDF("customer", "day", "first")
        .join(baskets.toDF("customer", "day", "second"), ["customer", "day"])
        .where("first < second")
        .groupBy("first", "second")
        .agg(F.count("*").alias("baskets"))
        .orderBy(F.desc("baskets"), "first", "second")
    )
    for pair in pairs.take(top):
        print(f"products {pair.first} and {pair.second}: together in {pair.baskets} baskets in December")
---
apiVersion: uwfq.io/v1alpha1
kind: UserJob
metadata:
  name: demand-trend
spec:
  user: data-science
  dependsOn: [shop-data]
  estimatedSlotSeconds: 3
  files:
    trend.py: |
      from statistics import linear_regression


      def forecast(units, ahead):
          """The daily slope of a series, and its value `ahead` days after its end."""
          slope, intercept = linear_regression(range(len(units)), units)
          return slope, intercept + slope * (len(units) - 1 + ahead)
  python: |
    from itertools import groupby

    from trend import forecast

    daily = spark.table("shop.orders").groupBy("region", "day").sum("quantity").collect()
    for region, rows in groupby(sorted(daily), key=lambda row: row.region):
        slope, units = forecast([row[2] for row in rows], ahead=30)
        print(f"{region}: {slope:+.1f} units a day, so about {units:.0f} a day in a month")

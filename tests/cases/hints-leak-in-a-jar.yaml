# Right: both succeed. The hint of a jar's first query must not reach its seeded sample.
apiVersion: uwfq.io/v1alpha1
kind: UserJob
metadata: {name: sample-build}
spec:
  files:
    Main.java: |
      import org.apache.spark.sql.SparkSession;

      public class Main {
          public static void main(String[] args) {
              SparkSession spark = SparkSession.builder().getOrCreate();
              spark.sql("SELECT sum(id) FROM range(1000)").collectAsList();
              Object first = spark.range(100000).where("rand(42) < 0.1").selectExpr("count(*)").collectAsList();
              Object again = spark.range(100000).where("rand(42) < 0.1").selectExpr("count(*)").collectAsList();
              if (!first.equals(again)) throw new AssertionError(first + " and then " + again);
          }
      }
  python: |
    import pathlib, pyspark, subprocess
    jars = next(p for p in pathlib.Path(pyspark.__file__).parents if (p / "jars").is_dir()) / "jars"
    subprocess.run(["javac", "-proc:none", "-cp", f"{jars}/*", "-d", "/tmp/uwfq-cases/sample", "Main.java"], check=True)
    subprocess.run(["jar", "cf", "/tmp/uwfq-cases/sample.jar", "-C", "/tmp/uwfq-cases/sample", "."], check=True)
---
apiVersion: uwfq.io/v1alpha1
kind: UserJob
metadata: {name: sample-run}
spec:
  dependsOn: ["sample-build"]
  estimatedSlotSeconds: 20
  jar: {"uri": "/tmp/uwfq-cases/sample.jar", "mainClass": "Main"}

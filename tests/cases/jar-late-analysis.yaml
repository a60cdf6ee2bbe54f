# Right: late-run prints [3, 3, false, true] and succeeds, as under spark-submit.
apiVersion: uwfq.io/v1alpha1
kind: UserJob
metadata:
  name: late-build
spec:
  files:
    Main.java: |
      import org.apache.spark.sql.*;

      public class Main {
          public static void main(String[] args) throws Exception {
              SparkSession spark = SparkSession.builder().getOrCreate();
              spark.range(3).createOrReplaceTempView("input");
              Dataset<Row> first = spark.sql("SELECT * FROM input");
              spark.range(50).createOrReplaceTempView("input");

              spark.range(3).write().mode("overwrite").parquet(args[0]);
              Dataset<Row> before = spark.read().parquet(args[0]);
              spark.range(3, 5).write().mode("append").parquet(args[0]);

              boolean exists = true;
              try { spark.table("never_made"); } catch (Exception missing) { exists = false; }

              Dataset<Row> keyed = spark.range(0, 1, 1, 1).selectExpr("uuid() AS key");
              boolean sameKey = keyed.select("key").first().equals(keyed.where("true").first());

              String seen = java.util.List.of(first.count(), before.count(), exists, sameKey).toString();
              System.out.println(seen);
              if (!seen.equals("[3, 3, false, true]")) throw new AssertionError(seen);
          }
      }
  python: |
    import pathlib, pyspark, shutil, subprocess
    root = pathlib.Path("/tmp/uwfq-cases/late")
    shutil.rmtree(root, ignore_errors=True)
    spark_jars = next(p for p in pathlib.Path(pyspark.__file__).parents if (p / "jars").is_dir()) / "jars"
    names = ['Main.java']
    for jar, release in {'app': ''}.items():
        for name in names:
            (target := root / jar / name).parent.mkdir(parents=True, exist_ok=True)
            target.write_text(open(name).read().replace("@RELEASE@", release))
        java = [name for name in names if name.endswith(".java")]
        subprocess.run(["javac", "-proc:none", "-cp", f"{spark_jars}/*", "-d", ".", *java], cwd=root / jar, check=True)
        subprocess.run(["jar", "cf", f"../{jar}.jar", "."], cwd=root / jar, check=True)
  activeDeadlineSeconds: 600
---
apiVersion: uwfq.io/v1alpha1
kind: UserJob
metadata:
  name: late-run
spec:
  dependsOn:
  - late-build
  jar:
    uri: /tmp/uwfq-cases/late/app.jar
    mainClass: Main
  args:
  - /tmp/uwfq-cases/late/t
  activeDeadlineSeconds: 600

# Right: delta-run prints 2 and succeeds, as under spark-submit.
apiVersion: uwfq.io/v1alpha1
kind: UserJob
metadata:
  name: delta-build
spec:
  files:
    Main.java: |
      import org.apache.spark.sql.*;

      public class Main {
          public static void main(String[] args) throws Exception {
              SparkSession spark = SparkSession.builder().getOrCreate();
              spark.range(0, 3, 1, 1).write().format("delta").mode("overwrite").save(args[0]);
              io.delta.tables.DeltaTable.forPath(spark, args[0]).delete("id = 0");
              long left = spark.read().format("delta").load(args[0]).count();
              System.out.println(left);
              if (left != 2) throw new AssertionError(left);
          }
      }
  python: |
    import pathlib, pyspark, shutil, subprocess
    root = pathlib.Path("/tmp/uwfq-cases/delta")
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
  name: delta-run
spec:
  dependsOn:
  - delta-build
  jar:
    uri: /tmp/uwfq-cases/delta/app.jar
    mainClass: Main
  args:
  - /tmp/uwfq-cases/delta/t
  activeDeadlineSeconds: 600

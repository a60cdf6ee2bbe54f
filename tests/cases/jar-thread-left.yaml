# Right: pool-run succeeds, as under spark-submit with this setting.
apiVersion: uwfq.io/v1alpha1
kind: UserJob
metadata:
  name: pool-build
spec:
  files:
    Main.java: |
      import org.apache.spark.sql.*;

      public class Main {
          public static void main(String[] args) throws Exception {
              SparkSession spark = SparkSession.builder().getOrCreate();
              var pool = java.util.concurrent.Executors.newFixedThreadPool(1);
              System.out.println(pool.submit(() -> spark.range(5).count()).get() + " rows; main returns");
              spark.stop();
          }
      }
  python: |
    import pathlib, pyspark, shutil, subprocess
    root = pathlib.Path("/tmp/uwfq-cases/pool")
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
  name: pool-run
spec:
  dependsOn:
  - pool-build
  jar:
    uri: /tmp/uwfq-cases/pool/app.jar
    mainClass: Main
  sparkConf:
    spark.submit.callSystemExitOnMainExit: 'true'
  activeDeadlineSeconds: 120

# Right: opts-run prints east and succeeds, as under spark-submit: the JVM is the job's own.
apiVersion: uwfq.io/v1alpha1
kind: UserJob
metadata:
  name: opts-build
spec:
  files:
    Main.java: |
      import org.apache.spark.sql.*;

      public class Main {
          public static void main(String[] args) throws Exception {
              SparkSession spark = SparkSession.builder().getOrCreate();
              String region = System.getProperty("shop.region", "the default");
              System.out.println(region);
              if (!region.equals("east")) throw new AssertionError(region);
          }
      }
  python: |
    import pathlib, pyspark, shutil, subprocess
    root = pathlib.Path("/tmp/uwfq-cases/opts")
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
  name: opts-run
spec:
  dependsOn:
  - opts-build
  jar:
    uri: /tmp/uwfq-cases/opts/app.jar
    mainClass: Main
  sparkConf:
    spark.driver.extraJavaOptions: -Dshop.region=east
  activeDeadlineSeconds: 600

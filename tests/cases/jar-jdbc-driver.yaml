# Right: all succeed, and each job reads through the JDBC driver in its own jar (1, then 2).
apiVersion: uwfq.io/v1alpha1
kind: UserJob
metadata:
  name: jdbc-build
spec:
  files:
    Vendor.java: |
      import java.sql.*;
      import java.util.Properties;

      /** A vendor's driver. Its database, kept by Spark's own Derby, says which release made it. */
      public class Vendor implements Driver {
          static { try { DriverManager.registerDriver(new Vendor()); } catch (SQLException e) { throw new RuntimeException(e); } }
          public boolean acceptsURL(String url) { return url.startsWith("jdbc:shop:"); }
          public Connection connect(String url, Properties p) throws SQLException {
              if (!acceptsURL(url)) return null;
              Connection c = new org.apache.derby.jdbc.EmbeddedDriver().connect("jdbc:derby:memory:shop@RELEASE@;create=true", new Properties());
              try { c.createStatement().execute("CREATE VIEW about(made_by) AS VALUES @RELEASE@"); } catch (SQLException exists) { }
              return c;
          }
          public DriverPropertyInfo[] getPropertyInfo(String url, Properties p) { return new DriverPropertyInfo[0]; }
          public int getMajorVersion() { return @RELEASE@; }
          public int getMinorVersion() { return 0; }
          public boolean jdbcCompliant() { return false; }
          public java.util.logging.Logger getParentLogger() { return null; }
      }
    META-INF/services/java.sql.Driver: |
      Vendor
    Main.java: |
      import org.apache.spark.sql.*;

      public class Main {
          public static void main(String[] args) throws Exception {
              SparkSession spark = SparkSession.builder().getOrCreate();
              DataFrameReader reader = spark.read().format("jdbc").option("url", "jdbc:shop:x").option("dbtable", "about");
              if (args.length > 0) reader.option("driver", args[0]);
              int release = reader.load().first().getInt(0);
              System.out.println("read by release " + release);
              if (release != @RELEASE@) throw new AssertionError("read by release " + release);
          }
      }
  python: |
    import pathlib, pyspark, shutil, subprocess
    root = pathlib.Path("/tmp/uwfq-cases/jdbc")
    shutil.rmtree(root, ignore_errors=True)
    spark_jars = next(p for p in pathlib.Path(pyspark.__file__).parents if (p / "jars").is_dir()) / "jars"
    names = ['Vendor.java', 'META-INF/services/java.sql.Driver', 'Main.java']
    for jar, release in {'one': '1', 'two': '2'}.items():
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
  name: jdbc-release-1
spec:
  dependsOn:
  - jdbc-build
  jar:
    uri: /tmp/uwfq-cases/jdbc/one.jar
    mainClass: Main
  args:
  - Vendor
  activeDeadlineSeconds: 600
---
apiVersion: uwfq.io/v1alpha1
kind: UserJob
metadata:
  name: jdbc-release-2
spec:
  dependsOn:
  - jdbc-release-1
  jar:
    uri: /tmp/uwfq-cases/jdbc/two.jar
    mainClass: Main
  args:
  - Vendor
  activeDeadlineSeconds: 600

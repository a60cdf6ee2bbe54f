# Right: both succeed.
apiVersion: uwfq.io/v1alpha1
kind: UserJob
metadata:
  name: udf-before-file
spec:
  python: |
    import tempfile
    from pathlib import Path
    from pyspark import SparkFiles

    spark.udf.register("greeting", lambda: Path(SparkFiles.get("greeting.txt")).read_text())
    (path := Path(tempfile.mkdtemp(), "greeting.txt")).write_text("hello")
    spark.sparkContext.addFile(str(path))
    assert spark.sql("SELECT greeting()").first()[0] == "hello"
---
apiVersion: uwfq.io/v1alpha1
kind: UserJob
metadata:
  name: file-in-working-folder
spec:
  python: |
    assert open("settings.json").read() == "{}"
  files:
    settings.json: '{}'

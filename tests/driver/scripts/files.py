"""Files, folders and archives that a script adds, as it and its tasks see them."""

import os
import shutil
import subprocess
import tempfile
from pathlib import Path

from pyspark import SparkFiles
from pyspark.sql import SparkSession

spark = SparkSession.builder.getOrCreate()
sc = spark.sparkContext
scratch = tempfile.TemporaryDirectory()
source = Path(scratch.name)


def look(_):
    import zipped

    root = Path(SparkFiles.getRootDirectory())
    return [
        subprocess.check_output([SparkFiles.get("greet.sh")], text=True),
        (root / "a b.txt").read_text(),
        Path(SparkFiles.get("model/inner.txt")).read_text(),
        zipped.WORD,
        os.access(root / "a b.txt", os.X_OK),
    ]


# Before there is any file.
spark.udf.register("early", lambda: Path(SparkFiles.get("a b.txt")).read_text())

(source / "greet.sh").write_text("#!/bin/sh\nprintf hello\n")
(source / "a b.txt").write_text("spaced")
(source / "packed").mkdir()
(source / "packed/inner.txt").write_text("inner")
(source / "packed/zipped.py").write_text("WORD = 'zipped'")
sc.addFile(str(source / "greet.sh"))
sc.addFile((source / "a b.txt").as_uri())
sc.addArchive(shutil.make_archive(str(source / "model"), "gztar", source / "packed") + "#model")
sc.addPyFile(shutil.make_archive(str(source / "library"), "zip", source / "packed"))

expected = ["hello", "spaced", "inner", "zipped", True]
assert look(0) == sc.parallelize([0], 1).map(look).first() == expected
spark.udf.register("look", lambda: str(look(0)))
assert spark.sql("SELECT early(), look()").first() == ("spaced", str(expected))
assert {"greet.sh", "library.zip"} < {os.path.basename(uri) for uri in sc.listFiles}
assert len(sc.listArchives) == 1
for bad in (source / "packed", source / "missing"):
    try:
        sc.addFile(str(bad))
    except Exception as error:
        assert bad.name in str(error)
    else:
        raise AssertionError(f"{bad} was added")

"""`python -m tests.rig.class_archive` saves the classes that a driver loads, parsed and verified.

A JVM that maps this archive starts in 60% of the time, and the tests start about twenty. One whose
class path differs, as with another Spark, goes on without it.
"""

import sys
from pathlib import Path
from shlex import quote

from uwfq.driver.embedded import EmbeddedDriver

ARCHIVE = Path(sys.prefix, "spark-classes.jsa")
OPTION = f"-XX:SharedArchiveFile={quote(str(ARCHIVE))} -Xlog:cds*=off" if ARCHIVE.exists() else ""

if __name__ == "__main__":
    partial = ARCHIVE.with_suffix(".partial")
    options = f"-XX:TieredStopAtLevel=1 -XX:ArchiveClassesAtExit={quote(str(partial))}"
    conf = {"spark.driver.extraJavaOptions": options}
    with EmbeddedDriver("local[2]", conf, connect_port=0):
        pass
    if partial.exists():
        partial.rename(ARCHIVE)

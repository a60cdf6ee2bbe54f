"""Spark's view of a job's working folder has the same names in every run."""

import pytest

from tests.driver.client import Client
from tests.rig.spark import QUICK_JVM
from uwfq.driver.embedded import EmbeddedDriver

pytestmark = [pytest.mark.soak, pytest.mark.timeout(400)]

STREAM = """
    import os, pathlib, sys
    at = os.path.abspath if sys.argv[1] == "absolute" else str
    pathlib.Path(f"{sys.argv[1]}/in").mkdir(parents=True, exist_ok=True)
    pathlib.Path(f"{sys.argv[1]}/in/{sys.argv[2]}.json").write_text('{"id": 1}')
    rows = spark.readStream.schema("id long").json(at(f"{sys.argv[1]}/in/*.json"))
    writer = rows.writeStream.option("checkpointLocation", at(f"{sys.argv[1]}/checkpoint"))
    writer.trigger(availableNow=True).start(at(f"{sys.argv[1]}/out")).awaitTermination()
    print(spark.read.parquet(at(f"{sys.argv[1]}/out")).count())
"""


@pytest.fixture(scope="module")
def home(tmp_path_factory):
    return tmp_path_factory.mktemp("home")


@pytest.fixture(scope="module")
def client(home):
    with pytest.MonkeyPatch.context() as patch:
        patch.chdir(home)
        with EmbeddedDriver("local[2]", QUICK_JVM) as driver:
            yield Client(driver)


@pytest.mark.parametrize("paths", ["relative", "absolute"])
def test_a_stream_goes_on_from_run_to_run_with_a_data_file_or_without(client, paths):
    runs = [{"a.txt": ""}, {"a.txt": "changed"}, {}, {"b.txt": ""}]
    counts = [
        client.printed(STREAM, args=[paths, str(number)], files=files)
        for number, files in enumerate(runs)
    ]
    assert counts == ["1", "2", "3", "4"]
    assert client.rows(f"SELECT count(*) FROM parquet.`{paths}/out`") == [["4"]]


def test_spark_and_the_script_see_each_others_files(client, home):
    (home / "data").mkdir()
    for name in ("top.csv", "data/theirs.csv"):
        (home / name).write_text("driver")
    script = """
        import os, pathlib
        def read(path):
            return sorted(row[0] for row in spark.sql(f"FROM csv.`{path}` SELECT *").collect())
        pathlib.Path("made.csv").write_text("script")
        print(read("*.csv"), read("data"), spark.sparkContext.textFile("own.csv").collect())
        for _ in range(2):
            spark.range(1).write.mode("overwrite").csv("table")
        print("_SUCCESS" in os.listdir("table"))
    """
    printed = client.printed(script, files={"own.csv": "job", "data/mine.csv": "job"})
    assert printed == "['driver', 'job', 'script'] ['driver', 'job'] ['job']\nTrue"
    assert {"table", "made.csv"} < {path.name for path in home.iterdir()}
    assert not list(home.glob("own.csv")) + list(home.glob("data/mine.csv"))

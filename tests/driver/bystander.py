"""Another user's job, which runs beside whatever a test does and must not notice."""

from contextlib import contextmanager

from tests.driver.client import Client, python

_BYSTANDER = """
    import gc, os, sys, time
    spark.range(100).selectExpr("id * 2 AS n").cache().createTempView("kept")
    spark.conf.set("spark.sql.session.timeZone", "Asia/Tokyo")
    def check():
        row = spark.sql("SELECT sum(n), current_timezone() FROM kept").first()
        assert row == (9900, "Asia/Tokyo")
        assert spark.catalog.isCached("kept")
    check()
    print("running")
    while not os.path.exists(sys.argv[1]):
        spark.range(0, 1, 1, 1).where("reflect('java.lang.Thread', 'sleep', 500L) = ''").collect()
        gc.collect()  # or py4j keeps each query's plan on the heap that some tests measure
    check()
"""


@contextmanager
def bystanding(driver, directory):
    """It has a task running and a view cached throughout, and must then end well."""
    done = directory / "done"
    job = python(_BYSTANDER, user="bystander", args=[str(done)], scan_partitions=1)
    client = Client(driver)
    client.until(client.start(job), lambda state: state.log_tail)
    try:
        yield job
        client.lead()
        client.poll()
        assert client.states[job.id].outcome is None, client.states[job.id]
        done.touch()
        client.succeed(job)
    finally:
        client.lead()
        client.clean_up()

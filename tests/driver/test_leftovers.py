"""A job's listeners go with the job."""

from tests.driver.client import python
from tests.rig.waiting import wait_for

COUNT = """
    kinds = [each.getClass().getName() for each in spark._jsc.sc().listenerBus().listeners()]
    ours = "StreamingQueryListenerBus", "SQLAppStatusListener"
    print(sum(kind.endswith(ours) for kind in kinds))
"""
OWN = 1
"""The application's SQLAppStatusListener."""
ADDS = """
    import pyspark, time
    spark.streams.active
    spark.newSession().streams.active
    if pyspark.__version__ >= "4.3":
        spark.builder.create().range(1).count()
    print("added")
    time.sleep(600)
"""


def test_listeners_stay_while_their_job_runs_and_no_longer(client):
    def listeners():
        return int(client.printed(COUNT))

    jobs = python(ADDS), python(ADDS)
    client.start(*jobs)
    for job in jobs:
        client.until(job, lambda state: state.log_tail)
    wait_for(lambda: listeners() == OWN + 4, listeners)
    client.cancel(jobs[0])
    wait_for(lambda: listeners() == OWN + 2, listeners)
    client.cancel(jobs[1])
    wait_for(lambda: listeners() == OWN, listeners)

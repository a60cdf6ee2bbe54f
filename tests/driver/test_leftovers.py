"""A job's listeners go with the job."""

from tests.driver.client import python
from tests.rig.waiting import wait_for

LIST = """
    ours = "StreamingQueryListenerBus", "SQLAppStatusListener"
    for each in spark._jsc.sc().listenerBus().listeners():
        if each.getClass().getName().endswith(ours):
            print(each.hashCode())
"""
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
    # The application has one, and so has each session that another test has open on this driver.
    others = set(client.printed(LIST).split())

    def listeners():
        return len(set(client.printed(LIST).split()) - others)

    jobs = python(ADDS), python(ADDS)
    client.start(*jobs)
    for job in jobs:
        client.until(job, lambda state: state.log_tail)
    wait_for(lambda: listeners() == 4, listeners)
    client.cancel(jobs[0])
    wait_for(lambda: listeners() == 2, listeners)
    client.cancel(jobs[1])
    wait_for(lambda: listeners() == 0, listeners)

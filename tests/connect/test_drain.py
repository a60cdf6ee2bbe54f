"""A session's queries while the operator has the driver drain."""

import time
from concurrent.futures import ThreadPoolExecutor

import pytest

from tests.driver.client import python
from tests.rig.waiting import wait_for


def test_a_query_is_served_beside_the_last_job_and_after_it_waits_instead_of_failing(gate):
    retries = pytest.importorskip("pyspark.sql.connect.client.retries")
    if not hasattr(retries, "extract_retry_delay"):
        pytest.skip("clients heed a server's delay from Spark 4.1 on")
    spark, client, until = gate.connect(gate.grant()), gate.client, time.time() + 600
    delays = []

    class Impatient(retries.DefaultPolicy):
        def can_retry(self, error):
            delays.append(retries.extract_retry_delay(error))
            return super().can_retry(error)

    spark.client.set_retry_policies([Impatient(recognize_server_retry_delay=False)])
    job = python("import time; time.sleep(600)")
    client.start(job)
    client.send(drain_until=until)
    assert spark.range(0, 3, 1, 1).count() == 3
    client.send(cancel=[job.id], drain_until=until)
    wait_for(lambda: client.poll().drain.longest_seconds == 0, "the driver to take no more")
    with ThreadPoolExecutor() as threads:
        try:
            late = threads.submit(spark.range(0, 4, 1, 1).count)
            wait_for(lambda: delays, "a refusal")
        finally:
            client.send(drain_until=0)
        assert late.result(90) == 4
    assert delays[0] > 5000, "it is told to come back once another driver can have started"

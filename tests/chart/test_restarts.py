"""Evictions and requested restarts. tests/e2e shows that the pod then really drains."""

import time

import pytest

from tests.chart.workload import READY, template
from uwfq.kube.workload import pods


async def test_an_evicted_driver_has_the_time_to_drain_and_is_then_replaced(spark):
    before = await spark.start_on_a_node(driver={"drainSeconds": 900}, executors={})
    spark.evict()
    old = spark.get("pods")
    assert old["metadata"]["deletionGracePeriodSeconds"] > 900
    for pod in (old, pods.executor_template(old)):
        assert pod["spec"]["terminationGracePeriodSeconds"] > 900
        annotations = pod["metadata"]["annotations"]
        assert annotations["cluster-autoscaler.kubernetes.io/safe-to-evict"] == "true"
    for _ in range(2):
        state = await spark.reconcile(busy=True)
        assert (state.reason, state.accepting, state.url) == ("Draining", False, before.url)
        assert "evicted" in state.message and not state.gone and not state.overdue
    assert (await spark.reconcile()).reason == "Restarting"
    spark.end_the_pod()
    assert (await spark.reconcile()).reason == "Starting"


async def test_a_lower_limit_cuts_an_eviction_short(spark):
    await spark.start_on_a_node()
    spark.evict()
    await spark.reconcile(busy=True)
    spark.apply(driver={"drainSeconds": 0})
    assert (await spark.reconcile(busy=True)).overdue


async def test_each_new_value_of_the_annotation_restarts_the_driver_once(spark):
    await spark.start()
    for request in ("monday", "tuesday"):
        spark.annotate({"uwfq.io/restart": request})
        states = [await spark.reconcile(busy) for busy in (True, True, False, False)]
        assert [s.reason for s in states] == ["Draining", "Draining", "Restarting", "Starting"]
        limits = [state.drain_until - time.time() for state in states[:3]]
        assert limits == pytest.approx([600, 600, 0], abs=30) and not states[3].drain_until
        assert all(state.replacing for state in states)
        spark.report(READY)
        spark.restart_operator()
        assert (await spark.reconcile()).reason == "Ready"
    spark.annotate({"uwfq.io/restart": None})
    assert (await spark.reconcile()).reason == "Ready"


async def test_a_driver_that_is_evicted_under_a_bad_spec_comes_back_as_it_was(spark):
    await spark.start_on_a_node(image="good")
    spark.apply(image="other", driver=template(nodeSelectr={}))
    spark.evict()
    spark.restart_operator()  # it was on the same node
    await spark.reconcile()
    spark.end_the_pod()
    for _ in range(2):
        assert (await spark.reconcile()).reason == "Starting"
    assert spark.get("pods")["spec"]["containers"][0]["image"] == "good"
    spark.report(READY)
    state = await spark.reconcile()
    assert (state.reason, state.accepting) == ("InvalidPodTemplate", True)

"""Whose tokens the driver is given, and what their UserSessions say."""

import signal

import pytest

from tests.chart.test_health import FAILED, HEALTHY, WAITING, health
from tests.cli.commands import UWFQ, call
from uwfq.api.protocol import token_hash


def plugin(sessions, *words, **options):
    platform = sessions.platform
    flags = "--kubeconfig", platform.api.kubeconfig, "-n", platform.namespace
    return call([UWFQ, *words, *flags], **options).stdout


def test_a_token_is_live_from_ready_until_it_is_replaced_or_deleted(sessions):
    api, driver = sessions.platform.api, sessions.driver
    sessions.create("life", user="ana", sparkConf={"spark.sql.ansi.enabled": False})
    status = sessions.wait("life")
    first = driver.takes("life")
    assert (first.user, first.spark_conf) == ("ana", {"spark.sql.ansi.enabled": "false"})
    assert status["endpoint"] == f"127.0.0.1:{driver.gateway.server_address[1]}"
    assert health(sessions.get("life")) == HEALTHY

    api.request("PATCH", sessions.path("life"), {"spec": {"tokenHash": token_hash("new")}})
    sessions.wait("life")
    assert not driver.takes("life") and driver.takes("new").id != first.id
    api.request("DELETE", sessions.path("life"))
    sessions.platform.until(lambda: not driver.takes("new"), "the revocation")


def test_refusals_say_why_and_give_no_grant(sessions):
    platform, driver = sessions.platform, sessions.driver
    sessions.create("older", user="thief")
    sessions.create("owner", user="ana")
    sessions.wait("owner")
    sessions.create("huge", sparkConf={"key": "x" * 9000})
    sessions.create("lost", sharedSpark={"name": "absent"})
    stolen = {"spec": {"tokenHash": token_hash("owner")}}
    platform.api.request("PATCH", sessions.path("older"), stolen)
    sessions.wait("older", "TokenInUse")
    sessions.wait("huge", "InvalidSpec")
    sessions.wait("lost", "SharedSparkNotFound")
    assert (driver.takes("owner").user, driver.takes("huge")) == ("ana", None)
    assert (health(sessions.get("older")), health(sessions.get("lost"))) == (FAILED, WAITING)
    platform.api.request("DELETE", sessions.path("older"))

    for field, reason in (
        ("allowedNamespaces", "NamespaceNotAllowed"),
        ("connect", "ConnectUnavailable"),
    ):
        platform.configure(**{field: None})
        sessions.wait("owner", reason)
        platform.until(lambda: not driver.grants, "the revocation")
        platform.configure(**{field: {}})
        sessions.wait("owner")


def test_a_query_is_seen_and_stopped_across_a_failover_that_revokes_nothing(sessions):
    platform, driver = sessions.platform, sessions.driver
    sessions.create("busy", user="bo")
    sessions.wait("busy")
    version = sessions.get("busy")["metadata"]["resourceVersion"]
    for _ in range(20):
        driver.query("busy", outcome="Succeeded", slot_seconds=0.5)
    platform.until(lambda: not driver.ledger.changes(0).attempts, "the queries to be counted")
    assert sessions.get("busy")["metadata"]["resourceVersion"] == version
    long = driver.query("busy", running_tasks=4, slot_seconds=2)
    sessions.wait("busy", queries=21, slotSeconds=12)

    platform.operator.stop(signal.SIGKILL)
    driver.accesses.clear()
    driver.query("busy", outcome="Succeeded", slot_seconds=1)
    platform.start_operator()
    assert f"{long}   busy" in plugin(sessions, "queries")
    plugin(sessions, "queries", "--stop", "other", status=2)
    plugin(sessions, "queries", "--stop", long)
    sessions.wait("busy", queries=22, slotSeconds=13, running=None)
    assert driver.accesses and all(token_hash("busy") in each for each in driver.accesses)
    assert (
        "bo     Ready   22"
        in platform.api.kubectl("-n", platform.namespace, "get", "usersessions", "busy").stdout
    )


@pytest.mark.soak
def test_a_deleted_shared_spark_revokes_its_tokens(sessions):
    platform = sessions.platform
    sessions.create("last")
    sessions.wait("last")
    platform.api.request("DELETE", platform.spark_path)
    sessions.wait("last", "SharedSparkNotFound")
    platform.until(lambda: not sessions.driver.grants, "the revocation")
    platform.create_spark()
    sessions.wait("last")

"""Spark Connect in the chart and in the driver's pod."""

import pytest

from tests.chart.test_render import only
from tests.chart.workload import READY
from tests.rig import helm
from uwfq.api.protocol import CONNECT_PORT
from uwfq.api.sharedspark import SharedSpark
from uwfq.cli.driver import driver as driver_command
from uwfq.kube.workload import objects


def exposed(spark):
    """The driver's options for the gateway, and whether its Service has the port."""
    arguments = spark.get("pods")["spec"]["containers"][0]["args"]
    ports = {port["port"] for port in spark.get("services")["spec"]["ports"]}
    return [each for each in arguments if each.startswith("--connect")], CONNECT_PORT in ports


async def test_the_gateway_is_off_until_it_is_asked_for_and_has_its_certificate(spark):
    await spark.start()
    assert exposed(spark) == ([], False)
    spark.apply(connect={"tlsSecretName": spark.name})
    state = await spark.reconcile()
    assert state.accepting and f"Secret {spark.name}, which does not exist" in state.message

    secret = {"metadata": {"name": spark.name}, "stringData": {"tls.crt": "a", "tls.key": "b"}}
    spark.server.request("POST", spark.collection("secrets"), secret)
    reasons = [(await spark.reconcile()).reason for _ in range(3)]
    assert reasons == ["Draining", "Restarting", "Starting"]
    spark.report(READY)
    options, served = exposed(spark)
    assert served and options[0] == f"--connect-port={CONNECT_PORT}"
    known = {name for parameter in driver_command.params for name in parameter.opts}
    assert len(options) == 3 and {option.partition("=")[0] for option in options} <= known
    mounts = spark.get("pods")["spec"]["containers"][0]["volumeMounts"]
    (folder,) = (mount["mountPath"] for mount in mounts if mount["name"] == "uwfq-connect")
    assert all(f"={folder}/" in option for option in options[1:])


@pytest.mark.parametrize("name", ["default", "7." + "x" * 40])
def test_the_chart_opens_the_gateway_to_those_that_it_is_told(name):
    peers = [{"podSelector": {"matchLabels": {"app": "notebook"}}}]
    rendered = helm.render(
        {
            "sharedSpark": {"name": name, "spec": {"connect": {}}},
            "rbac": {"connectUsers": [{"kind": "Group", "name": "analysts"}]},
            "networkPolicy": {"connectFrom": peers},
        }
    )
    spark = SharedSpark.model_validate(only(rendered, "SharedSpark"))
    pod = objects.driver_name(spark)
    assert objects.connect_endpoint(spark) == f"{pod}.uwfq-spark.svc:{CONNECT_PORT}"
    role = next(each for each in rendered if each["metadata"]["name"] == "uwfq-connect")
    assert role["rules"][0]["resourceNames"] == [pod]
    rule = {"from": peers, "ports": [{"protocol": "TCP", "port": CONNECT_PORT}]}
    assert rule in only(rendered, "NetworkPolicy")["spec"]["ingress"]

"""The chart's monitoring objects, as real Helm renders them."""

import json
import re

import pytest
import yaml

from tests.metrics.prometheus import ALERTS, DASHBOARD, promtool
from tests.rig.binaries import REPO
from tests.rig.helm import NAMESPACE, render

KINDS = {"serviceMonitor": "ServiceMonitor", "alerts": "PrometheusRule", "dashboard": "ConfigMap"}


def identities(objects):
    return {(o["kind"], o["metadata"].get("namespace"), o["metadata"]["name"]): o for o in objects}


@pytest.fixture(scope="module")
def default():
    return identities(render())


def added(default, **metrics):
    """What these values add to the default installation, by kind."""
    objects = identities(render({"metrics": metrics}))
    return {key[0]: body for key, body in objects.items() if key not in default}


@pytest.mark.parametrize("switch", KINDS)
def test_each_switch_adds_its_own_object(default, switch):
    objects = added(default, **{switch: {"enabled": True, "labels": {"release": "true"}}})
    assert list(objects) == [KINDS[switch]]
    (body,) = objects.values()
    assert body["metadata"]["labels"]["release"] == "true"
    if switch == "alerts":
        assert body["spec"] == yaml.safe_load(ALERTS.read_text())
    if switch == "dashboard":
        assert body["metadata"]["labels"]["grafana_dashboard"] == "1"
        assert json.loads(body["data"]["uwfq.json"]) == json.loads(DASHBOARD.read_text())


def test_monitor_and_alerts_point_at_the_operators_service(default, tmp_path):
    monitor = {"enabled": True, "interval": "15s"}
    objects = added(default, serviceMonitor=monitor, alerts={"enabled": True})
    spec = objects["ServiceMonitor"]["spec"]
    (service,) = [
        body
        for (kind, namespace, _), body in default.items()
        if (kind, namespace) == ("Service", NAMESPACE)
        and spec["selector"]["matchLabels"].items() <= body["metadata"]["labels"].items()
    ]
    port = service["spec"]["ports"][0]["name"]
    assert spec["endpoints"] == [{"port": port, "path": "/metrics", "interval": "15s"}]

    rules = objects["PrometheusRule"]["spec"]
    expressions = " ".join(rule["expr"] for rule in rules["groups"][0]["rules"])
    scope = f'{{job="{service["metadata"]["name"]}",namespace="{NAMESPACE}"}}'
    assert set(re.findall(r"uwfq_\w+(\{.*?\})?", expressions)) == {scope}
    (tmp_path / "rules.yaml").write_text(yaml.safe_dump(rules))
    promtool("check", "rules", tmp_path / "rules.yaml")


def test_the_manuals_values_turn_everything_on(default):
    manual = (REPO / "docs" / "monitoring.md").read_text()
    (values,) = re.findall(r"```yaml\n(.*?)```", manual, re.DOTALL)
    assert added(default, **yaml.safe_load(values)["metrics"]).keys() == set(KINDS.values())


def test_every_panel_follows_the_datasource_variable():
    dashboard = json.loads(DASHBOARD.read_text())
    variables = {v["name"]: v["type"] for v in dashboard["templating"]["list"]}
    assert variables == {"datasource": "datasource", "shared_spark": "query", "user": "query"}
    sources = {p["datasource"]["uid"] for p in dashboard["panels"] if p["type"] != "row"}
    assert sources == {"${datasource}"}

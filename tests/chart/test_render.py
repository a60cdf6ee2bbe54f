"""What the chart's values do."""

import json

import pytest
import yaml

from tests.rig import helm
from tests.rig.binaries import REPO
from tests.rig.helm import CHART, NAMESPACE, RELEASE
from uwfq import __version__
from uwfq.api.protocol import DRIVER_PORT
from uwfq.api.sharedspark import SharedSpark
from uwfq.cli.operator import operator as operator_command
from uwfq.kube.workload import objects, pods


@pytest.fixture(scope="module")
def rendered():
    return helm.render({"image": {"pullSecrets": ["pull"]}, "watchNamespaces": ["a", "123"]})


def only(documents, kind):
    (found,) = [document for document in documents if document["kind"] == kind]
    return found


def test_the_chart_passes_lint_and_has_the_packages_version():
    helm.helm("lint", "--strict", CHART)
    assert yaml.safe_load((CHART / "Chart.yaml").read_text())["appVersion"] == __version__


def test_every_value_has_a_description_and_a_default():
    def check(schema, values):
        fields = {key: each for key, each in schema["properties"].items() if key != "global"}
        assert fields.keys() == values.keys()
        for key, field in fields.items():
            assert field["description"].endswith(".")
            if "properties" in field:
                check(field, values[key])

    schema = json.loads((CHART / "values.schema.json").read_text())
    check(schema, yaml.safe_load((CHART / "values.yaml").read_text()))


@pytest.mark.parametrize(
    ("values", "complaint"),
    [
        ({"operator": {"replica": 3}}, "replica"),
        ({"sharedSpark": {"namespace": NAMESPACE}}, "is the operator's namespace"),
        ({"image": {"digest": "latest"}}, "digest"),
        ({"sparkNamespaces": ["*"], "watchNamespaces": ["a"]}, "name the namespaces"),
    ],
)
def test_bad_values_are_refused(values, complaint):
    done = helm.helm("template", RELEASE, CHART, values=values, check=False)
    assert done.returncode and complaint in done.stderr


def test_the_operator_understands_its_arguments(rendered):
    (container,) = only(rendered, "Deployment")["spec"]["template"]["spec"]["containers"]
    name, *arguments = container["args"]
    parsed = operator_command.make_context(name, arguments).params
    assert parsed["namespaces"] == ("a", "123", "uwfq-spark")


def test_a_digest_and_the_operators_extra_environment_and_volumes():
    digest = "sha256:" + "ab" * 32
    extra = {
        "extraEnv": [{"name": "NO_PROXY", "value": "10.0.0.0/8"}],
        "extraEnvFrom": [{"secretRef": {"name": "proxy"}}],
        "extraVolumes": [{"name": "ca", "configMap": {"name": "ca"}}],
        "extraVolumeMounts": [{"name": "ca", "mountPath": "/etc/ca"}],
    }
    rendered = helm.render({"image": {"digest": digest}, "operator": extra})
    pod = only(rendered, "Deployment")["spec"]["template"]["spec"]
    (container,) = pod["containers"]
    assert container["image"] == f"uwfq:{__version__}@{digest}"
    assert f"--image={container['image']}" in container["args"]
    assert only(rendered, "Pod")["spec"]["containers"][0]["image"] == container["image"]
    added = container["env"][1:], container["envFrom"], pod["volumes"][1:]
    assert [*added, container["volumeMounts"][1:]] == list(extra.values())


def test_the_crds_are_the_generated_ones(rendered):
    crds = [each for each in rendered if each["kind"] == "CustomResourceDefinition"]
    generated = [
        yaml.safe_load(file.read_text()) for file in sorted((REPO / "crds").glob("*.yaml"))
    ]
    assert [crd["spec"] for crd in crds] == [crd["spec"] for crd in generated]


def test_pods_pass_restricted_pod_security(rendered, installed):
    namespace = installed.namespace("restricted")
    label = {"pod-security.kubernetes.io/enforce": "restricted"}
    installed.request("PATCH", f"/api/v1/namespaces/{namespace}", {"metadata": {"labels": label}})
    for pod in (only(rendered, "Deployment")["spec"]["template"], only(rendered, "Pod")):
        account = {"metadata": {"name": pod["spec"]["serviceAccountName"]}}
        installed.request("POST", f"/api/v1/namespaces/{namespace}/serviceaccounts", account)
        made = installed.request(
            "POST", f"/api/v1/namespaces/{namespace}/pods", account | {"spec": pod["spec"]}
        )
        assert made["spec"]["imagePullSecrets"] == [{"name": "pull"}]


def test_the_network_policy_fits_the_pods_that_the_operator_makes(rendered):
    driver = pods.driver_pod(
        SharedSpark.model_validate(only(rendered, "SharedSpark")), "uwfq", None
    )
    executor = pods.executor_template(driver)
    operator = only(rendered, "Deployment")["spec"]["template"]
    policy = only(rendered, "NetworkPolicy")["spec"]

    *restricted, public = policy["ingress"]
    assert public == {"ports": [{"protocol": "TCP", "port": objects.PORTS["outputs"]}]}

    def selects(selector, pod):
        return selector["matchLabels"].items() <= pod["metadata"]["labels"].items()

    def open_to(pod):
        rules = [rule for rule in restricted if selects(rule["from"][0]["podSelector"], pod)]
        return {port["port"] for rule in rules for port in rule["ports"]}

    assert selects(policy["podSelector"], driver) and not selects(policy["podSelector"], executor)
    assert open_to(operator) == {DRIVER_PORT}
    assert open_to(executor) == {objects.RPC_PORT, objects.BLOCK_MANAGER_PORT, DRIVER_PORT}
    assert executor["spec"]["imagePullSecrets"] == [{"name": "pull"}]


@pytest.mark.parametrize(
    ("file", "values_of"),
    [
        ("flux/platform.yaml", lambda spec: spec["values"]),
        ("argocd/platform.yaml", lambda spec: spec["source"]["helm"]["valuesObject"]),
    ],
)
def test_the_gitops_examples_values_render(file, values_of):
    *_, release = yaml.safe_load_all((REPO / "gitops" / file).read_text())
    pod = only(helm.render(values_of(release["spec"])), "Deployment")["spec"]["template"]
    assert pod["spec"]["containers"][0]["image"] == f"registry.example.com/uwfq:{__version__}"


def test_two_releases_for_different_namespaces_share_no_object():
    def names(release):
        values = {
            "crds": {"install": release == "uwfq"},
            "watchNamespaces": [f"{release}-jobs"],
            "sharedSpark": {"namespace": f"{release}-spark"},
        }
        text = helm.helm("template", release, helm.CHART, values=values).stdout
        return {
            (each["kind"], each["metadata"].get("namespace"), each["metadata"]["name"])
            for each in yaml.safe_load_all(text)
            if each
        }

    first, second = names("uwfq"), names("second")
    assert second and not first & second

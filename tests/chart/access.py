"""Granting rights, and asking the API server who has them."""

RBAC = "rbac.authorization.k8s.io"


def bind(server, namespace, role, user, kind="ClusterRole"):
    binding = {
        "metadata": {"generateName": "test-"},
        "roleRef": {"apiGroup": RBAC, "kind": kind, "name": role},
        "subjects": [{"kind": "User", "name": user}],
    }
    server.request("POST", f"/apis/{RBAC}/v1/namespaces/{namespace}/rolebindings", binding)


def may(server, user, verb, resource, namespace="", *, name="", groups=()):
    """`resource` is written as kubectl does: `userjobs.uwfq.io/status`."""
    resource, _, subresource = resource.partition("/")
    resource, _, group = resource.partition(".")
    what = {"verb": verb, "group": group, "resource": resource, "subresource": subresource}
    what |= {"namespace": namespace, "name": name}
    review = {"spec": {"user": user, "groups": groups, "resourceAttributes": what}}
    reply = server.request("POST", "/apis/authorization.k8s.io/v1/subjectaccessreviews", review)
    return reply["status"]["allowed"]

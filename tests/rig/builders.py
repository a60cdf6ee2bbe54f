"""Small builders, so that a case is a few lines. Keywords are spec fields, in camelCase."""

from uwfq.api.base import API_VERSION


def manifest(kind, name, namespace, spec):
    metadata = {"name": name} | ({"namespace": namespace} if namespace else {})
    return {"apiVersion": API_VERSION, "kind": kind, "metadata": metadata, "spec": spec}


def user_job(name, namespace=None, **spec):
    """A UserJob as a dict. With neither sql nor python it runs `SELECT 1`."""
    code = {} if "python" in spec else {"sql": "SELECT 1"}
    return manifest("UserJob", name, namespace, code | spec)


def shared_spark(name="default", namespace=None, **spec):
    return manifest("SharedSpark", name, namespace, spec)

"""Deletes the executor pods of an earlier driver process, before a new one starts.

The driver pod owns its executors, but it outlives a restart of its container, so nothing else would
remove them. At this moment every pod that the selector matches is an old one; later, only comparing
the clocks of two machines could tell old from new.
"""

import os
import ssl
import sys
from pathlib import Path
from urllib.parse import urlencode
from urllib.request import HTTPSHandler, ProxyHandler, Request, build_opener

ACCOUNT = Path("/var/run/secrets/kubernetes.io/serviceaccount")


def remove(selector: str) -> None:
    host, port = os.environ["KUBERNETES_SERVICE_HOST"], os.environ["KUBERNETES_SERVICE_PORT"]
    server = f"[{host}]:{port}" if ":" in host else f"{host}:{port}"
    namespace = (ACCOUNT / "namespace").read_text()
    query = urlencode({"labelSelector": selector})
    request = Request(
        f"https://{server}/api/v1/namespaces/{namespace}/pods?{query}",
        method="DELETE",
        headers={"Authorization": f"Bearer {(ACCOUNT / 'token').read_text()}"},
    )
    tls = HTTPSHandler(context=ssl.create_default_context(cafile=ACCOUNT / "ca.crt"))
    build_opener(ProxyHandler({}), tls).open(request, timeout=60).close()


if __name__ == "__main__":
    try:
        remove(sys.argv[1])
    except OSError as error:
        sys.exit(f"The driver cannot manage executor pods through the Kubernetes API: {error}")

"""Who a kubeconfig says we are, read anew whenever the credentials have run out."""

import base64
import math
import os
import time
from pathlib import Path
from typing import Any
from urllib.parse import quote

import yaml
from kubernetes.aio import client, config
from kubernetes.aio.config.kube_config import FileOrData, KubeConfigLoader, KubeConfigMerger

from uwfq.api.base import parse_time
from uwfq.api.errors import InputError
from uwfq.kube import proxies
from uwfq.kube.helper import run_helper

UNUSABLE = (config.ConfigException, OSError, ValueError)
"""What loading a kubeconfig may raise, besides InputError."""
_TOKEN_FILE_SECONDS = 60
_CLUSTER_INFO = ("server", "tls-server-name", "insecure-skip-tls-verify", "proxy-url")


class Login:
    """One context of some kubeconfig files. `overrides` are fields of its user, such as `as`."""

    def __init__(self, files: str, context: str | None = None, **overrides: object) -> None:
        self.expires = math.inf
        self.headers: list[tuple[str, str]] = []
        """For impersonation."""
        self._files, self._context, self._overrides = files, context, overrides

    async def load(self) -> Any:
        """The `kubernetes` package's Configuration, with fresh credentials."""
        try:
            merged = KubeConfigMerger(self._files).config
        except (yaml.YAMLError, TypeError, KeyError):
            # The parser's message may quote a line with a token in it.
            raise InputError(f"{self._files}: not a kubeconfig") from None
        if merged is None:
            raise config.ConfigException(f"{self._files} does not exist")
        self._context = self._context or merged["current-context"]
        names = merged["contexts"].get_with_name(self._context)["context"]
        cluster = merged["clusters"].get_with_name(names["cluster"])["cluster"].value
        entry = merged["users"].get_with_name(names.safe_get("user"), safe=True)
        user = (entry.safe_get("user") if entry else None) or {}
        helper = user.pop("exec", None)
        configuration = client.Configuration()
        loader = KubeConfigLoader(merged, self._context, config_base_path=None)
        await loader.load_and_set(configuration)
        configuration.proxy = cluster.get("proxy-url") or proxies.from_environment(
            configuration.host
        )
        self.headers = impersonation(user | self._overrides)
        self.expires = time.time() + _TOKEN_FILE_SECONDS if "tokenFile" in user else math.inf
        if helper:
            folder = os.path.abspath(os.path.dirname(entry.path))  # noqa: ASYNC240
            status = await run_helper(helper, _cluster_info(cluster, configuration), folder)
            self._use(status, configuration)
        return configuration

    def _use(self, status: dict[str, Any], configuration: Any) -> None:
        if token := status.get("token"):
            configuration.api_key["BearerToken"] = f"Bearer {token}"
        if status.get("clientCertificateData"):
            configuration.cert_file, configuration.key_file = (
                FileOrData(status, None, key, base64_file_content=False).as_file()
                for key in ("clientCertificateData", "clientKeyData")
            )
        expiry = status.get("expirationTimestamp")
        self.expires = parse_time(expiry) if expiry else math.inf


def in_cluster() -> Any:
    """The Configuration of the pod's service account, whose token it keeps fresh."""
    configuration = client.Configuration()
    config.load_incluster_config(configuration)
    return configuration


def impersonation(user: dict[str, Any]) -> list[tuple[str, str]]:
    """The headers for a kubeconfig user's `as`, `as-uid`, `as-groups` and `as-user-extra`."""
    headers = [("Impersonate-Group", group) for group in user.get("as-groups") or ()]
    if uid := user.get("as-uid"):
        headers.append(("Impersonate-Uid", uid))
    for key, values in (user.get("as-user-extra") or {}).items():
        headers += [(f"Impersonate-Extra-{quote(key, safe='')}", value) for value in values]
    if name := user.get("as"):
        headers.append(("Impersonate-User", name))
    elif headers:
        raise InputError("impersonating a group, a uid or extra fields needs a user too (--as)")
    return [(header, str(value)) for header, value in headers]


def _cluster_info(cluster: dict[str, Any], configuration: Any) -> dict[str, Any]:
    info = {key: cluster[key] for key in _CLUSTER_INFO if key in cluster}
    if configuration.ssl_ca_cert:
        authority = Path(configuration.ssl_ca_cert).read_bytes()
        info["certificate-authority-data"] = base64.b64encode(authority).decode()
    for extension in cluster.get("extensions") or ():
        if extension.get("name") == "client.authentication.k8s.io/exec":
            info["config"] = extension.get("extension")
    return info

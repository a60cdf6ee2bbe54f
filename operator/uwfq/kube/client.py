"""A thin JSON client for the API server.

The `kubernetes` package finds the credentials and keeps them fresh. Its generated calls are left
out: they turn every reply into objects, which costs more than the rest of a status write.
"""

import json
import os
import ssl
from collections.abc import AsyncIterator, Mapping
from typing import Any, Self

import aiohttp
from kubernetes.aio import client, config

from uwfq import __version__
from uwfq.api.base import API_VERSION
from uwfq.api.errors import InputError

Object = dict[str, Any]
MERGE_PATCH = "application/merge-patch+json"
_METADATA_ONLY = "application/json;as=PartialObjectMetadataList;g=meta.k8s.io;v=v1"


class KubeError(Exception):
    """A refused request, or, with status 0, an API server that did not answer."""

    def __init__(self, status: int, message: str) -> None:
        super().__init__(message)
        self.status = status


class Kube:
    """Requests by API path. Every failure is a KubeError."""

    def __init__(self, configuration: Any) -> None:
        self.configuration = configuration
        tls = ssl.create_default_context(cafile=configuration.ssl_ca_cert)
        if not configuration.verify_ssl:
            tls.check_hostname, tls.verify_mode = False, ssl.CERT_NONE
        if configuration.cert_file:
            tls.load_cert_chain(configuration.cert_file, configuration.key_file)
        self._session = aiohttp.ClientSession(
            connector=aiohttp.TCPConnector(ssl=tls),
            headers={"User-Agent": f"uwfq/{__version__}"},
            proxy=configuration.proxy,
        )

    @classmethod
    async def connect(cls, kubeconfig: str | None = None) -> Self:
        """Uses `kubeconfig`, else KUBECONFIG, else the pod's service account, else ~/.kube."""
        configuration = client.Configuration()
        kubeconfig = kubeconfig or os.environ.get("KUBECONFIG")
        try:
            if not kubeconfig and "KUBERNETES_SERVICE_HOST" in os.environ:
                config.load_incluster_config(configuration)
            else:
                await config.load_kube_config(kubeconfig, client_configuration=configuration)
            return cls(configuration)
        except (config.ConfigException, OSError) as error:
            raise InputError(f"no credentials for a Kubernetes cluster: {error}") from error

    async def __aenter__(self) -> Self:
        return self

    async def __aexit__(self, *_: object) -> None:
        await self.close()

    async def close(self) -> None:
        await self._session.close()

    async def authorization(self) -> str | None:
        """The current value of the Authorization header."""
        value: str | None = await self.configuration.get_api_key_with_prefix("BearerToken")
        return value

    async def request(
        self,
        method: str,
        path: str,
        body: object = None,
        *,
        params: Mapping[str, str] | None = None,
        content_type: str = "application/json",
        accept: str = "application/json",
        timeout: float = 30,
    ) -> Object:
        headers = {"Content-Type": content_type, "Accept": accept}
        if authorization := await self.authorization():
            headers["Authorization"] = authorization
        try:
            async with self._session.request(
                method,
                self.configuration.host + path,
                data=None if body is None else json.dumps(body),
                params=params,
                headers=headers,
                server_hostname=self.configuration.tls_server_name,
                timeout=aiohttp.ClientTimeout(total=timeout),
            ) as response:
                content = await response.read()
        except (aiohttp.ClientError, OSError) as error:
            cause = str(error) or "timed out"
            raise KubeError(0, f"the API server did not answer: {cause}") from error
        try:
            reply: Object = json.loads(content)
        except ValueError:
            reply = {"message": content[:200].decode(errors="replace")}
        if not response.ok:
            raise KubeError(response.status, reply.get("message") or f"HTTP {response.status}")
        return reply

    async def get(self, path: str) -> Object | None:
        """The object, or None if there is none."""
        try:
            return await self.request("GET", path)
        except KubeError as error:
            if error.status == 404:
                return None
            raise

    async def items(
        self, path: str, *, labels: str = "", fields: str = "", metadata_only: bool = False
    ) -> AsyncIterator[Object]:
        """The objects of a collection that match the selectors, fetched a page at a time."""
        params = {"limit": "500", "labelSelector": labels, "fieldSelector": fields}
        accept = _METADATA_ONLY if metadata_only else "application/json"
        while True:
            page = await self.request("GET", path, params=params, accept=accept)
            for item in page["items"] or ():
                yield item
            if not (token := page["metadata"].get("continue")):
                return
            params["continue"] = token

    async def create(self, collection: str, body: Object) -> Object:
        return await self.request("POST", collection, body)

    async def replace(self, path: str, body: Object) -> Object:
        return await self.request("PUT", path, body)

    async def patch(self, path: str, body: Object) -> Object:
        return await self.request("PATCH", path, body, content_type=MERGE_PATCH)

    async def delete(self, path: str, **preconditions: str) -> None:
        """Deletes an object if it exists. Preconditions: `uid`, `resourceVersion`."""
        options = {"preconditions": preconditions, "propagationPolicy": "Background"}
        try:
            await self.request("DELETE", path, options)
        except KubeError as error:
            if error.status != 404:
                raise

    async def replace_status(self, path: str, kind: str, meta: Object, status: Object) -> Object:
        """Writes a custom resource's status, unless `meta`'s uid or resourceVersion is stale."""
        names = {key: meta[key] for key in ("name", "namespace", "uid", "resourceVersion")}
        body = {"apiVersion": API_VERSION, "kind": kind, "metadata": names, "status": status}
        return await self.replace(f"{path}/status", body)

"""Finds a SharedSpark's `externalDriver`."""

from uwfq.api.sharedspark import ExternalDriver
from uwfq.kube.client import Kube
from uwfq.kube.spark_status import HostReason
from uwfq.kube.workload import DriverState
from uwfq.kube.workload.objects import TOKEN_FORM, token_of


async def locate(kube: Kube, namespace: str, driver: ExternalDriver) -> DriverState:
    """The driver's address and token, or why there is no token."""
    name = driver.token_secret_name
    secret = await kube.get(f"/api/v1/namespaces/{namespace}/secrets/{name}")
    if secret and (token := token_of(secret)):
        return DriverState(
            url=driver.url,
            token=token,
            accepting=True,
            reason="Ready",
            message="The driver is ready",
            gone=False,
        )
    problem = f"needs {TOKEN_FORM} under the key `token`" if secret else "does not exist"
    return unusable(HostReason.TOKEN_MISSING, f"the Secret {namespace}/{name} {problem}")


def unusable(reason: HostReason, message: str) -> DriverState:
    """A driver that cannot be looked for. Nothing is known of its process."""
    return DriverState(
        url=None, token=None, accepting=False, reason=reason.value, message=message, gone=False
    )

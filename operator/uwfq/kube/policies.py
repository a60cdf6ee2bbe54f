"""Since when the chart's admission policies have been in force.

A policy vouches only for objects that were made after it. Before that, as under an older chart or
between an uninstall and the next install, anyone could have named any creator and any Secret.
"""

import asyncio
import logging
import math
from collections.abc import Callable
from dataclasses import dataclass

from uwfq.api.base import CHECKED_ANNOTATION, parse_time
from uwfq.dispatch.creators import NO_POLICY, Creators
from uwfq.kube.client import Kube, KubeError

logger = logging.getLogger(__name__)

REFRESH_SECONDS = 5
TAKES_EFFECT_SECONDS = 5
"""Each API server loads new policies once a second, and creation times are whole seconds."""

_API = "/apis/admissionregistration.k8s.io/v1"
_PARTS = ("validatingadmissionpolicies", "validatingadmissionpolicybindings")
_SECRETS_OFF = "this installation gives jobs no Secrets: the chart's secrets.enabled is off"


@dataclass(frozen=True)
class Policy:
    """A ValidatingAdmissionPolicy with its binding, or why there is none."""

    problem: str = ""
    since: float = math.inf
    uid: str = ""
    """Nobody could know it before the policy existed."""


class Policies:
    """Follows the two policies with these names. A name is None if the chart left that one out."""

    def __init__(self, kube: Kube, creator: str | None = None, secrets: str | None = None) -> None:
        self.creators = Creators()
        self._kube = kube
        self._creator_name, self._secrets_name = creator, secrets
        self._secrets = Policy(_SECRETS_OFF)

    def secrets_refusal(self, what: str, created: float, checked: str | None) -> str | None:
        """Why an object's references to Secrets cannot be trusted. `what` names it to kubectl."""
        policy = self._secrets
        if policy.problem or created >= policy.since or checked == policy.uid:
            return policy.problem or None
        return (
            "it is older than the admission policy that checks who may use a Secret; someone who"
            f" may is to run: kubectl annotate --overwrite {what} {CHECKED_ANNOTATION}={policy.uid}"
        )

    async def load(self) -> None:
        """Returns once the API server has answered."""
        while True:
            try:
                creator = await self._look_up(self._creator_name, NO_POLICY)
                self._secrets = await self._look_up(self._secrets_name, _SECRETS_OFF)
            except KubeError as error:
                logger.warning("cannot read the admission policies: %s", error)
                await asyncio.sleep(1)
            else:
                self.creators.since, self.creators.problem = creator.since, creator.problem
                return

    async def run(self, on_change: Callable[[], None]) -> None:
        while True:
            await asyncio.sleep(REFRESH_SECONDS)
            before = self.creators.since, self.creators.problem, self._secrets
            await self.load()
            if (self.creators.since, self.creators.problem, self._secrets) != before:
                on_change()

    async def _look_up(self, name: str | None, left_out: str) -> Policy:
        if name is None:
            return Policy(left_out)
        made = []
        for part in _PARTS:
            try:
                found = await self._kube.get(f"{_API}/{part}/{name}")
            except KubeError as error:
                if error.status != 403:
                    raise
                return Policy(f"the operator is not allowed to read the admission policy {name}")
            if found is None:
                return Policy(f"the admission policy {name} or its binding is missing")
            made.append((found["metadata"]["creationTimestamp"], found["metadata"]["uid"]))
        created, uid = max(made)
        return Policy(since=parse_time(created) + TAKES_EFFECT_SECONDS, uid=uid)

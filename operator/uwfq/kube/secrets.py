"""Reads the Secrets that waiting jobs name.

They are read one by one, so that the operator needs no right to list or watch Secrets. A job only
ever gets values that were read after it asked, and they are read again for as long as it waits.
"""

import asyncio
import contextlib
import time
from collections.abc import Callable
from dataclasses import dataclass

from uwfq.api.env import SecretData, secrets_in
from uwfq.dispatch.job import Job
from uwfq.dispatch.secrets import Reading, Secrets, reading
from uwfq.kube.client import Kube, KubeError
from uwfq.kube.policies import Policies

REFRESH_SECONDS = 2
_AT_ONCE = 8

Key = tuple[str, str]
Found = SecretData | KubeError | None


@dataclass
class _Wish:
    names: list[str]
    run_hash: str
    answer: Reading | None = None


class KubeSecrets(Secrets):
    """`run` it in the leader."""

    def __init__(self, kube: Kube, policies: Policies) -> None:
        self._kube, self._policies = kube, policies
        self._wishes: dict[Job, _Wish] = {}
        self._asked = asyncio.Event()
        self._turns = asyncio.Semaphore(_AT_ONCE)

    def read(self, job: Job) -> Reading | None:
        what = f"-n {job.namespace} userjob/{job.name}"
        if refusal := self._policies.secrets_refusal(what, job.created, job.secrets_checked):
            self.forget(job)
            return f"the job cannot use Secret {', '.join(secrets_in(job.spec.env))}: {refusal}"
        wish = self._wishes.get(job)
        if wish is None or wish.run_hash != job.run_hash:
            wish = self._wishes[job] = _Wish(secrets_in(job.spec.env), job.run_hash)
            self._asked.set()
        return wish.answer

    def forget(self, job: Job) -> None:
        self._wishes.pop(job, None)

    async def run(self, review: Callable[[Job], None]) -> None:
        refreshed = 0.0
        while True:
            with contextlib.suppress(TimeoutError):
                await asyncio.wait_for(self._asked.wait(), REFRESH_SECONDS)
            self._asked.clear()
            due = time.monotonic() >= refreshed + REFRESH_SECONDS
            wishes = {job: w for job, w in self._wishes.items() if due or w.answer is None}
            keys = list({(j.namespace, n) for j, w in wishes.items() for n in w.names})
            found = dict(zip(keys, await asyncio.gather(*map(self._get, keys)), strict=True))
            refreshed = time.monotonic() if due else refreshed
            for job, wish in wishes.items():
                if self._wishes.get(job) is wish and wish.run_hash == job.run_hash:
                    before, wish.answer = wish.answer, _answer(job, found, wish.answer)
                    if wish.answer != before:
                        review(job)

    async def _get(self, key: Key) -> Found:
        try:
            async with self._turns:
                secret = await self._kube.get("/api/v1/namespaces/{}/secrets/{}".format(*key))
        except KubeError as error:
            return error
        return None if secret is None else secret.get("data") or {}


def _answer(job: Job, found: dict[Key, Found], before: Reading | None) -> Reading:
    secrets = {}
    for name in secrets_in(job.spec.env):
        secret = found[job.namespace, name]
        if not isinstance(secret, KubeError):
            secrets[name] = secret
        elif secret.status == 403:
            return (
                f"the operator is not allowed to read Secret {job.namespace}/{name}: an"
                f" administrator can add {job.namespace} to the chart's secrets.namespaces"
            )
        elif before is None:
            return f"Secret {job.namespace}/{name} cannot be read: {secret}"
        else:
            return before  # a passing fault costs no job its place in the queue
    return reading(job, secrets)

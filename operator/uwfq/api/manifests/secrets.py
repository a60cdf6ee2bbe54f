"""The Secrets among manifests, for jobs that run without a cluster."""

import base64
from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import Any

from uwfq.api.env import SecretData, Unavailable, secret_values, secrets_in
from uwfq.api.errors import InputError
from uwfq.api.userjob import UserJob

Key = tuple[str, str]


@dataclass
class SecretManifests:
    """A Secret is judged only if a job names it: another may be encrypted, or a template."""

    found: dict[Key, list[tuple[dict[str, Any], str]]] = field(default_factory=dict)

    def collect(self, document: Any, source: str) -> bool:
        """Takes those of a document, which may be a list. Says whether it has any."""
        if isinstance(document, dict) and str(document.get("kind", "List")).endswith("List"):
            document = document.get("items")
        if isinstance(document, list):
            return sum(self.collect(item, source) for item in document) > 0
        match document:
            case {"apiVersion": "v1", "kind": "Secret", "metadata": {"name": name} as metadata}:
                key = str(metadata.get("namespace") or "default"), str(name)
                line = min(getattr(document, "lines", {}).values(), default=None)
                place = f"{source}:{line}" if line else source
                self.found.setdefault(key, []).append((document, place))
                return True
        return False

    def named_by(self, jobs: Iterable[UserJob]) -> dict[Key, SecretData]:
        """Raises InputError for one that a cluster would refuse."""
        keys = ((j.metadata.namespace, name) for j in jobs for name in secrets_in(j.spec.env))
        return {key: self._data(key) for key in keys if key in self.found}

    def lack(self, job: UserJob) -> str | None:
        """Why the job cannot have its variables from these, if so."""
        secrets = {name: data for (_, name), data in self.named_by([job]).items()}
        try:
            secret_values(job.spec.env, job.metadata.namespace, secrets)
        except Unavailable as problem:
            return str(problem)
        return None

    def _data(self, key: Key) -> SecretData:
        (document, place), *others = self.found[key]
        if others:
            raise InputError(f"{others[0][1]}: Secret {key[1]} is already defined at {place}")
        if "sops" in document:
            raise InputError(f"{place}: Secret {key[1]} is encrypted with SOPS; decrypt it first")
        data = {}
        for section in ("data", "stringData"):
            if not isinstance(entries := document.get(section) or {}, dict):
                raise InputError(f"{place}: {section}: must be a mapping of keys to values")
            for name, value in entries.items():
                data[name] = _encoded(value, section, f"{place}: {section}.{name}")
        return data


def _encoded(value: object, section: str, place: str) -> str:
    """No error repeats the value."""
    if not isinstance(text := "" if value is None else value, str):
        raise InputError(f"{place}: must be text; write it in quotes")
    if section == "stringData":
        return base64.b64encode(text.encode(errors="surrogatepass")).decode()
    try:
        base64.b64decode(text.replace("\n", "").replace("\r", ""), validate=True)
    except ValueError:
        raise InputError(f"{place}: is not base64; plain text goes under stringData") from None
    return text

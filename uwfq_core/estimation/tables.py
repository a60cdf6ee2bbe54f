"""How large the tables are that a job names, by what earlier plans read of them.

Spark plans a job only once it is admitted, so this is all that tells waiting jobs apart. It reads
text, not SQL, and may take a column for a table: use it to order a user's own jobs, no more.
"""

import re
from collections.abc import Mapping
from itertools import islice

from uwfq_core.saved import digest, listing, number

_REMEMBERED = 600
_READ_CHARACTERS = 20_000
_READ_NAMES = 500
_MENTION = re.compile(
    r"""(?:\b(?:from|join)\s|\btable\(\s*+["']|,)\s*+(?!\d)([\w.`]++)(?![(/])|(/[\w./=*-]++)"""
)


class Tables:
    """The bytes of the latest scan of each, by the last part of its name and by the last two."""

    def __init__(self) -> None:
        self._bytes: dict[str, int] = {}

    def learn(self, scans: Mapping[str, int]) -> bool:
        """Takes a plan's bytes by table name or by path. True if any of those was unknown."""
        new = False
        for name, size in scans.items():
            parts = _parts(name.lower())
            for key in dict.fromkeys([_key(parts[-1:]), _key(parts[-2:])] if parts else []):
                new |= self._bytes.pop(key, None) is None
                self._bytes[key] = size
        while len(self._bytes) > _REMEMBERED:
            del self._bytes[next(iter(self._bytes))]
        return new

    def named_in(self, code: str) -> int:
        """The bytes of the known tables and paths in SQL or Python, once for each mention."""
        total, text = 0, code[:_READ_CHARACTERS].lower() if self._bytes else ""
        for mention in islice(_MENTION.finditer(text), _READ_NAMES):
            table, path = mention.groups()
            parts = _parts(table or path)
            # Only a path is known by its end alone: `o.orders` is a column.
            keys = [parts[-2:], parts[-1:]] if path else [parts[-2:]]
            total += next(filter(None, (self._bytes.get(_key(each)) for each in keys)), 0)
        return total

    def snapshot(self) -> list[list[str | int]]:
        return [[key, size] for key, size in self._bytes.items()]

    def restore(self, saved: object) -> None:
        pairs = (item for item in listing(saved)[-_REMEMBERED:] if len(listing(item)) == 2)
        self._bytes = {str(key)[:12]: max(0, int(number(size))) for key, size in pairs}


def _parts(name: str) -> list[str]:
    """A path is cut at its first partition or wildcard."""
    if "/" not in name:
        return name.replace("`", "").split(".")
    folders = re.split(r"/[^/=*]*+[=*]", name, maxsplit=1)[0]
    return [part for part in folders.split("/") if part]


def _key(parts: list[str]) -> str:
    return digest("/".join(parts), 6)

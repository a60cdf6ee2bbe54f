"""Replaces values from Secrets in text, also where they are escaped, or cut short at one end.

`MaskedEvents.java` follows the same rule for Spark's events.
"""

import base64
import json
import re
from collections.abc import Iterable, Iterator
from urllib.parse import quote, quote_plus

MASK = b"***"
SHORTEST = 4
"""A shorter value, such as `1`, would be found all over any text."""
EDGE = 8
"""This much of a value's start or end gives it away, and all that matches from there is masked."""

Span = tuple[int, int]


def spellings(values: Iterable[str]) -> set[str]:
    """The ways in which these values commonly turn up in output."""
    found = set()
    for value in values:
        if len(core := value.strip()) < SHORTEST:
            continue
        in_sql = core.replace("\\", "\\\\").replace("'", "\\'")
        found |= {core, repr(core)[1:-1], repr(core.encode())[2:-1], json.dumps(core)[1:-1]}
        found |= {quote(core, safe=""), quote_plus(core), core.replace("'", "''"), in_sql}
        found |= {sql_escaped(core), base64.b64encode(value.encode()).decode()}
        found |= {line for line in map(str.strip, core.splitlines()) if len(line) >= EDGE}
    return found


def sql_escaped(value: str) -> str:
    """For the inside of a string in Spark SQL, which would fill in a `${name}` even there."""
    return re.sub(r"""['"\\]""", r"\\\g<0>", value).replace("${", r"\u0024{")


class Mask:
    """For these values."""

    def __init__(self, values: Iterable[str] = ()) -> None:
        self.spellings = spellings(values)
        self._by_start: dict[bytes, list[bytes]] = {}
        self._by_end: dict[bytes, list[bytes]] = {}
        for whole in map(str.encode, self.spellings):
            self._by_start.setdefault(whole[:EDGE], []).append(whole)
            self._by_end.setdefault(whole[-EDGE:], []).append(whole)
        edges = (*self._by_start, *self._by_end)
        self._beginnings = {edge[:size] for edge in edges for size in range(1, len(edge))}

    def text(self, text: str) -> str:
        if not self.spellings:
            return text
        data = text.encode(errors="replace")
        return _covered(data, self.spans(data)).decode(errors="ignore")

    def spans(self, data: bytes) -> Iterator[Span]:
        """What is to be masked. They may overlap."""
        for start, whole in _occurrences(data, self._by_start):
            yield start, start + _shared(whole, data[start : start + len(whole)])
        for start, whole in _occurrences(data, self._by_end):
            end = start + len(whole[-EDGE:])
            before = data[max(end - len(whole), 0) : end]
            yield end - _shared(whole[::-1], before[::-1]), end

    def undecided(self, data: bytes) -> int:
        """From where it depends on what follows whether, or how far, data is to be masked."""
        short = range(max(len(data) - EDGE, 0), len(data))
        starts = [at for at in short if data[at:] in self._beginnings]
        for start, whole in _occurrences(data, self._by_start):
            if len(data) - start < len(whole) and whole.startswith(data[start:]):
                starts.append(start)
        return min(starts, default=len(data))


class MaskedStream:
    """Masks output that comes in chunks, by holding back what may be the start of a value."""

    def __init__(self, mask: Mask | None = None) -> None:
        self.mask = mask or Mask()
        self._held = b""
        self._covered = 0
        """So many of the held bytes belong to a value whose start has been masked."""

    def feed(self, chunk: bytes, *, last: bool = False) -> bytes:
        data = self._held + chunk
        if not (self.mask.spellings or self._held):
            return data
        cut = len(data) if last else self.mask.undecided(data)
        spans = [(0, self._covered), *self.mask.spans(data)]
        spans = [(start, end) for start, end in spans if start < min(cut, end)]
        if cut:
            self._covered = max([end - cut for _, end in spans] + [0])
        self._held = data[cut:]
        return _covered(data[:cut], spans)


def _occurrences(data: bytes, by_edge: dict[bytes, list[bytes]]) -> Iterator[tuple[int, bytes]]:
    for edge, wholes in by_edge.items():
        at = data.find(edge)
        while at >= 0:
            yield from ((at, whole) for whole in wholes)
            at = data.find(edge, at + 1)


def _shared(whole: bytes, piece: bytes) -> int:
    """How long a start they have in common."""
    if whole.startswith(piece):
        return len(piece)
    return next(at for at, byte in enumerate(piece) if byte != whole[at])


def _covered(data: bytes, spans: Iterable[Span]) -> bytes:
    pieces: list[bytes] = []
    done = 0
    for start, end in sorted(spans):
        if start >= done:
            pieces += data[done:start], MASK
        done = max(done, end)
    return b"".join([*pieces, data[done:]])

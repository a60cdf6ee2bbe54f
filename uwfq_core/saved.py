"""Writing snapshots of bounded size, and reading ones that may be damaged."""

import hashlib
import re
from typing import Any

_PLAIN = re.compile(r"[\w.:@/-]{1,40}|#[0-9a-f]{16}", re.ASCII)


def digest(text: str, size: int = 8) -> str:
    return hashlib.blake2b(text.encode(errors="surrogatepass"), digest_size=size).hexdigest()


def label(name: str) -> str:
    """A name as at most 40 bytes of JSON: itself if it is short and plain, else its hash."""
    return name if _PLAIN.fullmatch(name) else f"#{digest(name)}"


def number(value: object) -> float:
    """The value if it is a number of a sane size, else 0."""
    return float(value) if isinstance(value, int | float) and -1e18 < value < 1e18 else 0.0


def numbers(value: object) -> list[float]:
    return [max(0.0, number(item)) for item in listing(value)]


def listing(value: object) -> list[Any]:
    return value if isinstance(value, list) else []


def mapping(value: object) -> dict[str, Any]:
    return value if isinstance(value, dict) else {}

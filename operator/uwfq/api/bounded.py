"""Parsing JSON that a job could have written."""

import json
import re
from typing import Any

_STRING = re.compile(rb'"(?:[^"\\]++|\\.)*+"?', re.DOTALL)


def loads(text: bytes, most_containers: int) -> Any:
    """Raises ValueError. Two bytes of brackets take about ninety once they are a list."""
    if _openings(text) > most_containers and _openings(_STRING.sub(b"", text)) > most_containers:
        raise ValueError(f"it has more than {most_containers} lists and maps")
    try:
        return json.loads(text.decode())
    except RecursionError:
        raise ValueError("it is nested too deeply") from None


def _openings(text: bytes) -> int:
    return text.count(b"[") + text.count(b"{")

"""Numbers with a decimal point or a decimal comma, and perhaps separators of thousands."""

import re
from collections.abc import Iterable

_SPACES = re.compile(r"(?<=\d)[ '\u2019\u00a0\u2009\u202f](?=\d{3}(?!\d))")
_FULL_WIDTH = {code + 0xFEE0: code for code in b"+,-.0123456789"}
_STYLES = {
    mark: re.compile(
        rf"[+-]?(?:(?:[1-9]\d{{0,2}}(?:\{group}\d{{3}})+|\d+)(?:\{mark}\d*)?|\{mark}\d+)"
        r"(?:[eE][+-]?\d+)?"
    )
    for mark, group in (".,", ",.")
}


def _readings(cell: str) -> dict[str, float]:
    """The cell's value under each decimal mark with which it is a number."""
    cell = _SPACES.sub("", cell if cell.isascii() else cell.translate(_FULL_WIDTH))
    return {
        mark: float(cell.replace("," if mark == "." else ".", "").replace(mark, "."))
        for mark, pattern in _STYLES.items()
        if pattern.fullmatch(cell)
    }


class NumberStyle:
    """Reads `1,234` as the file's other numbers say it must be read, and else refuses to."""

    def __init__(self, cells: Iterable[str], *, point_by_default: bool) -> None:
        readings = (_readings(cell) for cell in set(cells))
        self._marks = {mark for reading in readings if len(reading) == 1 for mark in reading}
        self._point_by_default = point_by_default

    def read(self, cell: str) -> float:
        readings = _readings(cell)
        if not readings:
            raise ValueError(f"{cell[:40]!r} is not a number")
        if len(set(readings.values())) == 1:
            return next(iter(readings.values()))
        if len(self._marks) == 1:
            return readings[next(iter(self._marks))]
        if not self._marks and self._point_by_default and "," not in cell:
            return readings["."]
        small, large = sorted(readings.values())
        raise ValueError(f"{cell} could be {small:g} or {large:g}; write {cell}0 or {large:g}")

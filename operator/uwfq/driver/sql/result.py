"""The first rows of a query, as text, within the size of a status."""

import json
from collections.abc import Iterable

from uwfq.api.limits import RESULT_BYTES
from uwfq.api.protocol import Result

Row = list[str | None]


def read_result(answer: str, rows: int) -> Result | None:
    """From the JSON of `Statements.java`. None for a statement that has no columns."""
    columns, first = json.loads(answer)
    return fit(columns, first, rows) if columns else None


def fit(columns: list[str], rows: Iterable[Row], limit: int) -> Result:
    """Whole rows while they fit into RESULT_BYTES of JSON; a first row that does not is cut."""
    result = Result(columns=columns)
    if _size(columns) > RESULT_BYTES // 2:
        result.columns = [name[:64] for name in columns]
        while _size(result.columns) > RESULT_BYTES // 2:
            del result.columns[-max(len(result.columns) // 10, 1) :]
        result.truncated = True
    room = RESULT_BYTES - _size(result.to_dict())
    for whole in rows:
        row = whole[: len(result.columns)]
        if len(result.rows) == limit or _size(row) >= room:
            result.truncated = True
            if limit and not result.rows and _size(row := _cut(row, room)) < room:
                result.rows.append(row)
            break
        result.rows.append(row)
        room -= _size(row) + 1
    return result


def _cut(row: Row, room: int) -> Row:
    """Shortens the longest cells until the row fits."""
    width = max(len(cell or "") for cell in row)
    while width and _size(row) >= room:
        width = width * 9 // 10
        row = [cell and cell[:width] for cell in row]
    return row


def _size(value: object) -> int:
    return len(json.dumps(value, ensure_ascii=False, separators=(",", ":")).encode())

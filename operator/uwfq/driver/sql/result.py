"""The first rows of a query, as text, within the size of a status."""

import json
from collections.abc import Iterable, Iterator

from uwfq.api.limits import RESULT_BYTES
from uwfq.api.protocol import Result
from uwfq.driver.jvm import Java, Jvm

Row = list[str | None]

_ROWS_PER_FETCH = 32


def read_result(jvm: Jvm, frame: Java, rows: int) -> Result | None:
    """Runs the query just far enough. None for a statement that has no columns.

    The executors turn cells into text and cut them, so no long value reaches the driver whole.
    """
    schema = frame.schema()
    fields = json.loads(schema.json())["fields"]
    if not fields:
        return None
    if frame.isLocal():
        # A command's rows are on the driver already. In this form they are turned into text there
        # too, so that SHOW or EXPLAIN waits for no core and summons no executor.
        frame = frame.sparkSession().createDataFrame(frame.takeAsList(rows + 1), schema)
    # By position, since names may repeat or hold any character.
    names = [f"c{index}" for index in range(len(fields))]
    cells = ", ".join(_text(name, f["type"]) for name, f in zip(names, fields, strict=True))
    as_json = frame.toDF(jvm.strings(names)).selectExpr(jvm.strings([f"to_json(array({cells}))"]))
    collected = as_json.limit(rows + 1).collectAsList()
    return fit([f["name"] for f in fields], _fetch(collected), rows)


def fit(columns: list[str], rows: Iterable[Row], limit: int) -> Result:
    """Whole rows while they fit into RESULT_BYTES of JSON; a first row that does not is cut."""
    result = Result(columns=columns)
    if _size(columns) > RESULT_BYTES // 2:
        result.columns = [name[:64] for name in columns]
        while _size(result.columns) > RESULT_BYTES // 2:
            del result.columns[-max(len(result.columns) // 10, 1) :]
        result.truncated = True
    room = RESULT_BYTES - _size(result.model_dump())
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


def _text(name: str, kind: object) -> str:
    if kind == "binary":
        return f"hex(substring({name}, 1, {RESULT_BYTES // 2}))"
    return f"substring(CAST({name} AS STRING), 1, {RESULT_BYTES})"


def _fetch(collected: Java) -> Iterator[Row]:
    count = collected.size()
    for start in range(0, count, _ROWS_PER_FETCH):
        part = collected
        if count > _ROWS_PER_FETCH:
            part = collected.subList(start, min(start + _ROWS_PER_FETCH, count))
        # A list prints as [a, b] and a row as [cell], so these rows print as JSON.
        yield from (row for (row,) in json.loads(part.toString()))


def _cut(row: Row, room: int) -> Row:
    """Shortens the longest cells until the row fits."""
    width = max(len(cell or "") for cell in row)
    while width and _size(row) >= room:
        width = width * 9 // 10
        row = [cell and cell[:width] for cell in row]
    return row


def _size(value: object) -> int:
    return len(json.dumps(value, ensure_ascii=False, separators=(",", ":")).encode())

"""A trace as a table, saved by a program, a spreadsheet or an editor."""

import csv
import difflib
import re
from collections.abc import Iterator

from uwfq.api.errors import InputError
from uwfq.bench.decimals import NumberStyle
from uwfq.bench.model import MOST_SECONDS, TraceJob
from uwfq.bench.stages import read_stages

REQUIRED = ("job", "user", "arrival_seconds", "slot_seconds")
ESTIMATE = "estimate_seconds"
STAGES = "stages"
QUERY = "query"
GROUP = "group"
_KNOWN = (*REQUIRED, ESTIMATE, STAGES, QUERY, GROUP)
_NUMERIC = (*REQUIRED[2:], ESTIMATE)
_DELIMITERS = ",;\t|"
_TITLE_LINES = 50
_NO_VALUE = {"", "-", "na", "n/a", "#n/a", "null", "none", "nan"}


def read_table(text: str, source: str) -> list[TraceJob]:
    lines = text.split("\n")
    try:
        start, delimiter, header = _find_header(lines)
        rows = list(_rows(lines, start, delimiter, header))
        if not rows:
            raise ValueError("no jobs below the header")
        cells = (row.get(column, "") for _, row in rows for column in _NUMERIC)
        style = NumberStyle(cells, point_by_default=delimiter != ";")
        seen: dict[str, int] = {}
        members: dict[str, tuple[str, int]] = {}
        jobs = []
        for line, row in rows:
            jobs.append(_job(line, row, style))
            if (first := seen.setdefault(row["job"], line)) != line:
                raise ValueError(f"line {line}: job: {row['job']!r} is also on line {first}")
            if group := jobs[-1].group:
                other, first = members.setdefault(row["user"], (group, line))
                if other != group:
                    raise ValueError(
                        f"line {line}: group: {row['user']!r} is in {other!r} on line {first}"
                    )
    except ValueError as error:
        raise InputError(f"{source}: {error}") from error
    return jobs


def _column(cell: str) -> str:
    """`Arrival Seconds` and `arrivalSeconds` are `arrival_seconds`."""
    letters = re.sub(r"[\W_]", "", cell.lower())
    return next((name for name in _KNOWN if name.replace("_", "") == letters), cell)


def _find_header(lines: list[str]) -> tuple[int, str, list[str]]:
    """The line, delimiter and column names that have most of the required columns."""
    candidates = [
        (index, delimiter, [_column(cell.strip()) for cell in cells])
        for index, line in enumerate(lines[:_TITLE_LINES])
        for delimiter in _DELIMITERS
        for cells in csv.reader([line[:10_000]], delimiter=delimiter, skipinitialspace=True)
    ]
    index, delimiter, header = max(candidates, key=lambda c: len(set(REQUIRED) & set(c[2])))
    if not set(REQUIRED) & set(header):
        raise ValueError(f"no header row with the columns {', '.join(REQUIRED)}")
    others = {cell.lower(): cell for cell in header if cell not in _KNOWN}
    for name in _KNOWN:
        if header.count(name) > 1:
            raise ValueError(f"line {index + 1}: the column {name} is there twice")
        # A misspelt optional column would otherwise pass for perfect estimates, or one stage.
        close = difflib.get_close_matches(name, others, 1, 0.6 if name in REQUIRED else 0.8)
        close = close or [cell for cell in others if name == ESTIMATE and "estimat" in cell]
        if name not in header and name not in (QUERY, GROUP) and (close or name in REQUIRED):
            hint = f"; is {others[close[0]]!r} meant to be it?" if close else ""
            raise ValueError(f"line {index + 1}: no column {name}{hint}")
    return index, delimiter, header


def _rows(
    lines: list[str], start: int, delimiter: str, header: list[str]
) -> Iterator[tuple[int, dict[str, str]]]:
    body = (line + "\n" for line in lines[start + 1 :])
    reader = csv.reader(body, delimiter=delimiter, skipinitialspace=True)
    width = max(index for index, name in enumerate(header) if name) + 1
    try:
        for raw in reader:
            line, cells = start + 1 + reader.line_num, [cell.strip() for cell in raw]
            row = dict(zip(header, cells, strict=False))
            comment = cells and cells[0].startswith(("#", "```")) and not row.get("slot_seconds")
            repeated = not row.get("slot_seconds", "0")[-1:].isdigit() and all(
                _column(row.get(name, "")) == name for name in REQUIRED
            )
            if not any(cells) or comment or repeated:
                continue
            if any(cells[width:]):
                raise ValueError(
                    f"line {line}: {len(cells)} cells under {width} columns; quote a name or a"
                    f" number that has {delimiter!r} in it"
                )
            yield line, row
    except csv.Error as error:
        raise ValueError(f"line {start + 1 + reader.line_num}: {error}") from error


def _job(line: int, row: dict[str, str], style: NumberStyle) -> TraceJob:
    def seconds(column: str) -> float:
        try:
            value = style.read(row[column])
        except ValueError as error:
            raise ValueError(f"line {line}: {column}: {error}") from error
        if not 0 <= value <= MOST_SECONDS:
            raise ValueError(
                f"line {line}: {column}: {row[column]} is not between 0 and {MOST_SECONDS:.0e}"
            )
        return value

    for column in REQUIRED:
        if not row.get(column):
            raise ValueError(f"line {line}: {column} is empty")
    size = seconds("slot_seconds")
    declared = size if row.get(ESTIMATE, "").lower() in _NO_VALUE else seconds(ESTIMATE)
    try:
        stages = () if row.get(STAGES, "").lower() in _NO_VALUE else read_stages(row[STAGES], size)
    except ValueError as error:
        raise ValueError(f"line {line}: {STAGES}: {error}") from error
    repeats = row.get(QUERY, "").lower() not in _NO_VALUE
    query = f"query {row[QUERY]}" if repeats else f"job {row['job']}"
    group = None if row.get(GROUP, "").lower() in _NO_VALUE else row[GROUP]
    return TraceJob(
        row["job"], row["user"], seconds("arrival_seconds"), size, declared, query, stages, group
    )

"""Printing text that users wrote, without letting it steer a terminal or a spreadsheet."""

import codecs
import json
import os
import re
import sys
import unicodedata
from collections.abc import Iterable, Sequence

import click

# Control characters, line separators, the marks that reorder text, and lone surrogates.
_UNSAFE = r"\x00-\x08\x0b-\x1f\x7f-\x9f\u2028-\u202e\u2066-\u2069\ud800-\udfff"
_IN_TEXT = re.compile(f"[{_UNSAFE}]")
_IN_LINE = re.compile(f"[\t\n{_UNSAFE}]")
_NEEDS_QUOTES = re.compile(r'[,"\r\n]')
_NUMBER = re.compile(r"[-+]?([0-9]+\.?[0-9]*|\.[0-9]+)([eE][-+]?[0-9]+)?|-Infinity")

PHASE_COLOURS = {
    "Pending": "yellow",
    "Suspended": "yellow",
    "Running": "cyan",
    "Succeeded": "green",
    "Failed": "red",
    "Cancelled": "magenta",
}


def safe_line(text: str) -> str:
    """One line, with control characters spelt out."""
    return _IN_LINE.sub(_spell, text)


def safe_text(text: str) -> str:
    """Like `safe_line`, but keeps line breaks and tabs."""
    return _IN_TEXT.sub(_spell, text.replace("\r\n", "\n"))


def write_data(text: str) -> None:
    """Writes to standard output: as it is to a file or a pipe, made safe on a terminal."""
    if sys.stdout.isatty():
        click.echo(safe_text(text), nl=False)
    else:
        click.echo(text.encode(errors="replace"), nl=False)


def write_bytes(data: bytes, decoder: codecs.IncrementalDecoder) -> None:
    """As `write_data`, for a piece of a stream that may end within a character."""
    if sys.stdout.isatty():
        write_data(decoder.decode(data))
    else:
        click.echo(data, nl=False)


def write_json(value: object) -> None:
    click.echo(json.dumps(value, indent=2))


def note(message: str) -> None:
    """A line on standard error."""
    click.echo(safe_line(message), err=True)


def warn(message: str) -> None:
    note(f"warning: {message}")


def coloured(phase: str) -> str:
    """A phase in its colour. click.echo takes colours out again where there is no terminal."""
    colour = PHASE_COLOURS.get(phase.rstrip())
    plain = not colour or os.environ.get("NO_COLOR") or os.environ.get("TERM") == "dumb"
    return phase if plain else click.style(phase, fg=colour)


def columns(header: Sequence[str], rows: Iterable[Sequence[str]], *, phase: int = -1) -> list[str]:
    """Lines aligned as kubectl's are. `phase` is the index of the column to colour."""
    table = [[safe_line(cell) for cell in row] for row in (header, *rows)]
    widths = [max(map(_width, column)) for column in zip(*table, strict=True)]
    lines = []
    for row in table:
        cells = [
            cell + " " * (width - _width(cell)) for cell, width in zip(row, widths, strict=True)
        ]
        if phase >= 0:
            cells[phase] = coloured(cells[phase])
        lines.append("   ".join(cells).rstrip())
    return lines


def _width(text: str) -> int:
    if text.isascii():
        return len(text)
    wide = sum(unicodedata.east_asian_width(letter) in "WF" for letter in text)
    return len(text) + wide - sum(unicodedata.combining(letter) > 0 for letter in text)


def _spell(match: re.Match[str]) -> str:
    return match[0].encode("unicode_escape").decode()


def is_number(cell: str) -> bool:
    return bool(_NUMBER.fullmatch(cell))


def as_csv(rows: Iterable[Sequence[str | float | None]]) -> str:
    """CSV in which no cell of text is a formula to a spreadsheet.

    As Spark writes it, NULL is nothing and empty text is `""`. Python's own writer tells the two
    apart only from 3.12 on, and only by quoting every other cell too.
    """
    return "".join(",".join(_field(_inert(cell)) for cell in row) + "\n" for row in rows)


def _field(cell: str | float | None) -> str:
    text = "" if cell is None else str(cell)
    return '"' + text.replace('"', '""') + '"' if cell == "" or _NEEDS_QUOTES.search(text) else text


def _inert(cell: str | float | None) -> str | float | None:
    if isinstance(cell, str) and cell and not is_number(cell):
        formula = cell.lstrip().startswith(("=", "+", "-", "@")) or cell[0] in "\t\r"
        return f"'{cell}" if formula else cell
    return cell

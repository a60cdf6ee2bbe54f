"""Text files as editors, Windows and spreadsheets save them."""

import codecs
import os
import sys
from pathlib import Path

from uwfq.api.errors import InputError

STDIN = "-"

# UTF-32 comes first: its little-endian mark begins with UTF-16's.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32-le"),
    (codecs.BOM_UTF32_BE, "utf-32-be"),
    (codecs.BOM_UTF16_LE, "utf-16-le"),
    (codecs.BOM_UTF16_BE, "utf-16-be"),
)
# Without a mark, the zero bytes of a leading ASCII character tell, as in YAML 1.2, section 5.2.
_ZEROS = (
    ((False, True, True, True), "utf-32-le"),
    ((True, True, True, False), "utf-32-be"),
    ((False, True), "utf-16-le"),
    ((True, False), "utf-16-be"),
)


def decode(data: bytes, source: str) -> str:
    """The text of UTF-8, UTF-16 or UTF-32 bytes, with no byte-order mark and \\n for line ends.

    A legacy code page is refused: nothing in the file says which one it is.
    """
    encoding = _encoding(data)
    try:
        text = data.decode(encoding)
    except UnicodeDecodeError as error:
        line = _unix(data[: error.start].decode(encoding, errors="replace")).count("\n") + 1
        raise InputError(
            f"{source}: line {line}: byte 0x{data[error.start]:02x} is not {encoding.upper()},"
            " and a code page cannot be guessed; save the file as UTF-8"
        ) from error
    if "\0" in text:
        raise InputError(f"{source}: not a text file")
    # Files joined with `cat` keep each part's mark, and DOS tools end a file with Ctrl-Z.
    return _unix(text).lstrip("\ufeff").replace("\n\ufeff", "\n").removesuffix("\x1a")


def read_text(path: str | os.PathLike[str]) -> str:
    """The decoded text of a file, or of standard input for `-`."""
    return decode(read_bytes(path), source_name(path))


def read_bytes(path: str | os.PathLike[str]) -> bytes:
    """The content of a file, or of standard input for `-`."""
    try:
        return sys.stdin.buffer.read() if os.fspath(path) == STDIN else Path(path).read_bytes()
    except OSError as error:
        raise InputError(
            f"{source_name(path)}: {(error.strerror or str(error)).lower()}"
        ) from error


def source_name(path: str | os.PathLike[str]) -> str:
    """How a message names this file."""
    name = os.fspath(path)
    if name == STDIN:
        return "standard input"
    return name if name.isprintable() and name else repr(name)


def _encoding(data: bytes) -> str:
    zeros = tuple(byte == 0 for byte in data[:4])
    marked = (name for mark, name in _MARKS if data.startswith(mark))
    unmarked = (name for pattern, name in _ZEROS if zeros[: len(pattern)] == pattern)
    return next(marked, None) or next(unmarked, "utf-8")


def _unix(text: str) -> str:
    # \r\r\n is CRLF that went through a second conversion.
    return text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")

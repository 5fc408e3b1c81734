"""Turning a user's file into text."""

import json
import unicodedata
from pathlib import Path

from texture_dask.errors import InputError

LARGEST_FILE = 10**9

_TYPOGRAPHY = (
    {"\N{MINUS SIGN}": "-", "\N{EN DASH}": "-", "\N{RIGHT SINGLE QUOTATION MARK}": "'"}
    | dict.fromkeys("\N{NO-BREAK SPACE}\N{NARROW NO-BREAK SPACE}\N{THIN SPACE}", " ")
    | dict.fromkeys("\N{ZERO WIDTH NO-BREAK SPACE}\N{ZERO WIDTH SPACE}\x1a", "")
    | {chr(code + 0xFEE0): chr(code) for code in range(ord("!"), ord("~") + 1)}  # Full width.
)


def read_bytes(path: Path, largest: int = LARGEST_FILE) -> bytes:
    """Read a whole file, or refuse at once one that is too large to hold."""
    try:
        if not path.expanduser().is_file():
            cause = "it is not a file" if path.expanduser().stat() else ""
            raise InputError(f"{path} cannot be read: {cause}. Check the path.")
        if (size := path.expanduser().stat().st_size) > largest:
            raise InputError(
                f"{path} has {size / 1e6:,.0f} MB, and the limit for such a file is "
                f"{largest / 1e6:,.0f} MB. Check that it is the right file, or export less of it."
            )
        return path.expanduser().read_bytes()
    except OSError as error:
        raise InputError(f"{path} cannot be read: {error.strerror}. Check the path.") from error


def decode(raw: bytes) -> str | None:
    """Return Unicode or Windows-1252 text, with plain newlines; None if it is not text."""
    try:
        text = raw.decode(json.detect_encoding(raw))
    except UnicodeDecodeError:
        text = raw.decode("cp1252", "replace")
    if "\0" in (text := text.rstrip("\0\x1a")):
        return None
    return text.replace("\r\n", "\n").replace("\r", "\n")


def read_text(path: Path) -> str:
    """Read a file of data, with the signs and spaces of a word processor made plain."""
    return plain_text(path, read_bytes(path))


def plain_text(path: Path, raw: bytes) -> str:
    """Decode a data file's bytes, with plain signs and spaces; refuse what is not text."""
    text = decode(raw)
    if text is None:
        raise InputError(f"{path} is not a text file. Save it as text, such as CSV, or as .xlsx.")
    return without_typography(text)


def without_typography(text: str) -> str:
    """Give each sign, space, digit and accented letter one spelling."""
    for typeset, plain in _TYPOGRAPHY.items():
        text = text.replace(typeset, plain)
    return unicodedata.normalize("NFC", text)

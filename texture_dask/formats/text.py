"""Turning a user's file into text."""

import unicodedata
from pathlib import Path

from texture_dask.errors import InputError

LARGEST_FILE = 10**9

_NARROW, _WIDE = ["utf_8", "cp1252", "latin_1"], ["utf_16", "utf_16_le", "utf_16_be", "utf_32"]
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
    """Return the text, with every kind of line ending as a newline; None if it is not text."""
    from charset_normalizer import from_bytes

    encodings = _WIDE if 20 * raw.rstrip(b"\0").count(0) > len(raw) else _NARROW
    fits = from_bytes(raw, cp_isolation=encodings, threshold=99, preemptive_behaviour=False)
    # What is valid UTF-8 is that, even where a lone symbol reads better as three letters.
    best = next((fit for fit in fits if "utf_8" in fit.could_be_from_charset), fits.best())
    if best is None or "\0" in (text := str(best).rstrip("\0\x1a")):
        return None
    return text.replace("\r\n", "\n").replace("\r", "\n")


def read_text(path: Path) -> str:
    """Read a file of data, with the signs and spaces of a word processor made plain."""
    return plain_text(path, read_bytes(path))


def plain_text(path: Path, raw: bytes) -> str:
    """As `read_text`, for bytes that have been read already."""
    text = decode(raw)
    if text is None:
        raise InputError(f"{path} is not a text file. Save it as text, such as CSV, or as .xlsx.")
    return without_typography(text)


def without_typography(text: str) -> str:
    """Give each sign, space, digit and accented letter one spelling."""
    for typeset, plain in _TYPOGRAPHY.items():
        text = text.replace(typeset, plain)
    return unicodedata.normalize("NFC", text)

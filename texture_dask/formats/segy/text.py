"""The text header of an exported file, which people read, and which is read back here."""

import re
import textwrap
from collections.abc import Mapping
from typing import Any

from pydantic import ValidationError

from texture_dask import __version__
from texture_dask.formats.segy.headers import TEXT_COLUMNS
from texture_dask.geometry.options import SegyOptions

SIGNATURE = "Written by texture-dask"
INEXACT_SAMPLING = "The header fields cannot hold this sampling exactly."
LABELS = {
    "vertical": "Vertical axis",
    "sample_interval": "Sample interval",
    "first_sample": "First sample",
    "datum": "Datum elevation",
    "crs": "Coordinate system",
    "null_value": "Value for no data",
    "inline_byte": "Inline byte",
    "crossline_byte": "Crossline byte",
    "x_byte": "Easting byte",
    "y_byte": "Northing byte",
}
_CARDS = 40
_CLOSING = ("SEG Y REV1", "END TEXTUAL HEADER")
_CARD_TEXT = TEXT_COLUMNS - len("C 1 ")
_SAMPLING = ("sample_interval", "first_sample")


def compose(summary: list[str], settings: Mapping[str, Any], source_text: str) -> bytes:
    """Return 40 cards in EBCDIC: a summary, the settings, and what fits of the source's text."""
    lines = [f"{SIGNATURE} {__version__}"]
    lines += [part for line in summary for part in textwrap.wrap(line, _CARD_TEXT, max_lines=3)]
    for name, value in settings.items():
        card = f"{LABELS[name]}: {value}"
        if value is not None:
            # A value that is cut up is for people only, and is not read back.
            fits = len(card) <= _CARD_TEXT
            lines += [card] if fits else textwrap.wrap(f"({card})", _CARD_TEXT, max_lines=6)
    if not source_text.startswith(f"C 1 {SIGNATURE}"):
        quoted = (re.sub(r"^C[ \d]\d?\s*|^C$", "", line) for line in source_text.splitlines())
        lines += [f"> {line}" for line in quoted if line and line not in _CLOSING]
    lines = [*(lines + [""] * _CARDS)[: _CARDS - 2], *_CLOSING]
    cards = (
        f"C{number:2} {' '.join(line.split())}"[:TEXT_COLUMNS].ljust(TEXT_COLUMNS)
        for number, line in enumerate(lines, 1)
    )
    return "".join(cards).encode("cp037", "replace")


def with_stated_options(text: str, options: SegyOptions) -> SegyOptions:
    """Add what one of our own text headers states and SEG-Y has no field for."""
    if not text.startswith(f"C 1 {SIGNATURE}"):
        return options
    cards = dict(re.findall(r"^C[ \d]\d ([A-Z][\w ]+): (.+)$", text, re.MULTILINE))
    stated = {name: cards[LABELS[name]] for name in LABELS if LABELS[name] in cards}
    # A zero fill cannot be told from a true zero, so it is left to the rule for mutes.
    if stated.get("null_value") == "0":
        del stated["null_value"]
    if INEXACT_SAMPLING not in text:
        stated = {name: value for name, value in stated.items() if name not in _SAMPLING}
    try:
        return SegyOptions(**stated | options.model_dump(exclude_defaults=True))
    except ValidationError:
        return options

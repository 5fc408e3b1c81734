"""Horizons in GeoFrame's IESX card images, as Petrel exports them."""

import re
from pathlib import Path

import numpy as np
import pyarrow.compute as pc

from texture_dask.errors import InputError
from texture_dask.formats.columns import Table
from texture_dask.formats.tables import filled_lines
from texture_dask.formats.units import unit_named

PROFILE = re.compile(r"^PROFILE\s+(.*?)\s*TYPE\s+\d", re.MULTILINE)

# The columns are fixed, so that neighbours may touch; the form of each number parts them.
_PLACE = r"[-+]?\d*\.\d+(?:[Ee][-+]\d\d)?"
_PICK = (
    rf"^\s*(?P<x>{_PLACE})\s*(?P<y>{_PLACE})\s+\d+(?:\s+\d{{1,3}})?\s*"
    r"(?P<z>[\s-]\d*\.\d+[Ee][-+]\d\d|[\s-]\d+(?:\.\d*)?\s|[\s-]\d+\.\d\d)\s*[-\d]"
)


def parse_iesx(path: Path, text: str) -> Table:
    """Return the easting, northing and z of each pick, with the units that the header gives."""
    lines, numbers = filled_lines(path, text)
    headers = lines.filter(pc.starts_with(lines, "PROFILE")).to_pylist()
    names = list(dict.fromkeys(found[1] for found in map(PROFILE.match, headers) if found))
    if len(names) > 1:
        raise InputError(
            f"{path} holds several horizons: {', '.join(names)}. Export each to a file of its own."
        )
    if not str(lines[-1]).lstrip().startswith("EOD"):
        raise InputError(f"{path} does not end in EOD, so it is cut short. Export it again.")
    rows = pc.invert(pc.match_substring_regex(lines, r"^\s*(PROFILE|SNAPPING|EOD|#|!)"))
    picks, numbers = pc.extract_regex(lines.filter(rows), _PICK), numbers[np.array(rows)]
    if picks.null_count or not len(picks):
        where = f", line {numbers[np.argmax(picks.is_null())]}" if len(picks) else ""
        raise InputError(
            f"{path}{where}: an IESX pick needs x, y, segment, symbol and z. Export it again."
        )
    across, down = (unit_named(word) for word in headers[0].split()[-2:])
    headings = (f"X ({across})", f"Y ({across})", f"Z ({down})")
    cells = [pc.ascii_trim_whitespace(picks.field(name)) for name in "xyz"]
    table = Table(path, tuple(heading.removesuffix(" ()") for heading in headings), cells, numbers)
    table.found.detected |= {"format": f"IESX horizon {names[0]}", "rows": f"{len(numbers):,}"}
    return table

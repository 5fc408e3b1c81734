"""Any file of horizon picks or outline corners, as a table."""

import re
from pathlib import Path

import numpy as np

from texture_dask.errors import InputError
from texture_dask.formats import iesx, irap, zmap
from texture_dask.formats.columns import Table
from texture_dask.formats.tables import parse_table
from texture_dask.formats.text import decode, plain_text, read_bytes
from texture_dask.geometry.surfaces import MapGrid

_HEAD_BYTES = 2**16
# Their rows of values would pass for a table.
_OTHER_GRIDS = {
    "a CPS-3 grid": r"^FSASCI\b",
    "a Surfer grid": r"\ADSAA\b",
    "an Esri grid": r"\A\s*(?i:ncols)\s+\d",
}


def read_point_file(path: Path) -> Table:
    """Read a table, a ZMAP+ or IRAP grid, or IESX. The content tells which, and not the name."""
    raw = read_bytes(path)
    if raw.startswith(irap.BINARY_SIGNATURE):
        return _nodes(path, "IRAP binary grid", irap.parse_irap(path, raw))
    head = (decode(raw[:_HEAD_BYTES]) or "").lstrip("\N{ZERO WIDTH NO-BREAK SPACE}")
    if irap.TEXT_HEADER.match(head):
        return _nodes(path, "IRAP classic grid", irap.parse_irap(path, plain_text(path, raw)))
    if zmap.GRID_HEADER.search(head):
        remarks = "\n".join(re.findall(r"^\s*!.*", head, re.MULTILINE))
        return _nodes(path, "ZMAP+ grid", zmap.parse_zmap(path, plain_text(path, raw)), remarks)
    if iesx.PROFILE.search(head):
        return iesx.parse_iesx(path, plain_text(path, raw))
    for kind, header in _OTHER_GRIDS.items():
        if re.search(header, head, re.MULTILINE):
            raise InputError(f"{path} is {kind}. Export it as ZMAP+, IRAP or x, y, z points.")
    return parse_table(path, raw)


def _nodes(path: Path, kind: str, grid: MapGrid, remarks: str = "") -> Table:
    known = np.isfinite(grid.values)
    x, y = grid.nodes()
    table = Table.of(path, kind, {"X": x[known], "Y": y[known], "Z": grid.values[known]}, remarks)
    turned = f", turned {grid.rotation:g} degrees anticlockwise" if grid.rotation else ""
    table.found.detected["nodes"] = (
        "{1} by {0}, {2:g} by {3:g} apart".format(*known.shape, *grid.spacing)
        + f"{turned}; {known.size - known.sum():,} have no value"
    )
    return table

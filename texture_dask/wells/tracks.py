"""Well paths that are given as points. Results are in metres."""

import re
from dataclasses import replace
from pathlib import Path

import numpy as np

from texture_dask.errors import InputError, warn_about
from texture_dask.formats import headings
from texture_dask.formats.columns import Table
from texture_dask.formats.tables import parse_table, read_table
from texture_dask.formats.text import decode, read_bytes
from texture_dask.formats.units import METRES
from texture_dask.wells.hole_tables import HoleTable, Named
from texture_dask.wells.holes import Hole, Path3D

ROLES = ("x", "y", "subsea elevation z", "depth")

_WELL_NAME = re.compile(
    r"^[ \t]*WELLNAME(?::|(?= +\S+$| +'))[ \t]*['\"]?(.*?)['\"]? *$", re.M | re.I
)


def read_tracks(path: Path, named: Named, metres: float, map_metres: float) -> dict[str, Hole]:
    """Read easting, northing, height and measured depth, of one well or of several."""
    if _WELL_NAME.search(text := decode(read_bytes(path)) or ""):
        return _blocks(path, text, metres, map_metres)
    if file := HoleTable.find(path, ROLES, named):
        return tracks_of(file, metres, map_metres)
    table = read_table(path)
    if not table.headings and table.numeric_columns() == [1, 2, 3, 4] and len(table.columns) == 5:
        named_table = replace(table, headings=("Well", "X", "Y", "TVDSS", "MD"))
        return tracks_of(HoleTable(named_table, {}), metres, map_metres)
    hole = _bare_track(table, path.stem, metres, map_metres)
    return {path.stem: replace(hole, named=False)}


def _blocks(path: Path, text: str, metres: float, map_metres: float) -> dict[str, Hole]:
    """Read paths that each follow a line WELLNAME, and may end in -999. Their TVD is subsea."""
    holes, marks = {}, list(_WELL_NAME.finditer(text))
    for mark, end in zip(marks, [*(mark.start() for mark in marks[1:]), len(text)], strict=True):
        block = re.sub(r"(?im)^[ \t]*(-999(\.0*)?|--.*)[ \t]*$", "", text[mark.end() : end])
        block = re.sub(r"(?i)\btvd\b", "TVDSS", block, count=int("tvdss" not in block.lower()))
        table = parse_table(path, ("\n" * text.count("\n", 0, mark.end()) + block).encode())
        if mark[1] in holes:
            raise InputError(f"{path} places {mark[1]} a second time. Keep one path.")
        if table.headings and (file := HoleTable(table, {})).has(*ROLES):
            (hole,) = tracks_of(file, metres, map_metres).values()
            holes[mark[1]] = replace(hole, name=mark[1], named=True, aliases=())
        else:
            holes[mark[1]] = _bare_track(table, mark[1], metres, map_metres)
    return holes


def _bare_track(table: Table, name: str, metres: float, map_metres: float) -> Hole:
    path, columns = table.path, [] if table.headings else table.numeric_columns()
    if len(columns) != len(ROLES):
        raise _not_a_track(path)
    across = headings.size_of(path, headings.map_unit(table, columns[0]), METRES, map_metres)
    down = headings.size_of(path, headings.meaning_of(table, columns[3]).unit, METRES, metres)
    points = np.column_stack([table.numbers(column, columns) for column in columns])
    points *= (across, across, -down, down)
    if _descent(points[:, 3], points[:, 2]) < 0:
        raise _rises(path, "column 3", "head the columns X, Y, Elevation and MD")
    return _hole(path, name, points)


def tracks_of(file: HoleTable, metres: float, map_metres: float) -> dict[str, Hole]:
    """Return the holes in a table of paths that has headings."""
    path = file.table.path
    names = set(file.holes)
    several = 1 < len(names) < len(file.holes)
    every = np.ones(len(file.holes), bool)
    wells = file.rows_by_hole(every, "no name") if several else {"": np.flatnonzero(every)}
    x, y = (file.lengths(role, map_metres) for role in "xy")
    depths = file.lengths("depth", metres)
    points = np.column_stack([x, y, _elevations(file, metres, depths, wells), depths])
    if several:
        return {name: _hole(path, name, points[rows]) for name, rows in wells.items()}
    stated = re.search(r"^#\s*WELL NAME:\s*(\S.*?)\s*$", file.table.preamble, re.M | re.I)
    name = stated[1] if stated else next(iter(names)) if len(names) == 1 else ""
    hole = _hole(path, name or path.stem, points)
    hole.aliases, hole.named = (path.stem, *(names if len(names) == 1 else ())), bool(name)
    return {hole.name: hole}


def _elevations(
    file: HoleTable, metres: float, depths: np.ndarray, wells: dict[str, np.ndarray]
) -> np.ndarray:
    """Programs differ in the sign of TVDSS and of Z, so a heading alone does not settle it."""
    role = file.first_of(ROLES[2])
    path, label = file.table.path, file.table.label(file.at(role))
    heights = file.lengths(role, metres) * (-1 if role == "subsea" else 1)
    said = headings.meaning_of(file.table, file.at(role))
    known = headings.is_from_petrel(file.table) or said.quantity != "z" or said.upward is not None
    if role == "z" and (said.quantity == "subsea" or said.upward is False):
        heights = -heights
    descent = sum(_descent(depths[rows], heights[rows]) for rows in wells.values())
    heading = label.strip("'")
    if file.has("tvd") and not (role == "elevation" and role in file.named):
        # True vertical depth grows downward from the collar, whichever sign it is written with.
        vertical = np.abs(file.lengths("tvd", metres))
        descent = sum(_descent(vertical[rows], heights[rows]) for rows in wells.values())
        if descent < 0:
            heights = -heights
        if descent < 0 and role != "z":
            way = "elevation" if role == "subsea" else "depth below sea level"
            warn_about(f"{path} has a column against its TVD", [label], f"It is taken as {way}.")
    elif role == "z" and not known:
        raise InputError(
            f"{path}: {label} may grow upward or downward. Say which, with --column "
            f"elevation={heading} or --column subsea={heading}."
        )
    elif descent < 0 and role == "subsea":
        raise _rises(path, label, f"use --column elevation={heading}")
    elif descent < 0:
        outcome = f"If it is depth below sea level, use --column subsea={heading}."
        warn_about(f"{path} has a well that rises, by its elevations", [label], outcome)
    up = np.nansum(heights * file.lengths(role, metres)) >= 0
    file.table.found.detected[role] += ", positive " + ("upward" if up else "downward")
    return heights


def _descent(depths: np.ndarray, heights: np.ndarray) -> float:
    known = np.flatnonzero(np.isfinite(depths + heights))
    order = known[np.argsort(depths[known])]
    return float(heights[order[0]] - heights[order[-1]]) if order.size else 0.0


def _hole(path: Path, name: str, points: np.ndarray) -> Hole:
    depths, rows = np.unique(points[:, 3], return_index=True)
    if len(depths) < 2 or not np.isfinite(points).all():
        raise _not_a_track(path)
    return Hole(name, Path3D.through(depths, points[rows, :3]), float(depths[-1]))


def _rises(path: Path, label: str, remedy: str) -> InputError:
    return InputError(
        f"{path}: with {label} as depth below sea level, the well would rise, so that column most "
        f"likely has the other sign. If it is elevation, {remedy}. For a hole that was drilled "
        "upward, give its elevations in the same way."
    )


def _not_a_track(path: Path) -> InputError:
    return InputError(
        f"{path} is not a track. Give two or more rows of easting, northing, depth below sea "
        "level and measured depth: as four bare columns, or headed X, Y, TVDSS and MD. Name "
        "another heading with, for example, --column subsea=HEADING."
    )

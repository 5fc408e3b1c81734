"""Well paths that are given as points. Results are in metres."""

import re
from pathlib import Path

import numpy as np

from texture_dask.errors import InputError, warn_about
from texture_dask.formats.tables import read_table
from texture_dask.wells.headings import HoleTable, Named
from texture_dask.wells.holes import Hole
from texture_dask.wells.paths import Path3D

ROLES = ("x", "y", "subsea elevation z", "depth")


def read_tracks(path: Path, named: Named, metres: float, map_metres: float) -> dict[str, Hole]:
    """Read easting, northing, height and measured depth, of one well or of several."""
    file = HoleTable.find(path, ROLES, named)
    if file is None:
        table = read_table(path)
        columns = [] if table.headings else table.numeric_columns()
        if len(columns) != len(ROLES):
            raise _not_a_track(path)
        points = np.column_stack([table.numbers(column, columns) for column in columns])
        points *= (map_metres, map_metres, -metres, metres)
        if _descent(points[:, 3], points[:, 2]) < 0:
            raise _rises(path, "column 3", "head the columns X, Y, Elevation and MD")
        return {path.stem: _hole(path, path.stem, points)}
    return tracks_of(file, metres, map_metres)


def tracks_of(file: HoleTable, metres: float, map_metres: float) -> dict[str, Hole]:
    """As `read_tracks`, for a table with headings."""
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
    hole = _hole(path, stated[1] if stated else path.stem, points)
    hole.aliases = (path.stem, *(names if len(names) == 1 else ()))
    return {hole.name: hole}


def _elevations(
    file: HoleTable, metres: float, depths: np.ndarray, wells: dict[str, np.ndarray]
) -> np.ndarray:
    """Programs differ in the sign of TVDSS and of Z, so a heading alone does not settle it."""
    roles = [role for role in ("subsea", "elevation", "z") if file.has(role)]
    role = next((role for role in roles if role in file.named), roles[0])
    path, label = file.table.path, file.table.label(file.at(role))
    heights = file.lengths(role, metres) * (-1 if role == "subsea" else 1)
    petrel = role == "z" and "PETREL" in file.table.preamble.upper()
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
    elif role == "z" and not petrel:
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

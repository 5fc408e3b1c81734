"""Points from horizon and polygon files, and which of a survey's coordinates they are in."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np
import xarray as xr

from texture_dask.errors import InputError
from texture_dask.formats.tables import Table, read_table
from texture_dask.geometry.axes import is_line, vertical_dim

HEADINGS = {
    "numbers": (("inline", "iline", "il", "inl"), ("crossline", "xline", "xl", "crl")),
    "map": (
        ("x", "easting", "east", "cdp_x", "x_coord", "utm_x", "longitude", "lon"),
        ("y", "northing", "north", "cdp_y", "y_coord", "utm_y", "latitude", "lat"),
    ),
    "cdp": (("cdp", "cmp", "trace"),),
}
Z_HEADINGS = ("z", "twt", "time", "depth", "tvd", "tvdss", "elevation", "rl", "twt_ms", "time_ms")
NULLS = (-999.25, -999.0, -9999.0, -9999.25, -99999.0, -999999.0, 99999.0, 999999.0)
_WORDS = {"numbers": "inline and crossline", "map": "x and y", "cdp": "CDP"}


@dataclass(frozen=True)
class Points:
    """Rows of a file: `places` in the coordinates called `system`, and a horizon's `z`."""

    path: Path
    system: str
    places: np.ndarray
    z: np.ndarray
    z_heading: str


def trace_places(tables: xr.Dataset) -> dict[str, np.ndarray]:
    """Return every trace's place, one row each, in each system of coordinates the survey has."""
    names = {
        "numbers": ("inline_number", "crossline_number"),
        "map": ("cdp_x", "cdp_y"),
        "cdp": ("cdp",),
    }
    places = {}
    if not is_line(tables):
        numbers = np.meshgrid(tables["inline"], tables["crossline"], indexing="ij")
        places["numbers"] = np.column_stack([values.ravel() for values in numbers])
    for system, coords in names.items():
        if coords[0] in tables.coords and not (system == "cdp" and "line" in tables.coords):
            places[system] = np.column_stack([tables[name].values.ravel() for name in coords])
    return places


def full_extent(tables: xr.Dataset) -> dict[str, list[list[float]]]:
    """Return the survey's least and greatest coordinates by system, as they were before any crop.

    A file must mean the same for a survey and for a part of it, so it is held against these.
    """
    if "full_extent" in tables.attrs:
        return tables.attrs["full_extent"]
    places = trace_places(tables) | {"z": tables[vertical_dim(tables)].values[:, np.newaxis]}
    return {system: _box(points).tolist() for system, points in places.items()}


def read_points(path: Path, tables: xr.Dataset, *, with_z: bool) -> Points:
    """Read a horizon or a polygon, by its headings or else by what fits the survey."""
    table = read_table(path)
    extent = {system: np.array(box) for system, box in full_extent(tables).items() if system != "z"}
    numeric = table.numeric_columns()
    named = _named_columns(table)
    choices = [choice for choice in named if choice[0] in extent]
    if not named:
        choices = [
            (system, numeric[start : start + 2])
            for system in extent
            for start in range(min(len(numeric) - 1 - with_z, 3))
            if system != "cdp"
        ]
        if "cdp" in extent and len(numeric) == 2:
            choices.append(("cdp", numeric[:1]))
    choices = [choice for choice in choices if with_z or choice[0] != "cdp"]
    if not choices:
        wanted = " or ".join(_WORDS[system] for system in extent if with_z or system != "cdp")
        raise InputError(
            f"{path} has no columns that place it on this survey, which needs "
            f"{wanted or 'map coordinates that it lacks'}{', then z' if with_z else ''}. "
            "Export it with those columns, and a first line that names them."
        )
    system, columns = _best_fit(table, choices, extent)
    places = np.column_stack([table.numbers(column) for column in columns])
    z, heading = np.zeros(len(places)), ""
    if with_z:
        placing = {column for _, used in named for column in used}
        z_column = _z_column(table, [c for c in numeric if c not in placing], columns, extent)
        z = table.numbers(z_column)
        heading = table.headings[z_column] if table.headings else ""
    placed = np.isfinite(places).all(axis=1)
    if not (with_z or placed.all()):
        line = table.lines[int(placed.argmin())]
        raise InputError(f"{path}, line {line}: a corner lacks a coordinate. Fill it in.")
    kept = placed & (np.abs(z) < 1e20) & ~np.isin(z, NULLS)
    if not kept.any():
        raise InputError(f"{path} has no points with a value. Export it again.")
    return Points(path, system, places[kept], z[kept], heading)


def _named_columns(table: Table) -> list[tuple[str, list[int]]]:
    named = []
    for system, headings in HEADINGS.items():
        columns = [column for names in headings if (column := table.find(names)) is not None]
        if len(columns) == len(headings):
            named.append((system, columns))
    return named


def _box(points: np.ndarray) -> np.ndarray:
    points = points[np.isfinite(points).all(axis=1)].astype(np.float64)
    if not len(points):
        return np.zeros((2, points.shape[1]))
    return np.array([points.min(axis=0), points.max(axis=0)])


def _overlap(table: Table, columns: list[int], survey: np.ndarray) -> float:
    """Return the share that the columns' box and the survey's have in common, from 0 to 1."""
    box = _box(np.column_stack([table.numbers(column) for column in columns]))
    margin = 0.01 * np.ptp(survey, axis=0).max() + 1e-9
    common = np.minimum(box[1], survey[1]) - np.maximum(box[0], survey[0]) + margin
    whole = np.maximum(box[1], survey[1]) - np.minimum(box[0], survey[0]) + margin
    return float(np.prod(np.maximum(common, 0) / whole))


def _is_identifier(values: np.ndarray) -> bool:
    """Tell a column that numbers the rows, or the rings of a polygon."""
    return bool(values[0] in (0, 1) and np.isin(np.diff(values), (0, 1)).all())


def _best_fit(
    table: Table, choices: list[tuple[str, list[int]]], extent: dict[str, np.ndarray]
) -> tuple[str, list[int]]:
    overlaps = [_overlap(table, columns, extent[system]) for system, columns in choices]
    if not table.headings:
        # Later columns may fit by chance, so only an identifier is readily passed over.
        measured = [c for c in table.numeric_columns() if not _is_identifier(table.numbers(c))]
        for place, (_, columns) in enumerate(choices):
            overlaps[place] *= 0.001 ** sum(column < columns[0] for column in measured)
    best = int(np.argmax(overlaps))
    if not overlaps[best]:
        spans = "; ".join(
            f"{_WORDS[system]} from {box[0].round(1).tolist()} to {box[1].round(1).tolist()}"
            for system, box in extent.items()
        )
        first = ", ".join(column[0] for column in table.columns)
        raise InputError(
            f"{table.path} lies outside the survey. Line {table.lines[0]} has {first}, and the "
            f"survey has {spans}. Check the order of the columns and the coordinate system."
        )
    system, columns = choices[best]
    for (rival, used), overlap in zip(choices, overlaps, strict=True):
        alike = {rival, system} == {"numbers", "map"} and used == columns
        if alike and overlap > 0.5 * overlaps[best]:
            raise InputError(
                f"{table.path} fits the survey both as inline and crossline and as x and y. "
                "Add a first line that names the columns."
            )
    return system, columns


def _z_column(
    table: Table, numeric: list[int], used: list[int], extent: dict[str, np.ndarray]
) -> int:
    """Return the column named as z, or the first after the position that is not x or y."""
    named = table.find(Z_HEADINGS)
    if named is not None:
        return named
    rest = [column for column in numeric if column > max(used)]
    if len(rest) >= 3:
        second_position = any(
            box.shape[1] == 2 and _overlap(table, rest[:2], box) for box in extent.values()
        )
        # With no coordinates to compare them with, x and y show by their size.
        if second_position or np.nanmedian(np.abs(table.numbers(rest[1]))) > 50_000:
            rest = rest[2:]
    rest = rest or [column for column in numeric if column not in used]
    if not rest:
        raise InputError(f"{table.path} has no column of times or depths. Add one, headed z.")
    return rest[0]

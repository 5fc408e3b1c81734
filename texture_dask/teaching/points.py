"""A table of points in a survey, each with a class."""

from pathlib import Path

import numpy as np
import xarray as xr

from texture_dask.errors import InputError
from texture_dask.formats import headings
from texture_dask.formats.columns import MISSING, Table
from texture_dask.formats.csv import as_text
from texture_dask.formats.tables import read_headed_table, read_table
from texture_dask.geometry.axes import cube_shape, vertical_dim
from texture_dask.geometry.places import trace_places
from texture_dask.geometry.surfaces import nearest_traces
from texture_dask.survey.interpretations import as_one_inline
from texture_dask.survey.point_levels import on_vertical_axis, z_column
from texture_dask.survey.points import Points, lines_of

MOST_CLASSES = 20


def class_name(cell: str) -> str:
    """Tidy a name, and undo what keeps it from being a formula in CSV. A blank one is ""."""
    name = " ".join(cell.split())
    name = name[1:] if name == as_text(name[1:]) else name
    return "" if name.lower() in MISSING - {"none", "na"} else name


def has_classes(path: Path) -> bool:
    """Tell a table of picks from a horizon, whose "name" is its own."""
    names = headings.NAMES["class"].split()[:-1]
    return bool(read_headed_table(path, lambda table: table.find(names) is not None))


def read_points(
    path: Path, frame: xr.Dataset, column: str | None = None
) -> tuple[list[str], np.ndarray, Table]:
    """Return each row's class and its three indices in the survey, and the table.

    `column` is the heading of the classes, which may then be blank.
    """

    def classes(table: Table) -> int | None:
        return table.find([column]) if column else headings.find(table, "class")

    def is_headed(table: Table) -> bool:
        places = (headings.find(table, role) for role in ("crossline", "cdp", "x"))
        return classes(table) is not None and any(at is not None for at in places)

    table = read_headed_table(path, is_headed) or read_table(path)
    if (label := classes(table)) is None:
        texts = set(range(len(table.columns))) - set(table.numeric_columns())
        label = max(texts, default=len(table.columns) - 1)
        if table.headings or column:
            raise InputError(f"{path} has no column headed {column or 'class'}. Add one.")
    names = list(map(class_name, table.texts(label)))
    if "" in names and not column:
        line = table.lines[names.index("")]
        raise InputError(f"{path}, line {line}: the point has no class. Name one.")
    points = Points(table, frame, with_z=True, label=label)
    traces, at = _traces(points), z_column(points)
    known = np.isfinite(z := points.numbers(at).copy())
    z[known] = on_vertical_axis(points, at, z[known])
    samples = _indices(table, z, frame[vertical_dim(frame)])
    voxels = np.column_stack([*np.divmod(traces, cube_shape(frame)[1]), samples])
    if table.find(["stroke", "hole"]) is None:
        _refuse_two_classes(table, names, voxels)
    return names, voxels, table


def nearest_indices(numbers: np.ndarray, axis: np.ndarray) -> np.ndarray:
    """Return each number's index along an axis, or -1 if it is over half a step from any."""
    reach = np.median(np.abs(np.diff(axis))) / 2 if len(axis) > 1 else 0
    distinct, back = np.unique(numbers, return_inverse=True)
    nearest = np.array([np.abs(axis - number).argmin() for number in distinct], np.int64)
    return np.where(np.abs(axis[nearest] - distinct) <= reach, nearest, -1)[back]


def _traces(points: Points) -> np.ndarray:
    """Return each row's trace, counted through the survey."""
    table, frame, places = points.table, points.survey, points.places
    if points.system == "numbers" and "inline" in (cube := as_one_inline(frame)).dims:
        rows = _indices(table, places[:, 0], cube["inline"])
        return rows * cube.sizes["crossline"] + _indices(table, places[:, 1], cube["crossline"])
    if points.lines is None and points.system == "cdp":
        return _indices(table, places[:, 0], frame["cdp"])
    if points.lines is None:
        traces = trace_places(frame)[points.system].reshape(*cube_shape(frame)[:2], 2)
        found = nearest_traces(places, traces)
    else:
        found = np.full(len(places), -1)
        for line, (members, traces) in enumerate(lines_of(frame, points.system)[1]):
            if (own := points.lines == line).any() and members.size:
                at = (
                    nearest_indices(places[own, 0], traces[:, 0])
                    if points.system == "cdp"
                    else nearest_traces(places[own], traces[np.newaxis])
                )
                found[own] = np.where(at < 0, -1, members[at])
    for line in table.lines[found < 0]:
        raise InputError(
            f"{table.path}, line {line}: the point is outside the survey. Correct it, or remove it."
        )
    return found


def _refuse_two_classes(table: Table, names: list[str], voxels: np.ndarray) -> None:
    first: dict[tuple[int, ...], int] = {}
    for row, voxel in enumerate(map(tuple, voxels.tolist())):
        other = first.setdefault(voxel, row) if names[row] else row
        if names[other].casefold() != names[row].casefold():
            raise InputError(
                f"{table.path}, lines {table.lines[other]} and {table.lines[row]}: one sample is "
                f"picked as both {names[other]} and {names[row]}. Keep one."
            )


def _indices(table: Table, numbers: np.ndarray, axis: xr.DataArray) -> np.ndarray:
    values = axis.values
    indices = nearest_indices(numbers, values)
    for row in np.flatnonzero(indices < 0):
        place = f"{table.path}, line {table.lines[row]}: {axis.name}"
        if np.isnan(numbers[row]):
            raise InputError(f"{place} is blank. Fill it in.")
        raise InputError(
            f"{place} {numbers[row]:g} is outside the survey, which has {values.min():g} to "
            f"{values.max():g}. Correct the point, or remove it."
        )
    return indices

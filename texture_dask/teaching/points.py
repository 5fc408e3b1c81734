"""A table of points in a survey, each with a class."""

from pathlib import Path

import numpy as np
import xarray as xr

from texture_dask.errors import InputError
from texture_dask.formats.columns import MISSING, Table
from texture_dask.formats.csv import as_text
from texture_dask.formats.tables import read_headed_table, read_table
from texture_dask.formats.units import METRES, MILLISECONDS
from texture_dask.geometry.axes import is_line, survey_dims
from texture_dask.survey.interpretations import as_one_inline

MOST_CLASSES = 20

_HEADINGS = {
    "inline": ("inline", "iline", "il", "inl"),
    "crossline": ("crossline", "xline", "xl", "crl"),
    "cdp": ("cdp", "trace", "cmp", "crossline", "xline", "xl"),
    "time": ("z", "time", "twt", "owt"),
    "depth": ("z", "depth"),
    "class": ("class", "label", "facies", "name"),
}


def class_name(cell: str) -> str:
    """Tidy a name, and undo what keeps it from being a formula in CSV. A blank one is ""."""
    name = " ".join(cell.split())
    name = name[1:] if name == as_text(name[1:]) else name
    return "" if name.lower() in MISSING - {"none"} else name


def has_classes(path: Path) -> bool:
    """Tell a table of picks from a horizon, whose "name" is its own."""
    return bool(read_headed_table(path, lambda t: t.find(_HEADINGS["class"][:-1]) is not None))


def read_points(
    path: Path, frame: xr.Dataset, column: str | None = None
) -> tuple[list[str], np.ndarray, Table]:
    """Return each row's class and its three indices in the survey, and the table.

    `column` is the heading of the classes, which may then be blank.
    """
    headings = _HEADINGS
    if column:
        # Beside a time or a depth, as in the samples of drillholes, z is an elevation.
        named = {dim: (*_HEADINGS[dim][1:], "z") for dim in ("time", "depth")}
        headings = _HEADINGS | named | {"class": (column,)}

    def columns_of(table: Table) -> list[int]:
        roles = (*survey_dims(frame), "class")
        return [at for role in roles if (at := table.find(headings[role])) is not None]

    count = len(survey_dims(frame)) + 1
    table = read_headed_table(path, lambda table: len(columns_of(table)) == count)
    table = table or read_table(path)
    if table.find(headings["inline"]) is not None or (
        not table.headings and len(table.columns) == 4
    ):
        frame = as_one_inline(frame)
    dims = survey_dims(frame)
    columns = columns_of(table) if table.headings else list(range(len(table.columns)))
    if len(columns) != len(dims) + 1:
        raise InputError(
            f"{path} needs the columns {', '.join(dims[:-1])}, z and {column or 'class'}."
        )
    names = list(map(class_name, table.texts(columns[-1])))
    if "" in names and not column:
        line = table.lines[names.index("")]
        raise InputError(f"{path}, line {line}: the point has no class. Name one.")
    indices = [
        _indices(table, table.numbers(at, columns[:-1]) * _scale(table, at, frame[dim]), frame[dim])
        for dim, at in zip(dims, columns, strict=False)
    ]
    return names, np.column_stack([np.zeros_like(indices[0])] * is_line(frame) + indices), table


def nearest_indices(numbers: np.ndarray, axis: np.ndarray) -> np.ndarray:
    """Return each number's index along an axis, or -1 if it is over half a step from any."""
    reach = np.median(np.abs(np.diff(axis))) / 2 if len(axis) > 1 else 0
    distinct, back = np.unique(numbers, return_inverse=True)
    nearest = np.array([np.abs(axis - number).argmin() for number in distinct], np.int64)
    return np.where(np.abs(axis[nearest] - distinct) <= reach, nearest, -1)[back]


def _scale(table: Table, column: int, axis: xr.DataArray) -> float:
    """Return the factor from the unit in a heading to the axis's."""
    unit = axis.attrs.get("units", {"time": "ms", "depth": "m"}.get(str(axis.name)))
    sizes = MILLISECONDS if unit in MILLISECONDS else METRES
    if unit not in sizes:
        return 1.0
    ways = 2 if column == table.find(["owt"]) else 1
    return ways * table.scale(column, sizes, sizes[unit]) / sizes[unit]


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

"""An interpreter's examples of each class: points in a table, or folders of patches."""

import warnings
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import xarray as xr

from texture_dask.errors import DataWarning, InputError
from texture_dask.formats.columns import MISSING, Table
from texture_dask.formats.pictures import is_image, read_array, read_grey_image
from texture_dask.formats.tables import read_headed_table, read_table
from texture_dask.formats.units import METRES, MILLISECONDS
from texture_dask.geometry.axes import is_line, survey_dims
from texture_dask.store.fingerprint import existing_paths
from texture_dask.survey.interpretations import as_one_inline
from texture_dask.teaching.labelling import unit_contrast

MOST_CLASSES = 20

_HEADINGS = {
    "inline": ("inline", "iline", "il", "inl"),
    "crossline": ("crossline", "xline", "xl", "crl"),
    "cdp": ("cdp", "trace", "cmp", "crossline", "xline", "xl"),
    "time": ("z", "time", "twt", "owt"),
    "depth": ("z", "depth"),
    "class": ("class", "label", "facies", "name"),
}


@dataclass(frozen=True)
class Exemplars:
    """`labels` index `classes`. Points are rows of survey indices; patches have unit contrast."""

    classes: tuple[str, ...]
    labels: np.ndarray
    points: np.ndarray | None = None
    patches: np.ndarray | None = None


def read_exemplars(path: Path, frame: xr.Dataset, side: int, classes: Sequence[str]) -> Exemplars:
    """Read a table or a folder. `classes` sets their order, which is otherwise alphabetical."""
    existing_paths(path)
    points = patches = None
    if path.is_dir():
        folders = sorted(p for p in path.iterdir() if p.is_dir() and not _is_hidden(p))
        names, patches = _read_patches(folders, side)
        classes = classes or [folder.name for folder in folders]
    else:
        names, points = _read_points(path, frame)
        classes = classes or sorted({name.casefold(): name for name in reversed(names)}.values())
    numbers = {name.casefold(): number for number, name in enumerate(classes)}
    if strays := [name for name in names if name.casefold() not in numbers]:
        raise InputError(f"{path} has the class '{strays[0]}', which classes lacks. Add it there.")
    labels = np.array([numbers[name.casefold()] for name in names], np.int64)
    for number, name in enumerate(classes):
        if number not in labels:
            raise InputError(
                f"The class '{name}' has no exemplar in {path}. Add one, or drop the class."
            )
    if not 2 <= len(classes) <= MOST_CLASSES:
        raise InputError(
            f"{path} needs at least two classes and at most {MOST_CLASSES}, and has "
            f"{len(classes)}. Give each as a name in the table or as a folder of patches, with one "
            "such as 'other' for the background."
        )
    return Exemplars(tuple(classes), labels, points, patches)


def _is_hidden(path: Path) -> bool:
    return path.name.startswith((".", "__")) or path.name.lower() in ("thumbs.db", "desktop.ini")


def _read_patches(folders: list[Path], side: int) -> tuple[list[str], np.ndarray]:
    files = [
        path for folder in folders for path in sorted(folder.iterdir()) if not _is_hidden(path)
    ]
    images = [path for path in files if is_image(path)]
    arrays = [path for path in files if path.suffix.lower() == ".npy"]
    if others := sorted(set(files) - {*images, *arrays}):
        message = f"{others[0]} is no image or .npy file, and the like of it are left out."
        warnings.warn(message, DataWarning, stacklevel=2)
    if images and arrays:
        raise InputError(
            f"{images[0]} and {arrays[0]} have different scales of amplitude. Keep to one kind."
        )
    stacks = [_middles(path, side) for path in images or arrays]
    names = [
        p.parent.name for p, stack in zip(images or arrays, stacks, strict=True) for _ in stack
    ]
    patches = unit_contrast(np.concatenate([np.empty((0, side, side)), *stacks]))
    # A square array does not say which way is down, but seismic changes faster that way.
    across, down = (np.abs(np.diff(patches, axis=axis)).sum() for axis in (1, 2))
    if arrays and across > down:
        message = f"The patches in {folders[0].parent} look like (sample, trace), and were read so."
        warnings.warn(message, DataWarning, stacklevel=2)
        patches = np.ascontiguousarray(patches.transpose(0, 2, 1))
    return names, patches


def _middles(path: Path, side: int) -> np.ndarray:
    """Return the middle of a file's patch, or of each in its stack."""
    values = read_grey_image(path) if is_image(path) else read_array(path)
    if values.ndim not in (2, 3) or min(values.shape[-2:]) < side:
        raise InputError(
            f"{path} is {' x '.join(map(str, values.shape))}, and a patch is {side} x {side}. "
            "Cut larger patches, or lower labelling.patch."
        )
    x, z = ((size - side) // 2 for size in values.shape[-2:])
    return values[..., x : x + side, z : z + side].reshape(-1, side, side)


def _read_points(path: Path, frame: xr.Dataset) -> tuple[list[str], np.ndarray]:
    def columns_of(table: Table) -> list[int]:
        roles = (*survey_dims(frame), "class")
        return [at for role in roles if (at := table.find(_HEADINGS[role])) is not None]

    count = len(survey_dims(frame)) + 1
    table = read_headed_table(path, lambda table: len(columns_of(table)) == count)
    table = table or read_table(path)
    if table.find(_HEADINGS["inline"]) is not None or (
        not table.headings and len(table.columns) == 4
    ):
        frame = as_one_inline(frame)
    dims = survey_dims(frame)
    columns = columns_of(table) if table.headings else list(range(len(table.columns)))
    if len(columns) != len(dims) + 1:
        raise InputError(f"{path} needs the columns {', '.join(dims[:-1])}, z and class.")
    names = [" ".join(cell.split()) for cell in table.texts(columns[-1])]
    for name, line in zip(names, table.lines, strict=True):
        if name.lower() in MISSING - {"none"}:
            raise InputError(f"{path}, line {line}: the point has no class. Name one.")
    indices = [
        _indices(table, table.numbers(at, columns[:-1]) * _scale(table, at, frame[dim]), frame[dim])
        for dim, at in zip(dims, columns, strict=False)
    ]
    return names, np.column_stack([np.zeros_like(indices[0])] * is_line(frame) + indices)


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
    reach = np.median(np.abs(np.diff(values))) / 2 if len(values) > 1 else 0
    indices = []
    for number, line in zip(numbers, table.lines, strict=True):
        if np.isnan(number):
            raise InputError(f"{table.path}, line {line}: {axis.name} is blank. Fill it in.")
        gaps = np.abs(values - number)
        if gaps.min() > reach:
            raise InputError(
                f"{table.path}, line {line}: {axis.name} {number:g} is outside the survey, which "
                f"has {values.min():g} to {values.max():g}. Correct the point, or remove it."
            )
        indices.append(gaps.argmin())
    return np.array(indices)

"""An interpreter's picks: from a table, a labelled section or drillholes, onto voxels."""

import os
import tempfile
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import TypeAlias

import numpy as np
import pandas as pd
import xarray as xr

from texture_dask.errors import InputError, listed, suggest
from texture_dask.files import File
from texture_dask.formats import headings
from texture_dask.formats.columns import MISSING, Table
from texture_dask.formats.csv import as_text, write_table
from texture_dask.formats.tables import read_headed_table, read_table
from texture_dask.geometry.axes import cube_shape, is_line, survey_dims, vertical_dim
from texture_dask.geometry.places import trace_places
from texture_dask.geometry.space import Space
from texture_dask.geometry.surfaces import nearest_traces
from texture_dask.parallel.blocks import Tile
from texture_dask.store.fingerprint import existing_paths
from texture_dask.survey.interpretations import (
    UNLABELLED,
    Interpretation,
    as_one_inline,
    read_labels,
)
from texture_dask.survey.point_levels import on_vertical_axis, z_column, z_heading
from texture_dask.survey.points import Points, lines_of
from texture_dask.wells.loading import HoleFiles, load_holes
from texture_dask.wells.sampling import Corridor, sample_holes

PicksLike: TypeAlias = File | pd.DataFrame
MOST_CLASSES = 20


@dataclass(frozen=True)
class Picks:
    """Voxels of known class, as rows of three indices. `labels` index `classes`.

    `strokes` number the picks that were made together, where their source says so.
    """

    classes: tuple[str, ...]
    voxels: np.ndarray
    labels: np.ndarray
    strokes: np.ndarray | None = None

    @classmethod
    def named(
        cls,
        names: Sequence[str],
        voxels: np.ndarray,
        strokes: Iterable[object] | None = None,
        order: Sequence[str] = (),
    ) -> "Picks":
        """Number the classes as they are first named, whatever their case.

        Blanks are left out, and a voxel that is named twice has the later name.
        """
        spellings: dict[str, str] = {}
        for name in filter(None, dict.fromkeys([*order, *names])):
            spellings.setdefault(name.casefold(), name)
        numbers = {folded: number for number, folded in enumerate(spellings)}
        labels = np.array([numbers.get(name.casefold(), -1) for name in names], np.int64)
        numbered = None
        if strokes is not None:
            numbered = pd.factorize(pd.Series(list(zip(strokes, labels, strict=True))))[0]
        picks = cls(tuple(spellings.values()), voxels, labels, numbered).only(labels >= 0)
        latest = pd.Series(picks.labels).groupby(list(picks.voxels.T)).transform("last")
        return picks.only(picks.labels == latest.to_numpy())

    def only(self, kept: np.ndarray | np.bool) -> "Picks":
        strokes = None if self.strokes is None else self.strokes[kept]
        return Picks(self.classes, self.voxels[kept], self.labels[kept], strokes)

    def without_empty_classes(self) -> "Picks":
        used, labels = np.unique(self.labels, return_inverse=True)
        return replace(self, classes=tuple(self.classes[n] for n in used), labels=labels)

    def tile(self, tile: Tile, samples: int) -> np.ndarray:
        """Return the labels of some traces, with `UNLABELLED` where there is no pick."""
        labels = np.full((*(part.stop - part.start for part in tile), samples), UNLABELLED)
        own = self.voxels - [tile[0].start, tile[1].start, 0]
        inside = ((own >= 0) & (own < labels.shape)).all(axis=1)
        labels[*own[inside].T] = self.labels[inside]
        return labels

    def table(self, frame: xr.Dataset) -> pd.DataFrame:
        """Return the table that `read_picks` reads."""
        dims = survey_dims(frame)
        places = zip(place_columns(frame), dims, self.voxels.T[-len(dims) :], strict=True)
        table = pd.DataFrame({column: frame[dim].values[at] for column, dim, at in places})
        table["class"] = np.array(self.classes, object)[self.labels]
        return table if self.strokes is None else table.assign(stroke=self.strokes + 1)


def place_columns(frame: xr.Dataset) -> list[str]:
    return [*survey_dims(frame)[:-1], z_heading(frame)]


def voxels_at(places: pd.DataFrame, frame: xr.Dataset) -> np.ndarray:
    """Return the three indices of each row of coordinates, with -1 outside the survey."""
    pairs = zip(places.columns, survey_dims(frame), strict=True)
    indices = [nearest_indices(places[c].to_numpy(float), frame[dim].values) for c, dim in pairs]
    return np.column_stack([np.zeros(len(places), np.int64)] * is_line(frame) + indices)


def read_picks(given: PicksLike, frame: xr.Dataset, column: str | None = None) -> Picks:
    """Read a table, whose classes may be under the heading `column`, or an .npz of labels."""
    if isinstance(given, pd.DataFrame):
        with tempfile.TemporaryDirectory() as folder:
            write_table(path := Path(folder) / "picks.csv", given)
            try:
                return read_picks(path, frame, column)
            except InputError as error:
                raise InputError(str(error).replace(str(path), "The table of picks")) from None
    if not isinstance(given, str | os.PathLike):
        raise InputError(f"Picks cannot be a {type(given).__name__}. Give a file or a DataFrame.")
    (path,) = existing_paths(Path(given).expanduser())
    if path.suffix.lower() == ".npz":
        return _from_sections(read_labels(path, frame))
    names, voxels, table = read_points(path, frame, column)
    at = table.find(headings.STROKES)
    return Picks.named(names, voxels, None if at is None else table.texts(at))


def _from_sections(found: Interpretation) -> Picks:
    voxels, numbers = [np.empty((0, 3), np.int64)], [np.empty(0, np.int32)]
    for inline in np.flatnonzero(found.places[0] >= 0).tolist():
        section = found.section(inline)
        voxels.append(np.insert(np.argwhere(section >= 0), 0, inline, axis=1))
        numbers.append(section[section >= 0])
    used, labels = np.unique(np.concatenate(numbers), return_inverse=True)
    names = tuple(found.classes[n] if found.classes else str(n) for n in used)
    return Picks(names, np.concatenate(voxels), labels)


def picks_down_holes(
    files: HoleFiles, space: Space, corridor: Corridor, column: str | None
) -> Picks:
    """Sample one log of rock names down the holes. Each hole's part of a class is a stroke."""
    holes, (path,) = load_holes(files), files.intervals
    logs = {name: log for hole in holes.values() for name, log in hole.logs.items()}
    texts = [name for name, log in logs.items() if log.is_text]
    if column not in logs and (column or len(texts) != 1):
        raise InputError(
            f"{path} has {f'no column {column!r}' if column else 'no single column of rock names'}."
            f" Name the column of classes with --column. {suggest(column, texts or logs)}"
        )
    column = column or texts[0]
    for hole in holes.values():
        if log := hole.logs.get(column):
            # Numbers are codes here, which must not be averaged.
            codes = log.values if log.is_text else np.array([f"{v:g}" for v in log.values], object)
            hole.logs = {column: replace(log, values=codes)}
    samples = sample_holes(holes, space, {}, corridor)
    if not (headings := [heading for heading, name in samples.logs.items() if name == column]):
        raise InputError(f"No hole that has {column} in {path} enters the survey. Check them.")
    rows, table = samples.table, read_table(path)
    names = list(map(class_name, rows[headings[0]].fillna("")))
    written = [] if (at := table.find([column])) is None else map(class_name, table.texts(at))
    sampled = set(names)
    order = [name for name in written if name in sampled]
    return Picks.named(names, voxels_at(rows[list(space.dims)], space.frame), rows["hole"], order)


def check_classes(picks: Picks) -> None:
    if not 2 <= len(picks.classes) <= MOST_CLASSES:
        raise InputError(
            f"Teaching needs picks on live data in 2 to {MOST_CLASSES} classes, and there are "
            f"{len(picks.classes)}: {listed(picks.classes) or 'none'}. Give each kind of rock one "
            "name, with one such as 'other' for the background."
        )


def tidied(name: str) -> str:
    """Drop spare spaces, and the mark that keeps a name from being a formula in CSV."""
    name = " ".join(name.split())
    return name[1:] if name == as_text(name[1:]) else name


def class_name(cell: str) -> str:
    """Return the class in a table's cell, or "" if it is blank. NA and None are names."""
    return "" if (name := tidied(cell)).lower() in MISSING - {"none", "na"} else name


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
        return None not in (classes(table), headings.first_of(table, "crossline", "cdp", "x"))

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
    if table.find(headings.STROKES) is None:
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

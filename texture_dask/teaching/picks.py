"""An interpreter's picks: from a table, a labelled section or drillholes, onto voxels."""

import os
import tempfile
import zipfile
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, TypeAlias

import numpy as np
import pandas as pd
import xarray as xr

from texture_dask.errors import InputError, listed, suggest
from texture_dask.formats.csv import write_table
from texture_dask.formats.pictures import reading
from texture_dask.formats.tables import read_table
from texture_dask.geometry.axes import is_line, survey_dims
from texture_dask.geometry.space import Space
from texture_dask.store.fingerprint import existing_paths
from texture_dask.survey.interpretations import placed_labels, read_classes
from texture_dask.survey.point_levels import z_heading
from texture_dask.teaching.points import MOST_CLASSES, class_name, nearest_indices, read_points
from texture_dask.wells.loading import HoleFiles, load_holes
from texture_dask.wells.sampling import Corridor, sample_holes

UNLABELLED = 255

PicksLike: TypeAlias = str | os.PathLike[str] | pd.DataFrame


@dataclass(frozen=True)
class Picks:
    """Rows of inline, crossline and sample indices. `labels` index `classes`.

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

    def only(self, kept: Any) -> "Picks":
        strokes = None if self.strokes is None else self.strokes[kept]
        return Picks(self.classes, self.voxels[kept], self.labels[kept], strokes)

    def without_empty_classes(self) -> "Picks":
        used, labels = np.unique(self.labels, return_inverse=True)
        return replace(self, classes=tuple(self.classes[n] for n in used), labels=labels)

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
        return _from_sections(path, frame)
    names, voxels, table = read_points(path, frame, column)
    at = table.find(["stroke", "hole"])
    return Picks.named(names, voxels, None if at is None else table.texts(at))


def _from_sections(path: Path, frame: xr.Dataset) -> Picks:
    with reading(path, "an .npz file"), zipfile.ZipFile(path) as archive:
        is_named = "class_names.npy" in archive.namelist()
    found = (read_classes if is_named else placed_labels)(path, frame)
    voxels, numbers = [np.empty((0, 3), np.int64)], [np.empty(0, np.float32)]
    for inline in np.flatnonzero(found.places[0] >= 0):
        section = found.tile((slice(inline, inline + 1), slice(None)))
        known = (section >= 0) & (section != UNLABELLED)
        voxels.append(np.argwhere(known) + np.array([inline, 0, 0]))
        numbers.append(section[known])
    used, labels = np.unique(np.concatenate(numbers), return_inverse=True)
    if (used % 1).any() or (is_named and (used >= len(found.classes)).any()):
        raise InputError(
            f"{path} has the labels {listed([f'{n:g}' for n in used])}. Number the classes from 0, "
            f"in the order of any class_names, with -1 or {UNLABELLED} where you did not look."
        )
    names = tuple(found.classes[int(n)] if is_named else f"{n:g}" for n in used)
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

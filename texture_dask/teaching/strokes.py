"""The strokes that were painted on a run. Each change is on disk before it is shown."""

import hashlib
import itertools
import re
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

import locket
import numpy as np
import pandas as pd
import xarray as xr

from texture_dask.errors import InputError, RunError
from texture_dask.files import read_json, write_json
from texture_dask.formats.csv import write_table
from texture_dask.geometry.axes import VERTICAL_DIMS
from texture_dask.teaching.picks import MOST_CLASSES, Picks, place_columns, tidied, voxels_at
from texture_dask.views.palette import nth_colour
from texture_dask.views.results import CLASSES

STROKES = "strokes.csv"

_LOCK_SECONDS = 10
_COUNT_VERSION = 1
_NO_REACH = np.zeros(3)


class Strokes:
    """One painter's access to `strokes.csv`, with undo. Others may be changing it too.

    It has coordinates and not indices, so it outlives a new region. Until the first stroke, it is
    the picks that were last taught. No stroke's number is ever used again.
    """

    def __init__(self, folder: Path, frame: xr.Dataset) -> None:
        self._folder, self.frame = folder, frame
        self._places = place_columns(frame)
        self._done: list[tuple[pd.DataFrame, pd.DataFrame]] = []
        """The rows that each change added, and those that it removed."""

    def key(self) -> str | None:
        """Return a digest of the strokes, or None before the first."""
        with suppress(FileNotFoundError):
            return hashlib.sha256((self._folder / STROKES).read_bytes()).hexdigest()[:16]
        return None

    def painted(self) -> tuple[Picks, dict[str, str]]:
        """Return the picks that lie in the survey, and the colour of each class."""
        table = self._read()
        picks = Picks.named(table["class"].tolist(), self._voxels(table), table["stroke"])
        colours = dict(zip(table["class"], table["colour"], strict=True))
        return picks.only((picks.voxels >= 0).all(axis=1)), colours

    def paint(self, name: str, voxels: np.ndarray, reach: np.ndarray = _NO_REACH) -> None:
        """Add a stroke, in place of other classes' picks within `reach` of it along each axis."""
        with self._changing() as table:
            name, colour = _class_in(table, name)
            if len({name, *table["class"]}) > MOST_CLASSES:
                raise InputError(f"There can be {MOST_CLASSES} classes. Delete or merge one first.")
            rows = Picks((name,), voxels, np.zeros(len(voxels), int)).table(self.frame)
            rows = rows.assign(stroke=self._next_number(table), colour=colour)
            covered = self._near(table, voxels, reach) & (table["class"] != name)
            self._apply(table, rows, covered | self._near(table, voxels, _NO_REACH))

    def erase(self, voxels: np.ndarray, reach: np.ndarray) -> None:
        """Remove the picks within `reach` along each axis of any of the voxels."""
        with self._changing() as table:
            self._apply(table, table[:0], self._near(table, voxels, reach))

    def rename(self, name: str, new_name: str) -> str:
        """Rename a class or, if the name is taken, merge it. Return the name as it is kept."""
        with self._changing() as table:
            own = table["class"] == _class_in(table, name)[0]
            new_name, colour = _class_in(table[~own], new_name)
            merged = {"colour": colour} if (table["class"][~own] == new_name).any() else {}
            self._apply(table, table[own].assign(**{"class": new_name} | merged), own)
        return new_name

    def delete(self, name: str) -> None:
        with self._changing() as table:
            self._apply(table, table[:0], table["class"] == _class_in(table, name)[0])

    def undo(self) -> None:
        """Take back this painter's last change, but nothing that another has done since."""
        if not self._done:
            raise InputError("There is nothing to undo since this page was opened.")
        added, removed = self._done[-1]
        with self._changing() as table:
            kept = table[~self._among(table, added, "stroke")]
            erased = self._among(removed, added, "stroke") & ~self._among(removed, table, "stroke")
            self._write(kept, removed[~erased & ~self._among(removed, kept)])
        self._done.pop()

    @contextmanager
    def _changing(self) -> Iterator[pd.DataFrame]:
        (self._folder / "work").mkdir(exist_ok=True)
        try:
            with locket.lock_file(str(self._folder / "work/strokes.lock"), timeout=_LOCK_SECONDS):
                yield self._read()
        except locket.LockError:
            raise RunError(f"Another viewer is holding {STROKES}. Try that again.") from None

    def _apply(self, table: pd.DataFrame, added: pd.DataFrame, removed: np.ndarray) -> None:
        if len(added) or removed.any():
            self._write(table[~removed], added)
            self._done.append((added, table[removed]))

    def _next_number(self, table: pd.DataFrame) -> int:
        path, last = (
            self._folder / "work/strokes.json",
            int(np.max(table["stroke"].values, initial=0)),
        )
        with suppress(InputError):
            last = max(last, read_json(path, _COUNT_VERSION)["last"])
        write_json(path, {"format_version": _COUNT_VERSION, "last": last + 1})
        return last + 1

    def _voxels(self, table: pd.DataFrame) -> np.ndarray:
        return voxels_at(table[self._places], self.frame)

    def _near(self, table: pd.DataFrame, voxels: np.ndarray, reach: np.ndarray) -> np.ndarray:
        from scipy.spatial import KDTree

        own = self._voxels(table)
        apart = KDTree(voxels / (reach + 0.5)).query(own / (reach + 0.5), p=np.inf)[0]
        return (apart < 1) & (own >= 0).all(axis=1)

    def _among(self, rows: pd.DataFrame, others: pd.DataFrame, *columns: str) -> np.ndarray:
        """Tell which rows have the voxel, and the `columns`, of one of the others."""
        ours, theirs = (
            pd.MultiIndex.from_arrays([*self._voxels(one).T, *(one[name] for name in columns)])
            for one in (rows, others)
        )
        return ours.isin(theirs)

    def _read(self) -> pd.DataFrame:
        kinds = dict.fromkeys(self._places, float) | {"class": str, "stroke": int}
        table = pd.DataFrame(columns=list(kinds)).astype(kinds)
        paths = self._folder / STROKES, self._folder / CLASSES / "picks.csv"
        if path := next(filter(Path.exists, paths), None):
            try:
                table = pd.read_csv(path, dtype=kinds, keep_default_na=False)
                # In our own tables, each of these has always been the survey's own axis.
                table = table.rename(columns=dict.fromkeys(("z", *VERTICAL_DIMS), self._places[-1]))
                table = table[[*kinds, *({"colour"} & set(table))]]
            except (ValueError, KeyError) as error:
                raise InputError(
                    f"{path} needs the columns {', '.join(kinds)}, all filled in. It was left as "
                    "it is; mend it or move it."
                ) from error
        return _with_one_look_a_class(table)

    def _write(self, *parts: pd.DataFrame) -> None:
        table = pd.concat([part for part in parts if len(part)] or parts)
        write_table(self._folder / STROKES, table.sort_values("stroke", kind="stable"))


def _with_one_look_a_class(table: pd.DataFrame) -> pd.DataFrame:
    """Give each class its first spelling, and its first colour or else a free one."""
    names = table["class"].map(tidied).astype(object)
    names = names.groupby(names.map(str.casefold)).transform("first")
    stated = table["colour"].astype(str) if "colour" in table else [""] * len(table)
    colours: dict[str, str] = {}
    for name, colour in dict.fromkeys(zip(names, stated, strict=True)):
        is_usable = re.fullmatch("#[0-9a-f]{6}", colour) and colour not in colours.values()
        colours.setdefault(name, colour if is_usable else _free_colour(set(colours.values())))
    return table.assign(**{"class": names, "colour": names.map(colours)})


def _class_in(table: pd.DataFrame, name: str) -> tuple[str, str]:
    """Return a class's spelling and colour, or those for a new one."""
    if not (name := tidied(name)):
        raise InputError("Give the class a name first, such as salt.")
    colours = dict(zip(table["class"], table["colour"], strict=True))
    name = next((known for known in colours if known.casefold() == name.casefold()), name)
    return name, colours.get(name) or _free_colour(set(colours.values()))


def _free_colour(used: set[str]) -> str:
    return next(colour for colour in map(nth_colour, itertools.count()) if colour not in used)

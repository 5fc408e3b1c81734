"""The strokes that were painted on a run. Each change is on disk before it is shown."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import locket
import numpy as np
import pandas as pd
import xarray as xr

from texture_dask.errors import InputError, RunError
from texture_dask.formats.csv import write_table
from texture_dask.geometry.axes import VERTICAL_DIMS
from texture_dask.teaching.picks import Picks, place_columns, voxels_at
from texture_dask.teaching.points import MOST_CLASSES, class_name
from texture_dask.views.results import CLASSES

STROKES = "strokes.csv"

_LOCK_SECONDS = 10


class Strokes:
    """One painter's hold on the table, which others may be changing too.

    It has coordinates and not indices, so it outlives a new region. Until the first stroke, it is
    the picks that were last taught.
    """

    def __init__(self, folder: Path, frame: xr.Dataset) -> None:
        self._folder, self._frame = folder, frame
        self._places = place_columns(frame)
        self._done: list[tuple[bool, pd.DataFrame]] = []

    def picks(self) -> Picks:
        """Return those that lie in the survey."""
        table = self._read()
        voxels = voxels_at(table[self._places], self._frame)
        picks = Picks.named(table["class"].tolist(), voxels, table["stroke"])
        return picks.only((picks.voxels >= 0).all(axis=1))

    def paint(self, name: str, voxels: np.ndarray) -> None:
        if not (name := class_name(name)):
            raise InputError("Give the class a name first, such as salt.")
        rows = Picks((name,), voxels, np.zeros(len(voxels), int)).table(self._frame)
        with self._changing() as table:
            if len({name.casefold(), *map(str.casefold, table["class"])}) > MOST_CLASSES:
                raise InputError(f"There can be {MOST_CLASSES} classes. Erase one first.")
            used = [table["stroke"], *(old["stroke"] for _, old in self._done)]
            rows["stroke"] = max(np.max(one.to_numpy(), initial=0) for one in used) + 1
            self._write(table, rows)
        self._done.append((True, rows))

    def erase(self, voxels: np.ndarray, reach: np.ndarray) -> None:
        """Remove the picks within `reach` along each axis of any of the voxels."""
        from scipy.spatial import KDTree

        with self._changing() as table:
            own = voxels_at(table[self._places], self._frame)
            apart = KDTree(voxels / (reach + 0.5)).query(own / (reach + 0.5), p=np.inf)[0]
            if (hit := (apart < 1) & (own >= 0).all(axis=1)).any():
                self._write(table[~hit])
                self._done.append((False, table[hit]))

    def undo(self) -> None:
        """Take back this painter's last change, and nobody else's."""
        if not self._done:
            raise InputError("There is nothing to undo since this page was opened.")
        painted, rows = self._done[-1]
        with self._changing() as table:
            if painted:
                self._write(table[table["stroke"] != rows["stroke"].iloc[0]])
            else:
                self._write(table, rows)
        self._done.pop()

    @contextmanager
    def _changing(self) -> Iterator[pd.DataFrame]:
        (self._folder / "work").mkdir(exist_ok=True)
        try:
            with locket.lock_file(str(self._folder / "work/strokes.lock"), timeout=_LOCK_SECONDS):
                yield self._read()
        except locket.LockError:
            raise RunError(f"Another viewer is holding {STROKES}. Try that again.") from None

    def _read(self) -> pd.DataFrame:
        kinds = dict.fromkeys(self._places, float) | {"class": str, "stroke": int}
        for path in (self._folder / STROKES, self._folder / CLASSES / "picks.csv"):
            if not path.exists():
                continue
            try:
                table = pd.read_csv(path, dtype=kinds, keep_default_na=False)
                # In our own tables, each of these has always been the survey's own axis.
                table = table.rename(columns=dict.fromkeys(("z", *VERTICAL_DIMS), self._places[-1]))
                return table[list(kinds)].assign(**{"class": table["class"].map(class_name)})
            except (ValueError, KeyError) as error:
                raise InputError(
                    f"{path} needs the columns {', '.join(kinds)}, all filled in. It was left as "
                    "it is; mend it or move it."
                ) from error
        return pd.DataFrame(columns=list(kinds)).astype(kinds)

    def _write(self, *parts: pd.DataFrame) -> None:
        table = pd.concat([part for part in parts if len(part)] or parts)
        write_table(self._folder / STROKES, table.sort_values("stroke", kind="stable"))

"""The one reader of points: which columns place a table's rows on a survey's map or lines."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import xarray as xr

from texture_dask.errors import InputError, listed
from texture_dask.formats import headings
from texture_dask.formats.columns import Table, is_null
from texture_dask.formats.units import METRES
from texture_dask.geometry.axes import is_line
from texture_dask.geometry.frames import georeference
from texture_dask.geometry.places import SYSTEMS, box_of, full_extent, overlap, trace_places
from texture_dask.geometry.surfaces import along_line

Choice = tuple[str, list[int]]


@dataclass
class Points:
    """A table whose rows have a position, by its headings or else by what fits the survey.

    Attributes
    ----------
    label : int or None
        The column of a table of picks that holds their classes.
    """

    table: Table
    survey: xr.Dataset
    with_z: bool
    label: int | None = None

    def __post_init__(self) -> None:
        table, whole = self.table, full_extent(self.survey)
        self.extent = {system: np.array(box) for system, box in whole.items() if system != "z"}
        self.numeric = [column for column in table.numeric_columns() if column != self.label]
        self.line_column = self._line_column()
        if "line" in self.survey.coords and (self.line_column, self.label) != (None, None):
            numbers = self.survey["cdp" if self.line_column is None else "line_cdp"].values
            self.extent["cdp"] = box_of(numbers[:, np.newaxis])
        self.named = self._named()
        self._parsed: dict[int, np.ndarray] = {}
        self.system, self.columns = self._best_fit(self._choices())
        labels = " and ".join(map(table.label, self.columns))
        reason = "by its headings" if self.named else "since they fit the survey"
        table.found.detected["position"] = f"{SYSTEMS[self.system]} in {labels}, {reason}"

    def numbers(self, column: int) -> np.ndarray:
        """Return a column, whose decimal mark only the position may settle."""
        if column not in self._parsed:
            placing = [c for _, columns in self.named for c in columns] or self.numeric[:3]
            self._parsed[column] = self.table.numbers(column, placing)
        return self._parsed[column]

    @cached_property
    def places(self) -> np.ndarray:
        """Each row's position in the survey's unit, NaN where it has none."""
        return self._places(self.system, self.columns)

    @property
    def placing(self) -> set[int]:
        """The columns that hold a position, used or not, or a line's name or a class."""
        named = {column for _, columns in self.named for column in columns}
        return named | {c for c in (*self.columns, self.line_column, self.label) if c is not None}

    @cached_property
    def lines(self) -> np.ndarray | None:
        """Each row's index among the survey's 2D lines, or -1 if it names another line.

        None if the rows name no line, or lie on none and so are points of a surface.
        """
        if self.line_column is None:
            return None
        codes, names = self.table.codes(self.line_column)
        ours, traces = lines_of(self.survey, self.system)
        found = np.array([_line_called(name, ours) for name in names])
        if len(names) == len(ours) == 1 and self.system == "cdp":
            return np.zeros(len(codes), int)
        for line in set(range(len(ours))) - set(found) if self.system != "cdp" else ():
            for code in np.flatnonzero(found < 0):
                own = self.places[(codes == code) & np.isfinite(self.places).all(axis=1)]
                if along_line(own, np.zeros(len(own)), traces[line][1]) is not None:
                    found[code] = line
        if (found < 0).all() and self.system == "cdp":
            raise InputError(
                f"{self.table.path} has the lines {listed(names)}, and the survey's files are "
                f"named {listed(ours)}. Give them the same names, or add x and y."
            )
        return found[codes] if (found >= 0).any() else None

    def _line_column(self) -> int | None:
        """With no headings, the names in front of the points on 2D lines are the lines'."""
        if not (self.with_z and is_line(self.survey)):
            return None
        if self.table.headings:
            return headings.find(self.table, "line", self.label)
        return 0 if self.numeric and self.numeric[0] > 0 and self.label != 0 else None

    def _named(self) -> list[Choice]:
        roles = [("numbers", "inline crossline"), ("cdp", "cdp"), ("map", "x y")]
        if headings.find(self.table, "inline") is None:
            roles += [("cdp", "crossline") if is_line(self.survey) else ("numbers", "line cdp")]
        found = [(s, [headings.find(self.table, role) for role in r.split()]) for s, r in roles]
        return [(s, [c or 0 for c in columns]) for s, columns in found if None not in columns]

    def _places(self, system: str, columns: list[int]) -> np.ndarray:
        table, places = self.table, np.column_stack([self.numbers(column) for column in columns])
        places[np.abs(places) >= 1e20] = np.nan
        ours = METRES.get(georeference(self.survey).get("coordinate_units", ""))
        if system != "map" or ours is None:
            return places
        units = [headings.map_unit(table, column) for column in columns]
        factors = np.array([headings.size_of(table.path, u, METRES, ours) / ours for u in units])
        box, extent = box_of(places), self.extent[system]
        if overlap(box, extent) and not overlap(box * factors, extent):
            table.found.warn(
                f"{table.path} has x and y in {units[0]}, yet they fit the survey only "
                "unconverted, and are used so. Check the survey's length_unit."
            )
            return places
        return places * factors

    def _choices(self) -> list[Choice]:
        choices = [choice for choice in self.named if choice[0] in self.extent]
        if not self.named:
            choices = [
                (system, self.numeric[start : start + 2])
                for system in self.extent
                for start in range(min(len(self.numeric) - 1 - self.with_z, 3))
                if system != "cdp"
            ]
            if "cdp" in self.extent and len(self.numeric) == 2:
                choices.append(("cdp", self.numeric[:1]))
        choices = [choice for choice in choices if self.with_z or choice[0] != "cdp"]
        if not choices:
            wanted = " or ".join(SYSTEMS[s] for s in self.extent if self.with_z or s != "cdp")
            raise InputError(
                f"{self.table.path} has no columns that place it on this survey, which needs "
                f"{wanted or 'map coordinates that it lacks'}{', then z' if self.with_z else ''}. "
                "Export it with those columns, and a first line that names them."
            )
        return choices

    def _best_fit(self, choices: list[Choice]) -> Choice:
        table, overlaps = self.table, []
        for system, columns in choices:
            places = self._places(system, columns)
            if not self.with_z and not (apart := (places == 999).all(axis=1)).all():
                places = places[~apart]
            overlaps.append(overlap(box_of(places), self.extent[system]))
            if not table.headings:
                # Later columns may fit by chance, so only an identifier is readily passed over.
                passed = [c for c in self.numeric if c < columns[0]]
                overlaps[-1] *= 0.001 ** sum(not _is_identifier(self.numbers(c)) for c in passed)
        # A few picks cover too little to compare, and line numbers place them exactly.
        exact = self.label is not None and self.named
        best = int(np.argmax(np.array(overlaps) > 0 if exact else overlaps))
        if not overlaps[best]:
            spans = "; ".join(
                f"{SYSTEMS[system]} from {box[0].round(1).tolist()} to {box[1].round(1).tolist()}"
                for system, box in self.extent.items()
            )
            first = ", ".join(table.texts(column, 1)[0] for column in range(len(table.columns)))
            raise InputError(
                f"{table.path} lies outside the survey. Line {table.lines[0]} has {first}, and the "
                f"survey has {spans}. Check the order of the columns and the coordinate system."
            )
        system, columns = choices[best]
        for (rival, used), share in zip(choices, overlaps, strict=True):
            alike = {rival, system} == {"numbers", "map"} and used == columns
            if alike and share > 0.5 * overlaps[best]:
                raise InputError(
                    f"{table.path} fits the survey both as inline and crossline and as x and y. "
                    "Add a first line that names the columns."
                )
        return system, columns

    def is_position(self, columns: list[int]) -> bool:
        """Tell a second position, such as x and y after the line numbers, from z and an attribute.

        It follows from the first as one grid does from another, and lies where the survey does.
        """
        second = np.column_stack([self.table.numbers(c, strict=False) for c in columns])
        rows = np.flatnonzero(~is_null(second).any(axis=1) & np.isfinite(self.places).all(axis=1))
        if 2 * len(rows) < len(second):
            return False
        rows = rows[:: len(rows) // 500 + 1]
        first, second = self.places[rows], second[rows]
        rivals = (box for system, box in self.extent.items() if system not in (self.system, "cdp"))
        on_survey = any(overlap(box_of(second), box) for box in rivals)
        # With no coordinates to compare them with, x and y show by their size.
        large = (np.median(np.abs(second), axis=0) > (20_000, 50_000)).all()
        first, second = first - first.mean(axis=0), second - second.mean(axis=0)
        for source, target in ((first, second), (second, first)):
            misfit = np.abs(source @ np.linalg.lstsq(source, target, rcond=1e-6)[0] - target)
            if (np.median(misfit, axis=0) > max(1, 0.05 * np.ptp(target, axis=0).max())).any():
                return False
        return bool(on_survey or (large and self.system != "map"))


def lines_of(
    survey: xr.Dataset, system: str
) -> tuple[list[str], list[tuple[np.ndarray, np.ndarray]]]:
    """Return the names of a survey's 2D lines, and for each its traces' indices and places."""
    if "line" not in survey.coords:
        places = trace_places(survey)[system].astype(np.float64)
        name = survey["cdp"].attrs.get("line", "") if "cdp" in survey.coords else ""
        return [name], [(np.arange(len(places)), places)]
    names = list(survey["line"].attrs["names"])
    places = survey["line_cdp"].values[:, None] if system == "cdp" else trace_places(survey)[system]
    members = (np.flatnonzero(survey["line"].values == line) for line in range(len(names)))
    return names, [(own, places[own].astype(np.float64)) for own in members]


def _line_called(name: str, files: Sequence[str]) -> int:
    """Return the one file that is named after a line, or else -1."""
    word = r"[\W_]*".join(re.findall(r"[^\W_]+", name)) or "$^"
    for form in (f"^{word}$", rf"(?<![^\W_]){word}(?![^\W_])"):
        found = [at for at, file in enumerate(files) if re.search(form, file, re.IGNORECASE)]
        if len(found) == 1 and name:
            return found[0]
    return -1


def _is_identifier(values: np.ndarray) -> bool:
    """Tell a column that numbers the rows, or the rings of a polygon."""
    return bool(values[0] in (0, 1) and np.isin(np.diff(values), (0, 1)).all())

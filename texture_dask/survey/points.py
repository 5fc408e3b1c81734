"""Which columns of a horizon or polygon file place its rows on a survey."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import xarray as xr

from texture_dask.errors import InputError
from texture_dask.formats.columns import Table
from texture_dask.formats.units import METRES
from texture_dask.geometry.frames import georeference
from texture_dask.geometry.places import SYSTEMS, box_of, full_extent, overlap

HEADINGS = {
    "numbers": (
        ("inline", "iline", "il", "inl", "inline_number", "inline_no"),
        ("crossline", "xline", "xl", "crl", "crossline_number", "crossline_no", "xline_number"),
    ),
    "map": (
        ("x", "easting", "east", "cdp_x", "x_coord", "utm_x", "x_utme", "utme", "longitude", "lon"),
        (
            "y",
            "northing",
            "north",
            "cdp_y",
            "y_coord",
            "utm_y",
            "y_utmn",
            "utmn",
            "latitude",
            "lat",
        ),
    ),
    "cdp": (("cdp", "cmp", "trace"),),
}
NULLS = (-999.25, -999.0, -9999.0, -9999.25, -99999.0, -999999.0, 99999.0, 999999.0, 9999900.0)

Choice = tuple[str, list[int]]


def is_null(values: np.ndarray) -> np.ndarray:
    """Mark blanks, and what programs write for no value."""
    return ~(np.abs(values) < 1e20) | np.isin(values, NULLS)


def named_positions(table: Table) -> list[Choice]:
    """Return each system of coordinates that the headings name, with its columns."""
    named = []
    for system, headings in HEADINGS.items():
        columns = [column for names in headings if (column := table.find(names)) is not None]
        if len(columns) == len(headings):
            named.append((system, columns))
    return named


@dataclass
class Points:
    """A table whose rows have a position, by its headings or else by what fits the survey."""

    table: Table
    survey: xr.Dataset
    with_z: bool

    def __post_init__(self) -> None:
        whole = full_extent(self.survey)
        self.extent = {system: np.array(box) for system, box in whole.items() if system != "z"}
        self.numeric = self.table.numeric_columns()
        self.named = named_positions(self.table)
        self._parsed: dict[int, np.ndarray] = {}
        self.system, self.columns = self._best_fit(self._choices())
        labels = " and ".join(map(self.table.label, self.columns))
        reason = "by its headings" if self.named else "since they fit the survey"
        self.table.found.detected["position"] = f"{SYSTEMS[self.system]} in {labels}, {reason}"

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

    def _places(self, system: str, columns: list[int]) -> np.ndarray:
        places = np.column_stack([self.numbers(column) for column in columns])
        places[np.abs(places) >= 1e20] = np.nan
        ours = METRES.get(georeference(self.survey).get("coordinate_units", ""))
        if system != "map" or ours is None:
            return places
        factors = np.array([METRES.get(self.table.unit(c), ours) / ours for c in columns])
        # SEG-Y does not say which foot it means, so the file's is taken to be the survey's.
        if np.allclose(factors, 1, rtol=1e-5):
            return places
        box = box_of(places)
        if overlap(box, self.extent[system]) > overlap(box * factors, self.extent[system]):
            self.table.found.warn(
                f"{self.table.path} has x and y in {self.table.unit(columns[0])}, yet they fit the "
                "survey only unconverted, and are used so. Check the survey's length_unit."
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
        best = int(np.argmax(overlaps))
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


def _is_identifier(values: np.ndarray) -> bool:
    """Tell a column that numbers the rows, or the rings of a polygon."""
    return bool(values[0] in (0, 1) and np.isin(np.diff(values), (0, 1)).all())

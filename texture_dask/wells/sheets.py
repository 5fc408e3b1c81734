"""Finding the columns of a hole table, under the headings that mining software gives them."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from texture_dask.errors import InputError, suggest
from texture_dask.formats.tables import MISSING, Table, read_headed_table, read_text
from texture_dask.geometry.grids import METRES_PER_UNIT
from texture_dask.wells.holes import NULLS, doubt

HEADINGS = {
    "hole": "holeid bhid dhid hole holename holeno holenumber drillhole borehole boreholeid "
    "well wellname wellid uwi siteid id name",
    "x": "x xcollar collarx easting east xcoord locationx utme mgae",
    "y": "y ycollar collary northing north ycoord locationy utmn mgan",
    "z": "z zcollar collarz elevation elev rl zcoord locationz kb",
    "length": "maxdepth totaldepth eoh eohdepth td finaldepth enddepth holedepth length depth",
    "depth": "md measureddepth at depth dept distance dist surveydepth",
    "azimuth": "azimuth az azi azim azm brg bearing",
    "dip": "dip plunge",
    "inclination": "inclination inc incl",
    "from": "from depthfrom fromdepth mfrom sampfrom geolfrom top topdepth",
    "to": "to depthto todepth mto sampto geolto base bottom basedepth",
    "subsea": "tvdss tvdsubsea depthbelowsealevel",
    "top": "topname marker markername horizon surface formation pick top name",
    "time": "twt time twowaytime",
    "one_way_time": "owt onewaytime",
}

_LENGTH_UNITS = {"m": "m", "metres": "m", "meters": "m", "ft": "ft", "feet": "ft", "f": "ft"}
_UNIT_SUFFIX = re.compile(r"[ _(\[]+(m|metres|meters|ft|feet|deg|ms|s)[)\]]?$", re.IGNORECASE)
_CODES = re.compile(r"lith|rock|code|formation|facies|strat|zone|unit$", re.IGNORECASE)
_GRADES = re.compile(r"ppm|ppb|pct|%|g/t|gpt", re.IGNORECASE)
_FIGURE = re.compile(r"([<>]?)=? *([-+]?[.,]?\d[\d.,' ]*(?:[eE][-+]?\d+)?) *%?")


def metres_per(unit: str) -> float | None:
    return METRES_PER_UNIT.get(_LENGTH_UNITS.get(unit.lower().strip(". "), ""))


@dataclass(frozen=True)
class Sheet:
    """A table, and the user's own headings by role."""

    table: Table
    named: Mapping[str, str]

    @classmethod
    def find(cls, path: Path, roles: Sequence[str], named: Mapping[str, str]) -> "Sheet | None":
        for role in named:
            if role not in HEADINGS:
                raise InputError(f"No column plays the role '{role}'. {suggest(role, HEADINGS)}")
        table = read_headed_table(
            path, lambda top: all(cls(top, named).column(role) is not None for role in roles)
        )
        return cls(table, named) if table else None

    @classmethod
    def read(cls, path: Path, roles: Sequence[str], named: Mapping[str, str]) -> "Sheet":
        """Read a table that has a column for each role, or say which is missing."""
        if sheet := cls.find(path, roles, named):
            return sheet
        counts = range(1, len(roles) + 1)
        lacking = next(roles[n - 1] for n in counts if not cls.find(path, roles[:n], named))
        top = " ".join(read_text(path).strip().splitlines()[:1])[:200]
        raise InputError(
            f"{path} has no column for '{lacking}'. It begins: {top}. "
            f"Name the column with --column {lacking}=HEADING."
        )

    def column(self, role: str) -> int | None:
        names = [self.named[role]] if role in self.named else []
        if (own := self.table.find(names)) is not None:
            return own
        bare = tuple(_UNIT_SUFFIX.sub("", heading) for heading in self.table.headings)
        return replace(self.table, headings=bare).find(HEADINGS[role].split())

    def has(self, role: str) -> bool:
        return self.column(role) is not None

    @property
    def holes(self) -> tuple[str, ...]:
        return self.texts("hole")

    def texts(self, role: str) -> tuple[str, ...]:
        return self.table.columns[self._at(role)]

    def numbers(self, role: str) -> np.ndarray:
        values = self.table.numbers(self._at(role))
        return np.where(np.isfinite(values), values, np.nan)

    def lengths(self, role: str, metres: float) -> np.ndarray:
        """Return a column in metres. A unit in its heading overrules the given one."""
        suffix = _UNIT_SUFFIX.search(self.table.headings[self._at(role)])
        return self.numbers(role) * ((suffix and metres_per(suffix[1])) or metres)

    def rows_by_hole(self, usable: np.ndarray, fault: str) -> dict[str, np.ndarray]:
        """Group the usable rows, and name the others."""
        usable = usable & (np.array(self.holes) != "")
        self.doubt(fault, np.flatnonzero(~usable), "Those rows are left out.")
        rows: dict[str, list[int]] = {}
        holes = self.holes
        for row in np.flatnonzero(usable):
            rows.setdefault(holes[row], []).append(int(row))
        return {hole: np.array(own) for hole, own in rows.items()}

    def doubt(self, fault: str, rows: Sequence[int] | np.ndarray, outcome: str) -> None:
        holes, lines = self.holes, self.table.lines
        cases = [f"{holes[row] or 'no hole'} (line {lines[row]})" for row in rows]
        doubt(f"{self.table.path} has {fault}", cases, outcome)

    def logs(self, roles: Sequence[str]) -> dict[str, np.ndarray]:
        """Return every column that plays none of these roles, as numbers or as text."""
        taken, table = {self.column(role) for role in roles}, self.table
        logs, limits, words, negative = {}, [], [], []
        for column, heading in enumerate(table.headings):
            if column in taken or not heading:
                continue
            if heading in logs:
                raise InputError(f"{table.path} has two columns named '{heading}'. Rename one.")
            cells = table.columns[column]
            filled = {
                cell: _FIGURE.fullmatch(cell) for cell in cells if cell.lower() not in MISSING
            }
            figures = {cell: found for cell, found in filled.items() if found}
            if _CODES.search(heading) or 2 * len(figures) < len(filled):
                logs[heading] = np.array(cells, object)
                continue
            plain = tuple(figures[cell][2] if cell in figures else "" for cell in cells)
            columns = [*table.columns[:column], plain, *table.columns[column + 1 :]]
            values = replace(table, columns=columns, _parsed={}).numbers(column)
            values[np.isin(values, NULLS)] = np.nan
            values[[cell.startswith("<") for cell in cells]] /= 2
            if _GRADES.search(heading) and (values < 0).any():
                negative.append(heading)
                values[values < 0] = np.nan
            limits += [f"'{c}' in {heading}" for c, found in figures.items() if found[1]]
            words += [f"'{cell}' in {heading}" for cell in filled if cell not in figures]
            logs[heading] = values
        at = table.path
        doubt(f"{at} has detection limits", limits, "<x counts as half of x, and >x as x.")
        doubt(f"{at} has text among numbers", words, "It counts as no data.")
        doubt(f"{at} has negative grades", negative, "They count as no data.")
        return logs

    def _at(self, role: str) -> int:
        column = self.column(role)
        assert column is not None
        return column

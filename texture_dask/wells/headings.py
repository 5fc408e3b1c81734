"""Finding the columns of a hole table, under the headings that other software gives them."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
import pyarrow as pa

from texture_dask.errors import InputError, suggest, warn_about
from texture_dask.formats.columns import Table, is_missing, is_number
from texture_dask.formats.tables import first_line, read_headed_table
from texture_dask.formats.units import DEGREES, METRES, metres_per
from texture_dask.wells.holes import NULLS

HEADINGS = {
    "hole": "holeid bhid dhid hole holename holeno holenumber drillhole borehole boreholeid "
    "well wellname wellid wellbore uwi siteid id name",
    "x": "x xcollar collarx easting east xcoord locationx utme mgae xutme",
    "y": "y ycollar collary northing north ycoord locationy utmn mgan yutmn",
    "z": "z zcollar collarz elevation elev rl zcoord locationz kb",
    "length": "maxdepth totaldepth eoh eohdepth td finaldepth enddepth holedepth length depth",
    "depth": "md measureddepth mdepth mdrkb at depth dept distance dist surveydepth",
    "azimuth": "azimgn azimuthgn gridazimuth azimuthgrid azimuth az azi azim azm brg bearing "
    "collarazimuth collarazi azimtn azimuthtn",
    "dip": "dip plunge collardip",
    "inclination": "inclination inc incl devi deviation",
    "from": "from depthfrom fromdepth mfrom sampfrom geolfrom top topdepth",
    "to": "to depthto todepth mto sampto geolto base bottom basedepth",
    "subsea": "tvdss tvdsubsea depthbelowsealevel ztvdss sstvd tvdmsl subsea",
    "elevation": "elevation elev rl",
    "tvd": "tvd tvdkb tvdrkb tvdrt trueverticaldepth",
    "top": "topname marker markername horizon surface formation pick top name",
    "time": "twt twtpicked time twowaytime twtt",
    "one_way_time": "owt owtpicked onewaytime owtt",
}

Named = Mapping[str, str]

_CODES = re.compile(
    r"(lith(o|ol|ology|ological)?|rock|code|formation|facies|strat(um|igraphy)?|zone|unit)s?"
    r"[\W_]*(type|id|no|num|number|class|name|group|index|major|minor|main)?[\W_]*\d*$",
    re.IGNORECASE,
)
_GRADES = re.compile(r"ppm|ppb|pct|%|g/t|gpt", re.IGNORECASE)
_FIGURE = re.compile(r"([<>]?)=? *(.*?) *%?")
# Petrel states its units in remarks above the table.
_STATED_UNITS = {
    "map": r"Unit in X and Y direction:\s*(\S+)|DX DY .* IN (\S+)-UNITS",
    "depth": r"Unit in depth:\s*(\S+)|DEPTH .* IN (\S+)-UNITS",
}


@dataclass(frozen=True)
class HoleTable:
    """A table, and the user's own headings by role."""

    table: Table
    named: Named

    @classmethod
    def find(cls, path: Path, roles: Sequence[str], named: Named) -> "HoleTable | None":
        """Read a table that has a column for each role. 'dip inclination' asks for either."""
        for role in named:
            if role not in HEADINGS:
                raise InputError(f"No column plays the role '{role}'. {suggest(role, HEADINGS)}")
        table = read_headed_table(path, lambda top: cls(top, named).has(*roles))
        return cls(table, named) if table else None

    @classmethod
    def read(cls, path: Path, roles: Sequence[str], named: Named) -> "HoleTable":
        """As `find`, but say which column is missing."""
        if found := cls.find(path, roles, named):
            return found
        counts = range(1, len(roles) + 1)
        raise lacking(
            path, next(roles[n - 1] for n in counts if not cls.find(path, roles[:n], named))
        )

    def column(self, role: str) -> int | None:
        if role in self.named and (own := self.table.find([self.named[role]])) is not None:
            return own
        return self.table.find(HEADINGS[role].split())

    def has(self, *roles: str) -> bool:
        return all(any(self.column(one) is not None for one in role.split()) for role in roles)

    def at(self, role: str, unit: str = "") -> int:
        """Return the column of a role that the table has, and record its use."""
        column = self.column(role)
        assert column is not None
        self.table.found.detected[role] = self.table.label(column) + (unit and f", in {unit}")
        return column

    @property
    def holes(self) -> list[str]:
        return self.texts("hole") if self.has("hole") else [""] * len(self.table.lines)

    def texts(self, role: str) -> list[str]:
        return self.table.texts(self.at(role))

    def numbers(self, role: str) -> np.ndarray:
        values = self.table.numbers(self.at(role), self._measured())
        return np.where(np.isfinite(values), values, np.nan)

    def angles(self, role: str) -> np.ndarray:
        """Return a column in degrees."""
        return self.numbers(role) * self.table.scale(self.at(role), DEGREES, 1.0)

    def lengths(self, role: str, metres: float) -> np.ndarray:
        """Return a column in metres. A unit that the file states overrules the given one."""
        remark = _STATED_UNITS["map" if role in ("x", "y") else "depth"]
        if stated := re.search(remark, self.table.preamble, re.IGNORECASE):
            metres = metres_per(stated[1] or stated[2]) or metres
        scale = self.table.scale(self.at(role), METRES, metres)
        values = self.numbers(role) * scale
        unit = next((unit for unit, size in METRES.items() if size == scale), "")
        self.at(role, unit if stated or self.table.unit(self.at(role)) else f"{unit} by default")
        return values

    def rows_by_hole(self, usable: np.ndarray, fault: str) -> dict[str, np.ndarray]:
        """Group the usable rows, and name the others. With no column of holes, the name is ''."""
        holes = self.holes
        usable = usable & (np.array(holes, object) != "") if self.has("hole") else usable
        self.warn(fault, np.flatnonzero(~usable), "Those rows are left out.")
        rows: dict[str, list[int]] = {}
        for row in np.flatnonzero(usable).tolist():
            rows.setdefault(holes[row], []).append(row)
        return {hole: np.array(own) for hole, own in rows.items()}

    def warn(self, fault: str, rows: Sequence[int] | np.ndarray, outcome: str) -> None:
        holes, lines = self.holes, self.table.lines
        cases = [f"{holes[row] or 'a row'} (line {lines[row]})" for row in rows]
        warn_about(f"{self.table.path} has {fault}", cases, outcome)

    def logs(self, roles: Sequence[str]) -> dict[str, np.ndarray]:
        """Return every column that plays none of these roles, as numbers or as text."""
        taken, table = {self.column(role) for role in roles}, self.table
        logs, limits, words, negative = {}, [], [], []
        for column, heading in enumerate(table.headings):
            if column in taken or not heading:
                continue
            if heading in logs:
                raise InputError(f"{table.path} has two columns named '{heading}'. Rename one.")
            rows, cells = table.codes(column)
            filled = [cell for cell in cells if not is_missing(cell)]
            parts = {cell: found for cell in filled if (found := _FIGURE.fullmatch(cell))}
            figures = {cell: found for cell, found in parts.items() if is_number(found[2])}
            grade = _GRADES.search(heading)
            if (_CODES.search(heading) and not grade) or 2 * len(figures) < len(filled):
                logs[heading] = np.array(cells, object)[rows]
                continue
            columns = list(table.columns)
            columns[column] = pa.array([figures[c][2] if c in figures else "" for c in cells]).take(
                rows
            )
            values = replace(table, columns=columns).numbers(column, self._measured())
            values[np.isin(values, NULLS)] = np.nan
            values[np.array([cell.startswith("<") for cell in cells])[rows]] /= 2
            if grade and (values < 0).any():
                negative.append(heading)
                values[values < 0] = np.nan
            limits += [f"'{c}' in {heading}" for c, found in figures.items() if found[1]]
            words += [f"'{cell}' in {heading}" for cell in filled if cell not in figures]
            logs[heading] = values
        at = table.path
        warn_about(f"{at} has detection limits", limits, "<x counts as half of x, and >x as x.")
        warn_about(f"{at} has text among numbers", words, "It counts as no data.")
        warn_about(f"{at} has negative grades", negative, "They count as no data.")
        return logs

    def _measured(self) -> set[int]:
        """The columns of lengths, angles and times, which share a decimal mark."""
        columns = (self.column(role) for role in HEADINGS if role not in ("hole", "top"))
        return {column for column in columns if column is not None}


def lacking(path: Path, role: str) -> InputError:
    """Return the error for a table that has no column for a role."""
    role = role.split()[0]
    return InputError(
        f"{path} has no column for '{role}'. It begins: {first_line(path)}. "
        f"Name the column with --column {role}=HEADING."
    )

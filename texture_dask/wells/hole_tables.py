"""A table of holes, whose columns are found by their roles."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
import pyarrow as pa

from texture_dask.errors import InputError, suggest, warn_about
from texture_dask.formats import headings
from texture_dask.formats.columns import NULLS, Table, is_missing, is_number
from texture_dask.formats.headings import NAMES
from texture_dask.formats.tables import first_line, read_headed_table
from texture_dask.formats.units import DEGREES, METRES

Named = Mapping[str, str]

ANY_DEPTH = "depth subsea tvd elevation"
"""The roles that can place a row down a hole, best first."""

_TEXT_ROLES = ("hole", "top", "line", "class", "station")
_FIGURE = re.compile(r"([<>]?)=? *(.*?) *%?")


@dataclass(frozen=True)
class HoleTable:
    """A drillhole table whose columns are found by role. `named` has the user's headings.

    In a table that `has_tops`, a column such as Name is not the holes'.
    """

    table: Table
    named: Named
    has_tops: bool = False

    @classmethod
    def find(cls, path: Path, roles: Sequence[str], named: Named) -> "HoleTable | None":
        """Read a table that has a column for each role. 'dip inclination' asks for either."""
        for role in named:
            if role not in NAMES:
                raise InputError(f"No column plays the role '{role}'. {suggest(role, NAMES)}")
        table = read_headed_table(path, lambda top: cls(top, named, "top" in roles)._fits(roles))
        return cls(table, named, "top" in roles) if table else None

    @classmethod
    def read(cls, path: Path, roles: Sequence[str], named: Named) -> "HoleTable":
        """Read a table that has a column for each role, or say which is missing."""
        if found := cls.find(path, roles, named):
            return found
        counts = range(1, len(roles) + 1)
        raise lacking(
            path, next(roles[n - 1] for n in counts if not cls.find(path, roles[:n], named))
        )

    def column(self, role: str) -> int | None:
        if role in self.named and (own := self.table.find([self.named[role]])) is not None:
            return own
        besides = self.column("top") if role == "hole" and self.has_tops else None
        return headings.find(self.table, role, besides)

    def has(self, *roles: str) -> bool:
        return all(any(self.column(one) is not None for one in role.split()) for role in roles)

    def _fits(self, roles: Sequence[str]) -> bool:
        """A line that is cut at the wrong delimiter may name every role in one cell."""
        columns = {self.column(self.first_of(role)) for role in roles if self.has(role)}
        return len(columns) == len(roles)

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
        unit = self.table.unit(self.at(role))
        return self.numbers(role) * headings.size_of(self.table.path, unit, DEGREES, 1.0)

    def lengths(self, role: str, metres: float) -> np.ndarray:
        """Return a column in metres. A unit that the file states overrules the given one."""
        table, column = self.table, self.at(role)
        stated = headings.length_unit(table, column, role in ("x", "y"))
        scale = headings.size_of(table.path, stated, METRES, metres)
        values = self.numbers(role) * scale
        unit = next((unit for unit, size in METRES.items() if size == scale), "")
        self.at(role, stated or f"{unit} by default")
        return values

    def first_of(self, roles: str) -> str:
        """Return the role that the user has named, or else the first that the table has."""
        present = [role for role in roles.split() if self.has(role)]
        return next((role for role in present if role in self.named), present[0])

    def depths(self, roles: str, metres: float) -> tuple[np.ndarray, str]:
        """Return places down the holes in metres, NaN for nulls, and the quantity that they are."""
        role = self.first_of(roles)
        values = self.lengths(role, metres)
        values[np.isin(self.numbers(role), NULLS) & (role != "elevation")] = np.nan
        said = headings.quantity_of(self.table.headings[self.at(role)])
        if role == "depth" and headings.meaning_of(self.table, self.at(role)).quantity == "subsea":
            return values, "subsea"
        return values, said if role in ("from", "to") else role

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
            if headings.holds_codes(heading) or 2 * len(figures) < len(filled):
                logs[heading] = np.array(cells, object)[rows]
                continue
            columns = list(table.columns)
            columns[column] = pa.array([figures[c][2] if c in figures else "" for c in cells]).take(
                rows
            )
            values = replace(table, columns=columns).numbers(column, self._measured())
            values[np.isin(values, NULLS)] = np.nan
            values[np.array([cell.startswith("<") for cell in cells])[rows]] /= 2
            if (values < 0).any() and (headings.holds_grades(heading) or _are_flags(values)):
                negative.append(heading)
                values[values < 0] = np.nan
            limits += [f"'{c}' in {heading}" for c, found in figures.items() if found[1]]
            words += [f"'{cell}' in {heading}" for cell in filled if cell not in figures]
            logs[heading] = values
        at = table.path
        warn_about(f"{at} has detection limits", limits, "<x counts as half of x, and >x as x.")
        warn_about(f"{at} has text among numbers", words, "It counts as no data.")
        warn_about(f"{at} has negative grades or flags", negative, "They count as no data.")
        return logs

    def _measured(self) -> set[int]:
        """The columns of lengths, angles and times, which share a decimal mark."""
        columns = (self.column(role) for role in NAMES if role not in _TEXT_ROLES)
        return {column for column in columns if column is not None}


def _are_flags(values: np.ndarray) -> bool:
    """Tell negative values that are all such as -99 or -5555, among others that are positive."""
    flags = (re.fullmatch(r"-(\d)\1{2,}|-99", f"{value:g}") for value in set(values[values < 0]))
    return all(flags) and bool((values > 0).any())


def lacking(path: Path, role: str) -> InputError:
    """Return the error for a table that has no column for a role."""
    role = role.split()[0]
    return InputError(
        f"{path} has no column for '{role}'. It begins: {first_line(path)}. "
        f"Name the column with --column {role}=HEADING."
    )

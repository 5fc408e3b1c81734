"""A table's columns: found by heading, read as text or numbers, and described for `info`."""

import re
from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from texture_dask.errors import Findings, InputError, listed
from texture_dask.formats.units import split_heading

MISSING = frozenset(("", "na", "n/a", "#n/a", "nan", "null", "none", "undef", "-"))
NULLS = (-999.0, -999.25, -9999.0, -9999.25, -99999.0, -999999.0)
"""What programs write for a missing value."""
SAMPLED_ROWS = 500

_PLAIN = r"(\d+[.,]?\d*|[.,]\d+)([eEdD][-+]?\d+)?"
_GROUPED = {
    ".": r"[1-9]\d{0,2}([,' ]\d{3})+(\.\d*)?",
    ",": r"[1-9]\d{0,2}([.' ]\d{3})+(,\d*)?",
}
_NUMBER = re.compile(rf"[-+]?({_PLAIN}|{_GROUPED['.']}|{_GROUPED[',']})", re.ASCII)
_EITHER = r"^[-+]?[1-9]\d{0,2}[.,]\d{3}$"
_OTHER_MARK = {".": ",", ",": "."}
Facts = dict[str, str]


@dataclass(frozen=True)
class Table:
    """A table's cells as text, so that an identifier such as 007 stays what it is.

    Attributes
    ----------
    headings : tuple of str
        Empty if the file has none.
    lines : numpy.ndarray
        Each row's line in the file, for messages.
    preamble : str
        The lines above the first row.
    found : Findings
        How the file was read.
    """

    path: Path
    headings: tuple[str, ...]
    columns: Sequence[pa.Array] = ()
    lines: np.ndarray = field(default_factory=lambda: np.empty(0, int))
    delimiter: str = ","
    preamble: str = ""
    found: Findings = field(default_factory=Findings)

    @classmethod
    def of(cls, path: Path, kind: str, columns: Mapping[str, np.ndarray], remarks: str) -> "Table":
        """Hold the numbers that the reader of another format has made."""
        cells = [pa.array(np.asarray(values, np.float64)) for values in columns.values()]
        lines = np.arange(1, len(cells[0]) + 1, dtype=np.int32)
        return cls(path, tuple(columns), cells, lines, ",", remarks, Findings({"format": kind}))

    def find(self, names: Iterable[str]) -> int | None:
        """Return the column with one of these headings, ignoring case, punctuation and units."""
        plain = [split_heading(heading)[0] for heading in self.headings]
        for name in names:
            if name in self.headings:
                return self.headings.index(name)
            if (wanted := split_heading(name)[0]) in plain:
                return plain.index(wanted)
        return None

    def label(self, column: int) -> str:
        """Name a column in a message."""
        return f"'{self.headings[column]}'" if self.headings else f"column {column + 1}"

    def unit(self, column: int) -> str:
        """Return the unit in a column's heading, if any."""
        return split_heading(self.headings[column])[1] if self.headings else ""

    def texts(self, column: int, rows: int | None = None) -> list[str]:
        """Return a column's cells, or its first few."""
        return self.columns[column][:rows].cast(pa.string()).to_pylist()

    def codes(self, column: int) -> tuple[np.ndarray, list[str]]:
        """Return each row's index into a column's distinct cells, and those cells."""
        encoded = self.columns[column].dictionary_encode()
        return encoded.indices.to_numpy(), encoded.dictionary.cast(pa.string()).to_pylist()

    def numeric_columns(self) -> list[int]:
        """List the columns whose cells, where filled, are mostly numbers."""
        every = range(len(self.columns))
        return [column for column in every if mostly_numbers(self.texts(column, SAMPLED_ROWS))]

    def numbers(
        self, column: int, beside: Iterable[int] = (), *, strict: bool = True
    ) -> np.ndarray:
        """Return a column as floats, NaN where it is blank.

        Other text is an error, or NaN if not `strict`. Where the column does not show whether
        1,234 is about one or about a thousand, the columns in use `beside` it may.
        """
        cells = self.columns[column]
        if pa.types.is_floating(cells.type):
            return np.array(cells)
        decimal = self._decimal_mark(column, beside)
        if decimal == ".":
            try:
                return np.array(cells.cast(pa.float64()))
            except pa.ArrowInvalid:
                pass
        grouped = pc.match_substring_regex(cells, rf"^[-+]?{_GROUPED[decimal]}$")
        if pc.any(grouped).as_py():
            joined = pc.replace_substring_regex(cells, f"[{_OTHER_MARK[decimal]}' ]", "")
            cells = pc.if_else(grouped, joined, cells)
        cells = pc.ascii_lower(cells)
        sound = pc.match_substring_regex(cells, rf"^[-+]?({_PLAIN}|inf)$")
        allowed = pc.or_(sound, pc.is_in(cells, pa.array(list(MISSING), cells.type)))
        if strict and (row := pc.index(allowed, False).as_py()) >= 0:
            raise InputError(
                f"{self.path}, line {self.lines[row]}: '{self.columns[column][row]}' is not a "
                "number. Correct it, or remove the line."
            )
        cells = pc.replace_substring(pc.replace_substring(cells, ",", "."), "d", "e")
        return np.array(pc.if_else(sound, cells, "nan").cast(pa.float64()))

    def _decimal_mark(self, column: int, beside: Iterable[int]) -> str:
        cells = self.columns[column]
        if pc.all(pc.ascii_is_decimal(pc.ascii_ltrim(cells, "-"))).as_py():
            return "."
        if mark := self._mark_shown_by([column]):
            return mark
        row = pc.index(pc.match_substring_regex(cells, _EITHER), True).as_py()
        cell = str(cells[row]) if row >= 0 else ""
        if not cell or ("." in cell and self.delimiter == ","):
            return "."
        if mark := self._mark_shown_by(beside):
            return mark
        where = f"{self.path}, line {self.lines[row]}"
        unused = self._mark_shown_by(range(len(self.columns)))
        if "." in cell and unused == ",":
            raise InputError(
                f"{where}: the point in '{cell}' may mark decimals or, as other columns have "
                "decimal commas, thousands. Save the file with one decimal mark and no thousands."
            )
        if "." in cell or self.delimiter == ",":
            return "."
        if not unused:
            raise InputError(
                f"{where}: the comma in '{cell}' may mark decimals or thousands. Save the file "
                "with decimal points."
            )
        self.found.detected["decimal mark"] = f"'{unused}', as other columns show"
        return unused

    def _mark_shown_by(self, columns: Iterable[int]) -> str | None:
        marks: Counter[str] = Counter()
        for column in columns:
            cells = self.texts(column, SAMPLED_ROWS)
            if not any(map(_evident_decimal_mark, cells)):
                later = self.columns[column]
                later = later.filter(pc.match_substring_regex(later, "[.,]"))
                later = later.filter(pc.invert(pc.match_substring_regex(later, _EITHER)))
                cells = later[:SAMPLED_ROWS].to_pylist()
            marks.update(filter(None, map(_evident_decimal_mark, cells)))
        return marks.most_common(1)[0][0] if marks else None


def is_number(cell: str) -> bool:
    return _NUMBER.fullmatch(cell) is not None


def is_null(values: np.ndarray) -> np.ndarray:
    """Mark the coordinates that are blank, or what programs write for none."""
    return ~(np.abs(values) < 1e20) | np.isin(values, (*NULLS, 99999.0, 999999.0, 9999900.0))


def is_missing(cell: str) -> bool:
    return cell.lower() in MISSING


def mostly_numbers(cells: Iterable[str]) -> bool:
    """Tell a column of numbers, even with blanks and slips in it, from one of text."""
    filled = [cell for cell in cells if not is_missing(cell)]
    return 2 * sum(map(is_number, filled)) > len(filled)


def _evident_decimal_mark(cell: str) -> str | None:
    marks = re.findall("[.,]", cell) if is_number(cell) else []
    if not marks or re.match(_EITHER, cell):
        return None
    return _OTHER_MARK[marks[0]] if len(marks) > 1 and len(set(marks)) == 1 else marks[-1]


def span(values: np.ndarray) -> str:
    """Return the least and the greatest of the values that are known."""
    known = values[np.abs(values) < 1e20]
    if not known.size:
        return "no values"
    return " to ".join(dict.fromkeys(f"{end:.10g}" for end in (known.min(), known.max())))


def describe_table(table: Table) -> Facts:
    """Return what was detected, and what each column holds."""
    facts, numeric = dict(table.found.detected), table.numeric_columns()
    for column in range(len(table.columns)):
        if column in numeric:
            held = span(table.numbers(column, numeric, strict=False))
        else:
            held = "text: " + listed([cell for cell in table.codes(column)[1] if cell], 5)
        heading = f"{table.label(column)}, " if table.headings else ""
        facts[f"column {column + 1}"] = f"{heading}{held}"
    return facts

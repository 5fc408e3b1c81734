"""One reader for text tables, as people and their programs save them."""

import codecs
import csv
import re
from collections import Counter
from collections.abc import Callable, Iterable
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np

from texture_dask.errors import InputError

MISSING = frozenset(("", "na", "n/a", "#n/a", "nan", "null", "none", "undef", "-"))
# A spreadsheet's error, such as #DIV/0!, starts a row of data and not a comment.
_COMMENT = re.compile(r'[ "]*(#(?!N/A|[A-Z/0]+[!?])|!|//|%)')
_DELIMITERS = ("\t", ";", "|", ",", " ")
_SNIFFED_LINES = 500
_UNITS = frozenset(("", "m", "ft", "ms", "s", "deg"))
_NUMBER = re.compile(r"[-+]?(\d[\d.,' ]*|[.,]\d+)([eEdD][-+]?\d+)?")
_SPACED_CELL = re.compile(r'"([^"]*)"|([^ \t]+)')
_GROUPED = {mark: re.compile(rf"[-+]?[1-9]\d{{0,2}}(\{mark}\d{{3}})+") for mark in ".,"}
_TYPOGRAPHY = str.maketrans(
    {"\N{MINUS SIGN}": "-", "\N{EN DASH}": "-", "\N{RIGHT SINGLE QUOTATION MARK}": "'"}
    | dict.fromkeys("\N{NO-BREAK SPACE}\N{NARROW NO-BREAK SPACE}\N{THIN SPACE}", " ")
    | dict.fromkeys("\N{ZERO WIDTH NO-BREAK SPACE}\N{ZERO WIDTH SPACE}\x1a")
)


@dataclass(frozen=True)
class Table:
    """Cells as text, so that an identifier such as 007 stays what it is.

    Attributes
    ----------
    headings : tuple of str
        Empty if the file has none.
    lines : list of int
        Each row's line in the file, for messages.
    """

    path: Path
    headings: tuple[str, ...]
    columns: list[tuple[str, ...]]
    lines: list[int]
    delimiter: str
    _parsed: dict[int, np.ndarray] = field(default_factory=dict, repr=False, compare=False)

    def find(self, names: Iterable[str]) -> int | None:
        """Return the column with one of these headings, ignoring case, punctuation and units."""
        plain = [_plain(heading) for heading in self.headings]
        return next((plain.index(_plain(name)) for name in names if _plain(name) in plain), None)

    def numeric_columns(self) -> list[int]:
        """List the columns whose cells, where filled, are mostly numbers."""
        filled = (
            [c for c in cells[:_SNIFFED_LINES] if not _is_missing(c)] for cells in self.columns
        )
        return [i for i, cells in enumerate(filled) if 2 * sum(map(_is_number, cells)) > len(cells)]

    def numbers(self, column: int) -> np.ndarray:
        """Return a column as floats, NaN where it is blank. Any other text is an error."""
        if column not in self._parsed:
            self._parsed[column] = self._parse(column)
        return self._parsed[column].copy()

    def _parse(self, column: int) -> np.ndarray:
        cells = self.columns[column]
        joined = "".join(cells)
        if "," not in joined and "_" not in joined and not self._points_may_group(column):
            try:
                return np.array(cells, np.float64)
            except ValueError:
                pass
        decimal = self._decimal_mark(column)
        return np.array([self._number(row, cell, decimal) for row, cell in enumerate(cells)])

    def _points_may_group(self, column: int) -> bool:
        return self.delimiter != "," and any(
            map(_GROUPED["."].fullmatch, self.columns[column][:50])
        )

    def _decimal_mark(self, column: int) -> str:
        """Let the column say whether 1,234 is about one or about a thousand, or else the table."""
        everything = [cell for cells in self.columns for cell in cells[:_SNIFFED_LINES]]
        for cells in (self.columns[column], everything):
            marks = Counter(filter(None, map(_evident_decimal_mark, cells)))
            if marks:
                return marks.most_common(1)[0][0]
        row = next((r for r, cell in enumerate(self.columns[column]) if "," in cell), None)
        if row is not None and self.delimiter != ",":
            raise InputError(
                f"{self.path}, line {self.lines[row]}: the comma in '{self.columns[column][row]}' "
                "may mark decimals or thousands. Save the file with decimal points."
            )
        return "."

    def _number(self, row: int, cell: str, decimal: str) -> float:
        if _is_missing(cell):
            return np.nan
        grouping = "," if decimal == "." else "."
        whole, mark, fraction = re.sub(r"(?<=\d)[' ](?=\d{3})", "", cell).partition(decimal)
        if _GROUPED[grouping].fullmatch(whole):
            whole = whole.replace(grouping, "")
        text = (whole + ("." if mark else "") + fraction).lower().replace("d", "e")
        try:
            return float(text.replace(",", ".").replace("_", "?"))
        except ValueError:
            raise InputError(
                f"{self.path}, line {self.lines[row]}: '{cell}' is not a number. "
                "Correct it, or remove the line."
            ) from None


def read_table(path: Path) -> Table:
    """Read a delimited or aligned table that has numbers in it.

    The encoding, the delimiter and the headings are detected. Titles, comments and empty rows are
    skipped, and a row in the body that does not fit is an error that names its line.
    """
    lines = _filled_lines(path)
    body = [(number, line) for number, line in lines if not _COMMENT.match(line)]
    delimiter, width = _sniff([line for _, line in body[:_SNIFFED_LINES]])
    if not width:
        raise InputError(f"{path} has no rows of numbers. Save it as a text table, such as CSV.")
    rows = [(number, _split(line, delimiter)) for number, line in body]
    start, stop = _extent([cells for _, cells in rows], width)
    above = [line.lstrip("#!/% ") for number, line in lines if number < rows[start][0]]
    headings = _headings(above, delimiter, width)
    rows = [(n, cells) for n, cells in rows[start:stop] if tuple(cells) != headings]

    # Only headings and delimiters can show that a short row has merely left cells blank.
    loose = bool(headings) and delimiter != " "
    return _table(path, headings, rows, delimiter, len(headings) if loose else width)


def read_headed_table(path: Path, fits: Callable[[Table], bool]) -> Table | None:
    """Read a table from the first line whose cells, as an empty table's headings, `fits` accepts.

    Every later row is kept, however few numbers it has, and a row of units joins the headings.
    Returns None if no line is accepted.
    """
    lines = _filled_lines(path)
    for at, (_, line) in enumerate(lines[:_SNIFFED_LINES]):
        for delimiter in _DELIMITERS:
            headings = _heading_cells(line.lstrip("#!/% "), delimiter)
            if not fits(Table(path, headings, [], [], delimiter)):
                continue
            rows = [
                (n, _split(text, delimiter)) for n, text in _rejoined(lines[at + 1 :], delimiter)
            ]
            rows = [(n, cells) for n, cells in rows if not _is_aside(cells, headings)]
            if rows and _plain(rows[-1][1][0]) in ("total", "totals", "grandtotal", "sum"):
                rows.pop()
            if rows and {_plain(cell.strip("()[]")) for cell in rows[0][1][:3]} <= _UNITS:
                units = [cell.strip("()[]") for cell in rows.pop(0)[1]] + [""] * len(headings)
                named = zip(headings, units, strict=False)
                headings = tuple(f"{name} ({unit})" if unit else name for name, unit in named)
            if not rows:
                raise InputError(f"{path} has headings and no rows. Export the table again.")
            return _table(path, headings, rows, delimiter, len(headings))
    return None


def _rejoined(lines: list[tuple[int, str]], delimiter: str) -> list[tuple[int, str]]:
    """Join the lines of a quoted cell, such as a remark, that has line breaks in it."""
    opens = re.compile(rf'(^|{re.escape(delimiter)})"([^"]|"")*$')
    closes = re.compile(rf'([^"]|"")*"({re.escape(delimiter)}|\s*$)')
    joined, waiting = [], lines[::-1]
    while waiting:
        number, line = waiting.pop()
        if line.count('"') % 2 and opens.search(line):
            ahead = [text for _, text in waiting[: -_SNIFFED_LINES - 1 : -1]]
            end = next((n for n, text in enumerate(ahead, 1) if closes.match(text)), 0)
            line = " ".join([line, *(waiting.pop()[1] for _ in range(end))])
        joined.append((number, line))
    return joined


def _is_aside(cells: list[str], headings: tuple[str, ...]) -> bool:
    """Tell repeated headings, comments, rules and closing words from a row of data."""
    if tuple(cells) == headings or not re.search(r"\w", "".join(cells)):
        return True
    few = len(cells) < 2 or bool(_COMMENT.match(cells[0]))
    return few and not (len(cells) > 2 and _is_number(cells[1]))


def _filled_lines(path: Path) -> list[tuple[int, str]]:
    lines = enumerate(re.split(r"\r\n|\r|\n", read_text(path)), 1)
    return [(number, line) for number, line in lines if line.strip(' \t,;|"')]


def _table(
    path: Path,
    headings: tuple[str, ...],
    rows: list[tuple[int, list[str]]],
    delimiter: str,
    width: int,
) -> Table:
    loose = bool(headings) and delimiter != " "
    for number, cells in rows:
        if len(cells) > width or (len(cells) < width and not loose):
            raise InputError(
                f"{path}, line {number}: there are {len(cells)} values, where the table has "
                f"{width} columns. Correct it, or remove the line."
            )
        cells += [""] * (width - len(cells))
    columns = list(zip(*(cells for _, cells in rows), strict=True))
    return Table(path, headings, columns, [number for number, _ in rows], delimiter)


def read_text(path: Path) -> str:
    """Read a text file in whichever encoding it has."""
    try:
        raw = path.expanduser().read_bytes()
    except OSError as error:
        raise InputError(f"{path} cannot be read: {error.strerror}. Check the path.") from error
    if raw.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        text = raw.decode("utf-16", "replace")
    elif raw[1:200:2].count(0) > 0.45 * len(raw[:200]):
        text = raw.decode("utf-16-le", "replace")
    else:
        try:
            text = raw.decode("utf-8")
        except UnicodeDecodeError:
            text = raw.decode("cp1252", "replace")
    if "\0" in text.rstrip("\0"):
        raise InputError(f"{path} is not a text file. Save it as a text table, such as CSV.")
    return text.rstrip("\0").translate(_TYPOGRAPHY)


def _split(line: str, delimiter: str) -> list[str]:
    if delimiter == " ":
        return [a or b for a, b in _SPACED_CELL.findall(line)] if '"' in line else line.split()
    if '"' in line and len(line) < csv.field_size_limit():
        cells = next(csv.reader([line], delimiter=delimiter, skipinitialspace=True))
    else:
        cells = line.split(delimiter)
    cells = [cell.strip() for cell in cells]
    while cells and not cells[-1]:
        cells.pop()
    return cells


def _sniff(lines: list[str]) -> tuple[str, int]:
    """Return the delimiter that leaves the largest share of tidy rows, and their usual width."""
    best, best_score = (" ", 0), 0.0
    for delimiter in _DELIMITERS:
        rows = [cells for line in lines if any(map(_is_number, cells := _split(line, delimiter)))]
        rows = [cells for cells in rows if len(cells) > 1]
        if not rows:
            continue
        width = Counter(map(len, rows)).most_common(1)[0][0]
        score = sum(sum(map(_is_tidy, cells)) / len(cells) for cells in rows)
        if score > 1.05 * best_score:
            best, best_score = (delimiter, width), score
    return best


def _is_tidy(cell: str) -> bool:
    """A cell cut at the wrong delimiter holds two numbers, or another delimiter."""
    if re.search(r"[\t;|]|^,|,$", cell):
        return False
    ungrouped = re.sub(r"(?<![\d.,])(\d{1,3})((?: \d{3})+)(?!\d)", r"\1", cell)
    return not re.search(r"\d,? +[-+]?\d", ungrouped) or bool(re.search("[A-Za-z]{2}", cell))


def _extent(rows: list[list[str]], width: int) -> tuple[int, int]:
    """Return where the body starts and stops, between any titles and any closing words."""
    counts = [sum(map(_is_number, cells)) for cells in rows[:_SNIFFED_LINES]]
    usual = Counter(count for count in counts if count).most_common(1)[0][0]

    def in_body(cells: list[str]) -> bool:
        numbers = sum(map(_is_number, cells))
        if numbers and numbers + sum(map(_is_missing, cells)) == len(cells) > 1:
            return True
        return (len(cells) == width and 2 * numbers > usual) or numbers >= usual > 1

    start = next((i for i, cells in enumerate(rows) if in_body(cells)), counts.index(usual))
    # Between the headings and the body, a row with a number in it is data, however damaged.
    above = start
    while above and len(rows[above - 1]) == width and any(map(_is_number, rows[above - 1])):
        above -= 1
    if above and len(rows[above - 1]) == width:
        start = above
    stop = len(rows)
    while stop > start + 1 and not in_body(rows[stop - 1]) and not _is_number(rows[stop - 1][0]):
        stop -= 1
    return start, stop


def _headings(above: list[str], delimiter: str, width: int) -> tuple[str, ...]:
    """Return the nearest line above the body that names every column, skipping a row of units."""
    candidates = []
    for line in reversed(above[-3:]):
        cells = _heading_cells(line, delimiter)
        fits = len(cells) == width or (len(cells) > width and delimiter != " ")
        if fits and not any(map(_is_number, cells)):
            candidates.append(cells)
    return next((cells for cells in candidates if not set(map(_plain, cells)) <= _UNITS), ())


def _heading_cells(line: str, delimiter: str) -> tuple[str, ...]:
    spaced = re.sub(r"\s+(?=[(\[])", "", line) if delimiter == " " else line
    return tuple(_split(spaced, delimiter))


def _plain(heading: str) -> str:
    return re.sub(r"[(\[].*?[)\]]|[\W_]", "", heading.lower())


def _is_number(cell: str) -> bool:
    return _NUMBER.fullmatch(cell) is not None


def _is_missing(cell: str) -> bool:
    return cell.lower() in MISSING


def _evident_decimal_mark(cell: str) -> str | None:
    marks = re.findall("[.,]", cell) if _is_number(cell) else []
    if not marks or (len(marks) == 1 and _GROUPED[marks[0]].fullmatch(cell)):
        return None
    repeated = len(marks) > 1 and len(set(marks)) == 1
    return {".": ",", ",": "."}[marks[0]] if repeated else marks[-1]

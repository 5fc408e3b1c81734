"""Reading tables as people and their programs save them: text, or a sheet of a workbook.

The first lines are studied one by one, for the delimiter and the headings. The rest are split in
bulk, and only those that look unlike a row are studied.
"""

import csv
import re
from collections import Counter
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from texture_dask.errors import Findings, InputError, listed
from texture_dask.formats import xlsx
from texture_dask.formats.columns import SAMPLED_ROWS, Table, is_missing, is_number, mostly_numbers
from texture_dask.formats.headings import is_remark
from texture_dask.formats.table_headers import declared_header
from texture_dask.formats.text import plain_text, read_bytes
from texture_dask.formats.units import unit_named

MOST_LINES = 20_000_000

Fits = Callable[[Table], bool]

_DELIMITERS = {"\t": "tabs", ";": "semicolons", "|": "bars", ",": "commas", " ": "spaces"}
_LINES_AT_ONCE = 250_000
_CLOSING_LINES = 30
# A spreadsheet's error, such as #DIV/0!, starts a row of data and not a comment.
_COMMENT = re.compile(r'[ "]*(#(?!N/A|[A-Z/0]+[!?])|!|//|%)')
_ODD_LINE = r'^[ \t"]*(#|!|//|%)|^\D*$'
_SUMMARY = re.compile(
    r"((grand|sub)\W?)?(totals?|sum|average|avg|mean|median|min(imum)?|max(imum)?|count|"
    r"st(andar)?d\W*(dev(iation)?)?)\W*",
    re.IGNORECASE,
)
_SPACED_CELL = re.compile(r'"([^"]*)"|([^ \t]+)')


@dataclass(frozen=True)
class _Layout:
    """A table's delimiter and headings. `start` counts the filled lines above its first row."""

    delimiter: str
    headings: tuple[str, ...]
    start: int
    width: int
    format: str = "table"


def read_table(path: Path) -> Table:
    """Read a delimited or aligned table that has numbers in it, with or without headings.

    Titles, comments and empty rows are skipped, and a row in the body that does not fit is an error
    that names its line.
    """
    return parse_table(path, read_bytes(path))


def parse_table(path: Path, raw: bytes) -> Table:
    """Parse a table from bytes, as `read_table` does from a file."""
    table = _read(path, raw, None)
    if table is None:
        raise InputError(f"{path} has no rows of numbers. Save it as a text table, such as CSV.")
    return table


def read_headed_table(path: Path, fits: Fits) -> Table | None:
    """Read a table from the first line whose cells, as an empty table's headings, `fits` accepts.

    Every later row is kept, however few numbers it has. Returns None if no line is accepted.
    """
    return _read(path, read_bytes(path), fits)


def first_line(path: Path) -> str:
    """Return how a table begins, for a message."""
    text = next(iter(_sheets(path, read_bytes(path)).values()), "")
    return text[:10_000].strip().partition("\n")[0][:200]


def filled_lines(path: Path, text: str) -> tuple[pa.Array, np.ndarray]:
    """Return the lines that hold anything, and their numbers."""
    if text.count("\n") > MOST_LINES:
        raise InputError(
            f"{path} has over {MOST_LINES:,} lines, which is the limit. Export every second row "
            "and column, or a smaller area."
        )
    lines = pc.split_pattern(pa.array([text]), "\n").flatten()
    filled = pc.not_equal(pc.ascii_ltrim(lines, ' \t\f,;|"'), "")
    return lines.filter(filled), np.flatnonzero(filled).astype(np.int32) + 1


def _sheets(path: Path, raw: bytes) -> dict[str, str]:
    if raw.startswith(xlsx.SIGNATURE):
        return xlsx.read_sheets(path, raw)
    return {"": plain_text(path, raw)}


def _read(path: Path, raw: bytes, fits: Fits | None) -> Table | None:
    sheets = {name: filled_lines(path, text) for name, text in _sheets(path, raw).items()}
    layouts = {}
    for name, (lines, _) in sheets.items():
        head = lines[: 2 * SAMPLED_ROWS].to_pylist()
        if layout := _find_layout(path, head, "," if name else None, fits):
            layouts[name] = _with_units(layout, head)
    if len(layouts) > 1 and not fits:
        layouts = {name: one for name, one in layouts.items() if one.width > 2} or layouts
    if len(layouts) > 1:
        raise InputError(
            f"{path} has such a table on each of the sheets {', '.join(layouts)}. Save the one "
            "that you mean as a file of its own."
        )
    if not layouts:
        for name in filter(None, () if fits else sheets):
            xlsx.refuse_formulas(path, raw, name)
        return None
    ((name, layout),) = layouts.items()
    if name:
        xlsx.refuse_formulas(path, raw, name)
    form = f"{layout.format}, separated by {_DELIMITERS[layout.delimiter]}"
    found = Findings({"format": f"the sheet '{name}' of a workbook" if name else form})
    return _Body(path, layout, bool(fits), found).read(*sheets.pop(name))


def _find_layout(
    path: Path, head: list[str], delimiter: str | None, fits: Fits | None
) -> _Layout | None:
    """The format's own header decides, then a line of headings, and last the values."""
    if header := declared_header(head):
        rows = [line for line in head[header.length :] if not _COMMENT.match(line)]
        parted = delimiter or _sniff(rows)
        names = header.headings
        # OpendTect's numbering leaves out a leading name, and looks like any numbered remarks.
        if header.format.startswith("OpendTect") and rows:
            first = _split(rows[0], parted)
            names = ("Name",) * (len(first) == len(names) + 1 and not is_number(first[0])) + names
            names = names if len(first) == len(names) else ()
        if names and (not fits or fits(Table(path, names))):
            return _Layout(parted, names, header.length, len(names), header.format)
    if not fits:
        return _layout_of_values(head, delimiter)
    for at, line in enumerate(head[:SAMPLED_ROWS]):
        for each in delimiter or _DELIMITERS:
            if fits(Table(path, headings := _heading_cells(line, each))):
                return _Layout(each, headings, at + 1, len(headings))
    return None


def _layout_of_values(head: list[str], delimiter: str | None) -> _Layout | None:
    places = [at for at, line in enumerate(head) if not _COMMENT.match(line)]
    delimiter = delimiter or _sniff([head[at] for at in places])
    rows = [_split(head[at], delimiter) for at in places]
    counts = [sum(map(is_number, cells)) if len(cells) > 1 else 0 for cells in rows]
    if not any(counts):
        return None
    # Of two widths that are as common, the later is the body's, and the earlier a title's.
    shapes = [(len(cells), count) for cells, count in zip(rows, counts, strict=True) if count]
    width, usual = (Counter(part).most_common(1)[0][0] for part in zip(*shapes[::-1], strict=True))
    start = next(
        (at for at, cells in enumerate(rows) if _is_row(cells, width, usual)), counts.index(usual)
    )
    # Just above the body, a full row with a number in it is data, however damaged.
    above = start
    while above and len(rows[above - 1]) == width and counts[above - 1]:
        above -= 1
    under_headings = above and len(rows[above - 1]) == width
    if under_headings or delimiter != " " or not is_number(rows[start][0]):
        start = above
    for at in reversed(range(places[start])[-3:]):
        cells = _heading_cells(head[at], delimiter)
        fits = len(cells) == width or (len(cells) > width and delimiter != " ")
        fits = fits and not is_remark(cells, bool(_COMMENT.match(head[at])))
        if fits and not (any(map(is_number, cells)) or _are_units(cells)):
            return _Layout(delimiter, cells, at + 1, len(cells))
    return _Layout(delimiter, (), places[start], width)


def _is_row(cells: list[str], width: int, usual: int) -> bool:
    numbers = sum(map(is_number, cells))
    if numbers and numbers + sum(map(is_missing, cells)) == len(cells) > 1:
        return True
    return (len(cells) == width and 2 * numbers > usual) or numbers >= usual > 1


def _sniff(lines: list[str]) -> str:
    """Return the first delimiter that parts most rows into whole numbers and words."""
    rows = [line[:2000] for line in lines[:SAMPLED_ROWS] if re.search(r"\d", line)][-50:]
    sound = {}
    for delimiter in _DELIMITERS:
        split = [_split(row, delimiter) for row in rows]
        runs = [any(_is_run(cell, delimiter) for cell in cells) for cells in split]
        sound[delimiter] = sum(
            len(cells) > 1 and any(map(is_number, cells)) and not run
            for cells, run in zip(split, runs, strict=True)
        )
        if delimiter == "\t" and any(runs):
            sound[delimiter] = 0  # Tabs and spaces are mixed.
    return next((each for each, count in sound.items() if 2 * count > max(sound.values())), ",")


def _is_run(cell: str, delimiter: str) -> bool:
    """Tell several numbers in one cell. Between commas, 300 200.5 is more likely two than one."""
    several = re.fullmatch(r"[-+.\dEe]*\d([\s,;|]+[-+.\d][-+.\dEe]*)+", cell)
    return bool(several) and (not is_number(cell) or (delimiter == "," and " " in cell))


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


def _heading_cells(line: str, delimiter: str) -> tuple[str, ...]:
    line = line.lstrip("#!/% ")
    if delimiter == " ":
        line = re.sub(r"\s*[(\[].*?[)\]]", lambda unit: "_".join(unit[0].split()), line)
    return tuple(_split(line, delimiter))


def _are_units(cells: tuple[str, ...] | list[str]) -> bool:
    named = [bool(unit_named(cell)) and len(cell.split()) < 3 for cell in cells]
    blank = [is_missing(cell.strip("()[]")) or cell.lower() == "text" for cell in cells]
    bare = all(
        len(cell) < 5 or cell[0] in "([" or unit_named(cell) == cell.lower() for cell in cells[:3]
    )
    leading = all(unit or none for unit, none in zip(named[:3], blank, strict=False))
    return bare and leading and any(named) and not any(map(is_number, cells))


def _with_units(layout: _Layout, head: list[str]) -> _Layout:
    """Join a row of units to the headings above it."""
    below = [line.lstrip("#!/% ") for line in head[layout.start : layout.start + 2]]
    rows = [_split(line, layout.delimiter) for line in below]
    if not (layout.headings and rows and _are_units(rows[0])):
        return layout
    places: list[int] | range = range(layout.width)
    if layout.delimiter == " " and len(rows[0]) < layout.width:
        places = [at for at, cell in enumerate(rows[-1]) if is_number(cell)] or places
    units = dict(zip(places, (cell.strip("()[]") for cell in rows[0]), strict=False))
    headings = tuple(
        f"{name} ({units[at]})" if not is_missing(units.get(at, "")) else name
        for at, name in enumerate(layout.headings)
    )
    return replace(layout, headings=headings, start=layout.start + 1)


class _Body:
    """The rows under the headings. If it is `sparse`, a row need not hold any number."""

    def __init__(self, path: Path, layout: _Layout, sparse: bool, found: Findings) -> None:
        self.path, self.layout, self.sparse, self.found = path, layout, sparse, found
        self.skipped: dict[str, list[int]] = {}
        self.numeric: list[int] = []

    def read(self, lines: pa.Array, numbers: np.ndarray) -> Table:
        layout = self.layout
        above = lines[: layout.start].to_pylist()
        if above and not layout.headings:
            self._skip_title(above, numbers)
        lines, numbers = lines[layout.start :], numbers[layout.start :]
        head = [line for line in lines[:SAMPLED_ROWS].to_pylist() if not _COMMENT.match(line)]
        rows = [_split(line, layout.delimiter) for line in head]
        self.numeric = [
            at
            for at in range(layout.width)
            if mostly_numbers(cells[at] for cells in rows if len(cells) > max(at, 1))
        ]
        stop = self._last_row(lines, numbers)
        parts = list(self._parts(lines[:stop], numbers[:stop]))
        if not sum(len(kept) for kept, _ in parts):
            raise InputError(f"{self.path} has headings and no rows. Export the table again.")
        columns = [
            pa.concat_arrays([cells.pop(0) for _, cells in parts]) for _ in range(layout.width)
        ]
        kept = np.concatenate([kept for kept, _ in parts])
        self.found.detected["rows"] = f"{len(kept):,}, on lines {kept[0]} to {kept[-1]}"
        for kind, places in self.skipped.items():
            named = listed([str(place) for place in sorted(places)])
            self.found.detected[f"skipped as {kind}"] = f"line{'s' * (len(places) > 1)} {named}"
        preamble = "\n".join(above)
        return Table(
            self.path, layout.headings, columns, kept, layout.delimiter, preamble, self.found
        )

    def _skip(self, kind: str, number: int, line: str = "") -> None:
        """Record a line that is not a row, and warn if it is given, as one that might have been."""
        self.skipped.setdefault(kind, []).append(int(number))
        if line and len(self.skipped[kind]) <= _CLOSING_LINES:
            shown = " ".join(line.split())[:80]
            self.found.warn(f"{self.path}, line {number}: '{shown}' is left out, as {kind}.")

    def _skip_title(self, above: list[str], numbers: np.ndarray) -> None:
        for line, number in zip(above, numbers, strict=False):
            cells = [] if _COMMENT.match(line) else _split(line, self.layout.delimiter)
            rowlike = line is above[-1] and len(cells) > 1 and any(map(is_number, cells))
            self._skip("a title", number, line if rowlike else "")

    def _last_row(self, lines: pa.Array, numbers: np.ndarray) -> int:
        """Return where the rows end, above any totals and closing words."""
        layout, stop = self.layout, len(lines)
        first = _split(str(lines[0]), layout.delimiter) if stop else []
        for line in lines[max(stop - _CLOSING_LINES, 1) :].to_pylist()[::-1]:
            cells = _split(line, layout.delimiter)
            word = next((cell for cell in cells if cell and not is_number(cell)), "")
            # A hole or a horizon may be called Max, and then has other rows.
            named = word in first or pc.sum(pc.starts_with(lines[-1000:], word or "\n")).as_py() > 1
            if _COMMENT.match(line) or not cells:
                if self._is_commented_row(cells):
                    break
                self._skip("a comment", numbers[stop - 1])
            elif _SUMMARY.fullmatch(word) and not named and (not self.sparse or word == cells[0]):
                self._skip("a summary", numbers[stop - 1], line)
            elif self._is_closing_remark(cells):
                self._skip("a remark", numbers[stop - 1], line if re.search(r"\d", line) else "")
            else:
                break
            stop -= 1
        return stop

    def _is_closing_remark(self, cells: list[str]) -> bool:
        layout = self.layout
        if self.sparse:
            return len(cells) < 2
        if is_number(cells[0]) or _is_row(cells, layout.width, len(self.numeric)):
            return False
        placed = [cells[at] for at in self.numeric if at < len(cells)]
        if layout.delimiter == " " and 0 in self.numeric:
            return not re.match(r"[-+]?\d", cells[0])
        return not (len(cells) > 1 and any(re.match(r"[-+.]?\d", cell) for cell in placed))

    def _is_commented_row(self, cells: list[str]) -> bool:
        """Tell the row of a hole that is named #1 from a comment."""
        if not self.sparse or len(cells) < 2 or not cells[0].strip("#!/% "):
            return False
        if self.layout.delimiter == " " and len(cells) != self.layout.width:
            return False
        placed = [cells[at] for at in self.numeric if 0 < at < len(cells)]
        if self.numeric and not all(is_number(c) or is_missing(c) for c in placed[:2]):
            return False
        return any(map(is_number, placed if self.numeric else cells[1:]))

    def _is_aside(self, line: str, number: int) -> bool:
        """Tell comments, rules and repeated headings from rows."""
        cells = _split(line, self.layout.delimiter)
        names = _heading_cells(line, self.layout.delimiter)
        bare = [heading.partition(" (")[0] for heading in self.layout.headings]
        if names and [name.partition(" (")[0] for name in names] == bare:
            self._skip("repeated headings", number)
        elif not re.search(r"\w", line) or (
            _COMMENT.match(line) and not self._is_commented_row(cells)
        ):
            self._skip("a comment", number)
        elif self.sparse and len(cells) < 2:
            self._skip("a remark", number, line if re.search(r"\d", line) else "")
        else:
            return False
        return True

    def _parts(
        self, lines: pa.Array, numbers: np.ndarray
    ) -> Iterator[tuple[np.ndarray, list[pa.Array]]]:
        """Yield the line numbers and the columns of each batch of rows."""
        layout = self.layout
        # Only headings and delimiters can show that a short row has merely left cells blank.
        least = 1 if layout.headings and layout.delimiter != " " else layout.width
        for first in range(0, len(lines), _LINES_AT_ONCE):
            batch = slice(first, first + _LINES_AT_ONCE)
            part, places, rows = _split_lines(lines[batch], numbers[batch], layout.delimiter)
            widths = rows.value_lengths().to_numpy()
            cells = pc.ascii_trim_whitespace(rows.flatten())
            starts = np.cumsum(widths) - widths
            odd = np.array(pc.match_substring_regex(part, _ODD_LINE)) | (widths < 2)
            if layout.headings:
                odd |= np.array(pc.starts_with(part, layout.headings[0].partition(" (")[0] or "\n"))
            kept = np.ones(len(part), bool)
            for row in np.flatnonzero(odd):
                kept[row] = not self._is_aside(str(part[row]), places[row])
            places, widths, starts = places[kept], widths[kept], starts[kept]
            for row in np.flatnonzero((widths > layout.width) | (widths < least)):
                raise InputError(
                    f"{self.path}, line {places[row]}: there are {widths[row]} values, where the "
                    f"table has {layout.width} columns. Correct it, or remove the line."
                )
            picks = (pa.array(starts + at, mask=widths <= at) for at in range(layout.width))
            yield places, [cells.take(pick).fill_null("") for pick in picks]


def _split_lines(
    lines: pa.Array, numbers: np.ndarray, delimiter: str
) -> tuple[pa.Array, np.ndarray, pa.ListArray]:
    """Return the lines, their numbers and their cells. A quoted cell may join several lines."""
    if pc.any(pc.match_substring(lines, '"')).as_py():
        places, texts = zip(*_rejoined(numbers.tolist(), lines.to_pylist(), delimiter), strict=True)
        cells = pa.array((_split(text, delimiter) for text in texts), pa.list_(pa.string()))
        return pa.array(texts), np.array(places), cells
    if delimiter == " ":
        return lines, numbers, pc.ascii_split_whitespace(pc.ascii_trim_whitespace(lines))
    return lines, numbers, pc.split_pattern(pc.ascii_rtrim(lines, f" \t{delimiter}"), delimiter)


def _rejoined(numbers: list[int], lines: list[str], delimiter: str) -> Iterator[tuple[int, str]]:
    opens = re.compile(rf'(^|{re.escape(delimiter)})"([^"]|"")*$')
    closes = re.compile(rf'([^"]|"")*"({re.escape(delimiter)}|\s*$)')
    at = 0
    while at < len(lines):
        line, more = lines[at], 0
        if line.count('"') % 2 and opens.search(line) and not _COMMENT.match(line):
            ahead = lines[at + 1 : at + SAMPLED_ROWS]
            more = next((n for n, text in enumerate(ahead, 1) if closes.match(text)), 0)
            line = " ".join([line, *ahead[:more]])
        yield numbers[at], line
        at += 1 + more

"""ZMAP+ grids. Values go column by column from the west, each from north to south."""

import re
from pathlib import Path

import numpy as np
import pyarrow.compute as pc

from texture_dask.errors import InputError, warn
from texture_dask.files import whole_file
from texture_dask.formats.columns import Table
from texture_dask.formats.tables import filled_lines
from texture_dask.geometry.surfaces import MapGrid

GRID_HEADER = re.compile(r"^[ \t]*@[^\n]*,\s*GRID\s*,", re.MULTILINE | re.IGNORECASE)

_NULL, _WIDTH, _PER_LINE = 1e30, 18, 4


def parse_zmap(path: Path, text: str) -> MapGrid:
    """Read the text of a grid."""
    lines, numbers = filled_lines(path, text)
    kept = pc.invert(pc.match_substring_regex(lines, r"^\s*(!|\+\s*([A-Za-z]|$))"))
    lines, numbers = lines.filter(kept), numbers[np.array(kept)]
    try:
        head = [line.strip() for line in lines[:50].to_pylist()]
        start, end = [at for at, line in enumerate(head) if line.startswith("@")][:2]
        coding, extent = ([v.strip() for v in line.split(",")] for line in head[start + 1 :][:2])
        width, decimals = int(coding[0]), int(coding[3] or 0)
        nulls = [float(null) for null in coding[1:3] if re.fullmatch(r"[-+.\d][-+.\dEe]*", null)]
        rows, columns = int(extent[0]), int(extent[1])
        west, east, south, north = map(float, extent[2:6])
        if min(rows, columns) < 2 or not (west < east and south < north):
            raise ValueError
    except (ValueError, IndexError):
        raise InputError(
            f"{path} begins as a ZMAP+ grid, but its header does not give a field width, then two "
            "or more rows and columns and their limits, between two @ lines. Export it again."
        ) from None
    lines, numbers = lines[end + 1 :], numbers[end + 1 :]
    words = pc.ascii_split_whitespace(pc.ascii_trim_whitespace(lines))
    if len(words.flatten()) < rows * columns and 0 < width < 100:
        # Values that fill their fields touch.
        indent = max(int(coding[4]) - 1, 0) if coding[4:] and coding[4].isdecimal() else 0
        fields = pc.utf8_slice_codeunits(pc.ascii_rtrim_whitespace(lines), indent)
        if not (np.array(pc.utf8_length(fields)) % width).any():
            fields = pc.replace_substring_regex(fields, f"(.{{{width}}})", r"\1 ")
            words = pc.ascii_split_whitespace(pc.ascii_trim_whitespace(fields))
    cells = words.flatten()
    if len(cells) != rows * columns:
        raise InputError(
            f"{path} has {len(cells):,} values, where its header promises {rows} rows by {columns} "
            "columns. The file is cut short or damaged: export it again."
        )
    cells = pc.if_else(pc.equal(cells, coding[2]), "", cells)
    values = Table(path, (), [cells], np.repeat(numbers, words.value_lengths())).numbers(0)
    values[
        (np.abs(values) >= 1e20) | np.isin(values.astype(np.float32), np.array(nulls, np.float32))
    ] = np.nan
    if decimals and not pc.any(pc.match_substring(cells, ".")).as_py():
        warn(f"{path}: no value has a decimal point, so they are taken as whole numbers.")
    spacing = (east - west) / (columns - 1), (north - south) / (rows - 1)
    return MapGrid(values.reshape(columns, rows).T[::-1], (west, south), spacing)


def write_zmap(path: Path, grid: MapGrid, name: str = "grid", remark: str = "") -> None:
    """Write a grid, whole or not at all. The format has no rotation."""
    rows, columns = grid.values.shape
    if grid.rotation or min(grid.spacing) <= 0 or min(rows, columns) < 2:
        raise InputError(
            f"{path}: ZMAP+ holds a grid of two or more rows and columns that run north and east. "
            "Resample the map to one, or choose another format."
        )
    west, south = map(float, grid.origin)
    east = west + float(grid.spacing[0]) * (columns - 1)
    north = south + float(grid.spacing[1]) * (rows - 1)
    title = re.sub(r"[^\w.-]+", "_", name, flags=re.ASCII)
    with whole_file(path) as partial, partial.open("w", encoding="ascii", errors="replace") as file:
        file.writelines(f"! {line}\n" for line in remark.splitlines())
        file.write(
            f"@{title}, GRID, {_PER_LINE}\n{_WIDTH}, {_NULL:.1E}, , 9, 1\n"
            f"{rows}, {columns}, {west}, {east}, {south}, {north}\n0.0, 0.0, 0.0\n@\n"
        )
        for column in grid.values[::-1].T:
            filled = np.where(np.isfinite(column), column.astype(np.float64), _NULL)
            cells = [f"{value:{_WIDTH}.9E}" for value in filled.tolist()]
            file.writelines(
                "".join(cells[at : at + _PER_LINE]) + "\n" for at in range(0, rows, _PER_LINE)
            )

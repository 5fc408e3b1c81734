"""IRAP grids from RMS, classic text or binary, through surfio."""

import re
import struct
from pathlib import Path

import numpy as np

from texture_dask.errors import InputError, warn_about
from texture_dask.files import write_text
from texture_dask.geometry.surfaces import MapGrid

BINARY_SIGNATURE = struct.pack(">2i", 32, -996)
TEXT_HEADER = re.compile(r"\s*-996\s+\d+\s+\S+\s+\S+\s")

_HEADER_WORDS = 19


def parse_irap(path: Path, content: str | bytes) -> MapGrid:
    """Read the text of a classic grid, or the bytes of a binary one."""
    import surfio

    try:
        # surfio trusts the header's size, and does not look past the values that it expects.
        if isinstance(content, str):
            words = content[:2000].split()
            held = sum(len(line.split()) for line in content.split("\n")) - _HEADER_WORDS
            if held != int(words[1]) * int(words[8]):
                raise ValueError(f"it has {held:,} values for {words[1]} by {words[8]} nodes")
            if slip := re.search(r"[^-+.\deE\s]\S*", content):
                raise ValueError(f"'{slip[0][:20]}' is no part of a number")
            surface = surfio.IrapSurface.from_ascii_string(content)
        else:
            rows, columns = (struct.unpack_from(">i", content, at)[0] for at in (8, 44))
            if not 0 < 4 * rows * columns < len(content):
                raise ValueError(f"it is too short for {rows} by {columns} nodes")
            surface = surfio.IrapSurface.from_binary_buffer(content)
    except (ValueError, IndexError, RuntimeError, struct.error) as error:
        raise InputError(
            f"{path} begins as an IRAP grid, but is cut short or damaged: {error}. Export it again."
        ) from error
    header, values = surface.header, np.array(surface.values, np.float64).T
    origin, pivot = (header.xori, header.yori), (header.xrot, header.yrot)
    if header.rot and any(pivot) and not np.allclose(origin, pivot, rtol=0, atol=0.01):
        outcome = "Its first node is taken to lie at the point that it is turned about."
        warn_about("A grid's limits do not start where it is turned", [str(path)], outcome)
        origin = pivot
    return MapGrid(values, origin, (header.xinc, header.yinc), header.rot)


def write_irap(path: Path, grid: MapGrid) -> None:
    """Write a classic grid, whole or not at all."""
    import surfio

    (rows, columns), (west, south), (east, north) = grid.values.shape, grid.origin, grid.spacing
    header = surfio.IrapHeader(
        ncol=columns,
        nrow=rows,
        xori=west,
        yori=south,
        xmax=west + east * (columns - 1),
        ymax=south + north * (rows - 1),
        xinc=east,
        yinc=north,
        rot=grid.rotation,
        xrot=west,
        yrot=south,
    )
    values = np.ascontiguousarray(grid.values.T, np.float32)
    write_text(path, surfio.IrapSurface(header, values).to_ascii_string())

"""Reading a per-bin table, such as coordinates, tile by tile where it is too large to hold."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

MOST_HELD_TRACES = 2**19
"""The tables of a survey with more stay on disk."""
TILE_SIDE = 1024
MOST_PICKED_TILES = 5


def tiles_of(shape: Sequence[int], side: int | None = None) -> list[tuple[slice, ...]]:
    """Cut a table of any dimensions into squares, row by row."""
    side = side or TILE_SIDE
    return [
        tuple(slice(n * side, min((n + 1) * side, size)) for n, size in zip(at, shape, strict=True))
        for at in np.ndindex(*(-(-size // side) for size in shape))
    ]


def pick_bins(
    tables: Sequence[Any],
    mark: Callable[..., np.ndarray],
    choose: Callable[[int], np.ndarray],
) -> tuple[np.ndarray, np.ndarray, list[np.ndarray]]:
    """Return the rows and the columns of some bins, and the tables' values there.

    `mark` takes a tile of each table, and says which bins qualify. `choose` takes their number,
    and returns the places of those wanted among them, counted row by row through the whole table.
    Of a very large table only a few tiles, from all over it, are picked from.
    """
    if tables[0].size <= MOST_HELD_TRACES:
        tables = [np.asarray(table) for table in tables]
        marked = np.flatnonzero(mark(*tables))
        rows, columns = np.divmod(marked[choose(len(marked))], tables[0].shape[1])
        return rows, columns, [table[rows, columns] for table in tables]

    tiles, across = tiles_of(tables[0].shape), -(-tables[0].shape[1] // TILE_SIDE)
    counts = np.zeros((tables[0].shape[0], across), np.int64)
    picked = 0
    for n in np.random.default_rng(0).permutation(len(tiles)):
        own = mark(*(np.asarray(table[tiles[n]]) for table in tables)).sum(axis=1)
        counts[tiles[n][0], n % across], picked = own, picked + own.any()
        if picked == MOST_PICKED_TILES:
            break
    ends = counts.cumsum()
    wanted = choose(int(ends[-1]))
    pieces = np.searchsorted(ends, wanted, "right")
    from_end = ends[pieces] - wanted
    rows, strips = np.divmod(pieces, across)
    homes = rows // TILE_SIDE * across + strips
    columns, values = np.empty_like(rows), [np.empty(len(rows), table.dtype) for table in tables]
    for n in np.unique(homes):
        (down, along), here = tiles[n], np.flatnonzero(homes == n)
        parts = [np.asarray(table[down, along]) for table in tables]
        places = counts[down, n % across].cumsum()[rows[here] - down.start] - from_end[here]
        found = np.divmod(np.flatnonzero(mark(*parts))[places], parts[0].shape[1])
        columns[here] = along.start + found[1]
        for kept, part in zip(values, parts, strict=True):
            kept[here] = part[found]
    return rows, columns, values

import gc
import weakref

import dask.array as da
import numpy as np
import pytest

from texture_dask.parallel.blocks import BlockGrid
from texture_dask.parallel.halo import map_tile

VALUES = np.random.default_rng(0).normal(size=(2, 11, 13, 3))


@pytest.mark.parametrize("values", [VALUES, VALUES[0]], ids=["stacked", "single"])
@pytest.mark.parametrize("halo", [(0, 0), (1, 2), (3, 20)])
@pytest.mark.parametrize("chunks", [(1, 2), (5, 4), (11, 13)])
def test_each_tile_gets_just_its_own_halo_through_map_overlap(values, halo, chunks, monkeypatch):
    calls, original = [], da.map_overlap
    monkeypatch.setattr(da, "map_overlap", lambda *a, **k: calls.append(1) or original(*a, **k))
    grid = BlockGrid.of(values.shape[-3:], chunks)
    blocks = [grid[n] for n in {0, len(grid) // 2, len(grid) - 1}]

    for block in blocks:
        patch = map_tile(lambda p: p, halo, lambda i, x: values[..., i, x, :], grid, block.traces)

        i, x = (
            slice(max(part.start - reach, 0), part.stop + reach)
            for part, reach in zip(block.traces, halo, strict=True)
        )
        assert patch.origin == (i.start, x.start)
        np.testing.assert_array_equal(patch.values, values[..., i, x, :])
        np.testing.assert_array_equal(
            patch.values[..., *patch.core, :], values[..., *block.traces, :]
        )
    assert len(calls) == len(blocks)


def test_a_tiles_arrays_are_freed_at_once():
    grid, seen = BlockGrid.of(VALUES.shape[1:], (4, 4)), []

    def noted(values):
        seen.append(weakref.ref(values))
        return values

    def read(i, x):
        return noted(VALUES[0, i, x].copy())

    gc.disable()
    try:
        for block in (grid[0], grid[5], grid[5]):
            map_tile(lambda patch: noted(noted(patch.values) * 2), (1, 1), read, grid, block.traces)
        assert not any(reference() is not None for reference in seen[3:])
    finally:
        gc.enable()

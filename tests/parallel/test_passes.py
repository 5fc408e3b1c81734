import numpy as np

from texture_dask.parallel.blocks import BlockGrid
from texture_dask.parallel.passes import Passes

VALUES = np.arange(6 * 8 * 3).reshape(1, 6, 8, 3)


def total(block, origin):
    return {"sum": np.array(block.sum())}


def test_a_block_that_two_records_cover_counts_once(tmp_path):
    read = []
    grid = BlockGrid.of(VALUES.shape[1:], (3, 4))
    passes = Passes(lambda i, x: read.append((i, x)) or VALUES[:, i, x], grid, tmp_path)
    with passes.journal("sum", None).appending() as append:
        for numbers in ([0, 1], [1, 2]):
            append(
                numbers, {"sum": np.array(sum(VALUES[:, *grid[n].traces].sum() for n in numbers))}
            )

    assert passes("sum", total, None)["sum"] == VALUES.sum()
    assert len(read) == 2

import numpy as np
import pytest

from texture_dask.parallel.blocks import BLOCK_VOXELS, BlockGrid


@pytest.mark.parametrize(
    "shape",
    [(1, 1, 1), (1, 810, 1101), (57, 701, 141), (401, 701, 255), (900, 3, 4000), (40, 40, 70000)],
)
def test_blocks_cover_the_survey_once_within_the_budget(shape):
    visits = np.zeros(shape[:2], int)
    for block in BlockGrid.of(shape):
        visits[block.traces] += 1
        assert visits[block.traces].size * shape[2] <= BLOCK_VOXELS
    assert (visits == 1).all()


def test_a_halo_stops_at_the_edge_of_the_survey():
    grid = BlockGrid.of((10, 10, 5), (4, 4))
    wide, core = grid.with_halo(grid[2].traces, (3, 3))
    assert wide == (slice(0, 7), slice(5, 10))
    assert core == (slice(0, 4), slice(3, 5))

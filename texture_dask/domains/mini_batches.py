"""Mini-batch K-means with dask-ml, on the workers and over every row of a survey."""

import uuid
from functools import partial

import numpy as np

from texture_dask.domains.model import Model
from texture_dask.parallel.blocks import choose_chunk_traces
from texture_dask.parallel.passes import Passes, Totals
from texture_dask.parallel.pools import computing_here

_BATCH_ROWS = 2**19


def learn_from_survey(passes: Passes, start: Model, weights: np.ndarray) -> np.ndarray:
    """Return `Model.sum_members` over the survey, as mini-batch learners find it.

    Each tile has a learner, whose centroids begin at `start` and weigh as many rows as `weights`.
    The survey's shape alone fixes the tiles, so the result does not depend on its chunks.
    """
    tiles = passes.in_tiles(choose_chunk_traces(passes.shape, len(start.attributes)))
    learn, settings = partial(_learn, start, weights), [start.to_json(), weights.tolist()]
    return tiles("mini-batches", learn, settings)["sums"]


def _learn(start: Model, weights: np.ndarray, tile: np.ndarray, origin: tuple[int, int]) -> Totals:
    import dask.array as da
    from dask_ml.wrappers import Incremental

    from texture_dask.domains.learners import EveryK

    rows, name = tile.reshape(len(tile), -1).T, f"batch-{uuid.uuid4().hex}"
    batches = np.array_split(rows, -(-len(rows) // _BATCH_ROWS))
    # Not by `from_array`, which would copy the tile.
    graph = {(name, n, 0): batch for n, batch in enumerate(batches)}
    lazy = da.Array(graph, name, (tuple(map(len, batches)), (len(tile),)), meta=rows[:0])
    with computing_here():
        learner = Incremental(EveryK(start, weights), shuffle_blocks=False).fit(lazy)
    return {"sums": learner.sums_}

"""Mini-batch K-means with dask-ml, on dask arrays of rows from the whole survey."""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from texture_dask.parallel.blocks import INNER_TRACES, BlockGrid, Tile
from texture_dask.parallel.passes import Passes
from texture_dask.parallel.sampling import hash_positions
from texture_dask.parallel.tasks import computing_here
from texture_dask.parallel.threads import one_openmp_thread

_BATCH_VOXELS = 2**21
_FEWEST_TILES = 4
_BATCHES_AT_ONCE = 8
"""Dask reads batches faster than they are learnt from, so it is given only a few at a time."""


def start_from_batches(batches: Sequence[np.ndarray], k: int, seed: int) -> np.ndarray:
    """Return k centroids from a few batches of (voxels, attributes), all of one size."""
    import dask.array as da
    from dask_ml.wrappers import Incremental

    from texture_dask.domains.learners import mini_batch_kmeans

    rows = da.from_array(np.concatenate(batches), (len(batches[0]), -1), name=False)
    learner = Incremental(mini_batch_kmeans(k, random_state=seed), shuffle_blocks=False)
    with one_openmp_thread(), computing_here():
        return learner.fit(rows).cluster_centers_


@dataclass(frozen=True)
class SurveyRows:
    """A `share` of a survey's voxels in fixed batches, whatever its chunks and its order.

    A batch holds small tiles from all over the survey, which its seed deals out, and the voxels of
    those tiles are chosen and shuffled by their positions. `prepare` makes (voxels, attributes)
    of their values.
    """

    passes: Passes
    prepare: Callable[[np.ndarray], np.ndarray]
    width: int
    share: float
    seed: int

    def batches(self) -> list[list[Tile]]:
        shape = self.passes.shape
        across = min(INNER_TRACES, shape[0])
        tiles = BlockGrid.of(shape, (across, INNER_TRACES**2 // across))
        size = max(_BATCH_VOXELS // (INNER_TRACES**2 * shape[2]), _FEWEST_TILES)
        order = np.argsort(hash_positions(np.arange(len(tiles)), self.seed))
        dealt = np.array_split(order, math.ceil(len(tiles) / size))
        return [[tiles[number].traces for number in batch.tolist()] for batch in dealt]

    def array(self, batches: Sequence[Sequence[Tile]]) -> Any:
        """Return a dask array of (voxels, attributes), with one chunk for each batch."""
        import dask.array as da

        rows = partial(_shuffled_rows, self.passes.shape, self.prepare, self.share, self.seed)
        parts = (self.passes.gather(partial(rows, tiles), tiles) for tiles in batches)
        chunks = [da.from_delayed(part, (np.nan, self.width), np.float32) for part in parts]
        return da.concatenate(chunks)


def learn_from_survey(
    rows: SurveyRows, sample: np.ndarray, starts: Mapping[int, np.ndarray]
) -> dict[int, np.ndarray]:
    """Go on from the centroids of a `sample` of (voxels, attributes), through all the batches."""
    from dask_ml.wrappers import Incremental

    from texture_dask.domains.learners import EveryK

    # The sample comes first, so that the first few tiles cannot drag the centroids to themselves.
    learner = Incremental(EveryK(dict(starts)), shuffle_blocks=False).partial_fit(sample)
    batches, progress = rows.batches(), rows.passes.progress or (lambda *_: None)
    for done in range(0, len(batches), _BATCHES_AT_ONCE):
        progress("mini-batches", done, len(batches))
        learner.partial_fit(rows.array(batches[done : done + _BATCHES_AT_ONCE]))
    progress("mini-batches", len(batches), len(batches))
    return {k: one.cluster_centers_.astype(np.float32) for k, one in learner.learners_.items()}


def _shuffled_rows(
    shape: tuple[int, int, int],
    prepare: Callable[[np.ndarray], np.ndarray],
    share: float,
    seed: int,
    tiles: Sequence[Tile],
    values: list[np.ndarray],
) -> np.ndarray:
    places = (np.ravel_multi_index(np.ogrid[i, x, : shape[2]], shape) for i, x in tiles)
    draws = hash_positions(np.concatenate([place.ravel() for place in places]), seed + 1)
    voxels = np.hstack([tile.reshape(len(tile), -1) for tile in values])
    kept = np.flatnonzero((draws <= share * 2.0**63) & np.isfinite(voxels).all(axis=0))
    if not kept.size:
        return np.empty((0, len(voxels)), np.float32)
    return np.ascontiguousarray(prepare(voxels[:, kept[np.argsort(draws[kept])]]), np.float32)

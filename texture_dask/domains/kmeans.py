"""K-means on a sample: a few mini-batches for a start, then Lloyd's steps to converge."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import partial

import numpy as np

from texture_dask.domains.lloyd import Rows
from texture_dask.domains.options import SweepOptions
from texture_dask.parallel.tasks import Progress, run_tasks
from texture_dask.parallel.threads import one_blas_thread, one_openmp_thread

_RESTART_ROWS = 2**15
_BATCH_ROWS = 2**12
_BATCHES = 4
_FINALISTS = 2
_SWAP_ROWS, _SWAP_ROUNDS, _SWAP_STEPS = 2**12, 4, 20
_ROUGH, _CONVERGED = 1e-4, 2e-6
"""The least gain per step, as a share of the inertia, at which Lloyd's steps go on."""


@dataclass(frozen=True)
class Problem:
    """What a clusterer is given: a shuffled sample, and any picks to start from.

    With `swaps`, K-means searches on from its best restart, which the published method does not.
    """

    rows: Rows
    options: SweepOptions
    progress: Progress | None = None
    starts: np.ndarray | None = None
    swaps: bool = False


@dataclass(frozen=True)
class Clustering:
    """What a clusterer returns. Centroids that are means get refined on all voxels."""

    centroids: dict[int, np.ndarray]
    stability: dict[int, float]
    nodes: np.ndarray | None = None
    are_means: bool = True


def fit_kmeans(problem: Problem) -> Clustering:
    """Each k is a task, which makes all its restarts."""
    options, rows = problem.options, problem.rows
    if problem.starts is not None:
        k = len(problem.starts)
        return Clustering({k: rows.converge(problem.starts, _CONVERGED)[0]}, {k: 1.0})
    converge, ks = partial(_converge, rows, options, problem.swaps), options.k[::-1]
    found = dict(run_tasks(converge, ks, step="restarts", total=len(ks), progress=problem.progress))
    return Clustering({k: found[k][0] for k in options.k}, {k: found[k][1] for k in options.k})


def _starts(voxels: np.ndarray, options: SweepOptions, k: int) -> Iterator[np.ndarray]:
    """Yield each restart's centroids, after a few mini-batches of (voxels, attributes)."""
    import sklearn.cluster

    size = min(_BATCH_ROWS, len(voxels))
    with one_openmp_thread(), one_blas_thread(), sklearn.config_context(assume_finite=True):
        for restart in range(options.restarts):
            random = np.random.default_rng([options.seed, k, restart])
            # No reassignment: it would take a rare but distinct texture's centroid away.
            learner = sklearn.cluster.MiniBatchKMeans(
                k,
                n_init=1,
                compute_labels=False,
                reassignment_ratio=0,
                random_state=int(random.integers(2**32)),
            )
            for _ in range(_BATCHES):
                learner.partial_fit(voxels[random.choice(len(voxels), size, replace=False)])
            yield learner.cluster_centers_


def _converge(rows: Rows, options: SweepOptions, swaps: bool, k: int) -> tuple[np.ndarray, float]:
    """Return the best centroids, and how well the other restarts agree with them."""
    voxels = np.ascontiguousarray(rows.values[:, :_RESTART_ROWS].T)
    starts = list(_starts(voxels, options, k))
    part, few = rows.first(_RESTART_ROWS), rows.first(_BATCH_ROWS)
    rough = [part.converge(start, _ROUGH)[0] for start in starts]
    ranked = sorted(rough, key=lambda start: next(rows.steps(start))[1])
    if swaps:
        ranked[:1] = [_swapped(part, ranked[0])]
    finals = [rows.converge(start, _CONVERGED) for start in ranked[:_FINALISTS]]
    best = min(finals, key=lambda final: final[1])[0]
    return best, _agreement([few.labels(start) for start in ranked])


def _swapped(rows: Rows, centroids: np.ndarray) -> np.ndarray:
    """Move each centroid in turn to where others fit badly, and keep every move that pays.

    Restarts alone leave distinct textures in one of many near optima, and a cropped trace could
    then change which.
    """
    random, few = np.random.default_rng(0), rows.first(_SWAP_ROWS)
    least, enough = (next(some.steps(centroids))[1] for some in (rows, few))
    for turn in range(_SWAP_ROUNDS * len(centroids)):
        offsets = few.values - centroids.T[:, few.labels(centroids) - 1]
        misfits = np.square(offsets).sum(axis=0, dtype=float) + 1e-30
        tried = centroids.copy()
        tried[turn % len(tried)] = few.values[
            :, random.choice(len(misfits), p=misfits / misfits.sum())
        ]
        tried, promise = few.converge(tried, _ROUGH, _SWAP_STEPS)
        if promise < enough:
            tried, inertia = rows.converge(tried, _ROUGH, 2)
            if inertia < least:
                centroids, least, enough = tried, inertia, next(few.steps(tried))[1]
    return centroids


def _agreement(labels: list[np.ndarray]) -> float:
    """Return the mean adjusted Rand index of the first labels with each of the others."""
    from sklearn.metrics import adjusted_rand_score

    return float(np.mean([adjusted_rand_score(labels[0], other) for other in labels[1:]]))

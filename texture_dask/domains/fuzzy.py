"""Fuzzy c-means, in which every voxel belongs partly to every domain."""

from dataclasses import replace
from functools import partial

import numpy as np

from texture_dask.domains.kmeans import Clustering, Problem, fit_kmeans
from texture_dask.domains.model import squared_distances
from texture_dask.parallel.tasks import run_tasks

_ROWS = 2**16
_MOST_STEPS = 300
_SETTLED = 1e-5


def fit_fuzzy(problem: Problem) -> Clustering:
    """Start from K-means. A voxel's greatest membership is that of its nearest centroid."""
    start = fit_kmeans(problem)
    settle = partial(fuzzy_centroids, problem.rows.values[:, :_ROWS], problem.options.fuzziness)
    tasks = run_tasks(
        settle,
        start.centroids.values(),
        step="fuzzy",
        total=len(start.centroids),
        progress=problem.progress,
    )
    found = {len(centroids): centroids for _, centroids in tasks}
    return replace(start, centroids=dict(sorted(found.items())), are_means=False)


def fuzzy_centroids(rows: np.ndarray, fuzziness: float, centroids: np.ndarray) -> np.ndarray:
    """Iterate Bezdek's two updates on (attributes, voxels) until the centroids stand still."""
    for _ in range(_MOST_STEPS):
        squares = np.maximum(squared_distances(rows, centroids), 1e-12)
        closeness = (squares.min(axis=0) / squares) ** (1 / (fuzziness - 1))
        weights = ((closeness / closeness.sum(axis=0)) ** fuzziness).astype(np.float64)
        before, centroids = centroids, weights @ rows.T / weights.sum(axis=1, keepdims=True)
        if np.abs(centroids - before).max() < _SETTLED:
            break
    return centroids

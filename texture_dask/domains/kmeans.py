"""K-means on a sample: mini-batches from dask-ml for a start, then Lloyd's steps to converge."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from texture_dask.domains.lloyd import Rows
from texture_dask.domains.mini_batches import start_from_batches
from texture_dask.domains.options import SweepOptions
from texture_dask.parallel.tasks import Progress, run_tasks

_RESTART_ROWS = 2**15
_BATCH_ROWS = 2**12
_BATCHES = 4
_FINALISTS = 2
_ROUGH, _CONVERGED = 1e-4, 2e-6
"""The least gain per step, as a share of the inertia, at which Lloyd's steps go on."""


@dataclass(frozen=True)
class Problem:
    """What a clusterer is given: a shuffled sample, and any picks to start from."""

    rows: Rows
    options: SweepOptions
    progress: Progress | None = None
    starts: np.ndarray | None = None


@dataclass(frozen=True)
class Clustering:
    """What a clusterer returns. Centroids that are means get refined on all voxels."""

    centroids: dict[int, np.ndarray]
    stability: dict[int, float]
    nodes: np.ndarray | None = None
    are_means: bool = True


def fit_kmeans(problem: Problem) -> Clustering:
    """Every k and restart is a task of its own, on part of the rows; the best then converge."""
    options, rows = problem.options, problem.rows
    if problem.starts is not None:
        k = len(problem.starts)
        return Clustering({k: rows.converge(problem.starts, _CONVERGED)[0]}, {k: 1.0})

    def run(function: Any, items: Sequence[Any], step: str) -> dict[Any, Any]:
        return dict(
            run_tasks(function, items, step=step, total=len(items), progress=problem.progress)
        )

    starts = [(k, restart) for k in reversed(options.k) for restart in range(options.restarts)]
    found = run(_Restart(rows.first(_RESTART_ROWS), options.seed), starts, "restarts")
    best = run(_Choose(rows, found, options.restarts), options.k[::-1], "converge")
    return Clustering({k: best[k][0] for k in options.k}, {k: best[k][1] for k in options.k})


@dataclass(frozen=True)
class _Restart:
    rows: Rows
    seed: int

    def __call__(self, start: tuple[int, int]) -> np.ndarray:
        k, restart = start
        random, voxels = np.random.default_rng([self.seed, k, restart]), self.rows.values.T
        seed, size = int(random.integers(2**32)), min(_BATCH_ROWS, len(voxels))
        batches = [voxels[random.choice(len(voxels), size, replace=False)] for _ in range(_BATCHES)]
        return self.rows.converge(start_from_batches(batches, k, seed), _ROUGH)[0]


@dataclass(frozen=True)
class _Choose:
    rows: Rows
    found: dict[tuple[int, int], np.ndarray]
    restarts: int

    def __call__(self, k: int) -> tuple[np.ndarray, float]:
        from sklearn.metrics import adjusted_rand_score

        candidates = [self.found[k, restart] for restart in range(self.restarts)]
        ranked = sorted(candidates, key=lambda start: next(self.rows.steps(start))[1])
        finals = [self.rows.converge(start, _CONVERGED) for start in ranked[:_FINALISTS]]
        some = self.rows.first(_BATCH_ROWS)
        first, *others = (some.labels(start) for start in ranked)
        agreement = np.mean([adjusted_rand_score(first, other) for other in others])
        return min(finals, key=lambda final: final[1])[0], float(agreement)

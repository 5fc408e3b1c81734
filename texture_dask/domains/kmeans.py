"""K-means on a sample: mini-batches from dask-ml for a start, then Lloyd's steps to converge."""

import functools
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from texture_dask.domains.model import Model
from texture_dask.domains.options import SweepOptions
from texture_dask.survey.tasks import Progress, run_tasks

_RESTART_ROWS = 2**15
_BATCH_ROWS = 2**12
_FINALISTS = 2
_MOST_STEPS = 200
_ROUGH, _CONVERGED = 1e-4, 2e-6
"""The least gain per step, as a share of the inertia, at which Lloyd's steps go on."""


def fit_kmeans(
    template: Model, rows: np.ndarray, options: SweepOptions, progress: Progress | None
) -> tuple[dict[int, np.ndarray], dict[int, float]]:
    """Return centroids for each k, and the agreement between its restarts.

    `rows` is (attributes, voxels), scaled and shuffled. `template` has their scaling. Every k and
    restart is a task of its own, on part of the rows; each k's best then converge on them all.
    """
    starts = [(k, restart) for k in reversed(options.k) for restart in range(options.restarts)]
    restart = _Restart(_Rows(template, rows[:, :_RESTART_ROWS].copy()), options.seed)
    found = dict(run_tasks(restart, starts, step="restarts", total=len(starts), progress=progress))
    choose = _Choose(_Rows(template, rows), found, options.restarts)
    best = dict(
        run_tasks(choose, options.k[::-1], step="converge", total=len(options.k), progress=progress)
    )
    return {k: best[k][0] for k in options.k}, {k: best[k][1] for k in options.k}


@dataclass(frozen=True)
class _Rows:
    template: Model
    values: np.ndarray

    def model(self, centroids: np.ndarray) -> Model:
        return self.template.with_centroids({len(centroids): centroids})

    def lloyd_steps(self, centroids: np.ndarray) -> Iterator[tuple[np.ndarray, float]]:
        """Yield ever better centroids, each with the inertia of the labels that led to it."""
        total = float(np.square(self.values, dtype=np.float64).sum())
        k = len(centroids)
        while True:
            model = self.model(centroids)
            counts, means = (
                by_k[k] for by_k in model.members(model.sum_members(self.values)["sums"])
            )
            if counts.all():
                centroids = means
                yield centroids, total - float((counts * (means**2).sum(axis=1)).sum())
            else:
                centroids = self._refill(model, means, int(counts.argmin()))
                yield centroids, np.inf

    def _refill(self, model: Model, means: np.ndarray, empty: int) -> np.ndarray:
        """Move an empty domain to the voxel that its own domain fits worst."""
        own = means[model.label(self.values)[0] - 1].T
        means[empty] = self.values[:, ((self.values - own) ** 2).sum(axis=0).argmax()]
        return means

    def converge(self, centroids: np.ndarray, tolerance: float) -> tuple[np.ndarray, float]:
        before = np.inf
        steps = self.lloyd_steps(centroids)
        for _ in range(_MOST_STEPS):
            centroids, inertia = next(steps)
            if inertia < np.inf and before - inertia <= tolerance * abs(inertia):
                break
            before = inertia
        return centroids, inertia


@dataclass(frozen=True)
class _Restart:
    rows: _Rows
    seed: int

    def __call__(self, start: tuple[int, int]) -> np.ndarray:
        from dask_ml.wrappers import Incremental
        from sklearn.cluster import MiniBatchKMeans

        k, restart = start
        random = np.random.default_rng([self.seed, k, restart])
        # No reassignment: it would take a rare but distinct texture's centroid away.
        learner = MiniBatchKMeans(
            k,
            n_init=1,
            compute_labels=False,
            reassignment_ratio=0,
            random_state=random.integers(2**32),
        )
        incremental = Incremental(learner)
        voxels = self.rows.values.T
        with _thread_pools().limit(limits=1, user_api="openmp"):
            for _ in range(4):
                size = min(_BATCH_ROWS, len(voxels))
                incremental.partial_fit(voxels[random.choice(len(voxels), size, replace=False)])
        return self.rows.converge(incremental.cluster_centers_, _ROUGH)[0]


@functools.cache
def _thread_pools() -> Any:
    from threadpoolctl import ThreadpoolController

    return ThreadpoolController()


@dataclass(frozen=True)
class _Choose:
    rows: _Rows
    found: dict[tuple[int, int], np.ndarray]
    restarts: int

    def __call__(self, k: int) -> tuple[np.ndarray, float]:
        from sklearn.metrics import adjusted_rand_score

        candidates = [self.found[k, restart] for restart in range(self.restarts)]
        ranked = sorted(candidates, key=lambda start: next(self.rows.lloyd_steps(start))[1])
        finals = [self.rows.converge(start, _CONVERGED) for start in ranked[:_FINALISTS]]
        some = self.rows.values[:, :_BATCH_ROWS]
        first, *others = (self.rows.model(start).label(some)[0] for start in ranked)
        agreement = np.mean([adjusted_rand_score(first, other) for other in others])
        return min(finals, key=lambda final: final[1])[0], float(agreement)

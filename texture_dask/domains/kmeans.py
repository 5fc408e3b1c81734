"""K-means on a sample: mini-batches from dask-ml for a start, then Lloyd's steps to converge."""

import functools
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from texture_dask.domains.model import Model, Scaling
from texture_dask.domains.options import SweepOptions
from texture_dask.parallel.tasks import Progress, run_tasks

_RESTART_ROWS = 2**15
_BATCH_ROWS = 2**12
_FINALISTS = 2
_MOST_STEPS = 200
_ROUGH, _CONVERGED = 1e-4, 2e-6
"""The least gain per step, as a share of the inertia, at which Lloyd's steps go on."""


@dataclass(frozen=True)
class Problem:
    """What a clusterer is given: a shuffled, scaled sample of (attributes, voxels).

    `template` is a model that labels such rows as they are. `starts` are an interpreter's picks.
    """

    rows: np.ndarray
    template: Model
    options: SweepOptions
    progress: Progress | None
    starts: np.ndarray | None

    @classmethod
    def of(
        cls,
        rows: np.ndarray,
        options: SweepOptions,
        progress: Progress | None = None,
        starts: np.ndarray | None = None,
    ) -> "Problem":
        rows = np.ascontiguousarray(rows, np.float32)
        unit = np.ones(len(rows), np.float32)
        scaling = Scaling(0 * unit, unit, rows.min(axis=1), rows.max(axis=1))
        return cls(rows, Model(("",) * len(rows), scaling, {}), options, progress, starts)


@dataclass(frozen=True)
class Clustering:
    """What a clusterer returns. Centroids that are means get refined on all voxels."""

    centroids: dict[int, np.ndarray]
    stability: dict[int, float]
    nodes: np.ndarray | None = None
    are_means: bool = True


def fit_kmeans(problem: Problem) -> Clustering:
    """Every k and restart is a task of its own, on part of the rows; the best then converge."""
    options, rows = problem.options, _Rows(problem.template, problem.rows)
    if problem.starts is not None:
        k = len(problem.starts)
        return Clustering({k: rows.converge(problem.starts, _CONVERGED)[0]}, {k: 1.0})

    def run(function: Any, items: Sequence[Any], step: str) -> dict[Any, Any]:
        return dict(
            run_tasks(function, items, step=step, total=len(items), progress=problem.progress)
        )

    starts = [(k, restart) for k in reversed(options.k) for restart in range(options.restarts)]
    some = _Rows(problem.template, problem.rows[:, :_RESTART_ROWS].copy())
    found = run(_Restart(some, options.seed), starts, "restarts")
    best = run(_Choose(rows, found, options.restarts), options.k[::-1], "converge")
    return Clustering({k: best[k][0] for k in options.k}, {k: best[k][1] for k in options.k})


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

"""The scikit-learn estimators that dask-ml drives. They are slow to import, so they stand apart."""

from typing import Any, Self

import numpy as np
from sklearn.base import BaseEstimator
from sklearn.cluster import MiniBatchKMeans

from texture_dask.parallel.threads import one_blas_thread, one_openmp_thread

_STEP_ROWS = 2**18


def mini_batch_kmeans(k: int, **options: Any) -> MiniBatchKMeans:
    # No reassignment: it would take a rare but distinct texture's centroid away.
    return MiniBatchKMeans(k, n_init=1, compute_labels=False, reassignment_ratio=0, **options)


class EveryK(BaseEstimator):
    """Mini-batch K-means for several k at once, so that each batch is read only once."""

    def __init__(self, starts: dict[int, np.ndarray]) -> None:
        self.starts = starts

    def fit(self, X: np.ndarray, y: None = None) -> Self:
        self.__dict__.pop("learners_", None)
        return self.partial_fit(X)

    def partial_fit(self, X: np.ndarray, y: None = None) -> Self:
        if not hasattr(self, "learners_"):
            self.learners_ = {
                k: mini_batch_kmeans(k, init=start.astype(np.float64), random_state=0)
                for k, start in self.starts.items()
            }
        with one_openmp_thread(), one_blas_thread():
            for first in range(0, len(X), _STEP_ROWS):
                # A centroid is updated through its members' sum, which outgrows float32.
                rows = X[first : first + _STEP_ROWS].astype(np.float64)
                for learner in self.learners_.values():
                    learner.partial_fit(rows)
        return self

    def score(self, X: np.ndarray, y: None = None) -> float:
        """Dask-ml takes only estimators that can be scored."""
        return sum(learner.score(X.astype(np.float64)) for learner in self.learners_.values())

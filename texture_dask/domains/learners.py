"""The estimator that dask-ml drives. Scikit-learn is slow to import, so it stands apart."""

from typing import Self

import numpy as np
from sklearn.base import BaseEstimator

from texture_dask.domains.model import Model


class EveryK(BaseEstimator):
    """Mini-batch K-means (Sculley, 2010) for every k of a model at once.

    A step is that of scikit-learn's `MiniBatchKMeans`. But all k share one reading of a batch, and
    the members' `sums_` are integers, which can be added to other learners' in any order.

    Parameters
    ----------
    start : Model
        The scaling of the rows, and the first centroids.
    weights : numpy.ndarray
        For each of those, the number of rows that it already stands for.
    """

    def __init__(self, start: Model, weights: np.ndarray) -> None:
        self.start = start
        self.weights = weights

    def fit(self, X: np.ndarray, y: None = None) -> Self:
        self.__dict__.pop("sums_", None)
        return self.partial_fit(X)

    def partial_fit(self, X: np.ndarray, y: None = None) -> Self:
        """Take one step on unscaled (voxels, attributes). A row with a NaN is passed over."""
        start, is_begun = self.start, hasattr(self, "sums_")
        found = (self.model_ if is_begun else start).sum_members(X.T)["sums"]
        self.sums_: np.ndarray = self.sums_ + found if is_begun else found
        (counts, means), weights = start.members(self.sums_), start.by_k(self.weights)
        rates = {k: counts[k] / np.maximum(counts[k] + weights[k], 1) for k in counts}
        self.model_: Model = start.with_centroids(
            {k: c + rates[k][:, np.newaxis] * (means[k] - c) for k, c in start.centroids.items()}
        )
        return self

    def score(self, X: np.ndarray, y: None = None) -> float:
        """Return minus the sum of distances to the centroids. Dask-ml insists on a score."""
        totals = self.model_.sum_distances(X.T, self.model_.centroids)[1]
        return -float(totals["distances"].sum()) * self.start.scaling.distance_unit

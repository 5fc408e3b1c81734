"""Lloyd's steps of K-means, on rows that are in memory."""

from collections.abc import Iterator
from functools import cached_property

import numpy as np

from texture_dask.domains.model import Scaling, padded
from texture_dask.kernels import nearest


class Rows:
    """Scaled values of (attributes, voxels). `bounds` leaves such values as they are."""

    def __init__(self, values: np.ndarray, bounds: Scaling | None = None) -> None:
        self.values = np.require(values, np.float32, ["C", "W"])
        self.bounds = bounds or Scaling.identity(self.values)
        self._table, self._unit = self.bounds.table, self.bounds.value_unit

    def first(self, count: int) -> "Rows":
        return Rows(self.values[:, :count], self.bounds)

    def labels(self, centroids: np.ndarray) -> np.ndarray:
        """Return each voxel's nearest centroid, from 1."""
        return nearest.label_voxels(*self._arguments(centroids))[0]

    def steps(self, centroids: np.ndarray) -> Iterator[tuple[np.ndarray, float]]:
        """Yield ever better centroids, each with the inertia of the labels that led to it."""
        labels = np.zeros(self.values.shape[1], np.uint8)
        sums = np.zeros((len(centroids), self._tiles.shape[1] + 1), np.int64)
        while True:
            nearest.relabel(self._tiles, padded(centroids), self._unit, labels, sums)
            counts = sums[:, -1]
            means = sums[:, : len(self.values)] * self._unit / np.maximum(sums[:, -1:], 1)
            if counts.all():
                centroids = means
                yield centroids, self._squares - float((counts * (means**2).sum(axis=1)).sum())
            else:
                # An empty domain moves to the voxel that its own domain fits worst.
                means[counts == 0] = centroids[counts == 0]
                misfit = ((self.values - means[labels - 1].T) ** 2).sum(axis=0)
                means[counts.argmin()] = self.values[:, misfit.argmax()]
                centroids = means
                yield centroids, np.inf

    def converge(
        self, centroids: np.ndarray, tolerance: float, most_steps: int = 200
    ) -> tuple[np.ndarray, float]:
        """Take steps until one gains no more than `tolerance` of the inertia."""
        before, steps = np.inf, self.steps(centroids)
        for _ in range(most_steps):
            centroids, inertia = next(steps)
            if inertia < np.inf and before - inertia <= tolerance * abs(inertia):
                break
            before = inertia
        return centroids, inertia

    @cached_property
    def _tiles(self) -> np.ndarray:
        return nearest.as_tiles(self.values)

    @cached_property
    def _squares(self) -> float:
        return float(np.square(self.values, dtype=np.float64).sum())

    def _arguments(self, centroids: np.ndarray) -> nearest.Arguments:
        return self.values, self._table, padded(centroids), np.array([0, len(centroids)])

"""The statistics of a bundle of windows, from which every GLCM attribute is a short formula.

Each is computed when a formula first asks for it, so an attribute that is not wanted costs nothing.
"""

import functools
import math
from functools import cached_property

import numpy as np

from texture_dask.attributes.pairs import Pairs
from texture_dask.kernels import cooccurrence, matrices
from texture_dask.kernels.cooccurrence import DIFFERENCE, FIRST, JOINT, SUM

_EXACT_BITS = 52
"""Float64 adds whole numbers of this size without rounding."""
_NO_ENTROPY = 1e-6
"""Above the tables' rounding, and below the least entropy that the largest window can have."""
_USUAL = (DIFFERENCE, 0, 0.0), (DIFFERENCE, 2, 0.0), (DIFFERENCE, 2, 1.0)


class WindowStatistics:
    """Statistics of the symmetric matrix P of each window; i and j are a pair's levels."""

    def __init__(self, grey: np.ndarray, pairs: Pairs, levels: int) -> None:
        self.levels = levels
        self._grey = grey
        self._pairs = pairs
        self._sums: dict[tuple[int, int, float], np.ndarray] = {}

    @property
    def count(self) -> np.ndarray:
        """The number of pairs, each counted once."""
        return self._sum(DIFFERENCE, 0)

    def difference_moment(self, power: int) -> np.ndarray:
        """The mean of |i - j| ** power."""
        return self._sum(DIFFERENCE, power) / self.count

    def closeness(self, power: int, damping: float = 1.0) -> np.ndarray:
        """The mean of 1 / (1 + damping * |i - j| ** power)."""
        return self._sum(DIFFERENCE, power, damping) / self.count

    def sum_moment(self, power: int) -> np.ndarray:
        """The mean of (i + j - 2 * mean) ** power."""
        total = self.count.copy()
        for n in range(1, power + 1):
            total *= self._mean_sum
            np.subtract(math.comb(power, n) * self._sum(SUM, n), total, out=total)
        return np.divide(total, self.count, out=total)

    @cached_property
    def _mean_sum(self) -> np.ndarray:
        return self._sum(SUM, 1) / self.count

    @property
    def mean(self) -> np.ndarray:
        return (self._mean_sum + (self.levels - 1)) / 2

    @cached_property
    def sum_variance(self) -> np.ndarray:
        return self._variance_of(SUM)

    @property
    def difference_variance(self) -> np.ndarray:
        return self._variance_of(DIFFERENCE)

    @cached_property
    def variance(self) -> np.ndarray:
        return (self.sum_variance + self.difference_moment(2)) / 4

    @cached_property
    def covariance(self) -> np.ndarray:
        return (self.sum_variance - self.difference_moment(2)) / 4

    @property
    def asm(self) -> np.ndarray:
        """The sum of P squared."""
        return self._joint_sums[..., 1] / (2 * self.count**2)

    @cached_property
    def entropy(self) -> np.ndarray:
        unit = _table(self._pairs.most, joint=True)[1]
        return _entropy(self._joint_sums[..., 0], unit, 2 * self.count)

    @cached_property
    def marginal_entropy(self) -> np.ndarray:
        return self._entropy_of(self._pairs.in_both_orders(), FIRST, 2 * self.count)

    @property
    def sum_entropy(self) -> np.ndarray:
        return self._entropy_of(self._pairs, SUM, self.count)

    @property
    def difference_entropy(self) -> np.ndarray:
        return self._entropy_of(self._pairs, DIFFERENCE, self.count)

    @property
    def mutual_information(self) -> np.ndarray:
        return np.maximum(2 * self.marginal_entropy - self.entropy, 0)

    @property
    def max_probability(self) -> np.ndarray:
        return matrices.largest_counts(*self._window(self._pairs)) / (2 * self.count)

    @property
    def max_correlation(self) -> np.ndarray:
        return matrices.maximal_correlations(*self._window(self._pairs))

    def _window(self, pairs: Pairs) -> tuple[np.ndarray, np.ndarray, np.ndarray, int, int]:
        return self._grey, pairs.table, pairs.bands, pairs.height, self.levels

    def _sum(self, of: int, power: int, damping: float = 0.0) -> np.ndarray:
        term = (of, power, damping)
        if term in _USUAL and term not in self._sums:
            sums = cooccurrence.usual_sums(*self._window(self._pairs)[:-1])
            self._sums |= zip(_USUAL, sums, strict=True)
        if term not in self._sums:
            self._sums[term] = cooccurrence.power_sums(*self._window(self._pairs), *term)
        return self._sums[term]

    def _variance_of(self, of: int) -> np.ndarray:
        """Whole numbers until the division, so that a constant window gives exactly 0."""
        return (self.count * self._sum(of, 2) - self._sum(of, 1) ** 2) / self.count**2

    @cached_property
    def _joint_sums(self) -> np.ndarray:
        return self._histogram(self._pairs, JOINT)

    def _entropy_of(self, pairs: Pairs, of: int, total: np.ndarray) -> np.ndarray:
        unit = _table(pairs.most, joint=False)[1]
        return _entropy(self._histogram(pairs, of)[..., 0], unit, total)

    def _histogram(self, pairs: Pairs, of: int) -> np.ndarray:
        steps = _table(pairs.most, joint=of == JOINT)[0]
        empty = np.zeros(self.levels**2 if of == JOINT else 2 * self.levels, np.uint32)
        empty[: self.levels] = len(steps) // 3
        empty[-1] = 2 * len(steps) // 3
        return cooccurrence.histogram_sums(*self._window(pairs), of, empty, steps)


def _entropy(sum_n_log_n: np.ndarray, unit: float, total: np.ndarray) -> np.ndarray:
    entropy = np.log(total)
    entropy -= sum_n_log_n * unit / total
    entropy[entropy < _NO_ENTROPY] = 0
    return entropy


@functools.lru_cache(maxsize=32)
def _table(most: int, joint: bool) -> tuple[np.ndarray, float]:
    """Return the steps of the sum of n ln n and of half the sum of n squared; and the first's unit.

    The table has three parts, of `most` pairs of steps each: for ordinary cells, for the first
    `levels` cells, and for the cell of no data. In the joint histogram those first cells are the
    diagonal, where a pair adds 2 to one entry of the matrix; elsewhere it adds 1 to two entries.
    """
    n = np.arange(most + 1)
    ordinary, diagonal = n * np.log(np.maximum(n, 1)), n * np.log(np.maximum(2 * n, 1))
    curves = np.array([2 * ordinary, 2 * diagonal] if joint else [ordinary, ordinary])
    unit = 2.0 ** (math.ceil(curves.max()).bit_length() - _EXACT_BITS)
    sums = np.zeros((3, most + 1, 2))
    sums[:2, :, 0], sums[:2, :, 1] = np.rint(curves / unit), [n**2, 2 * n**2]
    return np.diff(sums, axis=1).ravel(), unit

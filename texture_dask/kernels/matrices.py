"""The two GLCM statistics that need the whole matrix, since they are not sums over its cells.

Arguments and results are as in `cooccurrence`.
"""

import numpy as np

from texture_dask.kernels.compiler import kernel
from texture_dask.kernels.slices import LANES


@kernel
def largest_counts(
    grey: np.ndarray, pairs: np.ndarray, bands: np.ndarray, height: int, levels: int
) -> np.ndarray:
    """Return the largest entry of each window's symmetric matrix of counts."""
    largest = np.empty((len(grey), grey.shape[2] - (height - 1) * LANES))
    for batch, lane in np.ndindex(len(grey), LANES):
        matrix, cells_holding = _empty_matrix(levels, len(pairs) * (height + 1))
        rows, peak = grey[batch], 0
        for top in range(1 - height, largest.shape[1] // LANES):
            peak = max(peak, _advance(rows, lane, pairs, bands, height, top, matrix, cells_holding))
            while peak and not cells_holding[peak]:
                peak -= 1
            if top >= 0:
                largest[batch, top * LANES + lane] = peak
    return largest


@kernel
def maximal_correlations(
    grey: np.ndarray, pairs: np.ndarray, bands: np.ndarray, height: int, levels: int
) -> np.ndarray:
    """Return the root of the second eigenvalue of Haralick's Q; 1 for a single level."""
    roots = np.empty((len(grey), grey.shape[2] - (height - 1) * LANES))
    for batch, lane in np.ndindex(len(grey), LANES):
        matrix, cells_holding = _empty_matrix(levels, len(pairs) * (height + 1))
        for top in range(1 - height, roots.shape[1] // LANES):
            _advance(grey[batch], lane, pairs, bands, height, top, matrix, cells_holding)
            if top >= 0:
                roots[batch, top * LANES + lane] = _second_singular_value(matrix)
    return roots


@kernel
def _empty_matrix(levels: int, most_pairs: int) -> tuple[np.ndarray, np.ndarray]:
    return np.zeros((levels, levels), np.int32), np.zeros(2 * most_pairs + 1, np.int32)


@kernel
def _advance(
    rows: np.ndarray,
    lane: int,
    pairs: np.ndarray,
    bands: np.ndarray,
    height: int,
    top: int,
    matrix: np.ndarray,
    cells_holding: np.ndarray,
) -> int:
    """Move the window down so that it starts at slice `top`; return the largest count touched."""
    peak = 0
    for band in range(len(bands)):
        for upper, change in ((top - 1, -1), (top + height - 1 - bands[band, 2], 1)):
            for pair in range(bands[band, 0], bands[band, 1] if upper >= 0 else 0):
                a = rows[pairs[pair, 0], (upper + pairs[pair, 1]) * LANES + lane]
                b = rows[pairs[pair, 2], (upper + pairs[pair, 3]) * LANES + lane]
                if a >= 0 and b >= 0:
                    cells_holding[matrix[a, b]] -= 1
                    matrix[a, b] += change
                    matrix[b, a] += change
                    cells_holding[matrix[a, b]] += 1
                    peak = max(peak, matrix[a, b])
    return peak


@kernel
def _second_singular_value(matrix: np.ndarray) -> float:
    """Q is similar to the square of P / sqrt(p_i p_j), which is symmetric."""
    marginal = matrix.sum(axis=1)
    used = np.flatnonzero(marginal)
    if len(used) < 2:
        return 1.0
    scaled = np.empty((len(used), len(used)))
    for row, i in enumerate(used):
        for column, j in enumerate(used):
            scaled[row, column] = matrix[i, j] / np.sqrt(np.float64(marginal[i]) * marginal[j])
    rising = np.linalg.eigvalsh(scaled)
    return min(max(rising[-2], -rising[0]), 1.0)

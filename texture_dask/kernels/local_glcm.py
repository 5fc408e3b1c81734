"""The GLCM whose slices are each scaled by, and weighted by, their own RMS amplitude.

With weights that are not whole numbers there is no table of steps to slide by, so each window's few
slices are added up afresh.
"""

import numpy as np

from texture_dask.kernels.compiler import kernel
from texture_dask.kernels.slices import LANES

MOMENTS = (
    "contrast",
    "dissimilarity",
    "homogeneity",
    "energy",
    "entropy",
    "mean",
    "variance",
    "covariance",
)


@kernel
def local_moments(
    values: np.ndarray, pairs: np.ndarray, height: int, half_levels: int, clip: float
) -> np.ndarray:
    """Return `MOMENTS` as (8, batches, length * LANES), from `slices.Slicer.values`.

    Levels run from 0 to 2 * half_levels, and `clip` times the RMS reaches either end. `pairs` is as
    in `cooccurrence`, and lies within slices.
    """
    levels, slices = 2 * half_levels + 1, values.shape[2] // LANES
    moments = np.empty((len(MOMENTS), len(values), (slices - height + 1) * LANES))
    cells, weights = np.empty((slices, len(pairs)), np.int32), np.empty(slices)
    matrix, used = np.zeros(levels * levels), np.empty(height * len(pairs), np.int32)
    for batch, lane in np.ndindex(len(values), LANES):
        for z in range(slices):
            weights[z] = _encode(
                values[batch, :, z * LANES + lane], pairs, half_levels, clip, cells[z]
            )
        for top in range(slices - height + 1):
            # A window without any signal is constant, and its slices count alike.
            silent = not weights[top : top + height].any()
            count = 0
            for z in range(top, top + height):
                weight = 1.0 if silent else weights[z]
                for cell in cells[z]:
                    if cell >= 0 and weight > 0:
                        used[count] = cell
                        count += matrix[cell] == 0
                        matrix[cell] += weight
            _drain(matrix, used[:count], levels, moments[:, batch, top * LANES + lane])
    return moments


@kernel
def _encode(
    values: np.ndarray, pairs: np.ndarray, half_levels: int, clip: float, cells: np.ndarray
) -> float:
    """Number the cell of each of a slice's pairs, -1 if it lacks data, and return its RMS."""
    squares, count = 0.0, 0
    for value in values:
        if not np.isnan(value):
            squares, count = squares + value * value, count + 1
    rms = np.sqrt(squares / max(count, 1))
    scale = half_levels / (clip * rms) if rms > 0 else 0.0
    for pair in range(len(pairs)):
        a, b = values[pairs[pair, 0]], values[pairs[pair, 2]]
        if np.isnan(a + b):
            cells[pair] = -1
        else:
            low = min(max(np.rint(min(a, b) * scale), -half_levels), half_levels) + half_levels
            high = min(max(np.rint(max(a, b) * scale), -half_levels), half_levels) + half_levels
            cells[pair] = int(high) * (2 * half_levels + 1) + int(low)
    return rms


@kernel
def _drain(matrix: np.ndarray, used: np.ndarray, levels: int, moments: np.ndarray) -> None:
    """Take the moments of the cells in use, and empty them."""
    total = mean = 0.0
    for cell in used:
        total += matrix[cell]
    for cell in used:
        mean += matrix[cell] / total * (cell // levels + cell % levels) / 2
    contrast = dissimilarity = homogeneity = asm = entropy = variance = covariance = 0.0
    for cell in used:
        share, i, j = matrix[cell] / total, cell // levels, cell % levels
        entry = share if i == j else share / 2
        contrast += share * (i - j) ** 2
        dissimilarity += share * (i - j)
        homogeneity += share / (1 + (i - j) ** 2)
        asm += share * entry
        entropy -= share * np.log(entry)
        variance += share * ((i - mean) ** 2 + (j - mean) ** 2) / 2
        covariance += share * (i - mean) * (j - mean)
        matrix[cell] = 0
    entropy /= np.log(levels**2)
    found = contrast, dissimilarity, homogeneity, np.sqrt(asm), entropy, mean, variance, covariance
    for number, moment in enumerate(found):
        moments[number] = moment if len(used) else np.nan

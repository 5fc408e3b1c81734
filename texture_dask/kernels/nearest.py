"""Nearest centroids for every k at once, and the sums that refine and score them.

A tile of voxels is scaled once and then meets every centroid while it is in the cache. Sums are
integers, so they do not depend on their order, nor therefore on the chunking.

Throughout, `features` is (attributes, voxels). `scaling` is (4, attributes): a feature becomes
`clip((value - scaling[0]) * scaling[1], scaling[2], scaling[3])`. `centroids` holds those of every
k in turn, padded with zeros to a multiple of `GROUP` attributes; `starts` has the first row of each
k, and then the number of rows. Domains count from 1, and 0 is no data.
"""

import numpy as np
from numpy import float32, int32, uint64

from texture_dask.kernels.compiler import kernel
from texture_dask.kernels.memory import aligned_empty

GROUP = 4
FIXED_POINT_BITS = 20
"""With tiles of 1,024 voxels, a sum of such numbers fits into 32 bits."""

_TILE = 1024
_SPLIT = 25


@kernel
def label_voxels(
    features: np.ndarray, scaling: np.ndarray, centroids: np.ndarray, starts: np.ndarray
) -> np.ndarray:
    """Return (ks, voxels) labels."""
    labels = np.empty((len(starts) - 1, features.shape[1]), np.uint8)
    tile, live, nearest, work = _workspace(centroids)
    for first in range(0, features.shape[1], _TILE):
        count = _load(features, first, scaling, tile, live)
        for k in range(len(labels)):
            _find_nearest(tile, live, centroids[starts[k] : starts[k + 1]], nearest, work)
            for j in range(count):
                labels[k, uint64(first + j)] = nearest[j]
    return labels


@kernel
def sum_members(
    features: np.ndarray,
    scaling: np.ndarray,
    centroids: np.ndarray,
    starts: np.ndarray,
    unit: float,
) -> np.ndarray:
    """Return, per centroid, its members' scaled features summed in `unit`s, then their count."""
    sums = np.zeros((len(centroids), centroids.shape[1] + 1), np.int64)
    tile, live, nearest, work = _workspace(centroids)
    fixed = aligned_empty(tile.size, np.int32).reshape(tile.shape)
    for first in range(0, features.shape[1], _TILE):
        _load(features, first, scaling, tile, live)
        for f in range(len(tile)):
            for j in range(_TILE):
                fixed[f, j] = int32(np.rint(tile[f, j] * float32(1 / unit)))
        for k in range(len(starts) - 1):
            _find_nearest(tile, live, centroids[starts[k] : starts[k + 1]], nearest, work)
            for row in range(starts[k], starts[k + 1]):
                _add_members(fixed, nearest, int32(row - starts[k] + 1), sums[row])
    return sums


@kernel
def sum_distances(
    features: np.ndarray,
    scaling: np.ndarray,
    centroids: np.ndarray,
    starts: np.ndarray,
    means: np.ndarray,
    unit: float,
    labels: np.ndarray,
) -> tuple[np.ndarray, np.ndarray]:
    """Label the voxels, and sum each one's distance to the mean of its domain, in `unit`s.

    Returns the sum per centroid, and per k the sum of squares as two parts for `join_squares`.
    """
    distances = np.zeros(len(centroids), np.int64)
    squares = np.zeros((len(starts) - 1, 2), np.int64)
    tile, live, nearest, work = _workspace(centroids)
    fixed = aligned_empty(_TILE, np.int32)
    for first in range(0, features.shape[1], _TILE):
        count = _load(features, first, scaling, tile, live)
        for k in range(len(squares)):
            _find_nearest(tile, live, centroids[starts[k] : starts[k + 1]], nearest, work)
            for j in range(count):
                labels[k, uint64(first + j)] = nearest[j]
            _distance_to_own(tile, nearest, means[starts[k] : starts[k + 1]], work)
            total = 0
            for j in range(_TILE):
                fixed[j] = int32(np.rint(np.sqrt(work[0, j]) * float32(1 / unit)))
                total += fixed[j] * fixed[j]
            squares[k, 0] += total >> _SPLIT
            squares[k, 1] += total & (1 << _SPLIT) - 1
            for row in range(starts[k], starts[k + 1]):
                domain, own = int32(row - starts[k] + 1), int32(0)
                for j in range(_TILE):
                    own = int32(own + fixed[j] * (nearest[j] == domain))
                distances[row] += own
    return distances, squares


def join_squares(squares: np.ndarray) -> np.ndarray:
    """Join the parts from `sum_distances`, after they have been added up over all blocks."""
    return np.array([float((high << _SPLIT) + low) for high, low in squares.tolist()])


@kernel
def _workspace(centroids: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray]:
    floats = aligned_empty((centroids.shape[1] + 2) * _TILE, np.float32)
    floats.fill(0)
    rows = floats.reshape(-1, _TILE)
    return rows[2:], aligned_empty(_TILE, np.int32), aligned_empty(_TILE, np.int32), rows[:2]


@kernel
def _load(
    features: np.ndarray, first: int, scaling: np.ndarray, tile: np.ndarray, live: np.ndarray
) -> int:
    count = min(_TILE, features.shape[1] - first)
    for j in range(_TILE):
        live[j] = j < count
    for f in range(len(features)):
        offset, scale, least, most = scaling[0, f], scaling[1, f], scaling[2, f], scaling[3, f]
        for j in range(count):
            value = features[f, uint64(first + j)]
            present = abs(value) < np.inf
            live[j] &= present
            tile[f, j] = min(max((value - offset) * scale, least), most) if present else float32(0)
    return count


@kernel
def _earlier_groups(tile: np.ndarray, point: np.ndarray, work: np.ndarray) -> None:
    """Put into `work[1]` the squared distances along all but the last `GROUP` attributes."""
    for f in range(len(tile) - GROUP):
        centre = point[f]
        for j in range(_TILE):
            gap = tile[f, j] - centre
            work[1, j] = gap * gap + (work[1, j] if f else float32(0))


@kernel
def _find_nearest(
    tile: np.ndarray, live: np.ndarray, centroids: np.ndarray, nearest: np.ndarray, work: np.ndarray
) -> None:
    f = uint64(len(tile) - GROUP)
    u, v, w, x = tile[f], tile[f + uint64(1)], tile[f + uint64(2)], tile[f + uint64(3)]
    best, earlier = work[0], work[1]
    for j in range(_TILE):
        nearest[j] = 0
        best[j] = float32(np.inf) if live[j] else float32(-1)
    for row in range(len(centroids)):
        _earlier_groups(tile, centroids[row], work)
        a, b, c, d = centroids[row, -4], centroids[row, -3], centroids[row, -2], centroids[row, -1]
        for j in range(_TILE):
            p, q, r, s = u[j] - a, v[j] - b, w[j] - c, x[j] - d
            distance = (p * p + q * q) + (r * r + s * s) + earlier[j]
            closer = distance < best[j]
            nearest[j] = max(nearest[j], int32(row + 1) if closer else int32(0))
            best[j] = min(distance, best[j])


@kernel
def _distance_to_own(
    tile: np.ndarray, nearest: np.ndarray, means: np.ndarray, work: np.ndarray
) -> None:
    """Put into `work[0]` each voxel's squared distance to the mean of its domain."""
    f = uint64(len(tile) - GROUP)
    u, v, w, x = tile[f], tile[f + uint64(1)], tile[f + uint64(2)], tile[f + uint64(3)]
    own, earlier = work[0], work[1]
    for j in range(_TILE):
        own[j] = 0
    for row in range(len(means)):
        _earlier_groups(tile, means[row], work)
        a, b, c, d = means[row, -4], means[row, -3], means[row, -2], means[row, -1]
        for j in range(_TILE):
            p, q, r, s = u[j] - a, v[j] - b, w[j] - c, x[j] - d
            distance = (p * p + q * q) + (r * r + s * s) + earlier[j]
            own[j] += distance if nearest[j] == int32(row + 1) else float32(0)


@kernel
def _add_members(fixed: np.ndarray, nearest: np.ndarray, domain: int, sums: np.ndarray) -> None:
    for f in range(0, len(fixed), GROUP):
        u, v, w, x = fixed[f], fixed[f + 1], fixed[f + 2], fixed[f + 3]
        a = b = c = d = count = int32(0)
        for j in range(_TILE):
            mask = int32(-(nearest[j] == domain))
            a, b = int32(a + (u[j] & mask)), int32(b + (v[j] & mask))
            c, d = int32(c + (w[j] & mask)), int32(d + (x[j] & mask))
            count = int32(count - mask)
        for offset, total in enumerate((a, b, c, d)):
            sums[f + offset] += total
    sums[-1] += count

"""Nearest centroids for every k at once, and the sums that refine and score them.

A tile of voxels is scaled once and then meets every centroid while it is in the cache. Sums are
integers, so they do not depend on their order, nor therefore on the chunking.

Throughout, `features` is (attributes, voxels). `scaling` is (4, attributes): a feature becomes
`clip((value - scaling[0]) * scaling[1], scaling[2], scaling[3])`. `centroids` holds those of every
k in turn, padded with zeros to a multiple of `GROUP` attributes; `starts` has the first row of each
k, and then the number of rows. Domains count from 1, and 0 is no data.
"""

from typing import Any

import numpy as np
from numpy import float32, int32, uint64

from texture_dask.kernels.compiler import inlined, kernel
from texture_dask.kernels.memory import aligned_empty
from texture_dask.kernels.vectors import full, load, store, total_of, where

GROUP = 4
FIXED_POINT_BITS = 20
"""With tiles of 1,024 voxels, a sum of such numbers fits into 32 bits."""

Arguments = tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray]
"""`features`, `scaling`, `centroids` and `starts`."""

_TILE = 1024
_LANES = 16
_STRIDE = _TILE + _LANES
"""From one attribute of a tile to the next. At 4 kB, all would contend for one set of the cache."""
_SPLIT = 25


def label_voxels(
    features: np.ndarray, scaling: np.ndarray, centroids: np.ndarray, starts: np.ndarray
) -> np.ndarray:
    """Return (ks, voxels) labels."""
    labels = np.empty((len(starts) - 1, features.shape[1]), np.uint8)
    _assign(features, scaling, centroids, starts, 0.0, centroids[:0], 0.0, labels)
    return labels


def sum_members(
    features: np.ndarray,
    scaling: np.ndarray,
    centroids: np.ndarray,
    starts: np.ndarray,
    unit: float,
) -> np.ndarray:
    """Return, per centroid, its members' scaled features summed in `unit`s, then their count."""
    no_labels = np.empty((0, 0), np.uint8)
    return _assign(features, scaling, centroids, starts, unit, centroids[:0], 0.0, no_labels)[0]


def sum_distances(
    features: np.ndarray,
    scaling: np.ndarray,
    centroids: np.ndarray,
    starts: np.ndarray,
    unit: float,
    means: np.ndarray,
    distance_unit: float,
) -> tuple[np.ndarray, ...]:
    """Return the labels, `sum_members`, and sums of each voxel's distance to its domain's mean.

    Those are per centroid, and then per k the sum of squares as two parts for `join_squares`.
    """
    labels = np.empty((len(starts) - 1, features.shape[1]), np.uint8)
    sums, distances, squares = _assign(
        features, scaling, centroids, starts, unit, means, distance_unit, labels
    )
    return labels, sums, distances[:, 0], squares


@kernel
def _assign(
    features: np.ndarray,
    scaling: np.ndarray,
    centroids: np.ndarray,
    starts: np.ndarray,
    unit: float,
    means: np.ndarray,
    distance_unit: float,
    labels: np.ndarray,
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """What has a unit of 0, or no room, is skipped."""
    count, width = centroids.shape
    sums, distances = np.zeros((count, width + 1), np.int64), np.zeros((count, 1), np.int64)
    squares = np.zeros((len(starts) - 1, 2), np.int64)
    tile, own = aligned_empty(width * _STRIDE, np.float32), aligned_empty(_TILE, np.float32)
    tile.fill(0)
    tile, fixed = tile.reshape(width, _STRIDE), aligned_empty((width + 1) * _STRIDE, np.int32)
    live, nearest = aligned_empty(_TILE, np.int32), aligned_empty(_TILE, np.int32)
    for first in range(0, features.shape[1], _TILE):
        voxels = _load(features, first, scaling, tile, live)
        if unit:
            _to_fixed(tile, float32(1 / unit), fixed)
        for k in range(len(squares)):
            _find_nearest(tile, live, centroids[starts[k] : starts[k + 1]], nearest)
            for j in range(voxels if labels.size else 0):
                labels[k, uint64(first + j)] = nearest[j]
            if distance_unit:
                _distance_to_own(tile, nearest, means[starts[k] : starts[k + 1]], own)
                total = np.int64(0)
                for j in range(_TILE):
                    steps = int32(np.rint(np.sqrt(own[j]) * float32(1 / distance_unit)))
                    fixed[uint64(width * _STRIDE + j)] = steps
                    total += steps * steps
                squares[k, 0] += total >> _SPLIT
                squares[k, 1] += total & (1 << _SPLIT) - 1
            for row in range(starts[k], starts[k + 1] if unit else 0):
                distances[row, 0] += _add_members(fixed, nearest, row - starts[k] + 1, sums[row])
    return sums, distances, squares


@kernel
def as_tiles(rows: np.ndarray) -> np.ndarray:
    """Lay (attributes, voxels) out as `relabel` takes them."""
    count, width = -(-rows.shape[1] // _TILE), len(rows) + -len(rows) % GROUP
    tiles = aligned_empty(count * width * _STRIDE, np.float32).reshape(count, width, _STRIDE)
    tiles.fill(0)
    for n, f in np.ndindex(count, len(rows)):
        for j in range(min(_TILE, rows.shape[1] - n * _TILE)):
            tiles[n, f, j] = rows[f, uint64(n * _TILE + j)]
    return tiles


@kernel
def relabel(
    tiles: np.ndarray, centroids: np.ndarray, unit: float, labels: np.ndarray, sums: np.ndarray
) -> None:
    """Bring one k's `labels` of scaled rows up to date, and with them its `sum_members`.

    Both begin as zeros. After that few voxels change domain, and only those touch the sums.
    """
    width, scale = tiles.shape[1], float32(1 / unit)
    live, nearest = aligned_empty(_TILE, np.int32), aligned_empty(_TILE, np.int32)
    fixed = aligned_empty((width + 1) * _STRIDE, np.int32)
    for n in range(len(tiles)):
        tile, own = tiles[n], labels[n * _TILE : (n + 1) * _TILE]
        for j in range(_TILE):
            live[j] = j < len(own)
        _find_nearest(tile, live, centroids, nearest)
        if own[0]:
            for j in range(len(own)):
                if own[j] != nearest[j]:
                    before, now = own[j] - 1, nearest[j] - 1
                    for f in range(width + 1):
                        value = int32(np.rint(tile[f, j] * scale)) if f < width else 1
                        sums[before, f] -= value
                        sums[now, f] += value
        else:
            _to_fixed(tile, scale, fixed)
            for row in range(len(centroids)):
                _add_members(fixed, nearest, row + 1, sums[row])
        for j in range(len(own)):
            own[j] = nearest[j]


@kernel
def _to_fixed(tile: np.ndarray, scale: float32, fixed: np.ndarray) -> None:
    for f in range(len(tile)):
        for j in range(_TILE):
            fixed[uint64(f * _STRIDE + j)] = int32(np.rint(tile[f, j] * scale))


def join_squares(squares: np.ndarray) -> np.ndarray:
    """Join the parts from `sum_distances`, after they have been added up over all blocks."""
    return np.array([float((high << _SPLIT) + low) for high, low in squares.tolist()])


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


@inlined
def _last_group(tile: np.ndarray, j: int) -> tuple[Any, Any, Any, Any]:
    first = tile.size - GROUP * _STRIDE + j
    u, v = load(tile, first, _LANES), load(tile, first + _STRIDE, _LANES)
    return u, v, load(tile, first + 2 * _STRIDE, _LANES), load(tile, first + 3 * _STRIDE, _LANES)


@inlined
def _squared_distance(tile: np.ndarray, j: int, last: Any, points: np.ndarray, row: int) -> Any:
    """The `last` group of attributes, which is often all of them, stays in registers."""
    f, point = uint64(len(tile) - GROUP), uint64(row)
    p, q = last[0] - points[point, f], last[1] - points[point, f + uint64(1)]
    r, s = last[2] - points[point, f + uint64(2)], last[3] - points[point, f + uint64(3)]
    total = (p * p + q * q) + (r * r + s * s)
    if f:
        earlier = full(_LANES, float32(0))
        for g in range(f):
            gap = load(tile, g * uint64(_STRIDE) + uint64(j), _LANES) - points[point, g]
            earlier += gap * gap
        total += earlier
    return total


@kernel
def _find_nearest(
    tile: np.ndarray, live: np.ndarray, centroids: np.ndarray, nearest: np.ndarray
) -> None:
    for j in range(0, _TILE, _LANES):
        last, found = _last_group(tile, j), full(_LANES, int32(0))
        best = where(load(live, j, _LANES) > 0, full(_LANES, float32(np.inf)), -1)
        for row in range(len(centroids)):
            distance = _squared_distance(tile, j, last, centroids, row)
            closer = distance < best
            found, best = where(closer, row + 1, found), where(closer, distance, best)
        store(nearest, j, found)


@kernel
def _distance_to_own(
    tile: np.ndarray, nearest: np.ndarray, means: np.ndarray, own: np.ndarray
) -> None:
    """Put into `own` each voxel's squared distance to the mean of its domain."""
    for j in range(0, _TILE, _LANES):
        last, found = _last_group(tile, j), load(nearest, j, _LANES)
        total = full(_LANES, float32(0))
        for row in range(len(means)):
            total = where(found > row, _squared_distance(tile, j, last, means, row), total)
        store(own, j, total)


@inlined
def _add_members(fixed: np.ndarray, nearest: np.ndarray, domain: int, sums: np.ndarray) -> int:
    """Add a domain's attributes and count to `sums`, and return the sum of `fixed`'s last row."""
    width = len(sums) - 1
    count = last = full(_LANES, int32(0))
    for f in range(0, width, GROUP):
        a = b = c = d = count = last = full(_LANES, int32(0))
        for j in range(0, _TILE, _LANES):
            mask = where(load(nearest, j, _LANES) == domain, full(_LANES, int32(-1)), 0)
            a += mask & load(fixed, f * _STRIDE + j, _LANES)
            b += mask & load(fixed, (f + 1) * _STRIDE + j, _LANES)
            c += mask & load(fixed, (f + 2) * _STRIDE + j, _LANES)
            d += mask & load(fixed, (f + 3) * _STRIDE + j, _LANES)
            count, last = count - mask, last + (mask & load(fixed, width * _STRIDE + j, _LANES))
        for offset, part in enumerate((a, b, c, d)):
            sums[f + offset] += total_of(part)
    sums[width] += total_of(count)
    return total_of(last)

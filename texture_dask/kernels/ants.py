"""Ant tracking: agents that follow steep ridges of discontinuity, and mark the long ones.

An ant's birthplace and walk depend only on the values around it, and marks are counted in integers.
So the result is the same for any chunking, given a halo of `HALO` traces.
"""

import numpy as np

from texture_dask.kernels.compiler import kernel

_STRIDE = 24
"""The most samples that an ant walks up, and down."""
_HEADINGS = np.linspace(-0.4, 0.4, 9)
"""In traces per sample."""
_DRIFT = int(_STRIDE * _HEADINGS.max()) + 2
_SENSE = 2
_MOST_MISSES = 3
_NOISE_FLOOR = 0.04
# Steps across a ridge, and along it, for four strikes.
_ACROSS = np.array([[0, 1], [1, 0], [1, 1], [1, -1]])
_ALONG = np.array([[1, 0], [0, 1], [1, -1], [1, 1]])

HALO = 2 * _DRIFT + 2 * _SENSE


@kernel
def ridges(discontinuity: np.ndarray, strike: int) -> np.ndarray:
    """Return how far each sample stands above both its flanks, as a share of the higher one."""
    inlines, crosslines, samples = discontinuity.shape
    smoothed = np.zeros(discontinuity.shape, np.float32)
    for i, x in np.ndindex(inlines, crosslines):
        count = 0
        for step in range(-_SENSE, _SENSE + 1):
            a, b = i + step * _ALONG[strike, 0], x + step * _ALONG[strike, 1]
            if 0 <= a < inlines and 0 <= b < crosslines:
                count += 1
                for z in range(samples):
                    smoothed[i, x, z] += discontinuity[a, b, z]
        for z in range(samples):
            smoothed[i, x, z] /= count
    heights = np.zeros(discontinuity.shape, np.float32)
    da, db = _SENSE * _ACROSS[strike, 0], _SENSE * _ACROSS[strike, 1]
    for i in range(da, inlines - da):
        for x in range(abs(db), crosslines - abs(db)):
            for z in range(samples):
                before, after = smoothed[i - da, x - db, z], smoothed[i + da, x + db, z]
                flank = max(before, after)
                height = (smoothed[i, x, z] - flank) / (flank + _NOISE_FLOOR)
                heights[i, x, z] = height if np.isfinite(height + before + after) else 0
    return heights


@kernel
def release_ants(
    heights: np.ndarray,
    strike: int,
    nests: np.ndarray,
    threshold: float,
    shortest: int,
    marks: np.ndarray,
) -> None:
    """Send an ant up and down from each of the (inline, crossline, sample) `nests` on a ridge."""
    track = np.empty((2 * _STRIDE + 1, 3), np.int64)
    for nest in nests:
        i, x, z = nest[0], nest[1], nest[2]
        if heights[i, x, z] < threshold:
            continue
        heading = _scout(heights, strike, i, x, z)
        track[0] = nest
        length = 1
        for way in (-1, 1):
            misses = 0
            for step in range(1, _STRIDE + 1):
                straight = int(np.rint(way * step * heading))
                best, highest = straight, -np.inf
                for aside in (straight, straight - 1, straight + 1):
                    height = _height(heights, strike, i, x, z + way * step, aside)
                    if height > highest:
                        best, highest = aside, height
                misses = 0 if highest >= threshold else misses + 1
                if misses > _MOST_MISSES:
                    break
                if not misses:
                    track[length, 0] = i + best * _ACROSS[strike, 0]
                    track[length, 1] = x + best * _ACROSS[strike, 1]
                    track[length, 2] = z + way * step
                    length += 1
        for place in track[: length if length >= shortest else 0]:
            marks[place[0], place[1], place[2]] += 1


@kernel
def _scout(heights: np.ndarray, strike: int, i: int, x: int, z: int) -> float:
    """Return the heading along which the ridge is highest."""
    best, highest = 0.0, -np.inf
    for heading in _HEADINGS:
        total = 0.0
        for step in range(-_STRIDE, _STRIDE + 1):
            total += min(
                _height(heights, strike, i, x, z + step, int(np.rint(step * heading))), 1.0
            )
        if total > highest:
            best, highest = heading, total
    return best


@kernel
def _height(heights: np.ndarray, strike: int, i: int, x: int, z: int, aside: int) -> float:
    a, b = i + aside * _ACROSS[strike, 0], x + aside * _ACROSS[strike, 1]
    inside = 0 <= a < heights.shape[0] and 0 <= b < heights.shape[1] and 0 <= z < heights.shape[2]
    return heights[a, b, z] if inside else 0.0

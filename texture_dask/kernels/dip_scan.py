"""Dip as the candidate along which neighbouring traces are most alike."""

import numpy as np
from numpy import uint64

from texture_dask.kernels.compiler import kernel, whole_vectors

PHASES = 4
"""Candidates are a quarter of a sample per trace apart, so every shift is a stored phase."""

_SINC_REACH = 4
_STEEPNESS_PENALTY = 1e-3
"""Per sample of dip. Where a periodic signal fits several dips alike, the gentlest wins."""


def scanned_dip(
    amplitude: np.ndarray, core: tuple[slice, slice], window: tuple[int, int, int], most: float
) -> np.ndarray:
    """Return dips as `structure_tensor_dip` does.

    Each component is scanned on the lines of traces along its own axis. The window is a plain box,
    half as wide as `window`, which is about what that method's Gaussian covers.
    """
    reaches = [
        max(side // 4, 1) if extent > 1 else 0
        for side, extent in zip(window[:2], amplitude.shape, strict=False)
    ]
    candidates = int(np.ceil(most * PHASES)) + 1
    margin = candidates * max(reaches) // PHASES + 1
    dips = np.zeros((2, *amplitude[core].shape), np.float32)
    ring: dict[int, np.ndarray] = {}
    for row, inline in enumerate(range(core[0].start, core[0].stop)):
        near = range(max(inline - reaches[0], 0), min(inline + reaches[0] + 1, len(amplitude)))
        ring = {i: ring[i] if i in ring else _phases(amplitude[i], margin) for i in near}
        shifted = np.stack(list(ring.values()))
        for axis in np.flatnonzero(reaches):
            _scan(
                shifted,
                inline - near.start,
                core[1].start,
                reaches[1],
                axis,
                candidates,
                margin,
                window[2] // 2,
                dips[axis, row],
            )
    np.copyto(dips, np.nan, where=np.isnan(amplitude[core]))
    return dips.clip(-most, most)


def _phases(section: np.ndarray, margin: int) -> np.ndarray:
    """Return (traces, PHASES, samples): each trace less its mean, at each fraction of a sample."""
    from scipy.ndimage import correlate1d

    live = ~np.isnan(section)
    values = np.where(live, section, 0).astype(np.float64)
    values -= live * (values.sum(1) / np.maximum(live.sum(1), 1))[:, np.newaxis]
    slack = whole_vectors(section.shape[1]) - section.shape[1]
    values = np.pad(values, [(0, 0), (margin, margin + slack)])
    lags = np.arange(-_SINC_REACH, _SINC_REACH + 1) - np.arange(PHASES)[:, np.newaxis] / PHASES
    filters = np.sinc(lags) * np.sinc(lags / (_SINC_REACH + 1))
    return np.stack([correlate1d(values, weights, mode="constant") for weights in filters], axis=1)


@kernel
def _scan(
    shifted: np.ndarray,
    inline: int,
    first: int,
    reach: int,
    axis: int,
    candidates: int,
    margin: int,
    half_height: int,
    dips: np.ndarray,
) -> None:
    size = shifted.shape[3] - 2 * margin
    scores = np.empty((2 * candidates + 1, size))
    for column in range(len(dips)):
        x = first + column
        traces = shifted[:, max(x - reach, 0) : x + reach + 1]
        centre = (inline, min(x, reach))[axis]
        for candidate in range(-candidates, candidates + 1):
            _semblance(
                shifted,
                max(x - reach, 0),
                traces.shape[1],
                centre,
                axis,
                candidate,
                margin,
                half_height,
                scores[candidate + candidates],
            )
        for z in range(dips.shape[1]):
            dips[column, z] = _peak(scores, z, candidates)


@kernel
def _semblance(
    shifted: np.ndarray,
    left: int,
    width: int,
    centre: int,
    axis: int,
    candidate: int,
    margin: int,
    half_height: int,
    score: np.ndarray,
) -> None:
    size = len(score)
    stack, sums = np.empty(size), np.zeros((2, size + 2 * half_height))
    along, across = (len(shifted), width) if axis == 0 else (width, len(shifted))
    down = uint64(half_height)
    for line in range(across):
        for z in range(size):
            stack[z] = 0
        for step in range(along):
            i, x = (step, left + line) if axis == 0 else (line, left + step)
            whole, phase = divmod((step - centre) * candidate, PHASES)
            start = uint64(margin + whole)
            for z in range(uint64(size)):
                value = shifted[uint64(i), uint64(x), uint64(phase), start + z]
                stack[z] += value
                sums[1, down + z] += value * value
        for z in range(uint64(size)):
            sums[0, down + z] += stack[z] * stack[z]
    for z in range(size):
        score[z] = stack[z] = 0
    for step in range(uint64(2 * half_height + 1)):
        for z in range(uint64(size)):
            score[z] += sums[0, step + z]
            stack[z] += sums[1, step + z]
    for z in range(size):
        score[z] = score[z] / (along * stack[z]) if stack[z] > 0 else 0.0


@kernel
def _peak(scores: np.ndarray, z: int, candidates: int) -> float:
    """Return the best candidate's dip, refined by a parabola through it and its neighbours."""
    best, highest = candidates, -1.0
    for row in range(1, len(scores) - 1):
        score = scores[row, z] - _STEEPNESS_PENALTY * abs(row - candidates) / PHASES
        if score > highest:
            best, highest = row, score
    before, at, after = scores[best - 1, z], scores[best, z], scores[best + 1, z]
    curvature = 2 * at - before - after
    offset = min(max((after - before) / (2 * curvature), -1.0), 1.0) if curvature > 0 else 0.0
    return (best - candidates + offset) / PHASES

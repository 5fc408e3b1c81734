"""Dip as the leading eigenvector of the smoothed outer products of the gradient."""

import itertools
from typing import Any

import numpy as np
from numpy import uint64

from texture_dask.kernels.compiler import VECTOR, inlined, kernel, whole_vectors
from texture_dask.kernels.memory import aligned_empty
from texture_dask.kernels.vectors import full, load, store, where

# Matched smoothing and derivative filters: their ratio is the wavenumber, which makes the gradient
# of a plane wave point the right way. The five- and three-tap pairs are Farid and Simoncelli's
# (2004); the former is right to 1% up to 0.8 of Nyquist. Beside edges and holes a shorter pair
# takes over, with so little trust that it counts only where no longer one is near.
_FILTERS = (
    (1.0, (0.037659, 0.249153, 0.426375, 0.249153, 0.037659),
          (-0.109604, -0.276691, 0, 0.276691, 0.109604)),
    (1e-2, (0, 0.229879, 0.540242, 0.229879, 0), (0, -0.425287, 0, 0.425287, 0)),
    (1e-3, (0, 0, 0.5, 0.5, 0), (0, 0, -1, 1, 0)),
    (1e-3, (0, 0.5, 0.5, 0, 0), (0, -1, 1, 0, 0)),
    (1e-6, (0, 0, 1, 0, 0), (0, 0, 0, 0, 0)),
)  # fmt: skip
_TRUST, _SMOOTHING, _DERIVATIVE = (
    np.array(column, float) for column in zip(*_FILTERS, strict=True)
)
_BY_TRUST = np.array(
    sorted(itertools.product(range(len(_FILTERS)), repeat=2), key=lambda f: -_TRUST[list(f)].prod())
)
GRADIENT_REACH = 2
_ROOT_TRUST = np.sqrt(_TRUST)
_LANES = 8

# The largest root of a cubic is cos(acos(r) / 3). In t = sqrt((1 + r) / 2) that is so smooth that
# this polynomial gives it to 1e-9, and unlike cos and acos it vectorises.
_LARGEST_ROOT = (
    np.polynomial.Chebyshev.interpolate(lambda t: np.cos(2 / 3 * np.arccos(t)), 9, (0, 1))
    .convert(kind=np.polynomial.Polynomial)
    .coef[::-1]
    .round(12)
)


def gaussian_weights(length: int) -> np.ndarray:
    """Return weights that reach two standard deviations to each side."""
    return np.exp(-2 * np.linspace(-1, 1, length) ** 2).round(12)


def structure_tensor_dip(
    amplitude: np.ndarray,
    core: tuple[slice, slice],
    window: tuple[int, int, int],
    most: float,
    wanted: np.ndarray | None = None,
    stretch: float = 1.0,
) -> np.ndarray:
    """Return the core traces' inline and crossline dips, as (2, inlines, crosslines, samples).

    The tensor is smoothed over `window`, and the halo must exceed half of it by `GRADIENT_REACH`.
    One inline is worked on at a time, in float64 so that the scale of the amplitudes cannot matter.
    An inline or a crossline with no `wanted` trace is left NaN. `stretch` samples count as one
    trace, so that noisy dips need not depend on the sample interval.
    """
    weights = tuple(map(gaussian_weights, window))
    inlines, crosslines, samples = amplitude.shape
    left, right = core[1].start - window[1] // 2, core[1].stop + window[1] // 2
    left, right, padded = max(left, 0), min(right, crosslines), whole_vectors(samples)
    dips = np.full((2, *amplitude[core].shape), np.nan, np.float32)
    wanted = np.ones(dips.shape[1:3], bool) if wanted is None else wanted
    columns = np.flatnonzero(wanted.any(axis=0))
    # Two rings of inlines. Gradients are half the size of tensors, and so stay in the cache.
    filtered = _scratch(min(2 * GRADIENT_REACH + 1, inlines) * crosslines, 2 * padded)
    filtered = filtered.reshape(-1, crosslines, 2, padded)
    filtered.fill(np.nan)
    gradients = _scratch(min(window[0], inlines) * (right - left), 3 * padded)
    gradients = gradients.reshape(-1, right - left, 3 * padded)
    next_gradient = next_filtered = 0
    for row in np.flatnonzero(wanted.any(axis=1)).tolist():
        inline, reach = core[0].start + row, window[0] // 2
        for near in range(max(next_gradient, inline - reach), min(inline + reach + 1, inlines)):
            first = max(next_filtered, near - GRADIENT_REACH)
            next_gradient, next_filtered = near + 1, min(near + GRADIENT_REACH + 1, inlines)
            for i in range(first, next_filtered):
                _filter_vertically(amplitude[i].astype(np.float64), filtered[i % len(filtered)])
            _gradients(filtered, inlines, near, left, gradients[near % len(gradients)])
            if stretch != 1:
                gradients[near % len(gradients)].reshape(-1, 3, _LANES)[:, 2] *= stretch
        rows, present = _taps(inline, inlines, weights[0])
        starts = rows % len(gradients) * gradients[0].size
        found = np.empty((2, len(columns), padded), np.float32)
        centres = columns + core[1].start - left
        _solve(gradients, starts, (present, *weights[1:]), centres, most / stretch, found)
        dips[:, row, columns] = found[..., :samples] * np.float32(stretch)
        np.copyto(dips[:, row], np.nan, where=np.isnan(amplitude[inline, core[1]]))
    return dips


@kernel
def _scratch(rows: int, length: int) -> np.ndarray:
    return aligned_empty(rows * length, np.float64).reshape(rows, length)


@kernel
def _filter_vertically(section: np.ndarray, filtered: np.ndarray) -> None:
    """Smooth and differentiate each trace; NaN wherever one of the five samples is missing."""
    for x in range(len(section)):
        for z in range(section.shape[1] - 4):
            a, b, c = section[x, uint64(z)], section[x, uint64(z + 1)], section[x, uint64(z + 2)]
            d, e = section[x, uint64(z + 3)], section[x, uint64(z + 4)]
            smoothed = (
                _SMOOTHING[0, 4] * (e + a) + _SMOOTHING[0, 3] * (d + b) + _SMOOTHING[0, 2] * c
            )
            filtered[x, 0, uint64(z + 2)] = smoothed
            filtered[x, 1, uint64(z + 2)] = _DERIVATIVE[0, 4] * (e - a) + _DERIVATIVE[0, 3] * (
                d - b
            )


@kernel
def _gradients(
    filtered: np.ndarray, inlines: int, i: int, first: int, gradients: np.ndarray
) -> None:
    """Fill `gradients` with each trace's, times the root of its trust, `_LANES` samples a time."""
    _, crosslines, _, samples = filtered.shape
    gradient, trial = _scratch(4, samples), _scratch(3, samples)
    crossed = _scratch(5, 3 * samples)
    next_crossed = 0
    for x in range(first, first + len(gradients)):
        is_inside = _fits(0, i, inlines) and _fits(0, x, crosslines)
        if is_inside:
            for near in range(max(next_crossed, x - 2), x + 3):
                _filter_across_inlines(filtered, i, near, crossed[near % 5])
            next_crossed = x + 3
            _filter_across_crosslines(crossed, x, gradient)
        else:
            for z in range(samples):
                gradient[0, z] = gradient[1, z] = gradient[2, z] = gradient[3, z] = 0
        _complete_gradient(filtered, inlines, i, x, int(is_inside), trial, gradient)
        for z in range(0, samples, _LANES):
            trust = load(gradient, 3 * samples + z, _LANES)
            for axis in range(3):
                trusted = trust * load(gradient, axis * samples + z, _LANES)
                store(gradients, (x - first) * 3 * samples + 3 * z + axis * _LANES, trusted)


@inlined
def _filter(values: np.ndarray, starts: tuple[int, ...], z: int) -> tuple[Any, Any]:
    """Smooth and differentiate across five runs. Equal runs give a derivative of exactly 0."""
    a, b = load(values, starts[0] + z, _LANES), load(values, starts[1] + z, _LANES)
    d, e = load(values, starts[3] + z, _LANES), load(values, starts[4] + z, _LANES)
    middle = _SMOOTHING[0, 2] * load(values, starts[2] + z, _LANES)
    smoothed = _SMOOTHING[0, 4] * (e + a) + _SMOOTHING[0, 3] * (d + b) + middle
    return smoothed, _DERIVATIVE[0, 4] * (e - a) + _DERIVATIVE[0, 3] * (d - b)


@inlined
def _around(centre: int, ring: int, size: int) -> tuple[int, ...]:
    """Return where five entries of a ring start."""
    a, b, c = (centre - 2) % ring, (centre - 1) % ring, centre % ring
    return a * size, b * size, c * size, (centre + 1) % ring * size, (centre + 2) % ring * size


@kernel
def _filter_across_inlines(filtered: np.ndarray, i: int, x: int, crossed: np.ndarray) -> None:
    ring, crosslines, _, samples = filtered.shape
    starts = _around(i, ring, crosslines * 2 * samples)
    for z in range(0, samples, _LANES):
        smoothed, derivative = _filter(filtered, starts, 2 * x * samples + z)
        store(crossed, z, derivative)
        store(crossed, samples + z, smoothed)
        store(crossed, 2 * samples + z, _filter(filtered, starts, (2 * x + 1) * samples + z)[0])


@kernel
def _filter_across_crosslines(crossed: np.ndarray, x: int, gradient: np.ndarray) -> None:
    samples, starts = gradient.shape[1], _around(x, 5, crossed.shape[1])
    for z in range(0, samples, _LANES):
        u, v = _filter(crossed, starts, z)[0], _filter(crossed, starts, samples + z)[1]
        w = _filter(crossed, starts, 2 * samples + z)[0]
        found = (u + v + w) * 0 < 1
        store(gradient, z, where(found, u, 0))
        store(gradient, samples + z, where(found, v, 0))
        store(gradient, 2 * samples + z, where(found, w, 0))
        store(gradient, 3 * samples + z, where(found, full(_LANES, np.float64(1)), 0))


@kernel
def _complete_gradient(
    filtered: np.ndarray,
    inlines: int,
    i: int,
    x: int,
    tried: int,
    trial: np.ndarray,
    gradient: np.ndarray,
) -> None:
    """Give each sample that lacks a gradient that of the best filters whose traces all exist."""
    ring, crosslines, _, samples = filtered.shape
    centre = filtered[i % ring, x, 0]
    lacking = 0
    for z in range(samples):
        lacking += (gradient[3, z] == 0) & (centre[z] == centre[z])
    start, stop = 0, samples if lacking else 0
    for choice in range(tried, len(_BY_TRUST)):
        while start < stop and (gradient[3, start] > 0 or np.isnan(centre[start])):
            start += 1
        while start < stop and (gradient[3, stop - 1] > 0 or np.isnan(centre[stop - 1])):
            stop -= 1
        if start == stop:
            return
        fi, fx = _BY_TRUST[choice, 0], _BY_TRUST[choice, 1]
        if not (_fits(fi, i, inlines) and _fits(fx, x, crosslines)):
            continue
        span = range(uint64(start - start % VECTOR), uint64(stop + -stop % VECTOR))
        # A tap that the filter lacks reads the centre's column, and gives it no weight.
        used = _SMOOTHING[fx]
        c0, c1 = uint64(x - 2 if used[0] else x), uint64(x - 1 if used[1] else x)
        c3, c4 = uint64(x + 1 if used[3] else x), uint64(x + 2 if used[4] else x)
        s0, s1, s2, s3, s4 = _five(_SMOOTHING[fx])
        d0, d1, d2, d3, d4 = _five(_DERIVATIVE[fx])
        for z in span:
            trial[0, z] = trial[1, z] = trial[2, z] = 0
        for a in range(5):
            if not _SMOOTHING[fi, a]:
                continue
            row, smoothing, derivative = (
                filtered[(i + a - 2) % ring],
                _SMOOTHING[fi, a],
                _DERIVATIVE[fi, a],
            )
            for z in span:
                # Relative to the centre, so that flat layers give exactly no lateral gradient.
                v0, v1 = row[c0, 0, z] - centre[z], row[c1, 0, z] - centre[z]
                v2 = row[uint64(x), 0, z] - centre[z]
                v3, v4 = row[c3, 0, z] - centre[z], row[c4, 0, z] - centre[z]
                trial[0, z] += derivative * (s0 * v0 + s1 * v1 + s2 * v2 + s3 * v3 + s4 * v4)
                trial[1, z] += smoothing * (d0 * v0 + d1 * v1 + d2 * v2 + d3 * v3 + d4 * v4)
            for z in span:
                v0, v1, v2 = row[c0, 1, z], row[c1, 1, z], row[uint64(x), 1, z]
                v3, v4 = row[c3, 1, z], row[c4, 1, z]
                trial[2, z] += smoothing * (s0 * v0 + s1 * v1 + s2 * v2 + s3 * v3 + s4 * v4)
        trust = _ROOT_TRUST[fi] * _ROOT_TRUST[fx]
        for z in span:
            found = (gradient[3, z] == 0) & np.isfinite(trial[0, z] + trial[1, z] + trial[2, z])
            for axis in range(3):
                gradient[axis, z] += trial[axis, z] if found else 0.0
            gradient[3, z] += trust if found else 0.0


@kernel
def _five(taps: np.ndarray) -> tuple[float, float, float, float, float]:
    return taps[0], taps[1], taps[2], taps[3], taps[4]


@kernel
def _fits(choice: int, centre: int, extent: int) -> bool:
    fits = True
    for tap in range(5):
        fits &= _SMOOTHING[choice, tap] == 0 or 0 <= centre + tap - 2 < extent
    return fits


def _taps(centre: int, extent: int, weights: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return those of a filter's places that lie on an axis, and their weights."""
    places = centre + np.arange(len(weights)) - len(weights) // 2
    inside = (places >= 0) & (places < extent)
    return places[inside], weights[inside]


@kernel
def _solve(
    gradients: np.ndarray,
    starts: np.ndarray,
    weights: tuple[np.ndarray, np.ndarray, np.ndarray],
    centres: np.ndarray,
    most: float,
    dips: np.ndarray,
) -> None:
    """Give the `centres` of one inline their dips. `starts` locates the inlines around it."""
    along_inlines, along_crosslines, vertical = weights
    width, samples, ring = gradients.shape[1], dips.shape[2], len(along_crosslines)
    tensors, tensor = _scratch(ring, 6 * samples), _scratch(6, samples)
    margin = len(vertical) + -len(vertical) % _LANES
    column = _scratch(1, samples + 2 * margin)
    for z in range(column.size):
        column[0, z] = 0
    across, down = np.empty(ring, np.int64), np.empty(len(vertical), np.int64)
    for tap in range(len(down)):
        down[tap] = margin - len(down) // 2 + tap
    done = 0
    for n in range(len(centres)):
        corner = centres[n] - ring // 2
        first, stop = max(corner, 0), min(corner + ring, width)
        for x in range(max(done, first), stop):
            _outer_products(gradients, x * 3 * samples, starts, along_inlines, tensors[x % ring])
        done = stop
        present = along_crosslines[first - corner : stop - corner]
        for x in range(first, stop):
            across[x - first] = x % ring * 6 * samples
        for part in range(6):
            _weighted_sum(tensors, part * samples, across, present, column, margin, samples)
            _weighted_sum(column, 0, down, vertical, tensor, part * samples, samples)
        _leading_dips(tensor, most, dips[0, n], dips[1, n])


@inlined
def _outer_products(
    gradients: np.ndarray, first: int, starts: np.ndarray, weights: np.ndarray, tensor: np.ndarray
) -> None:
    samples = len(tensor) // 6
    for z in range(0, samples, _LANES):
        uu = uv = uw = vv = vw = ww = full(_LANES, np.float64(0))
        for tap in range(len(weights)):
            j, weight = first + starts[tap] + 3 * z, weights[tap]
            u, v = load(gradients, j, _LANES), load(gradients, j + _LANES, _LANES)
            w = load(gradients, j + 2 * _LANES, _LANES)
            a, b = weight * u, weight * v
            uu, uv, uw = uu + a * u, uv + a * v, uw + a * w
            vv, vw, ww = vv + b * v, vw + b * w, ww + weight * w * w
        store(tensor, z, uu)
        store(tensor, samples + z, uv)
        store(tensor, 2 * samples + z, uw)
        store(tensor, 3 * samples + z, vv)
        store(tensor, 4 * samples + z, vw)
        store(tensor, 5 * samples + z, ww)


@inlined
def _weighted_sum(
    values: np.ndarray,
    first: int,
    starts: np.ndarray,
    weights: np.ndarray,
    sums: np.ndarray,
    place: int,
    length: int,
) -> None:
    """Sum the weighted runs of `values` that begin at `first + starts`, into `sums` at `place`."""
    for z in range(0, length, VECTOR):
        total = full(VECTOR, np.float64(0))
        for tap in range(len(weights)):
            total += weights[tap] * load(values, first + starts[tap] + z, VECTOR)
        store(sums, place + z, total)


@kernel
def _leading_dips(
    tensor: np.ndarray, most: float, along_inlines: np.ndarray, along_crosslines: np.ndarray
) -> None:
    third = 1 / 3
    for z in range(tensor.shape[1]):
        scale = 1 / (tensor[0, z] + tensor[3, z] + tensor[5, z])
        ii, xx = tensor[0, z] * scale - third, tensor[3, z] * scale - third
        ix, iz, xz = tensor[1, z] * scale, tensor[2, z] * scale, tensor[4, z] * scale
        zz = -ii - xx
        spread = np.sqrt(((ii * ii + xx * xx + zz * zz) / 2 + ix * ix + iz * iz + xz * xz) * third)
        determinant = ii * (xx * zz - xz * xz) - ix * (ix * zz - 2 * xz * iz) - xx * iz * iz
        t = np.sqrt(abs(0.5 + determinant / (4 * spread * spread * spread)))
        root = 0.0
        for power in range(len(_LARGEST_ROOT)):
            root = root * t + _LARGEST_ROOT[power]
        # The eigenvector, with its vertical part set to -1, solves a 2 x 2 system.
        ii, xx = 2 * spread * root - ii, 2 * spread * root - xx
        inverse = -1 / abs(ii * xx - ix * ix)
        along_inlines[z] = _clip((iz * xx + ix * xz) * inverse, most)
        along_crosslines[z] = _clip((xz * ii + ix * iz) * inverse, most)


@kernel
def _clip(dip: float, most: float) -> float:
    """With no signal the tensor is 0 and the dip comes out as NaN; that is a dip of 0."""
    return most if dip > most else -most if dip < -most else dip + 0.0 if dip == dip else 0.0

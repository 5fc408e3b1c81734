"""Dip as the leading eigenvector of the smoothed outer products of the gradient."""

import itertools

import numpy as np
from numpy import uint64

from texture_dask.kernels.compiler import VECTOR, kernel, whole_vectors
from texture_dask.kernels.memory import aligned_empty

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
    amplitude: np.ndarray, core: tuple[slice, slice], window: tuple[int, int, int], most: float
) -> np.ndarray:
    """Return the core traces' inline and crossline dips, as (2, inlines, crosslines, samples).

    The tensor is smoothed over `window`, and the halo must exceed half of it by `GRADIENT_REACH`.
    One inline is worked on at a time, in float64 so that the scale of the amplitudes cannot matter.
    """
    along_inlines, along_crosslines, vertical = map(gaussian_weights, window)
    inlines, crosslines, samples = amplitude.shape
    reach, first, last = window[0] // 2, core[0].start, core[0].stop
    left, right = core[1].start - window[1] // 2, core[1].stop + window[1] // 2
    left, right, width = max(left, 0), min(right, crosslines), core[1].stop - core[1].start
    padded = whole_vectors(samples)
    # Two rings, of vertically filtered inlines and of tensors smoothed within their inline.
    filtered = _scratch(min(2 * GRADIENT_REACH + 1, inlines) * crosslines, 2 * padded).reshape(
        -1, crosslines, 2, padded
    )
    filtered.fill(np.nan)
    tensors = _scratch(min(window[0], inlines) * width, 6 * padded).reshape(-1, width, 6 * padded)
    products = _scratch(right - left, 6 * padded)
    dips = np.empty((2, last - first, width, samples), np.float32)
    next_tensor = max(first - reach, 0)
    next_filtered = max(next_tensor - GRADIENT_REACH, 0)
    for inline in range(first, last):
        while next_tensor <= min(inline + reach, inlines - 1):
            while next_filtered <= min(next_tensor + GRADIENT_REACH, inlines - 1):
                section = amplitude[next_filtered].astype(np.float64)
                _filter_vertically(section, filtered[next_filtered % len(filtered)])
                next_filtered += 1
            _outer_products(filtered, inlines, next_tensor, left, vertical, products)
            tensor = tensors[next_tensor % len(tensors)]
            _smooth_across_traces(products, core[1].start - left, along_crosslines, tensor)
            next_tensor += 1
        _solve(tensors, inlines, inline, along_inlines, float(most), dips, inline - first)
    np.copyto(dips, np.nan, where=np.isnan(amplitude[core]))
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
def _outer_products(
    filtered: np.ndarray,
    inlines: int,
    inline: int,
    first: int,
    vertical: np.ndarray,
    products: np.ndarray,
) -> None:
    """Fill `products` with each trace's six tensor components, smoothed down the trace."""
    samples, reach = filtered.shape[3], len(vertical) // 2
    gradient, trial = _scratch(4, samples), _scratch(3, samples)
    product = np.zeros(samples + 2 * reach)
    taps = np.arange(len(vertical))
    for x in range(len(products)):
        _gradient(filtered, inlines, inline, first + x, trial, gradient)
        for component, (u, v) in enumerate(((0, 0), (0, 1), (0, 2), (1, 1), (1, 2), (2, 2))):
            for z in range(samples):
                product[uint64(z + reach)] = gradient[3, z] * gradient[u, z] * gradient[v, z]
            _weighted_sum(product, taps, vertical, products[x, component * samples :][:samples])


@kernel
def _gradient(
    filtered: np.ndarray, inlines: int, i: int, x: int, trial: np.ndarray, gradient: np.ndarray
) -> None:
    """Give each sample the gradient, and the trust, of the best filters whose traces all exist."""
    ring, crosslines, _, samples = filtered.shape
    for z in range(samples):
        gradient[0, z] = gradient[1, z] = gradient[2, z] = gradient[3, z] = 0
    centre = filtered[i % ring, x, 0]
    start, stop = 0, samples
    for choice in range(len(_BY_TRUST)):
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
        trust = _TRUST[fi] * _TRUST[fx]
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


@kernel
def _smooth_across_traces(
    products: np.ndarray, first: int, weights: np.ndarray, smoothed: np.ndarray
) -> None:
    for x in range(len(smoothed)):
        places, present = _taps(first + x, len(products), weights)
        _weighted_sum(products.reshape(-1), places * products.shape[1], present, smoothed[x])


@kernel
def _taps(centre: int, extent: int, weights: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return a filter's places on an axis, and its weights, which are 0 beyond the axis's ends."""
    places, present = np.empty(len(weights), np.int64), np.empty(len(weights))
    for tap in range(len(weights)):
        place = centre + tap - len(weights) // 2
        places[tap], present[tap] = (place, weights[tap]) if 0 <= place < extent else (centre, 0.0)
    return places, present


@kernel
def _weighted_sum(
    values: np.ndarray, starts: np.ndarray, weights: np.ndarray, total: np.ndarray
) -> None:
    """Sum the weighted runs of `values` that begin at `starts`, five runs at a time."""

    def run(tap: int) -> tuple[uint64, float]:
        return uint64(starts[min(tap, len(starts) - 1)]), weights[tap] if tap < len(starts) else 0.0

    for tap in range(0, len(starts), 5):
        (a, wa), (b, wb), (c, wc) = run(tap), run(tap + 1), run(tap + 2)
        (d, wd), (e, we) = run(tap + 3), run(tap + 4)
        for j in range(uint64(len(total))):
            five = (wa * values[a + j] + wb * values[b + j]) + (
                wc * values[c + j] + wd * values[d + j]
            )
            total[j] = five + we * values[e + j] + (total[j] if tap else 0.0)


@kernel
def _solve(
    tensors: np.ndarray,
    inlines: int,
    inline: int,
    weights: np.ndarray,
    most: float,
    dips: np.ndarray,
    row: int,
) -> None:
    """Finish smoothing one inline's tensors, and turn each into dips."""
    ring, width, size = tensors.shape
    places, present = _taps(inline, inlines, weights)
    starts = places % ring * width * size
    total, solved = _scratch(1, size)[0], np.empty((2, size // 6), np.float32)
    tensor = total.reshape(6, -1)
    for x in range(width):
        _weighted_sum(tensors.reshape(-1)[x * size :], starts, present, total)
        for z in range(tensor.shape[1]):
            scale = 1 / (tensor[0, z] + tensor[3, z] + tensor[5, z])
            ii, xx = tensor[0, z] * scale - 1 / 3, tensor[3, z] * scale - 1 / 3
            ix, iz, xz = tensor[1, z] * scale, tensor[2, z] * scale, tensor[4, z] * scale
            zz = -ii - xx
            spread = np.sqrt((ii * ii + xx * xx + zz * zz) / 6 + (ix * ix + iz * iz + xz * xz) / 3)
            determinant = ii * (xx * zz - xz * xz) - ix * (ix * zz - 2 * xz * iz) - xx * iz * iz
            t = np.sqrt(abs(0.5 + determinant / (4 * spread * spread * spread)))
            root = 0.0
            for power in range(len(_LARGEST_ROOT)):
                root = root * t + _LARGEST_ROOT[power]
            # The eigenvector, with its vertical part set to -1, solves a 2 x 2 system.
            ii, xx = 2 * spread * root - ii, 2 * spread * root - xx
            inverse = -1 / abs(ii * xx - ix * ix)
            solved[0, z] = _clip((iz * xx + ix * xz) * inverse, most)
            solved[1, z] = _clip((xz * ii + ix * iz) * inverse, most)
        for z in range(dips.shape[3]):
            dips[0, row, x, z], dips[1, row, x, z] = solved[0, z], solved[1, z]


@kernel
def _clip(dip: float, most: float) -> float:
    """With no signal the tensor is 0 and the dip comes out as NaN; that is a dip of 0."""
    return most if dip > most else -most if dip < -most else dip + 0.0 if dip == dip else 0.0

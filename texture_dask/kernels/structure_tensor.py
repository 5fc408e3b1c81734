"""Dip as the leading eigenvector of the smoothed outer products of the gradient."""

import itertools

import numpy as np
from numpy import uint64

from texture_dask.kernels.compiler import kernel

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
    needed = max(core[1].start - window[1] // 2, 0), min(core[1].stop + window[1] // 2, crosslines)
    width = core[1].stop - core[1].start
    # Two rings, of vertically filtered inlines and of tensors smoothed within their inline.
    filtered = np.empty((min(2 * GRADIENT_REACH + 1, inlines), crosslines, 2, samples))
    tensors = np.empty((min(window[0], inlines), width, 6 * samples))
    products = np.empty((needed[1] - needed[0], 6 * samples))
    dips = np.empty((2, last - first, width, samples), np.float32)
    next_tensor = max(first - reach, 0)
    next_filtered = max(next_tensor - GRADIENT_REACH, 0)
    for inline in range(first, last):
        while next_tensor <= min(inline + reach, inlines - 1):
            while next_filtered <= min(next_tensor + GRADIENT_REACH, inlines - 1):
                _filter_vertically(
                    amplitude[next_filtered], filtered[next_filtered % len(filtered)]
                )
                next_filtered += 1
            _outer_products(filtered, inlines, next_tensor, needed[0], vertical, products)
            tensor = tensors[next_tensor % len(tensors)]
            _smooth_across_traces(products, core[1].start - needed[0], along_crosslines, tensor)
            next_tensor += 1
        _solve(tensors, inlines, inline, along_inlines, float(most), dips, inline - first)
    np.copyto(dips, np.nan, where=np.isnan(amplitude[core]))
    return dips


@kernel
def _filter_vertically(section: np.ndarray, filtered: np.ndarray) -> None:
    """Smooth and differentiate each trace; NaN wherever one of the five samples is missing."""
    samples = section.shape[1]
    for x in range(len(section)):
        for z in range(samples):
            filtered[x, 0, z] = filtered[x, 1, z] = np.nan
        for z in range(samples - 4):
            a, b = np.float64(section[x, uint64(z)]), np.float64(section[x, uint64(z + 1)])
            d, e = np.float64(section[x, uint64(z + 3)]), np.float64(section[x, uint64(z + 4)])
            middle = _SMOOTHING[0, 2] * section[x, uint64(z + 2)]
            smoothed = _SMOOTHING[0, 4] * (e + a) + _SMOOTHING[0, 3] * (d + b) + middle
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
    gradient, trial = np.empty((4, samples)), np.empty((3, samples))
    product = np.zeros(samples + 2 * reach)
    for x in range(len(products)):
        _gradient(filtered, inlines, inline, first + x, trial, gradient)
        for component, (u, v) in enumerate(((0, 0), (0, 1), (0, 2), (1, 1), (1, 2), (2, 2))):
            start = uint64(component * samples)
            for z in range(samples):
                product[uint64(z + reach)] = gradient[3, z] * gradient[u, z] * gradient[v, z]
            for z in range(samples):
                products[x, start + uint64(z)] = vertical[reach] * product[uint64(z + reach)]
            for tap in range(reach):
                weight, above, below = vertical[tap], uint64(tap), uint64(2 * reach - tap)
                for z in range(samples):
                    both = product[uint64(z) + above] + product[uint64(z) + below]
                    products[x, start + uint64(z)] += weight * both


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
        span = range(uint64(start), uint64(stop))
        for z in span:
            trial[0, z] = trial[1, z] = trial[2, z] = 0
        for a in range(5):
            for b in range(5):
                smoothing = _SMOOTHING[fi, a] * _SMOOTHING[fx, b]
                if smoothing == 0:
                    continue
                along_i = _DERIVATIVE[fi, a] * _SMOOTHING[fx, b]
                along_x = _SMOOTHING[fi, a] * _DERIVATIVE[fx, b]
                row, column = uint64((i + a - 2) % ring), uint64(x + b - 2)
                for z in span:
                    # Relative to the centre, so that flat layers give exactly no lateral gradient.
                    change = filtered[row, column, 0, z] - centre[z]
                    trial[0, z] += along_i * change
                    trial[1, z] += along_x * change
                    trial[2, z] += smoothing * filtered[row, column, 1, z]
        for z in span:
            if gradient[3, z] == 0 and np.isfinite(trial[0, z] + trial[1, z] + trial[2, z]):
                gradient[0, z], gradient[1, z], gradient[2, z] = (
                    trial[0, z],
                    trial[1, z],
                    trial[2, z],
                )
                gradient[3, z] = _TRUST[fi] * _TRUST[fx]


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
        _weighted_sum(products, 0, 1, len(products), first + x, weights, smoothed[x])


@kernel
def _weighted_sum(
    rows: np.ndarray,
    first: int,
    stride: int,
    extent: int,
    centre: int,
    weights: np.ndarray,
    total: np.ndarray,
) -> None:
    """Smooth along an axis of `extent` places, of which place n is row `first + n * stride`."""
    reach = len(weights) // 2
    for j in range(len(total)):
        total[j] = 0
    for place in range(max(centre - reach, 0), min(centre + reach + 1, extent)):
        weight, row = weights[place - centre + reach], uint64((first + place * stride) % len(rows))
        for j in range(len(total)):
            total[j] += weight * rows[row, j]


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
    width, samples = dips.shape[2:]
    rows = tensors.reshape(-1, 6 * samples)
    total = np.empty(6 * samples)
    tensor = total.reshape(6, samples)
    for x in range(width):
        _weighted_sum(rows, x, width, inlines, inline, weights, total)
        for z in range(samples):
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
            dips[0, row, x, z] = _clip((iz * xx + ix * xz) * inverse, most)
            dips[1, row, x, z] = _clip((xz * ii + ix * iz) * inverse, most)


@kernel
def _clip(dip: float, most: float) -> float:
    """With no signal the tensor is 0 and the dip comes out as NaN; that is a dip of 0."""
    return most if dip > most else -most if dip < -most else dip + 0.0 if dip == dip else 0.0

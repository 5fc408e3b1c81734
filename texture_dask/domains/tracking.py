"""Tracking every continuous peak and trough across a survey, with no seeds.

Each level of relative geological time is a first guess at a reflector. The best peak and the best
trough near it are then found for all columns together, by dynamic programming along dip.
"""

from dataclasses import dataclass

import numpy as np

from texture_dask.attributes.bedding import balanced, half_cell_shifts, interleaved, reflectors
from texture_dask.attributes.scales import Scales
from texture_dask.kernels.reflectors import path_costs

_BAND_WAVELENGTHS = 2.5
_STRAYING = 0.1
"""What a column costs at the edge of the band. A strong peak earns about 1.5."""
_BEND = 38.0
"""The cost of leaving the dip by a whole wavelength in one column; it falls as the square."""
_THROW = 15.0
"""The cost of a step at a fault."""


@dataclass(frozen=True)
class Reflectors:
    """Peaks and troughs, as (reflectors, rows, columns), in the half-cells of `traces`.

    `strengths` are beside the amplitudes around them, and `amplitudes` beside the survey's RMS.
    Both are positive for a trough too.
    """

    heights: np.ndarray
    signs: np.ndarray
    strengths: np.ndarray
    amplitudes: np.ndarray


def track_reflectors(guides: np.ndarray, levels: np.ndarray, scales: Scales) -> Reflectors:
    """`guides` are the columns' `GUIDES`, and `levels` the first guesses in cells.

    The `scales` have the spacing of these columns as their cell.
    """
    live, raw = np.repeat(~np.isnan(guides[0]), 2, axis=2), interleaved(guides[:2])
    stacks = reflectors(balanced(guides[:2], scales), guides[2:], scales)
    raw /= max(np.sqrt(np.mean(np.square(raw[live]), dtype=float)), 1e-12)
    shifts = np.nan_to_num(half_cell_shifts(guides[2:], scales)[..., ::2])
    shifts = np.ascontiguousarray(shifts[0].swapaxes(0, 1)), np.ascontiguousarray(shifts[1])
    wavelength = 2 * scales.wavelength_cells
    reach = int(_BAND_WAVELENGTHS * wavelength)
    heights, signs = [], np.tile([1, -1], len(levels))
    for guess in 2 * levels:
        tops = np.rint(guess).astype(int) - reach
        band = tops[..., np.newaxis] + np.arange(2 * reach + 1)
        straying = _STRAYING * ((band - guess[..., np.newaxis]) / reach) ** 2
        for sign in (1, -1):
            costs = (straying - sign * _at(stacks, band)).astype(np.float32)
            heights.append(tops + _cheapest(costs, tops, shifts, _BEND / wavelength**2))
    found = np.moveaxis(np.array(heights, np.int32), 0, -1)
    strengths, amplitudes = (np.moveaxis(signs * _at(v, found), -1, 0) for v in (stacks, raw))
    return Reflectors(np.moveaxis(found, -1, 0), signs, strengths, amplitudes)


def time_levels(times: np.ndarray, live: np.ndarray, step: float) -> np.ndarray:
    """Return (levels, rows, columns): how many cells lie above each of some equal steps of time.

    Beyond the ends of a column, a cell is taken to last one unit of time.
    """
    found = []
    for level in np.arange(times[live].min(), times[live].max() + 1e-3, step):
        above = (times < level).sum(axis=2)
        beyond = np.minimum(level - times[..., 0], 0) + np.maximum(level - times[..., -1], 0)
        found.append(above + beyond)
    return np.array(found)


def _at(traces: np.ndarray, places: np.ndarray) -> np.ndarray:
    inside = (places >= 0) & (places < traces.shape[2])
    return np.take_along_axis(traces, places * inside, 2) * inside


def _cheapest(
    costs: np.ndarray, tops: np.ndarray, shifts: tuple[np.ndarray, np.ndarray], bend: float
) -> np.ndarray:
    """On a line this is exact. In a cube each direction's paths are the other's evidence."""

    def along_rows(values: np.ndarray) -> np.ndarray:
        return path_costs(values, tops, shifts[1], bend, _THROW)

    def across_rows(values: np.ndarray) -> np.ndarray:
        turned = (np.ascontiguousarray(one.swapaxes(0, 1)) for one in (values, tops))
        return np.ascontiguousarray(path_costs(*turned, shifts[0], bend, _THROW).swapaxes(0, 1))

    def evidence(totals: np.ndarray) -> np.ndarray:
        return (totals - totals.min(axis=2, keepdims=True)) / np.float32(4)

    if len(costs) == 1:
        return along_rows(costs).argmin(axis=2)
    both = across_rows(evidence(along_rows(costs))) + along_rows(evidence(across_rows(costs)))
    return both.argmin(axis=2)

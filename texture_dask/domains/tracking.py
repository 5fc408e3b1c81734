"""Tracking every continuous peak and trough across a survey, with no seeds.

Each level of relative geological time is a first guess at a reflector. The best peak and the best
trough near it are then found for all columns together, by dynamic programming along dip.
"""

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
"""The cost of a step at a fault, among columns four traces apart. Sparser ones each say more."""
_SETTLING = 2


class Reflectors:
    """Peaks and troughs, as (reflectors, rows, columns) `heights` in half-cells.

    `guides` are the columns' `GUIDES`, `levels` the first guesses in cells, and the `scales` have
    the spacing of these columns as their cell. `strengths` are beside the amplitudes around them,
    and `amplitudes` beside the survey's RMS. Both are positive for a trough too.
    """

    def __init__(self, guides: np.ndarray, levels: np.ndarray, scales: Scales) -> None:
        live, raw = np.repeat(~np.isnan(guides[0]), 2, axis=2), interleaved(guides[:2])
        raw /= max(np.sqrt(np.mean(np.square(raw[live]), dtype=float)), 1e-12)
        self._stacks = reflectors(balanced(guides[:2], scales), guides[2:], scales)
        shifts = np.nan_to_num(half_cell_shifts(guides[2:], scales)[..., ::2])
        self._shifts = shifts[0], shifts[1]
        self._wavelength = 2 * scales.wavelength_cells
        self._throw = _THROW * (4 / scales.cell[1]) ** 0.5
        self._guesses, self.signs = np.repeat(2 * levels, 2, axis=0), np.tile([1, -1], len(levels))
        found = np.stack([self._tracked(n) for n in range(len(self.signs))], -1, dtype=np.int32)
        self.heights = np.moveaxis(found, -1, 0)
        self.strengths, self.amplitudes = (
            np.moveaxis(self.signs * _at(traces, found), -1, 0) for traces in (self._stacks, raw)
        )

    def settled(self, reflector: int) -> np.ndarray:
        """Return one's heights without the jumps that near ties leave between a cube's lines.

        Every second line is tracked again beside its neighbours, and then the others, both ways.
        """
        costs, tops = self._band(reflector)
        heights = self.heights[reflector].copy()
        for _, axis, parity in np.ndindex(_SETTLING if len(costs) > 1 else 0, 2, 2):
            own, top, here, beside, along = (
                one.swapaxes(0, axis)
                for one in (costs, tops, heights, self._shifts[axis], self._shifts[1 - axis])
            )
            places = top[..., np.newaxis] + np.arange(own.shape[2])
            sinking = _at(beside, places // 2)
            theirs = _at(beside, here[..., np.newaxis] // 2)
            own = own.copy()
            for ours, other, way in ((np.s_[1:], np.s_[:-1], 1), (np.s_[:-1], np.s_[1:], -1)):
                expected = here[other, :, np.newaxis] + way * (sinking[ours] + theirs[other]) / 2
                own[ours] += np.minimum(self._bend * (places[ours] - expected) ** 2, self._throw)
            lines = np.s_[parity::2]
            totals = self._paths(own[lines], top[lines], along[lines])
            here[lines] = top[lines] + totals.argmin(axis=2)
        return heights

    @property
    def _bend(self) -> float:
        return _BEND / self._wavelength**2

    def _band(self, reflector: int) -> tuple[np.ndarray, np.ndarray]:
        """Return the cost of each place near a first guess, and where each column's start."""
        guess, reach = self._guesses[reflector], int(_BAND_WAVELENGTHS * self._wavelength)
        tops = np.rint(guess).astype(int) - reach
        band = tops[..., np.newaxis] + np.arange(2 * reach + 1)
        straying = _STRAYING * ((band - guess[..., np.newaxis]) / reach) ** 2
        return (straying - self.signs[reflector] * _at(self._stacks, band)).astype("f4"), tops

    def _paths(self, costs: np.ndarray, tops: np.ndarray, shifts: np.ndarray) -> np.ndarray:
        return path_costs(
            *map(np.ascontiguousarray, (costs, tops, shifts)), self._bend, self._throw
        )

    def _tracked(self, reflector: int) -> np.ndarray:
        """On a line this is exact. In a cube the paths along inlines guide those across them."""
        costs, tops = self._band(reflector)
        totals = self._paths(costs, tops, self._shifts[1])
        if len(costs) > 1:
            evidence = (totals - totals.min(axis=2, keepdims=True)) / np.float32(4)
            turned = (one.swapaxes(0, 1) for one in (evidence, tops, self._shifts[0]))
            totals = self._paths(*turned).swapaxes(0, 1)
        return tops + totals.argmin(axis=2)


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

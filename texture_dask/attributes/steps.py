"""Smoothing cells along dip in steps that double, by more or less as each cell is bedded."""

import math
from collections import deque
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from texture_dask.attributes.scales import Scales
from texture_dask.attributes.smoothing import local_means
from texture_dask.kernels.pooling import LANES, doubled_shifts, pool_step

_DIP_REACH = 2
_TIGHTENING = 0.85
"""Each level leaves less noise, so a smaller difference then counts as an edge."""


@dataclass(frozen=True)
class Steps:
    """The schedule of a smoothing whose steps double.

    Level n steps 2^n cells across, and `down[n]` cells down. The last across may count in part.
    `edges` are the root-mean-square differences, across and down, that halve a neighbour's weight.
    """

    across: float
    down: tuple[float, ...] = ()
    edges: tuple[float, float] = (math.inf, math.inf)

    def at(self, level: int, is_down: bool, count: int) -> tuple[float, float, float]:
        """Return a row of the `grounds` of `pool_step`, for `count` values in a cell."""
        scale = 1 / (self.edges[is_down] * _TIGHTENING**level) ** 2 / count
        if not is_down:
            return 0, scale, min(max(self.across - level, 0), 1)
        return (0, *self.down)[: level + 2][-1], scale, level < len(self.down)


@dataclass(frozen=True)
class Smoothing:
    """Dip-steered smoothing that blends one schedule for rock without beds and one for beds.

    Each step leaves the share `kept` as it was.
    """

    fabric: Steps
    beds: Steps
    kept: float = 0.0

    @classmethod
    def alike(cls, steps: Steps) -> "Smoothing":
        return cls(steps, steps)

    def halo(self, scales: Scales) -> tuple[int, int]:
        reach = 2**self._across - 1 + _DIP_REACH
        return 0 if scales.cell[0] == 1 else reach, reach

    def levels(
        self, values: np.ndarray, dips: np.ndarray, bedding: np.ndarray | float = 1.0
    ) -> Iterator[np.ndarray]:
        """Yield (inlines, crosslines, cells, n) after each level. `dips` come from `steering`."""
        bedding = np.where(np.isnan(dips[0]), np.nan, bedding).astype(np.float32)
        shifts = [np.stack([-dip, dip]) for dip in dips]
        count, downs = values.shape[3], max(len(self.fabric.down), len(self.beds.down))
        padded = np.zeros((*bedding.shape, count + -count % LANES), np.float32)
        padded[..., :count] = values
        del values
        for level in range(max(self._across, downs)):
            for axis in (0, 1, 2):
                if level < (downs if axis == 2 else self._across) and bedding.shape[axis] > 1:
                    rows = [one.at(level, axis == 2, count) for one in (self.fabric, self.beds)]
                    grounds, step = np.array(rows, np.float32), 2**level
                    padded = pool_step(
                        padded, bedding, shifts[axis % 2], axis, step, grounds, self.kept
                    )
                    if axis < 2 and level + 1 < self._across:
                        shifts[axis] = doubled_shifts(shifts[axis], axis, step)
            yield padded[..., :count]

    def __call__(
        self, values: np.ndarray, dips: np.ndarray, bedding: np.ndarray | float = 1.0
    ) -> np.ndarray:
        """Return the last of `levels`."""
        return deque(self.levels(values, dips, bedding), maxlen=1).pop()

    @property
    def _across(self) -> int:
        return math.ceil(max(self.fabric.across, self.beds.across))


def quarters(scales: Scales, *steps: float) -> tuple[float, ...]:
    """Turn quarters of a wavelength into cells, which are only about that tall."""
    return tuple(step * scales.wavelength_cells / 4 for step in steps)


def steering(dips: np.ndarray, scales: Scales) -> np.ndarray:
    """Turn cells' dips into smooth shifts, in cells. They are NaN where there is no data."""
    live = ~np.isnan(dips[0])
    factors = np.array(scales.cell[:2], np.float32) / scales.cell[2]
    smooth = local_means(list(dips), live, (1, 1, 1), (slice(None), slice(None)))
    return np.where(live, smooth * factors[:, None, None, None], np.nan).astype(np.float32)

"""Pooling cells' measures along dip, as far as the next edge."""

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from texture_dask.attributes.cell_measures import BANDS, FABRIC
from texture_dask.attributes.scales import Scales
from texture_dask.attributes.smoothing import local_means
from texture_dask.attributes.trends import Trends
from texture_dask.kernels.pooling import LANES, doubled_shifts, pool_step
from texture_dask.parallel.halo import Patch

NEAR = "_near"
"""Ends the name of a feature that is pooled over only the nearest cells."""
NEAR_WEIGHT = 0.25

_WEIGHTS = {
    True: {"dip_scatter": 0.7},
    False: {"dip_scatter": 0.7, "rms_amplitude": 1.7}
    | dict.fromkeys(FABRIC, 1.6)
    | dict.fromkeys(BANDS, 0.6),
}
"""By whether a survey is layered. Without beds, the spectrum is mostly the wavelet's."""

_NEAR_LEVELS = 2
_DIP_REACH = 2
_TIGHTENING = 0.85
"""Each level leaves less noise, so a smaller difference then counts as an edge."""


@dataclass(frozen=True)
class Steps:
    """A smoothing in levels. Level n steps 2^n cells across, and `down[n]` cells down.

    `edges` are the root-mean-square differences, across and down, that halve a neighbour's weight.
    Each step leaves the share `kept` of a cell's own values as they are.
    """

    across: int
    down: tuple[int, ...]
    edges: tuple[float, float] = (math.inf, math.inf)
    kept: float = 0.0

    def halo(self, scales: Scales) -> tuple[int, int]:
        reach = 2**self.across - 1 + _DIP_REACH
        return 0 if scales.cell[0] == 1 else reach, reach

    def apply(self, values: np.ndarray, dips: np.ndarray) -> Iterator[np.ndarray]:
        """Yield (inlines, crosslines, cells, n) after each level. `dips` come from `steering`."""
        live = ~np.isnan(dips[0])
        shifts = [np.stack([-dip, dip]) for dip in dips]
        count = values.shape[3]
        padded = np.zeros((*live.shape, count + -count % LANES), np.float32)
        padded[..., :count] = values
        del values
        for level in range(max(self.across, len(self.down))):
            across, down = np.multiply(self.edges, _TIGHTENING**level * math.sqrt(count))
            for axis in (0, 1):
                if level < self.across and live.shape[axis] > 1:
                    padded = pool_step(
                        padded, live, shifts[axis], axis, 2**level, across, self.kept
                    )
                    if level + 1 < self.across:
                        shifts[axis] = doubled_shifts(shifts[axis], axis, 2**level)
            if level < len(self.down):
                padded = pool_step(padded, live, shifts[0], 2, self.down[level], down, self.kept)
            yield padded[..., :count]


def steering(dips: np.ndarray, scales: Scales) -> np.ndarray:
    """Turn cells' dips into smooth shifts, in cells. A fabric is no guide to a body's shape."""
    live = ~np.isnan(dips[0])
    factors = np.array(scales.cell[:2], np.float32) / scales.cell[2] * scales.layered
    smooth = local_means(list(dips), live, (1, 1, 1), (slice(None), slice(None)))
    return np.where(live, smooth * factors[:, None, None, None], np.nan).astype(np.float32)


@dataclass(frozen=True)
class Pooling:
    """The stencil of `pool`. It takes cells' measures, and gives their features and their dips.

    With `thin`, beds are pooled little across their thickness.
    """

    measures: Sequence[str]
    trends: Trends
    scales: Scales
    weights: Mapping[str, float]
    thin: bool = False

    @property
    def names(self) -> list[str]:
        return [*self.measures, *(name + NEAR for name in self.measures)]

    @property
    def halo(self) -> tuple[int, int]:
        return self._steps.halo(self.scales)

    def __call__(self, patch: Patch) -> np.ndarray:
        dips = steering(patch.values[-2:], self.scales)
        named = _WEIGHTS[self.scales.layered] | dict(self.weights)
        weights = np.array([named.get(name, 1) for name in self.measures], np.float32)
        standard = np.moveaxis(self.trends.standardise(patch.values[:-2], patch.origin), 0, -1)
        levels = self._steps.apply(standard * weights, dips)
        del standard
        for level, far in enumerate(levels, 1):
            if level == _NEAR_LEVELS:
                near = NEAR_WEIGHT * far[patch.core]
        both = np.moveaxis(np.concatenate([far[patch.core], near], axis=-1), -1, 0)
        return np.where(np.isnan(dips[0][patch.core]), np.float32(np.nan), both)

    @property
    def _steps(self) -> Steps:
        levels = self.scales.levels
        if self.scales.layered:
            return Steps(levels, (1, 1) if self.thin else (1, 1, 2, 2, 4), (2.0, 1.0))
        return Steps(levels, (1, 2, 4, 8)[: max(levels, 3)], (0.8, 0.8))

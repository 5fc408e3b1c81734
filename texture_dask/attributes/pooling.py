"""Edge-preserving smoothing of cells' measures along dip, which gives the presets' features."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Protocol

import numpy as np

from texture_dask.attributes.cell_measures import BANDS, FABRIC
from texture_dask.attributes.scales import Scales
from texture_dask.attributes.steps import Smoothing, Steps, quarters, steering
from texture_dask.glossary import NEAR
from texture_dask.parallel.halo import Patch

NEAR_WEIGHT = 0.25

WEIGHTS = (
    {"rms_amplitude": (1.7, 1.3), "dip_scatter": (0.7, 0.7)}
    # Without beds, the spectrum is mostly the wavelet's.
    | dict.fromkeys(BANDS, (0.6, 1))
    # Among beds these three all tell how much noise there is.
    | dict.fromkeys(("discontinuity", "homogeneity", "contrast"), (1, 0.6))
    # The two flanks of a fold are the same beds, but two fabrics of opposite dip are two rocks.
    | dict.fromkeys(FABRIC, (1.6, 0))
    | {"steepness": (0.8, 1.1)}
)
"""Each measure's, in rock without beds and among beds."""

_NEAR_LEVELS = 2


class Standard(Protocol):
    """Standardises measures: it removes their trends, and divides by their spread."""

    @property
    def names(self) -> Sequence[str]: ...

    def standardise(self, cells: np.ndarray, origin: tuple[int, int]) -> np.ndarray:
        """Return (names, ...) in standard deviations. One that is missing becomes 0."""


def pooling_steps(scales: Scales, thin: bool) -> Smoothing:
    """With `thin`, beds are pooled little across their thickness."""
    down = quarters(scales, *((1, 1) if thin else (1, 2, 2, 4, 4)))
    return Smoothing(
        Steps(scales.levels(scales.fabric_length), quarters(scales, 1, 2, 4, 8), (0.9, 0.9)),
        Steps(scales.levels(scales.length), down, (2.0, 0.75)),
    )


@dataclass(frozen=True)
class Pooling:
    """The stencil of `pool`. It takes cells' measures, their burial, bedding and dips."""

    trends: Standard
    scales: Scales
    steps: Smoothing
    weights: Mapping[str, tuple[float, float]]

    @property
    def names(self) -> list[str]:
        return [*self.trends.names, *(name + NEAR for name in self.trends.names)]

    @property
    def halo(self) -> tuple[int, int]:
        return self.steps.halo(self.scales)

    def __call__(self, patch: Patch) -> np.ndarray:
        bedding, dips = patch.values[-3], steering(patch.values[-2:], self.scales)
        standard = self.trends.standardise(patch.values, patch.origin)
        for name, values in zip(self.trends.names, standard, strict=True):
            fabric, beds = self.weights.get(name, (1, 1))
            values *= np.float32(fabric) + np.float32(beds - fabric) * np.nan_to_num(bedding)
        levels = self.steps.levels(np.moveaxis(standard, 0, -1), dips, bedding)
        del standard, values
        for level, far in enumerate(levels, 1):
            if level == _NEAR_LEVELS:
                near = NEAR_WEIGHT * far[patch.core]
        both = np.moveaxis(np.concatenate([far[patch.core], near], axis=-1), -1, 0)
        return np.where(np.isnan(dips[0][patch.core]), np.float32(np.nan), both)

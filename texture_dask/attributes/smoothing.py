"""Gaussian means that skip what has no data, and do not depend on where a block starts."""

import math
from dataclasses import dataclass

import numpy as np
from scipy import ndimage

from texture_dask.parallel.halo import Patch

Sigmas = tuple[float, float, float]


def reach_of(sigma: float) -> int:
    return math.ceil(2 * sigma)


def local_means(
    fields: list[np.ndarray], live: np.ndarray, sigmas: Sigmas, core: tuple[slice, slice]
) -> np.ndarray:
    """Return (fields, core traces, samples): weighted means of the `live` voxels, or else 0."""

    def blurred(values: np.ndarray) -> np.ndarray:
        for axis, (sigma, kept) in enumerate(zip(sigmas, (*core, slice(None)), strict=True)):
            if sigma and values.shape[axis] > 1:
                values = ndimage.gaussian_filter1d(
                    values, sigma, axis, mode="constant", radius=reach_of(sigma)
                )
            values = values[(slice(None),) * axis + (kept,)]
        return values

    weights = np.maximum(blurred(live.astype(np.float32)), np.float32(1e-20))
    return np.stack([blurred(np.where(live, f, 0).astype(np.float32)) / weights for f in fields])


@dataclass(frozen=True)
class Smoothed:
    """The stencil of a Gaussian mean."""

    sigmas: Sigmas
    names = ("smoothed",)

    @property
    def halo(self) -> tuple[int, int]:
        return reach_of(self.sigmas[0]), reach_of(self.sigmas[1])

    def __call__(self, patch: Patch) -> np.ndarray:
        live = ~np.isnan(patch.values)
        means = local_means([patch.values], live, self.sigmas, patch.core)
        return np.where(live[patch.core], means, np.float32(np.nan))

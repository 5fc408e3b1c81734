"""The family of local binary patterns as attributes: how often each kind occurs near a voxel."""

from dataclasses import dataclass

import numpy as np

from texture_dask.attributes.declaration import Attribute
from texture_dask.attributes.smoothing import local_means, reach_of
from texture_dask.kernels.patterns import LONGEST_RUN, radius_indices, ring, uniform_codes
from texture_dask.parallel.halo import Patch

_RADIUS, _POINTS = 2, 16
_SIGMAS = (1.5, 3.0, 4.0)
_STANDARD_DEVIATIONS = 6
"""About how many lie between the limits of the grey levels."""


@dataclass(frozen=True)
class LocalPatterns:
    """The stencil of local binary patterns, taken within each inline and averaged in 3D."""

    limits: tuple[float, float]
    names = (
        "lbp_edge",
        "lbp_irregular",
        "clbp_magnitude",
        "elbp_irregular",
        "cldp_change",
        "lri_length",
    )
    halo = (reach_of(_SIGMAS[0]), reach_of(_SIGMAS[1]) + LONGEST_RUN)

    def __call__(self, patch: Patch) -> np.ndarray:
        fields = np.stack([self._of_section(section) for section in patch.values], axis=1)
        means = local_means(list(fields), ~np.isnan(fields[2]), _SIGMAS, patch.core)
        return np.where(np.isnan(patch.values[patch.core]), np.float32(np.nan), means)

    def _of_section(self, section: np.ndarray) -> np.ndarray:
        """The magnitude is NaN wherever a circle lacks data."""
        spread = (self.limits[1] - self.limits[0]) / _STANDARD_DEVIATIONS
        padded = np.pad(section.astype(np.float64), LONGEST_RUN, constant_values=np.nan)
        outer = ring(padded, _RADIUS, _POINTS, LONGEST_RUN)
        inner = ring(padded, _RADIUS - 1, _POINTS, LONGEST_RUN)
        codes = uniform_codes(outer >= section)
        fields = [
            np.abs(codes - _POINTS // 2) <= 1,
            codes > _POINTS,
            np.abs(outer - section).mean(axis=0) / spread,
            uniform_codes(outer >= inner) > _POINTS,
            ((outer >= section) != (inner >= section)).mean(axis=0),
            np.abs(radius_indices(padded, spread / 2)).mean(axis=0),
        ]
        return np.array(fields, np.float32)


ATTRIBUTE = Attribute(LocalPatterns.names, lambda context: LocalPatterns(context.limits))

"""What the seismic inside each domain is like, in the quantities that an interpreter reads off it.

They are measured on a few sections, from the amplitudes themselves and not from the features.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy import ndimage, sparse

from texture_dask.attributes.dips import WAVELENGTH_TRACES
from texture_dask.attributes.scales import balanced_section, wavelength_of
from texture_dask.attributes.smoothing import local_means
from texture_dask.kernels.pooling import along_reflectors, doubled_shifts
from texture_dask.kernels.structure_tensor import structure_tensor_dip

LAGS = (1, 2, 4, 8, 16, 32, 64)
"""In traces. A reflector that is still alike at the last is only known to be longer."""

_FADED = 0.5
"""A reflector ends where traces keep this share of the likeness of neighbours."""
_TILE_TRACES, _TILE_WAVELENGTHS = 64, 3
_DIP_TRACES = 12
_FEWEST_SAMPLES = 50


@dataclass(frozen=True)
class Character:
    """Sums over any group of samples give that group's measures. `terms` is (n, samples).

    `tiles` numbers patches of a few wavelengths, whose differences are the spread of the data.
    """

    terms: np.ndarray
    tiles: np.ndarray
    wavelength: float

    @classmethod
    def of(cls, sections: Sequence[np.ndarray], spacings: Sequence[float]) -> "Character":
        """Measure (traces, samples) sections, whose traces are `spacings` apart in any unit."""
        middle = np.nanmedian(np.concatenate([section.ravel() for section in sections]))
        wavelength = wavelength_of([balanced_section(section - middle) for section in sections])
        terms, tiles, count = [], [], 0
        for section, spacing in zip(sections, spacings, strict=True):
            terms.append(_terms(section - middle, spacing, wavelength))
            traces, samples = np.indices(section.shape)
            down = samples // round(_TILE_WAVELENGTHS * wavelength)
            tiles.append((count + traces // _TILE_TRACES * (down.max() + 1) + down).ravel())
            count = tiles[-1].max() + 1
        return cls(np.concatenate(terms).T, np.concatenate(tiles), wavelength)

    def by_group(self, groups: np.ndarray) -> pd.DataFrame:
        """Return the measures of each group that has enough samples, by its number.

        `amplitude` is the RMS over that of all samples, and `frequency` is in cycles a sample.
        `length` is that of reflectors, and `dip` their mean steepness in samples, both for the unit
        of the spacings. `longer` says that the length is only a lower bound.
        """
        members = sparse.csc_array((np.ones(len(groups)), groups, np.arange(len(groups) + 1)))
        sums = (members @ self.terms.T).T
        kept = np.flatnonzero((sums[0] >= _FEWEST_SAMPLES) & (sums[1] > 0))
        count, power, turned, turning, dip, spacing = sums[:6, kept]
        both, own = np.split(sums[6:, kept], 2)
        likeness = np.minimum.accumulate(np.where(own > 0, both / own.clip(1e-30), np.inf))
        lags = [np.interp(-_FADED * one[0], -one, np.log(LAGS)) for one in likeness.clip(-1, 1).T]
        measures = {
            "amplitude": np.sqrt(power / count * sums[0].sum() / sums[1].sum()),
            "frequency": np.arccos((turned / turning.clip(1e-30)).clip(-1, 0.9999)) / (2 * np.pi),
            "length": np.exp(lags) * spacing / count,
            "longer": likeness[-1] > _FADED * likeness[0],
            "dip": dip / count,
            "samples": count,
        }
        return pd.DataFrame(measures, kept)


def _terms(section: np.ndarray, spacing: float, wavelength: float) -> np.ndarray:
    live = ~np.isnan(section)
    values = section.astype(float)
    # Each sample of a sinusoid is the mean of its neighbours over the cosine of its frequency.
    beside = ndimage.correlate1d(values, [0.5, 0, 0.5], axis=1, cval=np.nan, mode="constant")
    core, window = (slice(0, 1), slice(0, len(values))), (1, 9, 2 * round(wavelength) + 1)
    traces = np.ascontiguousarray(section[np.newaxis], np.float32)
    dips = structure_tensor_dip(traces, core, window, 8.0, None, wavelength / WAVELENGTH_TRACES)[1]
    traces = np.where(live, balanced_section(values), np.nan)[np.newaxis].astype(np.float32)
    # Local dips would lead from one short reflector to the next, and make them look like one.
    (smooth,) = local_means([dips], live[np.newaxis], (0, _DIP_TRACES, wavelength), core)
    shifts, both, own = np.stack([-smooth, smooth]), [], []
    for lag in LAGS:
        others = along_reflectors(traces, shifts, 1, lag)[1, 0]
        both.append(traces[0] * others)
        own.append((traces[0] ** 2 + others**2) / 2)
        shifts = doubled_shifts(shifts, 1, lag)
    steepness = np.abs(smooth[0]) / spacing
    first = [live, values**2, values * beside, values**2 + 0 * beside, live * steepness]
    found = np.stack([*first, live * spacing, *both, *own], axis=-1)
    return np.nan_to_num(found.reshape(-1, found.shape[-1]), copy=False)

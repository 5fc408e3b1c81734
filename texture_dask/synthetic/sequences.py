"""A synthetic sequence of three units, parted by strong reflectors and cut by one fault."""

import numpy as np
import xarray as xr
from scipy.ndimage import gaussian_filter

from texture_dask.synthetic.hard_rock import rotated_grid

WAVELENGTH = 8.0
THROW = 7
"""Both in samples."""

_CONTACTS = (0.35, 0.68)
_STRENGTHS = (0.35, 1.0, 1.2)
_CONTACT_STRENGTH = 9.0


def sequence_survey(shape: tuple[int, int, int] = (1, 360, 200), seed: int = 0) -> xr.Dataset:
    """Make the survey in memory: `amplitude`, the true `unit`, and the `contact` samples by trace.

    The beds are folded and dip gently, and each contact is a peak. The top unit is weak, the
    middle one broken, and the lowest of low frequency.
    """
    random, samples = np.random.default_rng(seed), shape[2]
    i, x, z = np.ogrid[: shape[0], : shape[1], :samples]
    sinking = 4 * np.sin(x / 37) + 0.04 * x + 0.15 * i + THROW * (x > 0.6 * shape[1])
    sinking -= sinking.mean()
    ages = np.arange(-samples // 4, samples + samples // 4)
    contacts = np.rint(np.multiply(_CONTACTS, samples))
    reflectivity = np.take(_STRENGTHS, np.searchsorted(contacts, ages)) * random.normal(
        size=len(ages)
    )
    lowest = ages > contacts[-1]
    reflectivity[lowest] = 2 * gaussian_filter(reflectivity[lowest], 2.5)
    reflectivity[abs(ages - contacts[:, np.newaxis]).min(axis=0) < WAVELENGTH / 2] = 0
    reflectivity[np.isin(ages, contacts)] = _CONTACT_STRENGTH
    fine = np.arange(ages[0], ages[-1], 0.125)
    phase = (np.pi * (fine[:, np.newaxis] - ages) / WAVELENGTH) ** 2
    trace = ((1 - 2 * phase) * np.exp(-phase)) @ reflectivity
    amplitude = np.interp(z - sinking, fine, trace) + 0.15 * random.normal(size=shape)
    depths = np.rint(contacts[:, np.newaxis, np.newaxis] + sinking[..., 0])
    middle = (z > depths[0, ..., np.newaxis] + 3) & (z < depths[1, ..., np.newaxis] - 3)
    amplitude += (
        middle * 5 * gaussian_filter(random.normal(size=shape), 0.8 + 0.4 * (shape[0] == 1))
    )
    dims = ("inline", "crossline", "depth")
    variables = {
        "amplitude": (dims, (1000 * amplitude).astype(np.float32)),
        "unit": (dims, 1 + (z >= depths[..., np.newaxis]).sum(axis=0).astype(np.uint8)),
        "contact": (("horizon", *dims[:2]), depths),
    }
    return xr.Dataset(variables, rotated_grid(shape))

"""A synthetic hard-rock survey whose rocks differ only in fabric.

No rock is layered, none is much brighter than another, and no contact reflects. Absorption takes
the high frequencies and most of the amplitude with depth, while the noise stays.
"""

import numpy as np
import xarray as xr
from scipy import ndimage

from texture_dask.synthetic.hard_rock import rotated_grid, smooth_field

ROCKS = {
    # Reflector length in traces, dip in samples a trace, waviness in samples, and strength.
    "gneiss": (5.0, 0.15, 1.5, 1.0),
    "schist": (3.5, -0.9, 1.0, 1.0),
    "sheared": (3.5, 1.1, 1.0, 0.9),
    "breccia": (0.7, 0.0, 3.0, 1.2),
    "granite": (1.3, 0.0, 1.0, 0.6),
}

_WAVELENGTHS = (7.0, 11.0)
"""In samples, at the top and at the bottom."""
_DECAY = 0.3
_NOISE = 0.2


def fabric_survey(shape: tuple[int, int, int] = (1, 700, 450), seed: int = 0) -> xr.Dataset:
    """Make the survey in memory: `amplitude`, and the true `unit`. Each seed has its own bodies."""
    random = np.random.default_rng(seed)
    unit = _bodies(random, shape)
    reflectivity = np.choose(unit - 1, [_fabric(random, shape, *rock) for rock in ROCKS.values()])
    depth = np.linspace(0, 1, shape[2])
    signal = _absorbed(reflectivity) * _DECAY**depth
    noise = _absorbed(random.normal(size=shape))
    amplitude = 1000 * (signal + _NOISE * _DECAY ** (depth / 2) * noise / noise.std())
    # The mute deepens towards the ends of each inline.
    muted = depth < 0.01 + 0.15 * np.linspace(-1, 1, shape[1])[:, np.newaxis] ** 8
    dims = ("inline", "crossline", "depth")
    variables = {
        "amplitude": (dims, np.where(muted, 0, amplitude).astype(np.float32)),
        "unit": (dims, np.where(muted, 0, unit).astype(np.uint8)),
    }
    return xr.Dataset(variables, rotated_grid(shape))


def _bodies(random: np.random.Generator, shape: tuple[int, int, int]) -> np.ndarray:
    """Each rock fills the warped cell around a centre of its own."""
    count, sides = len(ROCKS), np.array([shape[1], shape[1], shape[2]])
    places = np.indices(shape) / sides[:, None, None, None]
    places += [0.04 * smooth_field(random, shape, sides / 12) for _ in range(3)]
    centres = np.array([(random.permutation(count) + 0.5) / count for _ in range(3)])
    centres[0] *= shape[0] / shape[1]
    distances = [((places.T - centre) ** 2).sum(axis=-1).T for centre in centres.T]
    return np.argmin(distances, axis=0) + 1


def _fabric(
    random: np.random.Generator,
    shape: tuple[int, int, int],
    length: float,
    dip: float,
    waviness: float,
    strength: float,
) -> np.ndarray:
    places = np.indices(shape, np.float32)
    places[2] += waviness * smooth_field(random, shape, (8, 8, 16))
    places[2] -= dip * (places[1] + 0.3 * places[0])
    lenses = smooth_field(random, shape, (length, length, 0))
    reflectivity = ndimage.map_coordinates(lenses, places, order=1, mode="grid-wrap")
    return strength * reflectivity / reflectivity.std()


def _absorbed(reflectivity: np.ndarray) -> np.ndarray:
    """Convolve with a Ricker wavelet that lengthens with depth."""
    samples = np.arange(reflectivity.shape[2])
    phase = (np.pi * (samples - samples[:, None]) / np.linspace(*_WAVELENGTHS, len(samples))) ** 2
    wavelets = (1 - 2 * phase) * np.exp(-phase)
    return reflectivity @ (wavelets / np.linalg.norm(wavelets, axis=0))

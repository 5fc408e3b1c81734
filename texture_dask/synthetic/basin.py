"""A synthetic basin whose structures are known: a salt dome, a chaotic bed and a faulted zone.

The dome and the faults move from inline to inline, so one section's labels do not fit the next.
"""

import numpy as np
import xarray as xr
from scipy import ndimage

from texture_dask.synthetic.hard_rock import (
    chaotic_reflectivity,
    migrated,
    rotated_grid,
    smooth_field,
)

CLASS_NAMES = ("other", "chaotic", "faults", "salt")
OTHER, CHAOTIC, FAULTS, SALT = range(len(CLASS_NAMES))

_FAULT_TRACES = 7
_THROW_SAMPLES = 3.0
_NOISE = 0.25


def basin_survey(shape: tuple[int, int, int] = (24, 240, 128), seed: int = 0) -> xr.Dataset:
    """Make `amplitude` and `structure`, an index into CLASS_NAMES, on (inline, crossline, time)."""
    random = np.random.default_rng(seed)
    u, v, w = np.meshgrid(*(np.linspace(0, 1, size) for size in shape), indexing="ij", sparse=True)
    dome = np.exp(-(((v - 0.62 - 0.14 * u) / (0.15 + 0.03 * u)) ** 2))
    top = 1.1 - 0.62 * dome + 0.012 * smooth_field(random, dome.shape, (5, 7, 0))
    # Beds drape the dome, and the more so the deeper they lie.
    age = w * (1 + 0.35 * dome) + 0.04 * v
    slant = v - 0.06 * u - 0.05 * w
    structure = np.select(
        [w > top, np.abs(age - 0.3 - 0.04 * u) < 0.085, (np.abs(slant - 0.15) < 0.12) & (w > 0.5)],
        [SALT, CHAOTIC, FAULTS],
        OTHER,
    )
    blocks = np.floor(slant * shape[1] / _FAULT_TRACES) % 2
    level = age * shape[2] + _THROW_SAMPLES * blocks * (structure == FAULTS)
    beds = ndimage.map_coordinates(random.normal(size=2 * shape[2]), level[np.newaxis], mode="wrap")
    beds *= 1 + 0.15 * smooth_field(random, shape, (8, 12, 3))
    reflectivity = np.choose(
        structure,
        [
            beds,
            chaotic_reflectivity(random, shape),
            beds,
            0.4 * smooth_field(random, shape, (1.2, 1.2, 0)),
        ],
    )
    reflectivity += 3 * np.exp(-(((w - top) * shape[2]) ** 2))
    signal, noise = migrated(reflectivity), migrated(random.normal(size=shape))
    amplitude = 1000 * (signal / signal.std() + _NOISE * noise / noise.std())

    dims = ("inline", "crossline", "time")
    coords = {name: axis for name, axis in rotated_grid(shape).items() if name != "depth"}
    return xr.Dataset(
        {
            "amplitude": (dims, amplitude.astype(np.float32)),
            "structure": (dims, structure.astype(np.uint8)),
        },
        coords | {"time": ("time", 4.0 * np.arange(shape[2]), {"units": "ms"})},
    )

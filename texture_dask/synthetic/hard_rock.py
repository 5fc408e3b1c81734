"""A synthetic hard-rock survey whose geology is known.

A folded, dipping cover lies on a chaotic basement. A quiet intrusion rises through the basement
into the cover, and a normal fault cuts them all. The geology is laid out in fractions of the
survey's sides, so any shape shows the same scene.
"""

import numpy as np
import xarray as xr
from scipy import ndimage

COVER, BASEMENT, INTRUSION = 1, 2, 3
UNIT_NAMES = {COVER: "cover", BASEMENT: "basement", INTRUSION: "intrusion"}

BIN_METRES = 12.5
SAMPLE_METRES = 5.0

_WAVELENGTH_SAMPLES = 8.0
_ROTATION = np.radians(20)
_ORIGIN = (500_000.0, 7_500_000.0)
_THROW = 0.055
_CONTACT_REFLECTIVITY = 1.6
_NOISE = 0.28
"""The RMS of the noise, as a share of that of the cover's reflections."""


def hard_rock_survey(shape: tuple[int, int, int] = (96, 176, 200), seed: int = 0) -> xr.Dataset:
    """Make the survey, in memory.

    Returns
    -------
    xarray.Dataset
        On (inline, crossline, depth): `amplitude`, NaN outside a ragged outline; the true `unit`,
        which is 0 there; and `fault_distance`, in crosslines from the fault.
    """
    random = np.random.default_rng(seed)
    u, v, w = np.meshgrid(*(np.linspace(0, 1, size) for size in shape), indexing="ij", sparse=True)
    past_fault = v - (0.16 + 0.10 * u + 0.16 * w)
    # Depth before the fault moved: its hanging wall has dropped.
    restored = w - _THROW * (past_fault > 0)
    unit = _units(random, u, v, restored)

    reflectivity = np.choose(
        unit - 1,
        [
            _layers(random, u, v, restored, shape),
            chaotic_reflectivity(random, shape),
            0.12 * smooth_field(random, shape, (1.5, 1.5, 0)),
        ],
    )
    impedance = ndimage.gaussian_filter(np.choose(unit - 1, [0.0, 1.0, 1.6]), (0.7, 0.7, 0.6))
    reflectivity += _CONTACT_REFLECTIVITY * np.gradient(impedance, axis=2)
    signal = migrated(reflectivity)
    noise = migrated(random.normal(size=shape)) + 0.15 * random.normal(size=shape)
    scale = signal[unit == COVER].std()
    amplitude = 1000 * (signal / scale + _NOISE * noise / noise.std())

    inside = _outline(random, u, v)
    variables = {
        "amplitude": np.where(inside, amplitude, np.nan).astype(np.float32),
        "unit": (unit * inside).astype(np.uint8),
        "fault_distance": (past_fault * (shape[1] - 1)).astype(np.float32),
    }
    dims = ("inline", "crossline", "depth")
    return xr.Dataset(
        {name: (dims, values) for name, values in variables.items()}, rotated_grid(shape)
    )


def _units(random: np.random.Generator, u: np.ndarray, v: np.ndarray, w: np.ndarray) -> np.ndarray:
    plan = (u.size, v.size, 1)
    unconformity = (
        0.36
        + 0.10 * v
        + 0.04 * u
        + 0.018 * smooth_field(random, plan, (u.size / 12, v.size / 20, 0))
    )
    radius = np.sqrt(
        ((u - 0.5) / 0.46) ** 2
        + ((v - 0.66 - 0.1 * (w - 0.7)) / 0.2) ** 2
        + ((w - 0.85) / 0.6) ** 2
    )
    lobes = 0.06 * smooth_field(random, w.shape, np.array(w.shape) / 16)
    return np.where(radius + lobes < 1, INTRUSION, np.where(w < unconformity, COVER, BASEMENT))


def _layers(
    random: np.random.Generator, u: np.ndarray, v: np.ndarray, w: np.ndarray, shape: tuple[int, ...]
) -> np.ndarray:
    """Beds of random strength, which changes slowly along them."""
    folds = (0.02 + 0.05 * w) * np.sin(2 * np.pi * (2.3 * v + 0.5 * u))
    age = (w - 0.14 * v - 0.05 * u - folds + 0.5) * shape[2]
    beds = random.normal(size=2 * shape[2])
    beds = np.sign(beds) * np.abs(beds) ** 0.8
    strength = 1 + 0.2 * smooth_field(random, shape, (12, 12, 3))
    return strength * ndimage.map_coordinates(beds, age[np.newaxis], mode="wrap")


def chaotic_reflectivity(random: np.random.Generator, shape: tuple[int, ...]) -> np.ndarray:
    """Short reflectors, bent to every dip."""
    places = np.indices(shape, np.float32)
    places[2] += 3.5 * smooth_field(random, shape, (3, 3, 7))
    scatterers = ndimage.map_coordinates(
        smooth_field(random, shape, (0.8, 0.8, 0)), places, order=1, mode="mirror"
    )
    return 1.5 * scatterers * (1 + 0.18 * smooth_field(random, shape, (6, 6, 8)))


def migrated(reflectivity: np.ndarray) -> np.ndarray:
    """Convolve with a Ricker wavelet, and blur sideways as migration does."""
    phase = (np.pi * np.arange(-12, 13) / _WAVELENGTH_SAMPLES) ** 2
    traces = ndimage.convolve1d(reflectivity, (1 - 2 * phase) * np.exp(-phase), axis=2)
    return ndimage.gaussian_filter(traces, (0.5, 0.5, 0))


def _outline(random: np.random.Generator, u: np.ndarray, v: np.ndarray) -> np.ndarray:
    ragged = 0.03 * smooth_field(random, (u.size, v.size, 1), (2, 2, 0))
    return (np.abs(2 * u - 1) ** 5 + np.abs(2 * v - 1) ** 5) ** 0.2 + ragged < 1.03


def smooth_field(
    random: np.random.Generator, shape: tuple[int, ...], smoothing: object
) -> np.ndarray:
    """Smooth random values with a standard deviation of 1."""
    field = ndimage.gaussian_filter(
        random.standard_normal(shape, np.float32), smoothing, mode="wrap"
    )
    return (field - field.mean()) / field.std()


def rotated_grid(shape: tuple[int, int, int]) -> dict[str, object]:
    across, along = BIN_METRES * np.indices(shape[:2])
    east = _ORIGIN[0] + along * np.cos(_ROTATION) - across * np.sin(_ROTATION)
    north = _ORIGIN[1] + along * np.sin(_ROTATION) + across * np.cos(_ROTATION)
    return {
        "inline": 1001 + np.arange(shape[0]),
        "crossline": 2001 + np.arange(shape[1]),
        "depth": ("depth", SAMPLE_METRES * np.arange(shape[2]), {"units": "m"}),
        "cdp_x": (("inline", "crossline"), east, {"units": "m"}),
        "cdp_y": (("inline", "crossline"), north, {"units": "m"}),
    }


def fault_scores(
    picked: xr.DataArray, truth: xr.Dataset, scored: xr.DataArray
) -> tuple[float, float]:
    """Return the precision and recall of fault picks, within two traces, on the `scored` voxels."""
    picks, inside, distance = picked.values, scored.values, np.abs(truth["fault_distance"].values)
    found = ndimage.maximum_filter(picks, (1, 5, 1))
    precision = (picks & inside & (distance <= 2)).sum() / max((picks & inside).sum(), 1)
    return float(precision), float(found[inside & (distance <= 0.5)].mean())

"""Small surveys with known properties."""

import numpy as np
import xarray as xr


def survey(values, chunks=None):
    """Label a 3D array as a cube, or a 2D one as a line."""
    dims = ("inline", "crossline", "time") if values.ndim == 3 else ("cdp", "time")
    coords = {dim: np.arange(size) for dim, size in zip(dims, values.shape, strict=True)}
    volume = xr.DataArray(values, coords | {"time": 4.0 * coords["time"]}, dims)
    return volume if chunks is None else volume.chunk(dict(zip(dims, chunks, strict=True)))


def noise_with_holes(shape, seed=0):
    """Noise with a missing trace, a gap, a mute and scattered missing samples."""
    random = np.random.default_rng(seed)
    values = random.normal(size=shape).astype(np.float32)
    traces = values.reshape(-1, shape[-1])
    traces[len(traces) // 2] = np.nan
    traces[1, 4:7] = np.nan
    traces[-2:, :3] = np.nan
    values[random.random(shape) < 0.02] = np.nan
    return values


def layers(delay, samples, period=10.0, seed=0):
    """Random layers under a Ricker wavelet of `period` samples, shifted down by `delay` exactly."""
    size = 2 * (samples + int(np.ptp(delay)))
    frequency = np.fft.rfftfreq(size)
    wavelet = (frequency * period) ** 2 * np.exp(-((frequency * period) ** 2))
    spectrum = np.fft.rfft(np.random.default_rng(seed).normal(size=size)) * wavelet
    shifted = spectrum * np.exp(-2j * np.pi * frequency * delay[..., np.newaxis])
    return np.fft.irfft(shifted, size)[..., :samples].astype(np.float32)


def planes(shape, inline_dip, crossline_dip, **options):
    i, x = np.indices(shape[:2])
    return layers(inline_dip * i + crossline_dip * x, shape[2], **options)


def on_rotated_grid(values):
    """Inlines are 25 m apart at an azimuth of 25 degrees, and crosslines 12.5 m at 115."""
    cube, angle = survey(values), np.radians(25)
    along, across = 25.0 * cube.inline, 12.5 * cube.crossline
    east, north = (
        along * np.sin(angle) + across * np.cos(angle),
        along * np.cos(angle) - across * np.sin(angle),
    )
    return cube.assign_coords(cdp_x=5e5 + east, cdp_y=6e6 + north)

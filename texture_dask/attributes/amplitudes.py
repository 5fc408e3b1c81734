"""Amplitude limits for the grey levels, and gain correction, both from the whole survey."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import xarray as xr

from texture_dask.attributes.options import GainOptions, GlcmOptions, from_arguments
from texture_dask.errors import InputError
from texture_dask.parallel.halo import Patch, apply_stencil, lazy_cube
from texture_dask.parallel.passes import EarlyPass, Passes
from texture_dask.parallel.sampling import Sample, draw_sample, early_sample

_SAMPLE_SIZE = 2**20


def amplitude_limits(passes: Passes) -> tuple[float, float]:
    """Return the default limits of the grey levels, from percentiles of a sample.

    They are symmetric about zero, unless the data is not centred on it.
    """
    sample = _sample(passes, "limits")
    return limits_of(sample.values[0], sample.least[0], sample.greatest[0])


def early_limits(passes: Passes) -> EarlyPass:
    """Return the pass of `amplitude_limits`."""
    return early_sample(passes, _SAMPLE_SIZE, 0, "limits")


def limits_of(sample: np.ndarray, least: float, greatest: float) -> tuple[float, float]:
    if least == greatest:
        raise InputError(
            f"Every live sample has the value {least:g}, so there is no texture. "
            "Check that this is the right file, and the right region."
        )
    values = sample.astype(np.float64)
    if abs(np.median(values)) > values.std() / 2:
        low, high = np.percentile(values, [0.5, 99.5])
    else:
        high = np.percentile(np.abs(values), 99)
        low = -high
    return (float(low), float(high)) if low < high else (float(least), float(greatest))


def check_limits(options: GlcmOptions, sections: Sequence[np.ndarray]) -> None:
    """Refuse limits under which some sections of varied amplitudes are all one grey level."""
    values = np.concatenate([section[~np.isnan(section)] for section in sections] or [[]])
    if options.limits and values.size and np.ptp(values):
        (low, high), ends = options.limits, np.array([values.min(), values.max()], float)
        if not np.ptp(
            np.floor((ends - low) / (high - low) * options.levels).clip(0, options.levels - 1)
        ):
            raise InputError(
                f"glcm.limits are {low:g} to {high:g}, and the amplitudes run from about "
                f"{ends[0]:.3g} to {ends[1]:.3g}, so all would be one grey level. "
                "Mend the limits, or drop them."
            )


def passes_over(volume: xr.DataArray) -> Passes:
    """Return passes over one volume."""
    return Passes.over(lazy_cube(volume)[np.newaxis])


def _sample(passes: Passes, step: str) -> Sample:
    sample = draw_sample(passes, _SAMPLE_SIZE, seed=0, step=step)
    if not sample.positions.size:
        raise InputError(
            "Nothing is live: every sample is zero, dead or outside the region. "
            "Check the file and the region."
        )
    return sample


@dataclass(frozen=True)
class Gain:
    """The stencil of `gain`: it divides by a sliding RMS or, with `profile`, by each depth's."""

    reach: int
    profile: np.ndarray | None = None
    names = ("amplitude",)
    halo = (0, 0)

    @classmethod
    def of(cls, options: GainOptions, passes: Passes) -> "Gain":
        """Make the correction, reading the survey if it needs the RMS at each depth."""
        reach = options.window // 2
        if options.gain == "agc":
            return cls(reach)
        sample, samples = _sample(passes, "gain"), passes.shape[2]
        depths = sample.positions % samples
        squares = np.bincount(depths, sample.values[0].astype(np.float64) ** 2, samples)
        return cls(reach, _running_rms(squares, np.bincount(depths, minlength=samples), reach))

    def __call__(self, patch: Patch) -> np.ndarray:
        return self.apply(patch.values)[np.newaxis]

    def apply(self, values: np.ndarray) -> np.ndarray:
        corrected = np.empty_like(values)
        for section, result in zip(values, corrected, strict=True):
            rms = self.profile
            if rms is None:
                live = ~np.isnan(section)
                squares = np.where(live, section.astype(np.float64) ** 2, 0)
                rms = _running_rms(squares, live.astype(np.float64), self.reach)
            result[...] = section / rms
        return corrected


def _running_rms(squares: np.ndarray, counts: np.ndarray, reach: int) -> np.ndarray:
    """The RMS within `reach` samples along the last axis; 1 where there is no signal to scale."""
    index = np.arange(squares.shape[-1])
    start, stop = np.maximum(index - reach, 0), np.minimum(index + reach + 1, len(index))

    def running(values: np.ndarray) -> np.ndarray:
        totals = np.cumulative_sum(values, axis=-1, include_initial=True)
        return totals[..., stop] - totals[..., start]

    rms = np.sqrt(running(squares) / np.maximum(running(counts), 1))
    return np.where(rms > 0, rms, 1)


def gain(seismic: xr.DataArray, method: str = "agc", *, window: int | None = None) -> xr.DataArray:
    """Even out amplitudes that decay with depth, which would otherwise give depth bands.

    Parameters
    ----------
    seismic : xarray.DataArray
        A cube or a line. NaN means no data.
    method : {"agc", "depth_rms", "none"}
        "agc" divides by the RMS in a window that slides down each trace. "depth_rms" divides by the
        whole survey's RMS in that window, and so keeps lateral contrasts; it reads the survey once.
    window : int, default 101
        In samples.

    Returns
    -------
    xarray.DataArray
        Lazy, with an RMS near 1.

    Examples
    --------
    >>> even = td.gain(seismic, "agc", window=51)
    >>> round(float(even.std()), 1)
    1.0
    """
    options = from_arguments(GainOptions, "gain", gain=method, window=window)
    if options.gain == "none":
        return seismic
    corrected = apply_stencil(Gain.of(options, passes_over(seismic)), seismic)
    return corrected["amplitude"].assign_attrs(corrected.attrs, gain=options.gain)

"""How far beside a 2D line a hole may lie, and still be in the rock that the line shows."""

from dataclasses import dataclass

import numpy as np
import xarray as xr

from texture_dask.errors import InputError
from texture_dask.geometry.axes import is_line, survey_dims
from texture_dask.geometry.space import Space

_TRACES = 32


@dataclass(frozen=True)
class Corridor:
    """A `width` in metres to each side, or else the first Fresnel zone's radius.

    `period` is the dominant one, in samples.
    """

    width: float | None = None
    period: float = 0.0

    @classmethod
    def of(cls, amplitude: xr.DataArray, width: float | None = None) -> "Corridor":
        if width is not None and not (is_line(amplitude) and 0 <= width < np.inf):
            raise InputError("A corridor is 0 or more metres beside a 2D line. Leave it out here.")
        if width is not None or not is_line(amplitude):
            return cls(width)
        line = amplitude.variable.transpose(*survey_dims(amplitude))
        traces = line[:: -(-len(line) // _TRACES)].values
        power = np.abs(np.fft.rfft(np.nan_to_num(traces - np.nanmean(traces)))) ** 2
        frequency = np.average(np.fft.rfftfreq(line.shape[-1]), weights=power.sum(axis=0) + 1e-30)
        return cls(None, 1 / max(float(frequency), 1 / line.shape[-1]))

    def reach(self, space: Space, heights: np.ndarray, step: float) -> np.ndarray:
        """Return the half width at these elevations, where a sample is `step` metres thick."""
        if self.width is not None:
            return np.full(len(heights), max(self.width, space.trace_spacing / 2))
        # A section's period is half a wavelength, since the wave goes down and up.
        wavelength, depths = 2 * self.period * step, np.maximum(space.datum - heights, 0)
        radius = np.sqrt(wavelength * depths / 2 + wavelength**2 / 16)
        return np.maximum(radius, max(wavelength / 2, space.trace_spacing))

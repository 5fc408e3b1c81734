"""Attributes of the analytic trace: each trace plus i times its Hilbert transform."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
import xarray as xr

from texture_dask.attributes.declaration import Attribute
from texture_dask.parallel.halo import Patch, apply_stencil


def analytic_signal(traces: np.ndarray) -> np.ndarray:
    """Transform along the last axis, with each trace's mean removed. NaN stays NaN."""
    from scipy import fft

    live = np.isfinite(traces)
    real = np.where(live, traces, 0).astype(np.float32)
    real -= real.sum(-1, np.float64, keepdims=True) / np.maximum(live.sum(-1, keepdims=True), 1)
    real *= live
    samples = traces.shape[-1]
    # Padding keeps the bottom of a trace from wrapping round to its top.
    padded = fft.next_fast_len(2 * samples, real=True)
    quadrature = fft.irfft(-1j * fft.rfft(real, padded), padded)[..., :samples]
    return np.where(live, real + 1j * quadrature, np.nan).astype(np.complex64)


def envelope_of(traces: np.ndarray) -> np.ndarray:
    """Return the reflection strength of plain traces."""
    return np.abs(analytic_signal(traces))


def cosine_of_phase_of(traces: np.ndarray) -> np.ndarray:
    """Return the cosine of the instantaneous phase of plain traces; 0 where there is no signal."""
    signal = analytic_signal(traces)
    return _cosine(signal.real, signal.imag)


def cosine_of_phase_at(traces: np.ndarray, sample: int) -> np.ndarray:
    """Estimate it at one sample of short pieces of trace, with a tapered Hilbert filter."""
    lags = sample - np.arange(traces.shape[-1])
    taper = np.cos(0.5 * np.pi * lags / (np.abs(lags).max() + 1))
    hilbert = np.divide(2 * taper, np.pi * lags, out=np.zeros(len(lags)), where=lags % 2 == 1)
    live = np.isfinite(traces)
    filled = np.where(live, traces, np.float32(0))
    taper, hilbert = taper.astype(np.float32), hilbert.astype(np.float32)
    mean = filled @ taper / np.maximum(live @ taper, 1e-6)
    return _cosine(traces[..., sample] - mean, filled @ hilbert - mean * (live @ hilbert))


def _cosine(real: np.ndarray, imaginary: np.ndarray) -> np.ndarray:
    strength = np.hypot(real, imaginary)
    return real / np.where(strength == 0, 1, strength)


@dataclass(frozen=True)
class TraceAttribute:
    """The stencil of a function of whole traces."""

    names: tuple[str]
    function: Callable[[np.ndarray], np.ndarray]
    halo = (0, 0)

    def __call__(self, patch: Patch) -> np.ndarray:
        return np.stack([self.function(inline) for inline in patch.values[patch.core]])[np.newaxis]


ENVELOPE = TraceAttribute(("envelope",), envelope_of)
COSINE_OF_PHASE = TraceAttribute(("cosine_of_phase",), cosine_of_phase_of)


def envelope(seismic: xr.DataArray) -> xr.DataArray:
    """Reflection strength: the magnitude of the analytic trace.

    Parameters
    ----------
    seismic : xarray.DataArray
        A cube or a line. NaN means no data. Each trace's mean is removed first.

    Returns
    -------
    xarray.DataArray
        Lazy, in the units of `seismic`.

    Examples
    --------
    >>> strength = td.envelope(seismic)
    >>> float(strength.mean()) > float(abs(seismic).mean())
    True
    """
    return _apply(ENVELOPE, seismic)


def cosine_of_phase(seismic: xr.DataArray) -> xr.DataArray:
    """The cosine of instantaneous phase, which shows weak and strong reflectors alike.

    Parameters
    ----------
    seismic : xarray.DataArray
        A cube or a line. NaN means no data. Each trace's mean is removed first.

    Returns
    -------
    xarray.DataArray
        Lazy, from -1 to 1.

    Examples
    --------
    >>> phase = td.cosine_of_phase(seismic)
    >>> round(float(phase.min())), round(float(phase.max()))
    (-1, 1)
    """
    return _apply(COSINE_OF_PHASE, seismic)


def _apply(stencil: TraceAttribute, seismic: xr.DataArray) -> xr.DataArray:
    result = apply_stencil(stencil, seismic)
    return result[stencil.names[0]].assign_attrs(result.attrs)


ENVELOPE_ATTRIBUTE = Attribute(ENVELOPE.names, lambda _: ENVELOPE, fits_float16=False)
PHASE_ATTRIBUTE = Attribute(COSINE_OF_PHASE.names, lambda _: COSINE_OF_PHASE)

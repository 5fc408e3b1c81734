"""Dip as the ratio of instantaneous wavenumber to instantaneous frequency."""

import numpy as np

from texture_dask.attributes.analytic import analytic_signal
from texture_dask.kernels.structure_tensor import gaussian_weights


def complex_trace_dip(
    amplitude: np.ndarray, core: tuple[slice, slice], window: tuple[int, int, int], most: float
) -> np.ndarray:
    """Return dips as `structure_tensor_dip` does."""
    signal = np.stack([np.nan_to_num(analytic_signal(section)) for section in amplitude])
    *wavenumbers, frequency = (_phase_step(signal, axis, core, window) for axis in range(3))
    dips = np.divide(
        wavenumbers, -frequency, out=np.zeros((2, *frequency.shape)), where=frequency > 0
    )
    np.copyto(dips, np.nan, where=np.isnan(amplitude[core]))
    return dips.clip(-most, most).astype(np.float32)


def _phase_step(
    signal: np.ndarray, axis: int, core: tuple[slice, slice], window: tuple[int, int, int]
) -> np.ndarray:
    """Return the change of phase per step along an axis, smoothed and weighted by the envelope.

    Each sample is multiplied by its neighbours' conjugates, which needs no unwrapping.
    """
    from scipy.ndimage import correlate1d

    before, after = ((slice(None),) * axis + (part,) for part in (slice(-1), slice(1, None)))
    a, b = signal[after], signal[before]
    smoothed = []
    # In real arithmetic and float64: complex products may be fused, and amplitudes may be huge.
    for first, second, sign in ((b.real, b.imag, 1), (b.imag, b.real, -1)):
        product = sign * first.astype(np.float64) * a.real + second.astype(np.float64) * a.imag
        centred = np.zeros(signal.shape)
        centred[before] += product
        centred[after] += product
        for along, (side, kept) in enumerate(zip(window, (*core, slice(None)), strict=True)):
            centred = correlate1d(centred, gaussian_weights(side), along, mode="constant")
            centred = centred[(slice(None),) * along + (kept,)]
        smoothed.append(centred)
    return np.arctan2(smoothed[1], smoothed[0])

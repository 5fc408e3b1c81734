"""A synthetic seismogram from a hole's sonic and density, and the bulk shift at which it fits."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from texture_dask.formats.headings import DENSITY, SLOWNESS, VELOCITY
from texture_dask.formats.units import log_unit
from texture_dask.wells.holes import Hole, Log

MOST_SHIFT = 12
"""Samples each way. Any further, and a wrong cycle is as likely to fit."""

_FINE = 4
_FEWEST_SAMPLES = 24
_WAVELET_SAMPLES = 16


@dataclass(frozen=True)
class Seismogram:
    """A synthetic seismogram at `samples`, moved by `shift` and scaled to the seismic.

    A positive shift means that the seismic is later, or deeper, than the logs put it. `polarity`
    is 1 if a rise of impedance is a positive amplitude, and otherwise -1.
    """

    samples: np.ndarray
    values: np.ndarray
    shift: float
    polarity: int
    correlation: float
    unshifted: float
    logs: tuple[str, ...]


def seismogram(
    hole: Hole,
    depths: np.ndarray,
    samples: np.ndarray,
    read: Callable[[np.ndarray], np.ndarray],
) -> Seismogram | None:
    """Tie a hole that passes these fractional `samples` at these measured `depths`.

    `read` gives the amplitudes along the hole at whole samples. Returns None without a sonic log
    over enough of the survey.
    """
    factors = _impedance_logs(hole)
    down = np.flatnonzero(samples > np.maximum.accumulate(np.append(-np.inf, samples[:-1])))
    if not factors or len(down) < 2:
        return None
    whole = np.arange(np.ceil(samples[down[0]]), np.floor(samples[down[-1]]) + 1).astype(int)
    if len(whole) < _FEWEST_SAMPLES:
        return None
    fine = np.arange(_FINE * (len(whole) - 1) + 2) / _FINE + whole[0] - 0.5 / _FINE
    edges = np.interp(fine, samples[down], depths[down])
    edges += 1e-6 * np.arange(len(edges))
    # Half the change in the logarithm of impedance is the reflection coefficient, in any unit.
    changes = [power * np.gradient(_logarithm(log, edges)) / 2 for log, power in factors.values()]
    logged = np.flatnonzero(np.isfinite(changes[0][::_FINE]))
    trace = read(whole)
    if len(logged := logged[np.isfinite(trace[logged])]) < _FEWEST_SAMPLES:
        return None
    reach = _FINE * MOST_SHIFT
    wavelet = _zero_phase_wavelet(trace[logged[0] : logged[-1] + 1])
    synthetic = np.convolve(np.pad(np.nansum(changes, axis=0), reach), wavelet)
    start = reach + len(wavelet) // 2 + _FINE * logged
    moved = synthetic[start - np.arange(-reach, reach + 1)[:, np.newaxis]]
    moved, seismic = moved - moved.mean(axis=1, keepdims=True), trace[logged] - trace[logged].mean()
    norms = np.linalg.norm(moved, axis=1) * np.linalg.norm(seismic)
    if not norms.all():
        return None
    correlations = moved @ seismic / norms
    best = int(np.abs(correlations).argmax())
    polarity = int(np.sign(correlations[best]))
    return Seismogram(
        whole[logged],
        polarity * moved[best] * seismic.std() / moved[best].std() + trace[logged].mean(),
        (best - reach) / _FINE,
        polarity,
        polarity * float(correlations[best]),
        polarity * float(correlations[reach]),
        tuple(factors),
    )


def _impedance_logs(hole: Hole) -> dict[str, tuple[Log, int]]:
    """Return the sonic, and then any density, each with its power in the impedance."""
    numeric = {name: log for name, log in hole.logs.items() if not log.is_text}
    found: dict[str, tuple[Log, int]] = {}
    for name, log in numeric.items():
        if not found and (SLOWNESS.fullmatch(name) or VELOCITY.fullmatch(name)):
            kind = log_unit(log.unit)[0]
            is_slowness = kind == "slowness" or (kind != "velocity" and SLOWNESS.fullmatch(name))
            found[name] = (log, -1 if is_slowness else 1)
    densities = [name for name in numeric if DENSITY.fullmatch(name)] if found else []
    return found | {name: (numeric[name], 1) for name in densities[:1]}


def _logarithm(log: Log, edges: np.ndarray) -> np.ndarray:
    means = log.resampled(edges)
    return np.log(np.where(means > 0, means, np.nan))


def _zero_phase_wavelet(trace: np.ndarray) -> np.ndarray:
    """Estimate the wavelet from the trace's tapered autocorrelation, on the fine sampling."""
    trace, half = np.nan_to_num(trace - np.nanmean(trace)), _WAVELET_SAMPLES
    lags = np.correlate(np.pad(trace, half), trace, "valid") * np.hanning(2 * half + 1)
    spectrum = np.sqrt(np.abs(np.fft.rfft(lags, 8 * half)))
    wavelet = np.fft.irfft(spectrum, 8 * half * _FINE)
    return np.roll(wavelet, half * _FINE)[: 2 * half * _FINE + 1] * np.hanning(2 * half * _FINE + 1)

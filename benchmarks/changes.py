"""Harmless changes to a survey, which a geologist would draw the same domains on.

Each takes (inlines, traces, samples), and returns the changed amplitudes, and a function that
carries labels of those back to the first grid, with 0 where it has none.
"""

import numpy as np
from scipy import signal

NOISE = 0.25
TILT = 0.5
"""In samples a trace."""
UNCONFORMITY = 0.8
"""As a share of the height."""


def crop(values):
    """Drop three traces and one sample from the start."""
    return values[:, 3:, 1:], lambda labels: np.pad(labels, ((0, 0), (3, 0), (1, 0)))


def mirror(values):
    return values[:, ::-1], lambda labels: labels[:, ::-1]


def noise(values):
    """Add noise that has the traces' own spectrum."""
    spectrum = np.abs(np.fft.rfft(values - values.mean())).mean(axis=(0, 1))
    white = np.random.default_rng(0).normal(size=values.shape)
    added = np.fft.irfft(np.fft.rfft(white) * spectrum, values.shape[2])
    return values + (values != 0) * added * (NOISE * values.std() / added.std()), lambda x: x


def finer(values):
    """Resample to twice the samples."""
    twice = signal.resample_poly(values, 2, 1, axis=2, padtype="line")
    return twice * np.repeat(values != 0, 2, axis=2), lambda labels: labels[..., ::2]


def tilt(values):
    """Start each trace later than the one before, under a mute."""
    _, traces, samples = values.shape
    delays = TILT * np.arange(traces)
    length = samples + int(delays[-1]) + 1
    padded = np.pad(values, ((0, 0), (0, 0), (0, 2 * length - samples)), "reflect")
    turn = np.exp(-2j * np.pi * np.outer(delays % 1, np.fft.rfftfreq(2 * length)))
    shifted = np.fft.irfft(np.fft.rfft(padded) * turn)[..., :samples] * (values != 0)
    places = np.arange(traces)[:, None], delays.astype(int)[:, None] + np.arange(samples)
    tilted = np.zeros((*values.shape[:2], length))
    tilted[:, *places] = shifted
    return tilted, lambda labels: labels[:, *places]


def on_basement(values, basement):
    """Cut the survey by a wavy unconformity, and lay it on a (traces, samples) hard-rock line."""
    inlines, traces, samples = values.shape
    wave = 0.04 * np.sin(np.linspace(0, 5 * np.pi, traces))
    cover = np.arange(samples) < samples * (UNCONFORMITY + wave)[:, None]
    # The basement is as thick as half the cover's height, and no two inlines have the same.
    height = int(samples * (UNCONFORMITY + 0.5))
    wide = np.pad(basement, ((0, traces + 7 * inlines), (0, height)), "symmetric")
    rock = np.array([wide[7 * n : 7 * n + traces, :height] for n in range(inlines)])
    rock *= values.std() / rock.std()
    rock[..., :samples] = np.where(cover, values, rock[..., :samples])
    return rock, lambda labels: labels[..., :samples] * cover

"""The error and cost of the three dip methods, on planes and folds, clean and noisy.

Run: python benchmarks/dips.py
"""

import dask
import numpy as np
from harness import cpu_seconds, labelled

import texture_dask as td

SHAPE = (48, 48, 200)
PERIOD = 10
"""Of the wavelet, in samples."""


def layers(delay: np.ndarray, noise: float) -> np.ndarray:
    """Random layers shifted by `delay`, with noise of the same band at that share of their RMS."""
    random = np.random.default_rng(0)
    frequency = np.fft.rfftfreq(4 * SHAPE[2])
    wavelet = (frequency * PERIOD) ** 2 * np.exp(-((frequency * PERIOD) ** 2))

    def traces(shape: tuple[int, ...], shift: np.ndarray | float) -> np.ndarray:
        spectrum = np.fft.rfft(random.normal(size=(*shape, 4 * SHAPE[2]))) * wavelet
        values = np.fft.irfft(spectrum * np.exp(-2j * np.pi * frequency * shift))[..., : SHAPE[2]]
        return values / values.std()

    return traces((), delay[..., np.newaxis]) + noise * traces(SHAPE[:2], 0)


def main() -> None:
    i, x = np.indices(SHAPE[:2])
    waves = 2 * np.pi * (x + 0.5 * i) / 40
    scenes = {
        "planes": (0.7 * i - 1.2 * x, np.array([0.7 + 0 * i, -1.2 + 0 * i])),
        "folds": (
            8 * np.sin(waves),
            np.array([0.5, 1])[:, None, None] * 0.4 * np.pi * np.cos(waves),
        ),
    }
    cases = {
        f"{name}, {'noisy' if noise else 'clean'}": (labelled(layers(delay, noise)), truth)
        for name, (delay, truth) in scenes.items()
        for noise in (0, 1)
    }
    print("RMS error in samples per trace, edges included. The noise is as strong as the signal.")
    print(f"{'':18}" + "".join(f"{name:>15}" for name in cases) + f"{'ns/voxel':>11}")
    for method in ("structure_tensor", "complex_trace", "scan"):
        errors = []
        with dask.config.set(scheduler="synchronous"):
            for seismic, truth in cases.values():
                dips = td.dip(seismic.chunk(), method=method)
                errors.append(
                    np.sqrt(np.mean((dips.to_dataarray().values - truth[..., None]) ** 2))
                )
            cost = 1e9 * min(cpu_seconds(dips.compute) for _ in range(2)) / seismic.size
        print(f"{method:18}" + "".join(f"{error:15.3f}" for error in errors) + f"{cost:11.0f}")


if __name__ == "__main__":
    main()

"""Steered GLCM against ITK's unsteered filter, per CPU second; and what its settings cost.

Run: python benchmarks/texture.py   (ITK comes with the `bench` extra)
"""

from collections.abc import Callable

import dask
import itk
import numpy as np
from harness import cpu_seconds, cube, labelled, race, show

import texture_dask as td

LIMITS = (-127, 128)


def itk_filter(values: np.ndarray, offsets: list[list[int]] | None) -> Callable[[], None]:
    """The same window and levels, with two directions or, by ITK's default, all 13."""
    image = itk.image_from_array(np.ascontiguousarray(values, np.int16))
    features = itk.CoocurrenceTextureFeaturesImageFilter.New(image)
    features.SetNumberOfBinsPerAxis(32)
    features.SetHistogramMinimum(LIMITS[0])
    features.SetHistogramMaximum(LIMITS[1])
    features.SetNeighborhoodRadius([4, 2, 2])
    features.SetNumberOfWorkUnits(1)
    if offsets:
        container = itk.VectorContainer[itk.UC, itk.Offset[3]].New()
        for number, offset in enumerate(offsets):
            container.InsertElement(number, itk.Offset[3](offset))
        features.SetOffsets(container)

    def update() -> None:
        features.Modified()
        features.Update()

    return update


def main() -> None:
    values = cube()[100:196, 200:360]
    seismic, few = labelled(values).chunk(), values[:16, :24]
    with dask.config.set(scheduler="synchronous"):
        tiny = seismic[:8, :8]
        first = cpu_seconds(lambda: td.glcm(tiny, dip=td.dip(tiny)).compute())
        dip = td.dip(seismic).compute()

        def ours(**options: object) -> Callable[[], object]:
            return td.glcm(seismic, dip=dip, limits=LIMITS, **options).compute

        contestants = {
            "default": ours(),
            "all": ours(directions="all"),
            "tall": ours(window=(5, 5, 19)),
            "16": ours(levels=16),
            "64": ours(levels=64),
            "dip": td.dip(seismic).compute,
            "itk": itk_filter(few, [[0, 1, 0], [0, 0, 1]]),
            "itk all": itk_filter(few, None),
        }
        seconds = race(contestants, rounds=5)
    ns = {name: 1e9 * t / (few if "itk" in name else values).size for name, t in seconds.items()}

    def compare(what: str, name: str, other: str, label: str, ratio: float) -> None:
        show(what, f"{ns[name]:,.0f} ns/voxel", f"{label} {ns[other]:,.0f}", ratio)

    print(f"Compiling dip and GLCM, or loading them from the cache: {first:.1f} s, left out below")
    compare(
        "steered default GLCM", "default", "itk", "ITK, 2 directions", ns["itk"] / ns["default"]
    )
    compare("steered GLCM, 13 directions", "all", "itk all", "ITK", ns["itk all"] / ns["all"])
    compare("cost of dip", "dip", "default", "GLCM", ns["dip"] / ns["default"])
    compare(
        "cost of a window of 19 samples", "tall", "default", "9 samples", ns["tall"] / ns["default"]
    )
    compare("cost of 64 levels", "64", "16", "16 levels", ns["64"] / ns["16"])


if __name__ == "__main__":
    main()

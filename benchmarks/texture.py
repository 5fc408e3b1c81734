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
ITKS_EIGHT = [
    *("asm", "entropy", "correlation", "homogeneity", "contrast"),
    *("cluster_shade", "cluster_prominence", "autocorrelation"),
]


def itk_filter(values: np.ndarray, offsets: list[list[int]]) -> Callable[[], None]:
    """The same window and levels. It always makes eight attributes."""
    image = itk.image_from_array(np.ascontiguousarray(values, np.int16))
    features = itk.CoocurrenceTextureFeaturesImageFilter.New(image)
    features.SetNumberOfBinsPerAxis(32)
    features.SetHistogramMinimum(LIMITS[0])
    features.SetHistogramMaximum(LIMITS[1])
    features.SetNeighborhoodRadius([4, 2, 2])
    features.SetNumberOfWorkUnits(1)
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
    more = values[:48, :48]  # Five traces in six have a whole window.
    with dask.config.set(scheduler="synchronous"):
        tiny = seismic[:8, :8]
        first = cpu_seconds(lambda: td.glcm(tiny, dip=td.dip(tiny)).compute())
        dip = td.dip(seismic).compute()

        def ours(**options: object) -> Callable[[], object]:
            return td.glcm(seismic, dip=dip, limits=LIMITS, **options).compute

        like_itk = {"attributes": ITKS_EIGHT, "directions": [(1, 0, 0), (0, 1, 0)]}
        contestants = {
            "default": ours(),
            "tall": ours(window=(5, 5, 19)),
            "16": ours(levels=16),
            "64": ours(levels=64),
            "stride": ours(stride=2),
            "like": td.glcm(seismic, limits=LIMITS, **like_itk).compute,
            "like, steered": ours(**like_itk),
            "dip": td.dip(seismic).compute,
            "itk inside": itk_filter(more, [[0, 1, 0], [0, 0, 1]]),
            "itk": itk_filter(few, [[0, 1, 0], [0, 0, 1]]),
        }
        seconds = race(contestants, rounds=2)
    blocks = {"itk": few, "itk inside": more}
    ns = {name: 1e9 * t / blocks.get(name, values).size for name, t in seconds.items()}
    ns["with dip"] = ns["like, steered"] + ns["dip"]

    def compare(what: str, name: str, other: str, label: str, ratio: float) -> None:
        show(what, f"{ns[name]:,.0f} ns/voxel", f"{label} {ns[other]:,.0f}", ratio)

    print(f"Compiling dip and GLCM, or loading them from the cache: {first:.1f} s, left out below")
    compare(
        "steered default GLCM", "default", "itk", "ITK, 2 directions", ns["itk"] / ns["default"]
    )
    for what, name in (
        ("ITK's work, unsteered", "like"),
        ("the same, steered, with dip", "with dip"),
    ):
        compare(what, name, "itk inside", "ITK", ns["itk inside"] / ns[name])
    compare("cost at a stride of 2", "stride", "default", "GLCM", ns["stride"] / ns["default"])
    compare("cost of dip", "dip", "default", "GLCM", ns["dip"] / ns["default"])
    compare(
        "cost of a window of 19 samples", "tall", "default", "9 samples", ns["tall"] / ns["default"]
    )
    compare("cost of 64 levels", "64", "16", "16 levels", ns["64"] / ns["16"])


if __name__ == "__main__":
    main()

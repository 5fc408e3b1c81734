"""Grey-level co-occurrence attributes, steered by dip."""

import math
import warnings
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import xarray as xr

from texture_dask.attributes.amplitudes import amplitude_limits, passes_over
from texture_dask.attributes.dips import steering_cubes
from texture_dask.attributes.local_texture import local_texture
from texture_dask.attributes.measures import MEASURES
from texture_dask.attributes.options import GlcmOptions, from_arguments
from texture_dask.attributes.pairs import Pairs, Step, direction_steps, footprint_of
from texture_dask.attributes.statistics import WindowStatistics
from texture_dask.attributes.strides import at_stride
from texture_dask.attributes.windows import map_steps, window_in_samples
from texture_dask.errors import DataWarning, InputError
from texture_dask.geometry.axes import Labelled, is_line
from texture_dask.geometry.grids import bin_steps
from texture_dask.kernels.slices import Slicer
from texture_dask.parallel.halo import Patch, apply_stencil

NO_LIMITS = (-1.0, 1.0)
"""Stands in where the limits make no difference."""

_LOCAL_RADIUS = 50.0
_CELLS_PER_PAIR = 32
"""Beyond this, nearly every pair has a cell to itself."""


@dataclass(frozen=True)
class GlcmWindow:
    """One window of a survey, with its directions, checked before any sample is read."""

    size: tuple[int, int, int]
    steps: tuple[Step, ...]
    options: GlcmOptions
    line: bool

    @classmethod
    def each_of(
        cls, options: GlcmOptions, survey: Labelled, warn: bool = True
    ) -> list["GlcmWindow"]:
        line = is_line(survey)
        local = options.scaling == "local"
        steps = tuple(direction_steps("lateral" if local else options.directions, line))
        asked = options.window or ([_local_window(survey)] if local else GlcmOptions().window)
        sizes = dict.fromkeys(window_in_samples(window, survey) for window in asked)
        windows = [cls(size, steps, options, line) for size in sizes]
        for window in windows:
            window._check(warn and options.scaling == "global")
        return windows

    @property
    def label(self) -> str:
        return "x".join(map(str, self.size[self.line :]))

    @property
    def directions(self) -> list[str]:
        return [",".join(map(str, step[self.line :])) for step in self.steps]

    @property
    def footprint(self) -> np.ndarray:
        return footprint_of(self.size, self.options.footprint)

    def matrices(self) -> list[Pairs]:
        """Return the pairs of each matrix: one for all directions, or one for each."""
        reach = self.options.distance
        steps = [(a * reach, b * reach, z * reach) for a, b, z in self.steps]
        groups = [steps] if self.options.combine == "pooled" else [[step] for step in steps]
        return [Pairs.of(self.footprint, self.size[2], group) for group in groups]

    def _check(self, warn: bool) -> None:
        counts = [pairs.most for pairs in self.matrices()]
        if not (all if self.options.combine == "separate" else any)(counts):
            raise InputError(
                f"A window of {self.label} holds no pair at distance {self.options.distance} in "
                f"the direction {self.directions[counts.index(0)]}. Enlarge the window, shorten "
                "the distance, or choose other directions."
            )
        if warn and self.options.levels**2 > _CELLS_PER_PAIR * max(counts):
            warnings.warn(
                f"{self.options.levels} levels make {self.options.levels**2:,} cells for only "
                f"{max(counts):,} pairs in a window of {self.label}, so energy and entropy measure "
                "sparsity more than texture. Use fewer levels or a larger window.",
                DataWarning,
                stacklevel=4,
            )


def _local_window(survey: Labelled) -> tuple[int, ...]:
    """Three samples of the traces within about 50 m."""
    steps = bin_steps(survey)
    if steps is None:
        return 5, 5, 3
    reaches = (round(_LOCAL_RADIUS / math.hypot(*step)) for step in map_steps(survey))
    return *(2 * min(max(reach, 1), 12) + 1 for reach in reaches), 3


@dataclass(frozen=True)
class Glcm:
    """The stencil of `glcm`, for one window. `suffix` tells several windows' results apart."""

    window: GlcmWindow
    limits: tuple[float, float]
    suffix: str = ""

    @classmethod
    def each_of(cls, windows: Sequence[GlcmWindow], limits: tuple[float, float]) -> list["Glcm"]:
        return [cls(w, limits, f"_{w.label}" if len(windows) > 1 else "") for w in windows]

    @property
    def attributes(self) -> list[str]:
        return [name + self.suffix for name in self.window.options.attributes]

    @property
    def names(self) -> list[str]:
        if self.window.options.combine != "separate":
            return self.attributes
        return [f"{name}_{way}" for name in self.attributes for way in self.window.directions]

    @property
    def halo(self) -> tuple[int, int]:
        return self.window.size[0] // 2, self.window.size[1] // 2

    def __call__(self, patch: Patch) -> np.ndarray:
        window, options = self.window, self.window.options
        if options.scaling == "local":
            return local_texture(patch, window.footprint, window.matrices()[0], options)
        slicer = Slicer(
            patch.values, patch.core, patch.dip, window.footprint, window.size[2] // 2, patch.wanted
        )
        matrices = [pairs for pairs in window.matrices() if pairs.most]
        result = slicer.new_result(len(self.names))
        for pieces in slicer.bundles():
            grey = slicer.levels(pieces, self.limits, options.levels)
            measured = [
                measure(grey, pairs, options.attributes, options.levels) for pairs in matrices
            ]
            by_attribute = zip(*measured, strict=True)
            if options.combine == "mean":
                values = [_mean_of_present(directions) for directions in by_attribute]
            else:
                values = [one for directions in by_attribute for one in directions]
            for value, volume in zip(values, result, strict=True):
                slicer.place(pieces, value, volume)
        return result


def measure(grey: np.ndarray, pairs: Pairs, names: Sequence[str], levels: int) -> list[np.ndarray]:
    """Return attributes of a bundle's windows; NaN for a window with no pair."""
    statistics = WindowStatistics(grey, pairs, levels)
    with np.errstate(invalid="ignore", divide="ignore"):
        values = [MEASURES[name](statistics) for name in names]
    paired = statistics.count > 0
    return values if paired.all() else [np.where(paired, value, np.nan) for value in values]


def _mean_of_present(directions: Sequence[np.ndarray]) -> np.ndarray:
    with np.errstate(invalid="ignore"):
        return np.nansum(directions, axis=0) / np.count_nonzero(~np.isnan(directions), axis=0)


def glcm(
    seismic: xr.DataArray,
    *,
    dip: xr.Dataset | xr.DataArray | None = None,
    window: Sequence[int | str] | Sequence[Sequence[int | str]] | None = None,
    levels: int | None = None,
    limits: tuple[float, float] | None = None,
    attributes: str | Sequence[str] | None = None,
    directions: str | Sequence[Sequence[int]] | None = None,
    distance: int | None = None,
    combine: str | None = None,
    footprint: str | None = None,
    scaling: str | None = None,
    clip: float | None = None,
    stride: int | None = None,
) -> xr.Dataset:
    """Measure texture by the co-occurrence of grey levels in a window around each sample.

    Parameters
    ----------
    seismic : xarray.DataArray
        A cube or a line. NaN means no data; windows shrink beside it and at the survey's edges.
    dip : xarray.Dataset, optional
        From `dip`. It makes each slice of the window follow the reflector. Without it, and where it
        is NaN, slices are flat.
    window : tuple, default (5, 5, 9)
        Odd numbers of inlines, crosslines and samples, or lengths such as "100 m" and "36 ms". A
        line takes (traces, samples), or the last two of three. With a list of windows, each
        result's name ends in its window, as in `entropy_5x5x9`.
    levels : int, default 32
        The number of grey levels, from 2 to 256.
    limits : (float, float), optional
        The amplitudes at the two ends of the grey scale. By default they come from percentiles,
        for which the survey is read once, straight away.
    attributes : list of str, default energy, entropy, homogeneity and contrast
    directions : "lateral", "all" or a list of steps
        4 or 13 directions on a cube, and 1 or 4 on a line; or steps such as ``[(0, 1, 0)]``. The
        default is "lateral" on a cube and "all" on a line.
    distance : int, default 1
        Multiplies each direction's step.
    combine : {"pooled", "mean", "separate"}, default "pooled"
        One matrix for all directions; the mean of their own attributes; or a `direction` dimension.
    footprint : {"rectangle", "ellipse"}, default "rectangle"
    scaling : {"global", "local"}, default "global"
        "local" is AASPI's variant. It scales each slice by its own RMS and averages with the
        Hilbert transform. Its defaults are eight attributes, 33 levels, and three samples of an
        ellipse of about 50 m radius. An even number of levels is raised by one.
    clip : float, default 1.5
        With local scaling, the multiple of the RMS that reaches the end of the grey scale.
    stride : int, default 1
        Measure only every nth inline and crossline, and interpolate between them. It suits a
        window of at least twice that many traces.

    Returns
    -------
    xarray.Dataset
        One lazy float32 variable per attribute. `attrs["limits"]` holds the limits that were used.

    Notes
    -----
    Local scaling takes each slice, by its own RMS s, to the levels round(M v / (clip s)), from -M
    to M, where `levels` is 2M + 1. The window's matrix is the sum of the slices' lateral matrices,
    weighted by s. The same is done for the Hilbert transform, and the two results are averaged,
    which keeps energy, homogeneity and entropy from 0 to 1; AASPI's formulas add them. Entropy is
    divided by its maximum, the mean is that of levels counted from 0, and correlation is the two
    covariances over the two variances. It also offers contrast, dissimilarity and variance. With no
    coordinates, the default window is 5 x 5 traces.

    References
    ----------
    Haralick, Shanmugam and Dinstein (1973), Textural features for image classification, IEEE
    Transactions on Systems, Man, and Cybernetics 3(6), 610-621.

    Le, Harris and Pethick (2019), Scientific Reports 9:14737.

    The AASPI consortium's manual for glcm3d, for local scaling.

    Examples
    --------
    >>> texture = td.glcm(seismic, dip=td.dip(seismic), window=(5, 5, 9))
    >>> list(texture)
    ['energy', 'entropy', 'homogeneity', 'contrast']
    >>> section = texture.entropy.sel(inline=1010).values
    """
    options = from_arguments(
        GlcmOptions,
        "glcm",
        window=window,
        levels=levels,
        limits=limits,
        attributes=attributes,
        directions=directions,
        distance=distance,
        combine=combine,
        footprint=footprint,
        scaling=scaling,
        clip=clip,
        stride=stride,
    )
    passes = passes_over(seismic)
    windows = GlcmWindow.each_of(options, seismic)
    dips = steering_cubes(dip, seismic)
    limits = options.limits or (
        NO_LIMITS if options.scaling == "local" else amplitude_limits(passes)
    )
    parts = [_apply(stencil, seismic, dips) for stencil in Glcm.each_of(windows, limits)]
    texture = xr.merge(parts, compat="override", join="override", combine_attrs="override")
    recorded = {"limits": list(limits)} if options.scaling == "global" else {}
    return texture.assign_attrs(recorded, glcm=options.model_dump_json())


def _apply(stencil: Glcm, seismic: xr.DataArray, dips: list) -> xr.Dataset:
    flat = apply_stencil(at_stride(stencil, stencil.window.options.stride), seismic, dips)
    if stencil.window.options.combine != "separate":
        return flat
    ways = stencil.window.directions
    stacked = {
        name: flat[[f"{name}_{way}" for way in ways]].to_dataarray("direction").variable
        for name in stencil.attributes
    }
    return flat.drop_vars(stencil.names).assign(stacked).assign_coords(direction=ways)

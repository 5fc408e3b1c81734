"""How texture varies with direction, which points to the strike of fractures.

Steps of unequal length would make isotropic rock look directional, in two ways. A longer step finds
more contrast, so each direction is measured at the two multiples of its step that bracket one
common length, and interpolated. A longer step also fits fewer pairs into a window, which lowers
entropy, so pairs are centred on the window's positions and may reach beyond it.
"""

import itertools
from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial
from typing import Annotated, Literal

import numpy as np
import xarray as xr
from pydantic import AfterValidator, Field

from texture_dask.attributes.amplitudes import amplitude_limits, passes_over
from texture_dask.attributes.declaration import Attribute
from texture_dask.attributes.dips import steering_cubes
from texture_dask.attributes.measures import ROUGHNESS
from texture_dask.attributes.options import (
    GlcmOptions,
    Levels,
    MetresPerSecond,
    Names,
    Options,
    WindowSetting,
    among,
    from_arguments,
)
from texture_dask.attributes.pairs import Pairs, Step, direction_steps
from texture_dask.attributes.texture import measure
from texture_dask.attributes.windows import map_steps, sample_metres, window_in_samples
from texture_dask.errors import InputError
from texture_dask.geometry.axes import Labelled, is_line
from texture_dask.geometry.grids import bin_steps
from texture_dask.kernels.slices import Slicer
from texture_dask.parallel.halo import Patch, apply_stencil

_MOST_MULTIPLES = 24
_FLOOR = 1e-6
_ENDINGS = ("min", "max", "ratio", "min_azimuth", "max_azimuth", "min_dip", "max_dip")
_NAMES = ("strike", "strength", "fabric_dip", *(f"{a}_{e}" for a in ROUGHNESS for e in _ENDINGS))


class AnisotropyOptions(Options):
    """The `anisotropy` section of a workflow; see `anisotropy`."""

    window: WindowSetting = (7, 7, 9)
    levels: Levels = 16
    attributes: Annotated[Names, AfterValidator(partial(among, ROUGHNESS)), Field(min_length=1)] = (
        "contrast",
        "homogeneity",
        "energy",
    )
    directions: Literal["lateral", "all"] | None = None
    threshold: Annotated[float, Field(ge=1)] = 1.15
    velocity: MetresPerSecond | None = None


@dataclass(frozen=True)
class Anisotropy:
    """The stencil of `anisotropy`. `vectors` has each step in metres east, north and down."""

    options: AnisotropyOptions
    window: tuple[int, int, int]
    steps: tuple[Step, ...]
    vectors: np.ndarray
    line: bool
    limits: tuple[float, float]

    @classmethod
    def of(
        cls, options: AnisotropyOptions, survey: Labelled, limits: tuple[float, float]
    ) -> "Anisotropy":
        line = is_line(survey)
        if line and options.directions == "lateral":
            raise InputError(
                'A line has one lateral direction, so anisotropy needs directions="all".'
            )
        steps = tuple(direction_steps(options.directions, line))
        axes = np.array([[0.0, 1, 0], [1, 0, 0], [0, 0, 1]])
        if bin_steps(survey) is not None:
            axes[int(line) : 2, :2] = map_steps(survey)
            if any(step[2] for step in steps):
                axes[2, 2] = sample_metres(survey, options.velocity)
        stencil = cls(
            options,
            window_in_samples(options.window, survey),
            steps,
            np.array(steps) @ axes,
            line,
            limits,
        )
        if stencil._multiples().max() > _MOST_MULTIPLES:
            raise InputError(
                f"The survey's longest step is over {_MOST_MULTIPLES} times its shortest, "
                "so directions "
                "cannot be compared. Decimate the finely sampled axis, or check the velocity."
            )
        return stencil

    @property
    def _angles(self) -> tuple[str, ...]:
        dipping = any(step[2] for step in self.steps)
        return ("dip",) if self.line else ("azimuth", "dip")[: 1 + dipping]

    @property
    def names(self) -> list[str]:
        ends = [f"{end}_{angle}" for end in ("min", "max") for angle in self._angles]
        each = itertools.product(self.options.attributes, ("min", "max", "ratio", *ends))
        combined = [{"azimuth": "strike", "dip": "fabric_dip"}[angle] for angle in self._angles]
        return [*combined, "strength", *map("_".join, each)]

    @property
    def halo(self) -> tuple[int, int]:
        return self._reach[0], self._reach[1]

    def __call__(self, patch: Patch) -> np.ndarray:
        ri, rx, rz = self._reach
        footprint = np.array(list(itertools.product(range(-ri, ri + 1), range(-rx, rx + 1))))
        slicer = Slicer(patch.values, patch.core, patch.dip, footprint, rz)
        lags = [
            [
                (weight, self._pairs(footprint, np.multiply(step, n)))
                for n, weight in _bracket(multiple)
            ]
            for step, multiple in zip(self.steps, self._multiples(), strict=True)
        ]
        result = slicer.new_result(len(self.names))
        for pieces in slicer.bundles():
            grey = slicer.levels(pieces, self.limits, self.options.levels)
            logarithms = np.array([self._at_common_length(grey, lag) for lag in lags])
            for values, volume in zip(self._summarise(logarithms), result, strict=True):
                slicer.place(pieces, values, volume)
        return result

    def _multiples(self) -> np.ndarray:
        """Return the common length in each direction's steps.

        It is a little over the longest step, where interpolation steadies all directions most
        alike.
        """
        lengths = np.linalg.norm(self.vectors, axis=1)
        choices = (np.linspace(1, 1.25, 26)[:, np.newaxis] * lengths.max() / lengths).round(6)
        weights = np.log(choices / np.floor(choices)) / np.log1p(1 / np.floor(choices))
        return choices[np.ptp(weights * (1 - weights), axis=1).round(6).argmin()]

    @property
    def _reach(self) -> tuple[int, ...]:
        lags = np.abs(self.steps) * np.ceil(self._multiples())[:, np.newaxis]
        return tuple(
            int(side // 2 + (lag + 1) // 2)
            for side, lag in zip(self.window, lags.max(axis=0), strict=True)
        )

    def _pairs(self, footprint: np.ndarray, lag: np.ndarray) -> Pairs:
        """One pair for each trace of the window, and as many slices as the window has."""
        number = {(a, b): n for n, (a, b) in enumerate(footprint.tolist())}
        (da, db, dz), (ri, rx, rz) = lag.tolist(), (side // 2 for side in self.window)
        spare = self._reach[2] - rz
        top = spare - dz // 2
        firsts = itertools.product(
            range(-ri - da // 2, ri + 1 - da // 2), range(-rx - db // 2, rx + 1 - db // 2)
        )
        table = np.array([(number[a, b], top, number[a + da, b + db], top + dz) for a, b in firsts])
        return Pairs(table, np.array([[0, len(table), 2 * spare]]), 2 * self._reach[2] + 1)

    def _at_common_length(self, grey: np.ndarray, lag: list[tuple[float, Pairs]]) -> np.ndarray:
        attributes, levels = self.options.attributes, self.options.levels
        parts = (
            weight * np.log(np.maximum(measure(grey, pairs, attributes, levels), _FLOOR))
            for weight, pairs in lag
        )
        return np.sum(list(parts), axis=0)

    def _summarise(self, logarithms: np.ndarray) -> list[np.ndarray]:
        """Reduce (directions, attributes, ...) to the values of `names`."""
        signs = [ROUGHNESS[name] for name in self.options.attributes]
        roughness = np.mean([sign * logarithms[:, n] for n, sign in enumerate(signs)], axis=0)
        lateral = roughness if self.line else roughness[:4]
        strength = np.exp(np.ptp(lateral, axis=0))
        among = {"azimuth": lateral, "dip": roughness}
        results = [
            self._angle(angle, among[angle].argmin(0), np.exp(np.ptp(among[angle], axis=0)))
            for angle in self._angles
        ]
        results.append(strength)
        for values in logarithms.swapaxes(0, 1):
            least, most = np.exp(values.min(0)), np.exp(values.max(0))
            results += [least, most, most / least]
            for direction in (values.argmin(0), values.argmax(0)):
                results += [self._angle(angle, direction, most / least) for angle in self._angles]
        return results

    def _angle(self, angle: str, direction: np.ndarray, ratio: np.ndarray) -> np.ndarray:
        east, north, down = self.vectors.T
        across = np.hypot(east, north)
        if angle == "azimuth":
            degrees = np.degrees(np.arctan2(east, north)).round(6) % np.where(down, 360, 180)
            degrees[across == 0] = np.nan
        else:
            backwards = self.line & (np.array(self.steps)[:, 1] < 0)
            degrees = np.degrees(np.arctan2(down, across)) * np.where(backwards, -1, 1)
        return np.where(ratio >= self.options.threshold, degrees[direction], np.nan)


def _bracket(multiple: float) -> list[tuple[int, float]]:
    """The whole multiples on either side, and their weights on a logarithmic scale."""
    lower = int(multiple)
    weight = np.log(multiple / lower) / np.log1p(1 / lower)
    return [(n, w) for n, w in ((lower, 1 - weight), (lower + 1, weight)) if w]


def anisotropy(
    seismic: xr.DataArray,
    *,
    dip: xr.Dataset | None = None,
    window: Sequence[int | str] | None = None,
    levels: int | None = None,
    limits: tuple[float, float] | None = None,
    attributes: str | Sequence[str] | None = None,
    directions: str | None = None,
    threshold: float | None = None,
    velocity: float | None = None,
) -> xr.Dataset:
    """Measure how texture varies with direction.

    Parameters
    ----------
    seismic, dip, limits
        As in `glcm`. With `dip`, directions are taken along and across the reflector.
    window : tuple, default (7, 7, 9)
    levels : int, default 16
    attributes : list of str, default contrast, homogeneity and energy
        Any of those, asm, dissimilarity, entropy and inverse_difference.
    directions : {"lateral", "all"}
        The default is "lateral" on a cube and "all" on a line.
    threshold : float, default 1.15
        Where the ratio of maximum to minimum is below this, directions are NaN.
    velocity : float, optional
        In m/s. A survey in time needs it for "all".

    Returns
    -------
    xarray.Dataset
        Lazy. `strike` is the map azimuth in which the attributes together are smoothest, and
        `strength` the geometric mean of their ratios between the roughest direction and that one.
        "all" adds `fabric_dip`, the dip of the smoothest direction. Each attribute has its own
        results too: `contrast_min`, `contrast_ratio`, `contrast_max_azimuth` and so on.

    Notes
    -----
    Each attribute is measured in each of the grid's 4 or 13 directions, so the angles are coarse.
    Diagonals and unequal bins would make isotropic rock look directional, so each direction is
    measured at two multiples of its step and interpolated to one common length. Every direction
    also gets the same number of pairs, which may reach beyond the window. The values therefore
    differ a little from those of `glcm` with ``combine="separate"``.

    On a survey with no coordinates, inlines are taken to count northward on square bins.

    References
    ----------
    Eichkitz and others (2015), First Break 33.

    Examples
    --------
    >>> fabric = td.anisotropy(seismic, dip=td.dip(seismic))
    >>> fabric.strike.sel(depth=100).dims
    ('inline', 'crossline')
    """
    options = from_arguments(
        AnisotropyOptions,
        "anisotropy",
        window=window,
        levels=levels,
        attributes=attributes,
        directions=directions,
        threshold=threshold,
        velocity=velocity,
    )
    limits = from_arguments(GlcmOptions, "anisotropy", limits=limits).limits
    passes, dips = passes_over(seismic), steering_cubes(dip, seismic)
    stencil = Anisotropy.of(options, seismic, limits or amplitude_limits(passes))
    return apply_stencil(stencil, seismic, dips).assign_attrs(limits=list(stencil.limits))


ATTRIBUTE = Attribute(
    _NAMES,
    lambda context: Anisotropy.of(context.sections["anisotropy"], context.frame, context.limits),
    {"anisotropy": AnisotropyOptions},
    chosen_by="anisotropy.attributes or anisotropy.directions",
    angles=tuple(name for name in _NAMES if name.endswith(("strike", "_azimuth", "_dip"))),
)

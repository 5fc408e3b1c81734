"""A survey's wavelength and continuity, and the lengths of windows and pooling that follow."""

import json
import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Annotated, Any

import numpy as np
import xarray as xr
from pydantic import Field
from scipy import ndimage

from texture_dask.attributes.amplitudes import limits_of
from texture_dask.attributes.options import AUTO, Options
from texture_dask.errors import InputError
from texture_dask.kernels.structure_tensor import structure_tensor_dip
from texture_dask.parallel.cells import Cell

_LAGS = (1, 2, 4, 8, 16, 32, 64, 128)
_FADED = 0.6
"""The share of neighbouring traces' likeness that is left at the length of continuity."""
_LAYERED = 0.3
"""Beds keep at least this share of that likeness four lengths on. A fabric has lost it."""
_SHORTEST_BEDS = 5
_LONGEST_STEPS = {True: (256, 32), False: (64, 16)}
"""In traces, along beds and in rock without them, by whether the survey is a line. A cube pools
in two directions, so shorter steps serve."""
EDITION = 2
"""Of the measures and their pooling. A model keeps to the edition that it was fitted with."""


class PoolingOptions(Options):
    """The `pooling` section of a workflow; see `survey_scales`."""

    wavelength: Annotated[Annotated[float, Field(ge=3, le=100)] | None, AUTO] = None
    length: Annotated[Annotated[int, Field(ge=4, le=1024)] | None, AUTO] = None
    layered: Annotated[bool | None, AUTO] = None


@dataclass(frozen=True)
class Scales:
    """A survey's wavelength and continuity, and the cell and pooling lengths that follow.

    Attributes
    ----------
    wavelength : float
        The dominant one, in samples.
    continuity : float
        The number of traces over which a reflector stays alike.
    layered : bool
        Whether most of the survey is bedded. It only describes: each cell has its own bedding.
    length, fabric_length : int
        The longest step of pooling in traces, along beds and in rock without them.
    cell : (int, int, int)
        The inlines, crosslines and samples over which measures are averaged first.
    limits : (float, float)
        The amplitudes between which nearly all lie.
    bedding : float or None
        That of every cell, from 0 to 1, if the user has set `layered`.
    edition : int
        Of the method.
    """

    wavelength: float
    continuity: float
    layered: bool
    length: int
    cell: Cell
    limits: tuple[float, float]
    fabric_length: int = 0
    bedding: float | None = None
    edition: int = 1

    @property
    def wavelength_cells(self) -> float:
        return self.wavelength / self.cell[2]

    def levels(self, length: float) -> float:
        """Count the steps of 1 cell, then 2, and so on, up to a length in traces."""
        return math.log2(max(length / self.cell[1], 1)) + 1

    @property
    def window(self) -> tuple[int, int, int]:
        """That of the GLCM: one wavelength tall."""
        return 5, 5, 2 * int(self.wavelength / 2) + 1

    @classmethod
    def of(cls, cells: xr.Dataset | xr.DataArray) -> "Scales | None":
        """Return the scales with which measures or features were made, if these are such."""
        stored = cells.attrs.get("scales")
        return (
            None
            if stored is None
            else cls.from_json(json.loads(stored) if isinstance(stored, str) else stored)
        )

    @classmethod
    def from_json(cls, stored: Any) -> "Scales":
        return cls(**stored | {name: tuple(stored[name]) for name in ("cell", "limits")})


def scales_of(
    sections: Sequence[np.ndarray], shape: tuple[int, int, int], options: PoolingOptions
) -> Scales:
    """Measure some (traces, samples) sections of a survey of this shape."""
    values = np.concatenate([section[~np.isnan(section)] for section in sections] or [[]])
    if not values.size:
        raise InputError(
            "Nothing is live: every sample is zero, dead or outside the region. "
            "Check the file and the region."
        )
    limits, middle = limits_of(values, values.min(), values.max()), np.median(values)
    balanced = [balanced_section(section - middle) for section in sections]
    wavelength = options.wavelength or wavelength_of(balanced)
    likeness = _likeness(balanced, wavelength)
    continuity = _lag_at(likeness, _FADED * likeness[0])
    later, then = np.interp(np.log([4 * continuity, continuity]), np.log(_LAGS), likeness)
    bedded = bool(continuity >= _SHORTEST_BEDS and later > _LAYERED * then)
    return replace(
        expected_scales(shape, wavelength, options),
        continuity=round(continuity, 1),
        layered=bedded if options.layered is None else options.layered,
        limits=limits,
    )


def expected_scales(
    shape: tuple[int, int, int], wavelength: float, options: PoolingOptions
) -> Scales:
    """Return the cell and the lengths, which follow from the shape and the wavelength alone."""
    wavelength = options.wavelength or wavelength
    line, traces = shape[0] == 1, max(shape[:2])
    length, fabric_length = _LONGEST_STEPS[line]
    length = min(length, max(traces // (3 if line else 6), 8))
    if options.length:
        length = fabric_length = 2 ** round(math.log2(options.length))
    side = 4 if line else 2 ** min(max(round(math.log2(length / 8)), 2), 5)
    return Scales(
        round(wavelength, 1),
        math.nan,
        True,
        length,
        (1 if line else side, side, max(round(wavelength / 4), 1)),
        (math.nan, math.nan),
        min(fabric_length, length),
        None if options.layered is None else float(options.layered),
        EDITION,
    )


def balanced_section(section: np.ndarray) -> np.ndarray:
    """Give weak and strong reflectors an equal say. No data becomes 0."""
    values = np.nan_to_num(section.astype(np.float64))
    power = ndimage.uniform_filter1d(values**2, 51, axis=1)
    return (values / np.sqrt(np.maximum(power, 1e-6 * power.max() + 1e-300))).astype(np.float32)


def wavelength_of(sections: Sequence[np.ndarray]) -> float:
    """Four times the lag at which the traces' autocorrelation first falls to zero."""
    before = 0.0
    for lag in range(26):
        now = sum(float((s[:, lag:] * s[:, : -lag or None]).sum(dtype="f8")) for s in sections)
        if lag and now <= 0 < before:
            return max(4 * (lag - 1 + before / (before - now)), 3.0)
        before = now
    return 100.0


def _likeness(sections: Sequence[np.ndarray], wavelength: float) -> np.ndarray:
    """Return, for each lag along dip, the median correlation in patches of the sections."""
    found: list[list[np.ndarray]] = [[] for _ in _LAGS]
    for section in sections:
        whole = slice(0, 1), slice(0, len(section))
        dips = structure_tensor_dip(section[np.newaxis], whole, (1, 9, 15), 8.0)[1, 0]
        # Every second trace and sample is plenty.
        shift, patch = dips[::2, ::2], (32, round(3 * wavelength))
        traces, samples = 2 * np.indices(shift.shape, np.float32)
        for lag, correlations in zip(_LAGS, found, strict=True):
            there = np.array([traces + lag, samples + shift])
            other = ndimage.map_coordinates(section, there, order=1)
            here = section[::2, ::2] * (other != 0)
            both, ours, theirs = (_sums(p, patch) for p in (here * other, here**2, other**2))
            enough = ours > 0.25 * ours.max()
            correlations.append(both[enough] / np.sqrt(ours * theirs)[enough])
            shift = shift + ndimage.map_coordinates(shift, there / 2, order=1)
    joined = (np.concatenate(correlations) for correlations in found)
    return np.array([np.median(one) if one.size else 0.0 for one in joined])


def _sums(values: np.ndarray, patch: tuple[int, int]) -> np.ndarray:
    for axis, side in enumerate(patch):
        values = np.add.reduceat(values, np.arange(0, values.shape[axis], side), axis, np.float64)
    return values


def _lag_at(likeness: np.ndarray, level: float) -> float:
    falling = np.minimum.accumulate(likeness)
    return float(np.exp(np.interp(-level, -falling, np.log(_LAGS)))) if level > 0 else 1.0

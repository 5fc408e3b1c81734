"""Reading one section or slice, and no more of it than a picture can show."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from itertools import pairwise
from typing import TypeVar

import numpy as np
import pandas as pd
import xarray as xr

from texture_dask.attributes.analytic import cosine_of_phase_at, cosine_of_phase_of
from texture_dask.errors import InputError
from texture_dask.geometry.axes import CUBE_DIMS, is_line, survey_dims, vertical_dim
from texture_dask.views.results import AMPLITUDE, Results

MOST_PIXELS = 2048

_PHASE_REACH = 20
_STRIP_SAMPLES = 2**23
_UNITS = {"time": "ms", "depth": "m"}

Window = Mapping[str, slice]
Values = TypeVar("Values", float, np.ndarray)


@dataclass(frozen=True)
class Plane:
    """An inline, a crossline or a slice: `index` along `dim`. A whole 2D line has no `dim`."""

    run: Results
    dim: str | None = None
    index: int = 0
    window: Window = field(default_factory=dict)
    most_pixels: int = MOST_PIXELS

    @classmethod
    def at(cls, run: Results, position: Mapping[str, float]) -> "Plane":
        """Find the plane nearest to a position such as {"time": 1200}, or the middle inline."""
        survey = run.volume(AMPLITUDE)
        dims = () if is_line(survey) else survey_dims(survey)
        if len(position) > 1 or not set(position) <= set(dims):
            remedy = f"Give one of {', '.join(dims)}." if dims else "A line is shown whole."
            raise InputError(f"{' and '.join(position)} cannot place this picture. {remedy}")
        if not position:
            return cls(run, dims[0], survey.sizes[dims[0]] // 2) if dims else cls(run)
        ((dim, value),) = position.items()
        return cls(run, dim, index_of(survey, dim, value))

    def read(self, name: str, k: int | None = None) -> np.ndarray:
        """Return a volume's values on the plane, with their axes in the survey's order."""
        volume = self.run.volume(name, k)
        if extra := set(volume.dims) - set(survey_dims(volume)):
            raise InputError(f"'{name}' has the further dimension {extra.pop()}. Select along it.")
        return volume.variable.isel(self._selection).transpose(*self.dims).values

    @cached_property
    def frame(self) -> xr.DataArray:
        """The plane's coordinates, on its amplitudes, which are not yet read."""
        return self._survey.isel(self._selection)

    @property
    def dims(self) -> tuple[str, ...]:
        return tuple(dim for dim in survey_dims(self._survey) if dim != self.dim)

    @property
    def shown_dims(self) -> tuple[str, ...]:
        """The dimensions across and up its picture."""
        return self.dims[::-1] if self.is_slice else self.dims

    @cached_property
    def rulers(self) -> list["Ruler"]:
        return [Ruler.along(self._survey, dim, self._parts[dim]) for dim in self.shown_dims]

    def places(self, axis: int, values: np.ndarray) -> np.ndarray:
        """Return where coordinates lie across its picture (axis 0) or up it (axis 1)."""
        whole, dim = replace(self, window={}, most_pixels=2**62), self.shown_dims[axis]
        ruler, own = whole.rulers[axis], pd.Index(self._survey[dim].values)
        indices = pd.Series(range(len(own)), own)[~own.duplicated()].reindex(values).to_numpy()
        return ruler.start + (indices + 0.5) / len(own) * (ruler.stop - ruler.start)

    def voxels(self, points: np.ndarray) -> np.ndarray:
        """Return the three indices of the voxels under a path of (across, up) points."""
        whole, sizes = replace(self, window={}, most_pixels=2**62), self._survey.sizes
        counts = np.array([sizes[dim] for dim in self.shown_dims])
        path = np.column_stack([r.share(p) for r, p in zip(whole.rulers, points.T, strict=True)])
        path = path.clip(-1, 2) * counts
        legs = (np.linspace(a, b, int(np.abs(b - a).max()) + 2) for a, b in pairwise(path))
        steps = np.floor(np.concatenate([path[:1], *legs])).astype(np.int64)
        steps = np.unique(steps[((steps >= 0) & (steps < counts)).all(axis=1)], axis=0)
        found = dict(zip(self.shown_dims, steps.T, strict=True))
        dims = (None, *survey_dims(self._survey))[-3:]
        return np.column_stack([found.get(str(d), np.full(len(steps), self.index)) for d in dims])

    def position(self, pixel: tuple[int, int]) -> dict[str, float]:
        """Return the coordinates of a pixel of `read`. A line through a cube has the cube's."""
        place = self.frame.isel(dict(zip(self.dims, pixel, strict=True)))
        dims = (
            (*CUBE_DIMS, *survey_dims(self._survey)[-1:])
            if "crossline" in place.coords
            else self.dims
        )
        return {dim: float(place[dim]) for dim in dims if dim in place.coords}

    @property
    def indices(self) -> list[range]:
        """The inlines, crosslines and samples that it shows."""
        dims = (None, *survey_dims(self._survey))[-3:]
        own = {dim: range(part.start, part.stop, part.step) for dim, part in self._parts.items()}
        return [own.get(str(dim), range(self.index, self.index + 1)) for dim in dims]

    @property
    def is_slice(self) -> bool:
        return self.dim == vertical_dim(self._survey)

    @property
    def title(self) -> str:
        if self.dim is None:
            return ""
        unit = units_of(self._survey, self.dim)
        return f"{self.dim.capitalize()} {float(self.frame[self.dim]):g} {unit}".strip()

    @cached_property
    def phase(self) -> np.ndarray:
        """The cosine of instantaneous phase, read in strips so that memory stays bounded."""
        vertical = vertical_dim(self._survey)
        first = max(self.index - _PHASE_REACH, 0)
        samples = slice(first, self.index + _PHASE_REACH + 1) if self.is_slice else slice(None)
        traces = self._survey.variable.isel({**self._selection, vertical: samples})
        traces = traces.transpose(*(dim for dim in self.dims if dim != vertical), vertical)
        rows = max(_STRIP_SAMPLES // math.prod(traces.shape[1:]), 1)
        strips = (traces[start : start + rows].values for start in range(0, len(traces), rows))
        if self.is_slice:
            return np.concatenate([cosine_of_phase_at(s, self.index - first) for s in strips])
        return np.concatenate([cosine_of_phase_of(s)[:, self._selection[vertical]] for s in strips])

    @cached_property
    def _survey(self) -> xr.DataArray:
        return self.run.volume(AMPLITUDE)

    @cached_property
    def _parts(self) -> dict[str, slice]:
        parts = {}
        for dim in self.dims:
            part = range(self._survey.sizes[dim])[self.window.get(dim, slice(None))]
            parts[dim] = slice(part.start, part.stop, -(-len(part) // self.most_pixels))
        return parts

    @property
    def _selection(self) -> dict[str, slice | int]:
        return {**self._parts, **({self.dim: self.index} if self.dim else {})}


def index_of(survey: xr.DataArray, dim: str, value: float) -> int:
    """Return the index nearest to a coordinate, which must lie in the survey."""
    values = survey[dim].values
    if not (np.ndim(value) == 0 and np.asarray(value).dtype.kind in "iuf"):
        raise InputError(
            f"{dim}={value!r} does not choose one plane. Give one number, from {values.min():g} "
            f"to {values.max():g}."
        )
    if not values.min() <= value <= values.max():
        raise InputError(
            f"{dim} {value:g} is outside the survey. "
            f"Choose from {values.min():g} to {values.max():g}."
        )
    return int(np.abs(values.astype(float) - value).argmin())


def central_window(survey: xr.DataArray, most_traces: int) -> dict[str, slice]:
    """Return the middle of a survey, as square as it can be: all of it, if it is small enough."""
    window, lateral = {}, sorted(survey_dims(survey)[:-1], key=survey.sizes.__getitem__)
    for left, dim in zip(range(len(lateral), 0, -1), lateral, strict=True):
        size = min(survey.sizes[dim], max(round(most_traces ** (1 / left)), 1))
        start = (survey.sizes[dim] - size) // 2
        window[dim], most_traces = slice(start, start + size), most_traces // size
    return window


def crossing_planes(
    run: Results, position: Mapping[str, float], window: Window, most_pixels: int = MOST_PIXELS
) -> list[Plane]:
    """Return an inline, a crossline and a slice, by default through the middle; or a line."""
    survey = run.volume(AMPLITUDE)
    asked = {dim: Plane.at(run, {dim: value}).index for dim, value in position.items()}
    if is_line(survey):
        return [Plane(run, None, 0, window, most_pixels)]
    return [
        Plane(run, dim, asked.get(dim, survey.sizes[dim] // 2), window, most_pixels)
        for dim in survey_dims(survey)
    ]


def units_of(survey: xr.DataArray, dim: str) -> str:
    return str(survey[dim].attrs.get("units", _UNITS.get(dim, "")))


@dataclass(frozen=True)
class Ruler:
    """The label of a picture's axis, and the values at its two outer edges."""

    label: str
    start: float
    stop: float

    @classmethod
    def along(cls, survey: xr.DataArray, dim: str, part: slice) -> "Ruler":
        """Use the coordinate if it is evenly spaced, and otherwise count from the first."""
        values, unit = survey[dim].values.astype(float), units_of(survey, dim)
        label = ("CDP" if dim == "cdp" else dim.capitalize()) + (f" ({unit})" if unit else "")
        steps = np.diff(values)
        if steps.size and not (steps[0] and np.allclose(steps, steps[0], rtol=1e-2)):
            values, label = np.arange(1.0, len(values) + 1), f"{label}, counted from the first"
        values = values[part]
        step = (values[-1] - values[0]) / (len(values) - 1) if len(values) > 1 else 1.0
        return cls(label, values[0] - step / 2, values[-1] + step / 2)

    def share(self, value: Values) -> Values:
        """Return how far along the axis a value lies, from 0 to 1."""
        return (value - self.start) / (self.stop - self.start)


def as_shown(plane: Plane, values: np.ndarray) -> np.ndarray:
    """Arrange a plane's values as the rows and columns of its picture."""
    return values if plane.is_slice else values.swapaxes(0, 1)

"""Cuts through a cube that are not flat: a slice along a horizon, and a line through points."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from functools import cached_property
from itertools import pairwise, product
from typing import Any

import numpy as np
import xarray as xr

from texture_dask.attributes.analytic import cosine_of_phase_of
from texture_dask.domains.intervals import along_surface, period_of
from texture_dask.geometry.axes import survey_dims, values_at, vertical_dim
from texture_dask.geometry.frames import sample_interval
from texture_dask.geometry.grids import bin_steps
from texture_dask.store.layout import lazily_indexed
from texture_dask.views.planes import Plane
from texture_dask.views.results import AMPLITUDE, Results

_TILE = 128
_PHASE_REACH = 20
_TRACES_AT_ONCE = 32


@dataclass(frozen=True, eq=False)
class HorizonSlice(Plane):
    """A slice at `levels`, the time or depth at every trace. A tile reads only its own depths."""

    levels: np.ndarray = field(repr=False, kw_only=True)
    caption: str = ""

    @classmethod
    def of(cls, run: Results, levels: np.ndarray, caption: str, **options: Any) -> "HorizonSlice":
        return cls(
            run, vertical_dim(run.volume(AMPLITUDE)), levels=levels, caption=caption, **options
        )

    @property
    def title(self) -> str:
        return self.caption

    def read(self, name: str, k: int | None = None) -> np.ndarray:
        return self._along(self.run.volume(name, k), not period_of(name))

    def position(self, pixel: tuple[int, int]) -> dict[str, float]:
        level = self.levels[tuple(self._parts.values())][pixel]
        lateral = {dim: at for dim, at in super().position(pixel).items() if dim != self.dim}
        return lateral | ({str(self.dim): round(float(level), 1)} if np.isfinite(level) else {})

    @cached_property
    def phase(self) -> np.ndarray:
        return self._along(self._survey, True, cosine_of_phase_of, _PHASE_REACH)

    def _along(
        self, volume: xr.DataArray, blend: bool, change: Callable = np.asarray, reach: int = 0
    ) -> np.ndarray:
        traces = volume.variable.transpose(*survey_dims(volume)).isel(self._parts)
        levels = self.levels[tuple(self._parts.values())]
        at = (levels - float(volume[self.dim][0])) / (sample_interval(volume) or 1.0)
        found = np.full(at.shape, np.nan if volume.dtype.kind == "f" else 0, volume.dtype)
        for tile in _tiles(at.shape):
            known = at[tile][(at[tile] > -1) & (at[tile] < traces.shape[-1])]
            if known.size:
                first = max(int(known.min()) - reach, 0)
                values = traces[(*tile, slice(first, int(known.max()) + reach + 2))].values
                found[tile] = along_surface(change(values), at[tile] - first, blend)
        return found


def _tiles(shape: tuple[int, ...]) -> Iterator[tuple[slice, ...]]:
    return product(*([slice(n, n + _TILE) for n in range(0, size, _TILE)] for size in shape))


class ArbitraryLine:
    """A run as the 2D line through `corners`, which are rows of inline and crossline indices.

    Its traces are the cube's nearest, at even steps of the finer bin spacing.

    Attributes
    ----------
    traces : numpy.ndarray
        (trace, 2): their indices in the cube.
    bends : numpy.ndarray
        Where each corner lies among them, counted from 1.
    """

    def __init__(self, run: Results, corners: np.ndarray) -> None:
        self._run, steps = run, bin_steps(run.volume(AMPLITUDE))
        steps = np.eye(2) if steps is None else steps / np.hypot(*steps.T).min()
        lengths = [np.hypot(*((end - start) @ steps)) for start, end in pairwise(corners)]
        reached = np.cumsum([0, *lengths])
        along = np.linspace(0, reached[-1], round(reached[-1]) + 1)
        self.traces = np.rint([np.interp(along, reached, axis) for axis in corners.T]).astype(int).T
        self.bends = 1 + reached / reached[-1] * (len(along) - 1)

    def __getattr__(self, name: str) -> Any:
        return getattr(self._run, name)

    def volume(self, name: str, k: int | None = None) -> xr.DataArray:
        cube = self._run.volume(name, k)
        dims = survey_dims(cube)
        values = lazily_indexed(_AlongTraces(cube.variable.transpose(*dims), self.traces))
        coords = {"cdp": np.arange(1, len(self.traces) + 1), dims[-1]: cube[dims[-1]].variable}
        for dim, indices in zip(dims, self.traces.T, strict=False):
            coords[dim] = xr.Variable("cdp", cube[dim].values[indices])
        return xr.Dataset({name: xr.Variable(("cdp", dims[-1]), values, cube.attrs)}, coords)[name]


class _AlongTraces:
    def __init__(self, cube: xr.Variable, traces: np.ndarray) -> None:
        self._cube, self._traces = cube, traces
        self.shape, self.dtype = (len(traces), cube.shape[-1]), cube.dtype

    def __getitem__(self, key: tuple[int | slice, int | slice]) -> np.ndarray:
        wanted = np.arange(len(self._traces))[key[0]]
        numbers, parts = np.atleast_1d(wanted), []
        for near in np.split(numbers, np.flatnonzero(np.diff(numbers // _TRACES_AT_ONCE)) + 1):
            parts.append(values_at(self._cube[:, :, key[1]], self._traces[near]))
        return np.concatenate(parts) if np.ndim(wanted) else parts[0][0]

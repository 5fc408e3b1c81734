"""Velocity models: the depth, in metres below a survey's datum, of each two-way time in ms."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import partial

import numpy as np
import pandas as pd
import xarray as xr

from texture_dask.errors import InputError
from texture_dask.geometry.axes import vertical_dim
from texture_dask.geometry.frames import sample_interval

SLOWEST, FASTEST = 100.0, 10_000.0

Tile = tuple[slice, slice]
Depths = Callable[[], np.ndarray]
"""A small, picklable job that gives a tile's depths at `edges`, as (inline, crossline, edge)."""

_TILE_TRACES = 64


def sample_edges(frame: xr.Dataset | xr.DataArray) -> np.ndarray:
    """Return the level above each sample, and that below the last."""
    levels, step = frame[vertical_dim(frame)].values, sample_interval(frame) or 1.0
    return levels[0] + step * (np.arange(len(levels) + 1) - 0.5)


def checked_velocity(velocity: float) -> float:
    if not SLOWEST <= velocity <= FASTEST:
        raise InputError(f"A velocity of {velocity:g} is no rock's. Give m/s, such as 5500.")
    return float(velocity)


def extended(at: np.ndarray, known: np.ndarray, values: np.ndarray) -> np.ndarray:
    """Interpolate linearly, and go on with the first and last slopes."""
    below = np.clip(np.searchsorted(known, at), 1, len(known) - 1)
    slopes = np.diff(values) / np.diff(known)
    return values[below - 1] + slopes[below - 1] * (at - known[below - 1])


@dataclass(frozen=True)
class Velocities(ABC):
    """A velocity model on one survey's traces.

    Attributes
    ----------
    edges : numpy.ndarray
        The survey's `sample_edges`.
    """

    edges: np.ndarray

    @abstractmethod
    def reading(self, tile: Tile) -> Depths: ...

    def depths_at(self, times: np.ndarray, traces: np.ndarray) -> np.ndarray:
        """Return the depth of each time, at the row of inline and crossline indices beside it."""
        depths = np.empty(len(times))
        for rows, table, own in self._tiles(traces):
            edge = np.clip(np.searchsorted(self.edges, times[rows]), 1, len(self.edges) - 1)
            share = (times[rows] - self.edges[edge - 1]) / (self.edges[1] - self.edges[0])
            upper, lower = table[own, edge - 1], table[own, edge]
            depths[rows] = upper + share * (lower - upper)
            if self.edges[0] > 0:
                above = table[own, 0] * times[rows] / self.edges[0]
                depths[rows] = np.where(times[rows] < self.edges[0], above, depths[rows])
        return depths

    def times_at(self, depths: np.ndarray, traces: np.ndarray) -> np.ndarray:
        """The inverse of `depths_at`."""
        times, origin = np.empty(len(depths)), [0.0] * bool(self.edges[0] > 0)
        for rows, table, own in self._tiles(traces):
            for trace, at in pd.Series(rows).groupby(own):
                curve = np.append(origin, table[trace]), np.append(origin, self.edges)
                times[at] = extended(depths[at], *curve)
        return times

    def _tiles(self, traces: np.ndarray) -> Iterator[tuple[np.ndarray, np.ndarray, np.ndarray]]:
        """Yield the rows in each tile, the depths of a box of traces, and each row's trace."""
        for rows in pd.DataFrame(traces // _TILE_TRACES).groupby([0, 1]).indices.values():
            first, stop = traces[rows].min(axis=0), traces[rows].max(axis=0) + 1
            table = self.reading((slice(first[0], stop[0]), slice(first[1], stop[1])))()
            own = np.ravel_multi_index(tuple((traces[rows] - first).T), table.shape[:2])
            yield rows, table.reshape(-1, table.shape[-1]), own


@dataclass(frozen=True)
class TimeDepth(Velocities):
    """A velocity model of one time-depth curve for every trace."""

    times: np.ndarray
    depths: np.ndarray

    @classmethod
    def constant(cls, edges: np.ndarray, velocity: float) -> "TimeDepth":
        return cls(edges, np.array([0, 2000.0]), np.array([0, checked_velocity(velocity)]))

    def reading(self, tile: Tile) -> Depths:
        shape = [part.stop - part.start for part in tile]
        return partial(np.broadcast_to, self.depths_at(self.edges), (*shape, len(self.edges)))

    def depths_at(self, times: np.ndarray, traces: np.ndarray | None = None) -> np.ndarray:
        return extended(times, self.times, self.depths)

    def times_at(self, depths: np.ndarray, traces: np.ndarray | None = None) -> np.ndarray:
        return extended(depths, self.depths, self.times)


@dataclass(frozen=True)
class BetweenWells(Velocities):
    """A velocity model of several wells' curves, weighted by inverse square distance.

    Attributes
    ----------
    depths, wells : numpy.ndarray
        A row for each well: its depths at `edges`, and its easting and northing.
    traces : numpy.ndarray
        Easting and northing, as (inline, crossline, 2).
    """

    depths: np.ndarray
    wells: np.ndarray
    traces: np.ndarray

    def reading(self, tile: Tile) -> Depths:
        return partial(_weighted, self.depths, self.wells, self.traces[tile])


def _weighted(depths: np.ndarray, wells: np.ndarray, traces: np.ndarray) -> np.ndarray:
    apart = np.nan_to_num(traces)[:, :, np.newaxis] - wells
    weights = 1 / ((apart**2).sum(axis=-1) + 1e-6)
    return np.einsum("ixw,we->ixe", weights / weights.sum(axis=-1, keepdims=True), depths)


@dataclass(frozen=True)
class ByDomain(Velocities):
    """A velocity model of one velocity for each of some domains, over a background model.

    Attributes
    ----------
    labels : xarray.Variable
        Not yet read, with the survey's dimensions in order.
    velocities : numpy.ndarray
        By label, NaN where there is none.
    """

    labels: xr.Variable
    velocities: np.ndarray
    background: Velocities

    def reading(self, tile: Tile) -> Depths:
        labels, step = self.labels[tile[1 - self.labels.ndim :]], self.edges[1] - self.edges[0]
        return partial(
            _layered, labels, self.velocities * step / 2000, self.background.reading(tile)
        )


def _layered(labels: xr.Variable, thicknesses: np.ndarray, background: Depths) -> np.ndarray:
    own, around = thicknesses[np.array(labels.values, ndmin=3)], background()
    steps = np.where(np.isnan(own), np.diff(around), own)
    return np.concatenate([around[..., :1], steps], axis=-1).cumsum(axis=-1)

"""Magnetotelluric data over the synthetic hard-rock survey, and how far a model is from it."""

from dataclasses import dataclass, replace

import numpy as np
import xarray as xr
from scipy import ndimage

from texture_dask.geometry.space import Space
from texture_dask.mt.embedded import predict
from texture_dask.mt.meshes import Frame, Mesh
from texture_dask.mt.soundings import Soundings
from texture_dask.synthetic.hard_rock import BASEMENT, COVER, INTRUSION

OHM_METRES = {COVER: 100.0, BASEMENT: 1000.0, INTRUSION: 10.0}
NOISE = 0.03
"""Of each part of an impedance, as a share of sqrt(|ZXY ZYX|)."""

_VARIATION = 0.2
"""The standard deviation of ln(resistivity) within a unit."""
_VARIATION_SAMPLES = (10, 10, 12)
_POINTS_PER_SIDE = 3


@dataclass(frozen=True)
class Earth:
    """The survey's units with resistivities, which go on unchanged beyond its sides and base.

    The frame's origin is the middle of the survey, and y runs along the inlines.
    """

    space: Space
    frame: Frame
    log_resistivity: np.ndarray

    @classmethod
    def of(cls, truth: xr.Dataset, seed: int) -> "Earth":
        space, units = Space.of(truth["unit"], datum=0.0), truth["unit"].values
        nearest = ndimage.distance_transform_edt(units[..., 0] == 0, None, False, True)
        table = np.log([np.nan, *(OHM_METRES[unit] for unit in sorted(OHM_METRES))])
        white = np.random.default_rng(seed).standard_normal(units.shape, np.float32)
        field = ndimage.gaussian_filter(white, _VARIATION_SAMPLES, mode="wrap")
        along = np.degrees(np.arctan2(*space.grid.steps[1]))
        east, north = space.traces.mean(axis=(1, 2))
        frame = Frame(float(east), float(north), 0.0, float(along - 90))
        return cls(space, frame, table[units[tuple(nearest)]] + _VARIATION * field / field.std())

    def on(self, mesh: Mesh) -> np.ndarray:
        """Return each cell's mean. A 2D mesh gets the section at x = 0."""
        inner = (np.arange(_POINTS_PER_SIDE) + 0.5) / _POINTS_PER_SIDE
        x, y, z = (
            (mesh.edges(axis)[:-1, np.newaxis] + np.outer(mesh.widths[axis], inner)).ravel()
            for axis in range(3)
        )
        x, y = np.meshgrid(x * (not mesh.is_2d), y, indexing="ij")
        places = self.frame.to_map(np.column_stack([x.ravel(), y.ravel(), 0 * x.ravel()]))
        i, j = self.space.nearest(places[:, :2])[0].T
        samples = np.minimum(np.rint(z / self.space.interval), len(self.space.levels) - 1)
        points = self.log_resistivity[i[:, np.newaxis], j[:, np.newaxis], samples.astype(int)]
        split = [size for count in mesh.shape for size in (count, _POINTS_PER_SIDE)]
        return points.reshape(split).mean(axis=(1, 3, 5))

    def error(self, mesh: Mesh, data: Soundings, model: np.ndarray) -> float:
        """Return the RMS error of log10 resistivity under the array, down to the survey's base."""
        low, high = data.places.min(axis=0), data.places.max(axis=0)
        sensed = [
            (mesh.edges(axis)[1:] > low[axis]) & (mesh.edges(axis)[:-1] < high[axis] + 1e-6)
            for axis in range(2)
        ]
        cells = np.ix_(*sensed, mesh.centres(2) < self.space.levels[-1])
        areas = np.broadcast_to(mesh.widths[2], mesh.shape)[cells]
        squares = (model - self.on(mesh))[cells] ** 2
        return float(np.sqrt(np.average(squares, weights=areas)) / np.log(10))


def stations(x: np.ndarray, y: np.ndarray, periods: np.ndarray) -> Soundings:
    """Return a grid of stations, with the impedances of a 100 ohm m half-space."""
    places = np.array([(one, other, 0.0) for one in x for other in y])
    values = np.full((len(periods), len(places), 6), complex(np.nan, np.nan))
    values[..., 1] = np.sqrt(8e-5j * np.pi**2 / periods)[:, np.newaxis]
    values[..., 2] = -values[..., 1]
    names = tuple(f"S{n + 1:02}" for n in range(len(places)))
    degrees = np.zeros((len(places), 2))
    return Soundings(names, places, periods, values, np.zeros(values.shape), degrees)


def measured(mesh: Mesh, model: np.ndarray, array: Soundings, seed: int) -> Soundings:
    """Return a model's noisy response, in the components that `array` has."""
    clean = replace(array, values=predict(mesh, model, array)).only(array.present)
    clean = clean.floored(NOISE, NOISE)
    noise = np.random.default_rng(seed).normal(size=(*clean.values.shape, 2)) @ (1, 1j)
    return replace(clean, values=clean.values + clean.errors * noise)

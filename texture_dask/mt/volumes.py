"""A model on the grid of the survey that guided it, worked out only where it is indexed."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import xarray as xr

from texture_dask.geometry.space import Space
from texture_dask.mt.layout import Layout
from texture_dask.mt.meshes import AIR
from texture_dask.store.layout import lazily_indexed


def conductivity_volume(resistivity: np.ndarray, layout: Layout, space: Space) -> xr.DataArray:
    """Give each voxel the conductivity of its cell. Air, and what is off the mesh, is NaN."""
    cells = np.where(np.log(resistivity) > AIR, np.nan, 1 / resistivity).astype(np.float32)
    shape = tuple(space.frame.sizes[dim] for dim in space.dims)
    values = _OnSurvey(np.pad(cells, (0, 1), constant_values=np.nan), layout, space, shape)
    variable = xr.Variable(space.dims, lazily_indexed(values), {"units": "S/m"})
    return xr.Dataset({"conductivity": variable}, space.frame.coords)["conductivity"]


@dataclass(frozen=True)
class _OnSurvey:
    """`cells` ends in NaN along each axis, where the index -1 of a place off the mesh leads."""

    cells: np.ndarray
    layout: Layout
    space: Space
    shape: tuple[int, ...]
    dtype = np.dtype(np.float32)

    def __getitem__(self, key: tuple[Any, ...]) -> np.ndarray:
        mesh, frame, space = self.layout.mesh, self.layout.frame, self.space
        east, north = space.traces.reshape(2, *self.shape[:-1])[:, *key[:-1]]
        places = frame.from_map(np.stack([east, north, 0 * east], axis=-1))
        x, y = (mesh.index(axis, places[..., axis]) for axis in (0, 1))
        z = mesh.index(2, frame.elevation - space.height_at(space.levels[key[-1]]))
        return self.cells[0 * x if mesh.is_2d else x, y][..., z]

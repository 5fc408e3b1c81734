"""The workspace of the Python functions and the preview, whose volumes are dask arrays."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import dask.array as da
import numpy as np
import xarray as xr

from texture_dask.attributes.cell_measures import GUIDES, CellMeasures
from texture_dask.attributes.dips import Dip, steering_cubes
from texture_dask.attributes.seams import line_gains
from texture_dask.domains.filtering import ModeFilter
from texture_dask.domains.fitting import Fit
from texture_dask.geometry.axes import on_grid_of
from texture_dask.parallel.cells import Cell, cell_frame, cell_means, cell_middles
from texture_dask.parallel.halo import (
    Chained,
    Stencil,
    apply_stencil,
    coarse_means,
    lazy_cube,
    map_cube,
    map_with_cells,
)
from texture_dask.parallel.passes import Passes
from texture_dask.presets.workspace import Limits, VoxelLabels, Workspace


def _no_stencils(limits: Limits, stage: str) -> list[Stencil | Chained]:
    return []


@dataclass
class Arrays(Workspace[da.Array]):
    """A volume is (n, inlines, crosslines, samples). With `eager`, each is computed at once.

    `stencils` returns those of a run's "attributes", or of just the "features" among them.
    """

    frame: xr.Dataset
    seismic: xr.DataArray | None = None
    dip: xr.Dataset | Dip | None = None
    stencils: Callable[[Limits, str], Sequence[Stencil | Chained]] = _no_stencils
    eager: bool = False
    cell: Cell = (1, 1, 1)
    """That of the features."""

    def amplitudes(self) -> Passes:
        return Passes.over(self._cube[np.newaxis])

    def passes(self, stage: str, volumes: Sequence[da.Array]) -> Passes:
        return Passes.over(_stack(volumes))

    def keep(self, name: str, stage: str, compute: Callable[[], Any]) -> Any:
        return compute()

    def labelled(self, volumes: Mapping[str, da.Array]) -> dict[str, xr.DataArray]:
        frame = cell_frame(self.frame, self.cell)
        return {name: on_grid_of(volume[0], frame) for name, volume in volumes.items()}

    def attributes(self, limits: Limits) -> dict[str, da.Array]:
        return self._by_voxel(self.stencils(limits, "attributes"))

    def nearest_domains(
        self, attributes: Sequence[da.Array], fit: Fit, ks: Sequence[int], modes: ModeFilter | None
    ) -> da.Array:
        stack, model = _stack(attributes), fit.model
        wanted = model.with_centroids({k: model.centroids[k] for k in ks})
        chunks = (len(ks),), *stack.chunks[1:]
        labels = stack.map_blocks(wanted.label, chunks=chunks, meta=np.empty((0,) * 4, np.uint8))
        if modes:
            labels = da.concatenate([map_cube(modes, one, dtype=np.uint8) for one in labels])
        return self._made(labels)

    def measures(self, stencil: CellMeasures) -> dict[str, da.Array]:
        further, self.cell = self.stencils(stencil.scales.limits, "features"), stencil.scales.cell
        stencil = replace(stencil, further=[s for s in further if not isinstance(s, Chained)])
        if isinstance(self.dip, Dip):
            self.dip = stencil.dip_method(self.dip)
        found = map_cube(stencil, self._cube, self._dips, cell=self.cell)
        measures = _named(stencil.names, self._made(found))
        for name, volume in self._by_voxel([s for s in further if isinstance(s, Chained)]).items():
            measures[name] = da.from_array(coarse_means(volume, self.cell))
        return {name: measures[name] for name in sorted(measures, key=GUIDES.__contains__)}

    def map(self, stage: str, stencil: Stencil, volumes: Sequence[da.Array]) -> dict[str, da.Array]:
        return _named(stencil.names, self._made(map_cube(stencil, _stack(volumes))))

    def label_cells(self, stencil: Stencil, volumes: Sequence[da.Array]) -> da.Array:
        return self._made(map_cube(stencil, _stack(volumes), dtype=np.uint8))

    def gather(self, volumes: Sequence[da.Array], cell: Cell, means: bool = True) -> np.ndarray:
        return coarse_means(_stack(volumes), cell, cell_means if means else cell_middles)

    def label_voxels(
        self, stencil: VoxelLabels, volumes: Sequence[da.Array], ks: Sequence[int]
    ) -> da.Array:
        cells = _stack(volumes)
        return self._made(
            map_with_cells(stencil, stencil.halo, self._cube, cells, stencil.cell, len(ks))
        )

    @cached_property
    def _cube(self) -> da.Array:
        assert self.seismic is not None
        cube = lazy_cube(self.seismic)
        if "line" not in self.seismic.coords:
            return cube
        gains = line_gains(Passes.over(cube[np.newaxis]), self.seismic["line"].values)
        return cube * gains[:, np.newaxis]

    @property
    def _dips(self) -> Sequence[da.Array]:
        assert self.seismic is not None
        if not isinstance(self.dip, Dip):
            return steering_cubes(self.dip, self.seismic)
        return steering_cubes(
            apply_stencil(self.dip, on_grid_of(self._cube, self.seismic)), self.seismic
        )

    def _by_voxel(self, stencils: Sequence[Stencil | Chained]) -> dict[str, da.Array]:
        assert self.seismic is not None
        found: dict[str, da.Array] = {}
        for stencil in stencils:
            volumes = apply_stencil(stencil, self.seismic, self._dips).values()
            found |= _named(stencil.names, self._made(da.stack([lazy_cube(v) for v in volumes])))
        return found

    def _made(self, volume: da.Array) -> da.Array:
        return da.from_array(volume.compute(), -1, name=False) if self.eager else volume


def volumes_of(dataset: xr.Dataset) -> dict[str, da.Array]:
    return {str(name): lazy_cube(volume)[np.newaxis] for name, volume in dataset.items()}


def _stack(volumes: Sequence[da.Array]) -> da.Array:
    return da.concatenate([volume.astype(np.float32) for volume in volumes]).rechunk({0: -1})


def _named(names: Sequence[str], stack: da.Array) -> dict[str, da.Array]:
    return {name: stack[n : n + 1] for n, name in enumerate(names)}

"""Where a preset computes: in a run's stores, or on lazy arrays."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping, Sequence
from typing import Any, Generic, Protocol, TypeVar

import numpy as np
import pandas as pd
import xarray as xr

from texture_dask.attributes.cell_measures import CellMeasures
from texture_dask.domains.filtering import ModeFilter
from texture_dask.domains.fitting import Fit
from texture_dask.parallel.cells import Cell
from texture_dask.parallel.halo import Patch, Stencil
from texture_dask.parallel.passes import Passes

Volume = TypeVar("Volume")
"""A workspace's handle on one or more volumes of one grid. A preset only hands it back."""
Limits = tuple[float, float]
Scored = tuple[Fit, pd.DataFrame]


class VoxelLabels(Protocol):
    """Labels the voxels of a patch of amplitudes from the cells around it."""

    @property
    def cell(self) -> Cell: ...

    @property
    def halo(self) -> tuple[int, int]:
        """The reach among the amplitudes, in inlines and crosslines."""

    def __call__(self, patch: Patch, cells: Patch) -> np.ndarray:
        """Return uint8 (ks, ...) for the core. `cells` covers the patch, and one cell more."""


class Workspace(ABC, Generic[Volume]):
    """A `stage` names the settings on which a result depends, so that a run can keep it."""

    frame: xr.Dataset
    """The survey's coordinates."""

    @abstractmethod
    def amplitudes(self) -> Passes:
        """Return passes over the live amplitudes, after any gain."""

    @abstractmethod
    def passes(self, stage: str, volumes: Sequence[Volume]) -> Passes: ...

    @abstractmethod
    def keep(self, name: str, stage: str, compute: Callable[[], Any]) -> Any:
        """Return a result that JSON can hold, which a run computes only once."""

    @abstractmethod
    def labelled(self, volumes: Mapping[str, Volume]) -> Mapping[str, xr.DataArray]:
        """Return volumes with their coordinates, without reading them."""

    @abstractmethod
    def attributes(self, limits: Limits) -> dict[str, Volume]:
        """Compute the GLCM attributes and any further features, by voxel."""

    @abstractmethod
    def nearest_domains(
        self, attributes: Sequence[Volume], fit: Fit, ks: Sequence[int], modes: ModeFilter | None
    ) -> Volume:
        """Give each voxel the label of its nearest centroid, for each of `ks`."""

    @abstractmethod
    def measures(self, stencil: CellMeasures) -> dict[str, Volume]:
        """Compute a stencil's measures and any further features, by cell."""

    @abstractmethod
    def map(self, stage: str, stencil: Stencil, volumes: Sequence[Volume]) -> dict[str, Volume]:
        """Apply a stencil to cells."""

    @abstractmethod
    def label_cells(self, stencil: Stencil, volumes: Sequence[Volume]) -> Volume:
        """Apply a stencil that gives a label for each of several k."""

    @abstractmethod
    def gather(self, volumes: Sequence[Volume], cell: Cell, means: bool = True) -> np.ndarray:
        """Return the means of boxes of `cell` cells in memory, or else their middle columns."""

    @abstractmethod
    def label_voxels(
        self, stencil: VoxelLabels, volumes: Sequence[Volume], ks: Sequence[int]
    ) -> Volume: ...

    def progress(self, step: str, done: int, total: int) -> None:
        """Tell the user how far a step has got."""

    def fit_each(self, ks: tuple[int, ...], fit: Callable[[Sequence[int]], Fit]) -> Fit:
        """Return the fit of `ks`. A run calls `fit` only for those that it has never fitted."""
        return fit(ks)

    def score_each(self, fit: Fit, score: Callable[[Fit], Scored]) -> Scored:
        """Return a fit's scores. A run calls `score` only for the k that it has never scored."""
        return score(fit)

    def unlabelled(self, ks: Sequence[int]) -> Sequence[int]:
        """Return the k that `label_voxels` needs. A run copies its earlier labels."""
        return ks

"""From units on coarse cells to those of every cell, and then of every voxel."""

import itertools
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from texture_dask.attributes.scales import Scales
from texture_dask.domains.contacts import OnReflectors
from texture_dask.domains.cuts import NO_REFLECTOR
from texture_dask.domains.units import CutTree
from texture_dask.parallel.blocks import Tile
from texture_dask.parallel.cells import Cell
from texture_dask.parallel.halo import Patch


@dataclass(frozen=True)
class CellPieces:
    """The stencil that gives cells, by their features, the pieces of the `coarser` cells.

    Beside a contact that is no reflector, a cell takes the side whose `means` are more like it.
    Those are (lines, pieces, features).
    """

    units: CutTree
    means: np.ndarray
    coarser: Cell
    names = ("pieces",)
    halo = (0, 0)

    def __call__(self, patch: Patch) -> np.ndarray:
        features, units = np.moveaxis(patch.values, 0, -1), self.units
        live, found = ~np.isnan(features[..., 0]), np.zeros(features.shape[:3], np.uint8)
        for line, (rows, columns) in _lines_in(patch.extent, units.starts):
            own = np.s_[:, columns.start - patch.origin[1] : columns.stop - patch.origin[1]]
            found[own] = self._pieces(line, (rows, columns, slice(0, live.shape[2])), features[own])
        return (found * live)[np.newaxis]

    def _pieces(self, line: int, box: tuple[slice, ...], features: np.ndarray) -> np.ndarray:
        coarse, between = self.units.pieces, self.units.tracked(line, (1, 1)).between
        nearest, others = [], []
        for part, side, count in zip(box, self.coarser, coarse.shape, strict=True):
            place, within = np.divmod(np.arange(part.start, part.stop), side)
            nearest.append(place)
            others.append((place + np.sign(2 * within + 1 - side)).clip(0, count - 1))
        own = coarse[np.ix_(*nearest)]
        best = own.copy()
        for corner in itertools.product(*zip(nearest, others, strict=True)):
            other = coarse[np.ix_(*corner)]
            best = np.where(best, best, other)
            rival = (other > 0) & (other != best) & (between[own, other] == NO_REFLECTOR)
            ours, theirs = (
                np.square(features[rival] - self.means[line, one[rival]]).sum(axis=1)
                for one in (best, other)
            )
            best[rival] = np.where(theirs < ours, other[rival], best[rival])
        return np.maximum(best, 1)


@dataclass(frozen=True)
class UnitLabels:
    """Labels voxels for each of `ks`. It takes what `OnReflectors` does, with pieces as labels.

    The pieces' contacts are placed once and serve every k, so units stay nested.
    """

    units: CutTree
    scales: Scales
    stride: Cell
    ks: Sequence[int]
    halo = (0, 0)

    @property
    def cell(self) -> Cell:
        return self.scales.cell

    def __call__(self, patch: Patch, cells: Patch) -> np.ndarray:
        units, labels = self.units, np.empty((len(self.ks), *patch.values.shape), np.uint8)
        spacing = self.cell[0] * self.stride[0], self.cell[1] * self.stride[1]
        for line, (_, columns) in _lines_in(patch.extent, units.starts * self.cell[1]):
            own = slice(columns.start - patch.origin[1], columns.stop - patch.origin[1])
            part = replace(
                patch, values=patch.values[:, own], origin=(patch.origin[0], columns.start)
            )
            (pieces,) = OnReflectors(self.scales, units.tracked(line, spacing))(part, cells)
            for of_k, k in zip(labels, self.ks, strict=True):
                of_k[:, own] = units.numbers[line, k - 1][pieces]
        return labels


def _lines_in(tile: Tile, starts: np.ndarray) -> list[tuple[int, Tile]]:
    """Split a tile among the lines that begin at the columns `starts`."""
    ends = np.clip([*starts, tile[1].stop], tile[1].start, tile[1].stop).tolist()
    spans = enumerate(itertools.pairwise(ends))
    return [(line, (tile[0], slice(first, last))) for line, (first, last) in spans if first < last]

"""What a worker does with one block in each stage.

A task reads its block and the halo straight from the stores, and its result is written as one
shard. So no array travels between workers, and a dead worker loses only its own block.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from texture_dask.attributes.amplitudes import Gain
from texture_dask.attributes.dips import Dip
from texture_dask.domains.filtering import ModeFilter
from texture_dask.domains.fitting import Fit
from texture_dask.domains.model import Model
from texture_dask.parallel.blocks import Block, BlockGrid, Reader, Tile
from texture_dask.parallel.halo import Chained, Patch, Stencil, map_tile, widest_halo
from texture_dask.store.stores import Computed, Store


@dataclass(frozen=True)
class Amplitudes:
    """A `Reader` of the live amplitudes. Gain is cheap, so it is applied at each read."""

    read: Reader
    grid: BlockGrid
    gain: Gain | None = None
    by_trace: np.ndarray | None = None
    """The factors that balance joined 2D lines."""

    def __call__(self, inlines: slice, crosslines: slice) -> np.ndarray:
        values = self.read(inlines, crosslines)
        if self.by_trace is not None:
            values = values * self.by_trace[crosslines, np.newaxis]
        return self.gain.apply(values) if self.gain else values


@dataclass(frozen=True)
class Variables:
    """A `Reader` of all a store's variables, as float32."""

    store: Store

    def __call__(self, inlines: slice, crosslines: slice) -> np.ndarray:
        store = self.store
        sides = inlines.stop - inlines.start, crosslines.stop - crosslines.start
        values = np.empty((len(store.arrays), *sides, store.grid.shape[2]), np.float32)
        for name, volume in zip(store.arrays, values, strict=True):
            store.read(name, inlines, crosslines, into=volume)
        return values


@dataclass(frozen=True)
class DipWork:
    amplitudes: Amplitudes
    stencil: Dip

    def __call__(self, block: Block) -> Computed:
        stencil, amplitudes = self.stencil, self.amplitudes
        dips = map_tile(stencil, stencil.halo, amplitudes, amplitudes.grid, block.traces)
        return Computed(dict(zip(stencil.names, dips, strict=True)), _clipping(dips, stencil))


@dataclass(frozen=True)
class AttributeWork:
    """`dip` is a store of dips, the stencil that computes them here and now, or None."""

    amplitudes: Amplitudes
    dip: Store | Dip | None
    stencils: Sequence[Stencil | Chained]

    def __call__(self, block: Block) -> Computed:
        direct = [stencil for stencil in self.stencils if not isinstance(stencil, Chained)]
        results, clipping = self.steered(direct, block.traces) if direct else ([], None)
        values: dict[str, np.ndarray] = {}
        for stencil in self.stencils:
            if isinstance(stencil, Chained):
                first, second = partial(self._read, stencil.first), stencil.second
                volumes = map_tile(second, second.halo, first, self.amplitudes.grid, block.traces)
            else:
                volumes = results.pop(0)
            values.update(zip(stencil.names, volumes, strict=True))
        return Computed(values, clipping)

    def steered(
        self, stencils: Sequence[Stencil], tile: Tile, wanted: np.ndarray | None = None
    ) -> tuple[list[np.ndarray], dict[str, int] | None]:
        """Return each stencil's result, and how many dips were clipped if they were computed."""
        dip = self.dip

        def apply(patch: Patch) -> tuple[list[np.ndarray], dict[str, int] | None]:
            clipping, patch = None, replace(patch, wanted=wanted)
            if dip is not None:
                dips = dip(patch) if isinstance(dip, Dip) else Variables(dip)(*tile)
                clipping = _clipping(dips, dip) if isinstance(dip, Dip) else None
                both = dips if len(dips) == 2 else np.concatenate([0 * dips, dips])
                patch = replace(patch, dip=both)
            return [stencil(patch) for stencil in stencils], clipping

        halo = widest_halo([*stencils, dip] if isinstance(dip, Dip) else stencils)
        return map_tile(apply, halo, self.amplitudes, self.amplitudes.grid, tile)

    def _read(self, stencil: Stencil, inlines: slice, crosslines: slice) -> np.ndarray:
        (volumes,), _ = self.steered([stencil], (inlines, crosslines))
        return volumes[0] if len(volumes) == 1 else volumes


@dataclass(frozen=True)
class Dips:
    """A `Reader` of the inline and crossline dips, stored or not."""

    work: AttributeWork

    def __call__(self, inlines: slice, crosslines: slice) -> np.ndarray:
        both = SteeringDips(("inline", "crossline"))
        return self.work.steered([both], (inlines, crosslines))[0][0]


@dataclass(frozen=True)
class SteeringDips:
    """A stencil whose result is the dip that steers it. One name takes the dip along a line."""

    names: Sequence[str]
    halo = (0, 0)

    def __call__(self, patch: Patch) -> np.ndarray:
        assert patch.dip is not None
        return patch.dip[-len(self.names) :]


def _clipping(dips: np.ndarray, stencil: Dip) -> dict[str, int]:
    clipped = (np.abs(dips) >= np.float32(stencil.most)).any(axis=0)
    live = dips[0].size - np.count_nonzero(np.isnan(dips[0]))
    return {"clipped": int(np.count_nonzero(clipped)), "live": int(live)}


@dataclass(frozen=True)
class LabelWork:
    """The last pass: the labels of a model's k, and the distances that score those of `scored`."""

    attributes: Store
    model: Model
    scored: Fit | None
    mode_filter: ModeFilter | None

    def __call__(self, block: Block) -> Computed:
        halo, store = self.mode_filter.halo if self.mode_filter else (0, 0), self.attributes
        return map_tile(self._label, halo, Variables(store), store.grid, block.traces)

    def _label(self, patch: Patch) -> Computed:
        features, core, ks = patch.values, patch.core, list(self.model.centroids)
        found, totals = {}, None
        if scored := self.scored:
            by_k, totals = scored.model.sum_distances(features[:, *core], scored.means)
            found = dict(zip(scored.model.centroids, by_k, strict=True))
        if modes := self.mode_filter:
            labels = np.concatenate([modes(Patch(one, core)) for one in self.model.label(features)])
        elif found.keys() >= set(ks):
            labels = by_k if list(found) == ks else np.stack([found[k] for k in ks])
        else:
            labels = self.model.label(features)
        return Computed({"domain": labels}, totals=totals)

"""What a worker does with one block in each stage.

A task reads its block and the halo straight from the stores, applies the same stencils that the
Python functions put under `map_overlap`, and its result is written as one shard. So no array
travels between workers, and a dead worker loses only its own block.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from texture_dask.attributes.amplitudes import Gain
from texture_dask.attributes.dips import Dip
from texture_dask.domains.filtering import ModeFilter
from texture_dask.domains.fitting import Fit
from texture_dask.parallel.blocks import Block, BlockGrid
from texture_dask.parallel.halo import Patch, Stencil
from texture_dask.store.passes import encode_tally
from texture_dask.store.stores import Computed, Store
from texture_dask.survey.opening import LiveAmplitude


@dataclass(frozen=True)
class Amplitudes:
    """The live amplitudes, after any gain. Gain is cheap, so it is applied at each read."""

    live: LiveAmplitude
    gain: Gain | None = None

    @property
    def grid(self) -> BlockGrid:
        return self.live.store.grid

    def patch(self, block: Block, stencils: Sequence[Stencil] = ()) -> Patch:
        """Read a block with a halo that serves all of `stencils`."""
        wide, core = self.grid.with_halo(block, widest_halo(stencils))
        values = self.live.read(*wide)
        return Patch(
            self.gain.apply(values) if self.gain else values, core, (wide[0].start, wide[1].start)
        )

    def __call__(self, block: Block) -> np.ndarray:
        return self.patch(block).values[np.newaxis]


def widest_halo(stencils: Sequence["Stencil | Derived"]) -> tuple[int, int]:
    return max((s.halo[0] for s in stencils), default=0), max(
        (s.halo[1] for s in stencils), default=0
    )


@dataclass(frozen=True)
class DipWork:
    amplitudes: Amplitudes
    stencil: Dip

    def __call__(self, block: Block) -> Computed:
        dips = self.stencil(self.amplitudes.patch(block, [self.stencil]))
        return Computed(
            dict(zip(self.stencil.names, dips, strict=True)), _clipping(dips, self.stencil)
        )


@dataclass(frozen=True)
class Derived:
    """An attribute of another attribute, which therefore has to be computed in the halo too."""

    first: Stencil
    second: Stencil

    @property
    def names(self) -> Sequence[str]:
        return self.second.names

    @property
    def halo(self) -> tuple[int, int]:
        return self.first.halo[0] + self.second.halo[0], self.first.halo[1] + self.second.halo[1]


@dataclass(frozen=True)
class AttributeWork:
    """`dip` is a store of dips, the stencil that computes them here and now, or None."""

    amplitudes: Amplitudes
    dip: Store | Dip | None
    stencils: Sequence[Stencil | Derived]

    def __call__(self, block: Block) -> Computed:
        direct = [stencil for stencil in self.stencils if not isinstance(stencil, Derived)]
        patch = self._steered(block, direct)
        values: dict[str, np.ndarray] = {}
        for stencil in self.stencils:
            volumes = (
                self._derive(block, stencil) if isinstance(stencil, Derived) else stencil(patch)
            )
            values.update(zip(stencil.names, volumes, strict=True))
        if isinstance(self.dip, Dip) and patch.dip is not None:
            return Computed(values, _clipping(patch.dip[-len(self.dip.names) :], self.dip))
        return Computed(values)

    def _steered(self, block: Block, stencils: Sequence[Stencil]) -> Patch:
        if self.dip is None:
            return self.amplitudes.patch(block, stencils)
        if isinstance(self.dip, Dip):
            patch = self.amplitudes.patch(block, [*stencils, self.dip])
            dips = self.dip(patch)
        else:
            patch, dips = (
                self.amplitudes.patch(block, stencils),
                read_variables(self.dip, *block.traces),
            )
        return replace(patch, dip=dips if len(dips) == 2 else np.concatenate([0 * dips, dips]))

    def _derive(self, block: Block, derived: Derived) -> np.ndarray:
        traces, core = self.amplitudes.grid.with_halo(block, derived.second.halo)
        wide = Block(block.number, *traces)
        (first,) = derived.first(self._steered(wide, [derived.first]))
        return derived.second(Patch(first, core, wide.origin))


def _clipping(dips: np.ndarray, stencil: Dip) -> dict[str, int]:
    clipped = (np.abs(dips) >= np.float32(stencil.most)).any(axis=0)
    live = dips[0].size - np.count_nonzero(np.isnan(dips[0]))
    return {"clipped": int(np.count_nonzero(clipped)), "live": int(live)}


def read_variables(store: Store, inlines: slice, crosslines: slice) -> np.ndarray:
    """Return all of a store's variables as float32 (variables, inlines, crosslines, samples)."""
    shape = (inlines.stop - inlines.start, crosslines.stop - crosslines.start, store.grid.shape[2])
    values = np.empty((len(store.arrays), *shape), np.float32)
    for name, volume in zip(store.arrays, values, strict=True):
        store.read(name, inlines, crosslines, into=volume)
    return values


@dataclass(frozen=True)
class Features:
    store: Store

    def __call__(self, block: Block) -> np.ndarray:
        return read_variables(self.store, *block.traces)


@dataclass(frozen=True)
class LabelWork:
    """The fourth pass: the labels of the stored k, and the distances that score every k."""

    attributes: Store
    fit: Fit
    stored_ks: tuple[int, ...]
    mode_filter: ModeFilter | None

    def __call__(self, block: Block) -> Computed:
        filters = [self.mode_filter] if self.mode_filter else []
        wide, core = self.attributes.grid.with_halo(block, widest_halo(filters))
        features, model = read_variables(self.attributes, *wide), self.fit.model
        labels, tally = model.sum_distances(features[:, core[0], core[1]], self.fit.means)
        if self.mode_filter:
            stored = model.with_centroids({k: model.centroids[k] for k in self.stored_ks})
            labels = np.concatenate(
                [self.mode_filter(Patch(one, core)) for one in stored.label(features)]
            )
        elif len(self.stored_ks) < len(labels):
            labels = labels[[k in self.stored_ks for k in model.centroids]]
        return Computed({"domain": labels}, encode_tally(tally))

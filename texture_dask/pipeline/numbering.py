"""A legend's names and colours, which follow their domains when a run is redone."""

import itertools
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from texture_dask.errors import InputError, RunError
from texture_dask.files import key_of
from texture_dask.geometry.axes import lateral_dims
from texture_dask.jobs.folder import RunFolder
from texture_dask.parallel.sampling import probe_tiles
from texture_dask.pipeline.runs import Run
from texture_dask.pipeline.settings import LegendEntry
from texture_dask.store.stores import Store
from texture_dask.views.palette import Palette

Legend = Mapping[int, Mapping[int, LegendEntry]]

_SAME_DOMAIN = 0.7
"""The intersection over union at which a new domain is taken for an old one."""


@dataclass(frozen=True)
class Numbering:
    """Which domain each of a legend's entries now means, by k and its own number; 0 for none."""

    numbers: dict[str, dict[str, int]]

    @classmethod
    def of(cls, legend: Legend, folder: Path, domains: Store) -> "Numbering":
        """A legend that the run in `folder` already had was written for that run's domains."""
        numbers = {str(k): {str(n): n for n in entries} for k, entries in legend.items()}
        try:
            earlier, manifest = Run(folder), RunFolder(folder).manifest()
            given = earlier.settings["legend"]
            before = {
                k: {n: LegendEntry.model_validate(e) for n, e in v.items()}
                for k, v in given.items()
            }
            if not legend or _key(before) != _key(legend):
                return cls(numbers)
            numbers = manifest.get("legend_numbers", numbers)
            if manifest["stores"]["domains"]["key"] == domains.key:
                return cls(numbers)
            heirs = {k: _heirs(earlier, domains, int(k)) for k in numbers}
        except (InputError, RunError, KeyError):
            return cls(numbers)  # There are no earlier domains to follow.
        return cls({k: {n: heirs[k].get(at, 0) for n, at in numbers[k].items()} for k in heirs})

    def applied(self, legend: Legend, palette: Palette) -> Palette:
        for k, entries in legend.items():
            moved = {self.numbers[str(k)][str(n)]: entry for n, entry in entries.items()}
            moved.pop(0, None)
            names = {domain: entry.name for domain, entry in moved.items() if entry.name}
            colours = {domain: entry.colour for domain, entry in moved.items() if entry.colour}
            palette = palette.changed(k, names=names, colours=colours)
        return palette

    @property
    def warnings(self) -> list[str]:
        changes = [
            f"at k = {k}, entry {n} "
            + (f"is now domain {at}" if at else "matches none and is unused")
            for k, numbers in self.numbers.items()
            for n, at in numbers.items()
            if at != int(n)
        ]
        if not changes:
            return []
        return [
            f"The legend was written for this folder's earlier domains, and follows them: "
            f"{'; '.join(changes)}. Before you change it or use it elsewhere, renumber it."
        ]


def _key(legend: Mapping[Any, Mapping[Any, LegendEntry]]) -> str:
    return key_of(
        {str(k): {str(n): e.model_dump() for n, e in v.items()} for k, v in legend.items()}
    )


def _heirs(earlier: Run, domains: Store, k: int) -> dict[int, int]:
    """Match old domains to new ones, on a few sections of the voxels that both runs have."""
    new = domains.dataset(chunked=False)["domain"]
    old = earlier._indexed["domain"]
    if k not in new["k"] or k not in old["k"] or old.dims != new.dims:
        return {}
    new, old, dims = new.sel(k=k), old.sel(k=k), lateral_dims(new)
    counts = np.zeros((k + 1, k + 1))
    for tile in itertools.islice(probe_tiles(domains.grid.shape), 16):
        ours = new.isel(dict(zip(dims, tile[-len(dims) :], strict=True)))
        shared = {dim: np.intersect1d(ours[dim], old[dim]) for dim in ours.dims}
        np.add.at(counts, (old.sel(shared).values, ours.sel(shared).values), 1)
    counts = counts[1:, 1:]
    union = counts.sum(axis=1, keepdims=True) + counts.sum(axis=0) - counts
    return {int(a) + 1: int(b) + 1 for a, b in np.argwhere(counts > _SAME_DOMAIN * union)}

"""Copying volumes from the store that a rerun replaces, so that only new ones are computed."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from texture_dask.jobs.folder import RunFolder
from texture_dask.parallel.blocks import Block
from texture_dask.parallel.halo import Chained, Stencil
from texture_dask.parallel.tasks import Progress
from texture_dask.pipeline.preflight import Variant
from texture_dask.store.stores import Computed, Store

Work = Callable[[Block], Computed]


@dataclass(frozen=True)
class Reusable:
    """An earlier `store`, and those of its volumes, by name or by k, that would come out alike."""

    store: Store
    members: frozenset[str]

    @classmethod
    def of(cls, variant: Variant, stage: str, progress: Progress) -> "Reusable | None":
        manifest = RunFolder(variant.folder).manifest()
        entry, wanted = manifest.get("stores", {}).get(stage), variant.keys
        members = frozenset(
            part.partition("/")[2]
            for part, key in manifest.get("volume_keys", {}).items()
            if part.startswith(f"{stage}/") and wanted.get(part) == key
        )
        if not members or entry["key"] == wanted[stage]:
            return None
        store = Store.find((variant.folder / entry["path"]).resolve(), entry["key"])
        return cls(store, members) if store and not store.missing_shards(progress) else None

    def lacks(self, stencils: Sequence[Stencil | Chained]) -> list[Stencil | Chained]:
        return [one for one in stencils if not self.members.issuperset(one.names)]

    def with_volumes(self, work: Work, block: Block) -> Computed:
        """Add the earlier variables to what `work` computes."""
        computed = work(block)
        copied = {name: self.store.read(name, *block.traces) for name in self.members}
        return replace(computed, values={**copied, **computed.values})

    def with_labels(self, work: Work, places: Sequence[int], block: Block) -> Computed:
        """Choose `places` among the earlier labels, followed by those that `work` computes."""
        computed = work(block)
        labels = [self.store.read("domain", *block.traces), computed.values["domain"]]
        return replace(computed, values={"domain": np.concatenate(labels)[list(places)]})

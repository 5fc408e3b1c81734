"""The names and colours that a run's domains were given, which stay with them when it is redone."""

import itertools
from collections.abc import Iterable, Mapping
from contextlib import suppress
from dataclasses import asdict, dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from texture_dask import migrations
from texture_dask.errors import InputError, RunError
from texture_dask.geometry.axes import lateral_dims
from texture_dask.jobs.folder import RunFolder
from texture_dask.parallel.sampling import probe_tiles
from texture_dask.pipeline.runs import Run
from texture_dask.pipeline.settings import LegendEntry
from texture_dask.store.stores import Store
from texture_dask.views.palette import Palette

LegendEntries = Mapping[int, Mapping[int, LegendEntry]]

_SAME_DOMAIN = 0.7
"""The intersection over union at which a new domain is taken for an old one."""


@dataclass(frozen=True)
class Naming:
    """One entry of a legend, and its `domain` now, which is 0 if it has none.

    It was `written` with that number in `file`, for the domains that have the key `method`.
    """

    k: int
    written: int
    domain: int
    name: str | None
    colour: str | None
    file: str | None = None
    method: str | None = None

    @property
    def entry(self) -> LegendEntry:
        return LegendEntry(name=self.name, colour=self.colour)


@dataclass(frozen=True)
class Numbering:
    """Every name and colour that a run has been given, by any command."""

    namings: tuple[Naming, ...] = ()

    @classmethod
    def from_json(cls, content: Iterable[Mapping[str, Any]]) -> "Numbering":
        return cls(tuple(Naming(**one) for one in content))

    def to_json(self) -> list[dict[str, Any]]:
        return [asdict(one) for one in self.namings]

    @classmethod
    def of(cls, run: Run) -> "Numbering":
        """Also take what has been added to its workflow.yaml since."""
        manifest = RunFolder(run.folder).manifest()
        stored = cls.from_json(manifest.get("names", ()))
        known, added = stored.legend(run.sweep.ks), []
        with suppress(InputError, ValueError, AttributeError):  # An edit may have spoilt the file.
            for k, entries in (run.settings.get("legend") or {}).items():
                for n, given in entries.items():
                    entry = LegendEntry.model_validate(given)
                    domain = migrations.legend_number(manifest, int(k), int(n))
                    if known.get(int(k), {}).get(int(n)) != entry and 0 <= domain <= int(k):
                        method = manifest.get("method_key")
                        added.append(Naming(int(k), int(n), domain, **dict(entry), method=method))
        return cls((*stored.namings, *added))

    def redone(
        self,
        legend: LegendEntries,
        file: Path | None,
        earlier: Run | None,
        domains: Store,
        method: str,
        same_method: bool,
    ) -> "Numbering":
        """Move each name to its domain's heir in `domains`, and add what is new in `legend`.

        A name goes only if it has been taken out of the `file` that gave it, or of the run's own.
        """
        is_own = bool(earlier and file and file == RunFolder(earlier.folder).workflow)
        source = None if is_own or file is None else file.name
        given = {(k, n): entry for k, entries in legend.items() for n, entry in entries.items()}
        kept, repeated = [], set()
        for one in self.namings:
            numbers = (one.domain, one.written)
            found = next((n for n in numbers if given.get((one.k, n)) == one.entry), None)
            was_listed = bool(earlier and one.domain and one.k in earlier.sweep.ks)
            if found or not (was_listed if is_own else source and one.file == source):
                kept.append(one)
                repeated.add((one.k, found))
        new = [
            Naming(k, n, n, entry.name, entry.colour, source, method)
            for (k, n), entry in given.items()
            if (k, n) not in repeated
        ]
        heirs = {k: _heirs(earlier, domains, k, same_method) for k in {one.k for one in kept}}
        moved = [
            replace(
                one, domain=one.written if one.method == method else heirs[one.k].get(one.domain, 0)
            )
            for one in kept
        ]
        # Of two entries for one domain, the later holds.
        latest = {(one.k, one.domain or -n): one for n, one in enumerate([*moved, *new], 1)}
        return Numbering(tuple(latest.values()))

    def legend(self, ks: Iterable[int]) -> dict[int, dict[int, LegendEntry]]:
        """The legend by the domains' present numbers."""
        legend: dict[int, dict[int, LegendEntry]] = {}
        for one in sorted(self.namings, key=lambda one: (one.k, one.domain)):
            if one.domain and one.k in ks:
                legend.setdefault(one.k, {})[one.domain] = one.entry
        return legend

    def applied(self, palette: Palette) -> Palette:
        for k, entries in self.legend(palette.names).items():
            names = {domain: entry.name for domain, entry in entries.items() if entry.name}
            colours = {domain: entry.colour for domain, entry in entries.items() if entry.colour}
            palette = palette.changed(k, names=names, colours=colours)
        return palette

    @property
    def warnings(self) -> list[str]:
        changes = [
            f"at k = {one.k}, entry {one.written} "
            + (f"is now domain {one.domain}" if one.domain else "matches none and is unused")
            + f" ({one.name or one.colour})"
            for one in self.namings
            if one.domain != one.written
        ]
        if not changes:
            return []
        return [
            "The legend was written for this folder's earlier domains, and follows them: "
            f"{'; '.join(changes)}. The run's own workflow.yaml has the new numbers."
        ]


def _heirs(earlier: Run | None, domains: Store, k: int, same_method: bool) -> dict[int, int]:
    """Match old domains to new ones, on a few sections of the voxels that both runs have."""
    if earlier is None or same_method:
        return {n: n for n in range(1, k + 1)}
    try:
        new, old = domains.dataset(chunked=False)["domain"], earlier._indexed["domain"]
        if k not in new["k"] or k not in old["k"] or old.dims != new.dims:
            return {}
        new, old, dims = new.sel(k=k), old.sel(k=k), lateral_dims(new)
        counts = np.zeros((k + 1, k + 1))
        for tile in itertools.islice(probe_tiles(domains.grid.shape), 16):
            ours = new.isel(dict(zip(dims, tile[-len(dims) :], strict=True)))
            shared = {dim: np.intersect1d(ours[dim], old[dim]) for dim in ours.dims}
            np.add.at(counts, (old.sel(shared).values, ours.sel(shared).values), 1)
    except (InputError, RunError):  # The old labels are damaged.
        return {}
    counts = counts[1:, 1:]
    union = counts.sum(axis=1, keepdims=True) + counts.sum(axis=0) - counts
    return {int(a) + 1: int(b) + 1 for a, b in np.argwhere(counts > _SAME_DOMAIN * union)}

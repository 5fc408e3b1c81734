"""Refusing a run that the disk or a worker cannot hold."""

import shutil
from pathlib import Path

from texture_dask.errors import InputError
from texture_dask.pipeline.costs import Estimate, steps_of
from texture_dask.pipeline.preflight import Survey
from texture_dask.sites.profiles import LocalSite, Site
from texture_dask.store.stores import Store, stored_bytes

_SHARED_BYTES = 200e6
"""The libraries that workers on one machine hold only once between them."""


def obstacles(survey: Survey, site: Site | None, cost: Estimate) -> list[str]:
    """Say what the disk or a worker cannot hold, and what to do about it."""
    found = []
    root = survey.folder.path
    needed = 0
    for name, size in cost.disk.items():
        place = survey.places[root / name]
        store = Store.find(place, survey.store_keys[root / name])
        if not (store and store.finished):
            needed += max(size - stored_bytes(place), 0)
    free = free_bytes(root)
    if needed > free:
        found.append(
            f"The run needs about {in_units(needed)} more in {root}, "
            f"where {in_units(free)} is free. "
            "Choose another disk, a region, or compact storage (storage.attributes=float16, "
            "storage.dip=false, and storage.labels for a few k)."
        )
    own = cost.worker_memory - _SHARED_BYTES * isinstance(site, LocalSite)
    if site and site.memory_per_worker and own > site.memory_per_worker:
        found.append(
            f"A worker needs about {in_units(cost.worker_memory)}, "
            f"and the site {site.name} gives each "
            f"{in_units(site.memory_per_worker)}. Give the site more memory or fewer workers, or "
            f"set chunk_traces below {list(survey.grid.chunk_traces)}."
        )
    return found


def replaced_bytes(survey: Survey) -> int:
    """Return the size of the stores that stay on the disk until their successors are whole."""
    return sum(stored_bytes(path) for path, place in survey.places.items() if path != place)


def check_fits(survey: Survey, site: Site | None) -> None:
    """Refuse a run that cannot fit the disk or a worker."""
    if found := obstacles(survey, site, Estimate.of(steps_of(survey), survey.folder.path)):
        raise InputError(" ".join(found))


def free_bytes(path: Path) -> int:
    return shutil.disk_usage(
        next(folder for folder in (path, *path.parents) if folder.exists())
    ).free


def in_units(size: float) -> str:
    for unit, scale in (("TB", 1e12), ("GB", 1e9), ("MB", 1e6)):
        if size >= scale:
            return f"{size / scale:.{0 if size >= 100 * scale else 1}f} {unit}"
    return f"{size / 1e3:.0f} kB"

"""Replacing a folder's results only when their successors are whole.

While a finished run is redone, its new stores are built in `work/next`. They take their places at
the end, by renaming.
"""

import shutil
import uuid
from collections.abc import Iterable, Mapping
from pathlib import Path

from texture_dask.jobs.folder import RunFolder
from texture_dask.store.stores import Store, is_store, remove_store

RESULT_FILES = ("model.json", "scores.csv", "comparison.csv", "report.html")


def place_to_build(folder: RunFolder, path: Path, key: str) -> Path:
    """Return where the store that belongs at `path` already is, or is to be made."""
    waiting = waiting_place(folder, path)
    for place in (path, waiting, *_named(folder, path.name)):
        if Store.find(place, key):
            return place
    return waiting if folder.is_finished else path


def waiting_place(folder: RunFolder, path: Path) -> Path:
    return _next(folder) / path.relative_to(folder.path)


def put_in_place(
    folder: RunFolder, places: Mapping[Path, Path], owners: Iterable[Path], names: Iterable[str]
) -> None:
    """Move each store from where it was built, and clear what else the `owners` folders held.

    `places` maps a store's own path to that where it is. The folders of variants that are no longer
    asked for are left as they are.
    """
    moving = {}
    for path, place in places.items():
        if place != path:
            # By way of work/next, since one store's old place may be another's new one.
            moving[path] = waiting_place(folder, path)
            if place != moving[path]:
                remove_store(moving[path])
                moving[path].parent.mkdir(parents=True, exist_ok=True)
                place.rename(moving[path])
    for owner in owners:
        for path in (owner / f"{name}.zarr" for name in names):
            if is_store(path) and (path in moving or path not in places):
                # Deleting is slow, and waits until the folder is whole again.
                _next(folder).mkdir(exist_ok=True)
                path.rename(_next(folder) / f"replaced-{uuid.uuid4().hex}")
            elif path in moving:
                remove_store(path)
        for name in RESULT_FILES:
            (owner / name).unlink(missing_ok=True)
    for path, place in moving.items():
        place.rename(path)


def clear_unfinished(folder: RunFolder) -> None:
    """Delete the replaced stores, and what an abandoned rerun left."""
    shutil.rmtree(_next(folder), ignore_errors=True)


def _next(folder: RunFolder) -> Path:
    return folder.work / "next"


def _named(folder: RunFolder, name: str) -> list[Path]:
    return [folder.path / name, *sorted(folder.path.glob(f"variants/*/{name}"))]

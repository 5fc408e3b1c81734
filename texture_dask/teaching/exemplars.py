"""An interpreter's examples of each class: points in a table, or folders of patches."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import xarray as xr

from texture_dask.errors import InputError, warn
from texture_dask.formats.pictures import is_image, read_array, read_grey_image
from texture_dask.store.fingerprint import existing_paths
from texture_dask.teaching.labelling import unit_contrast
from texture_dask.teaching.picks import MOST_CLASSES, read_points


@dataclass(frozen=True)
class Exemplars:
    """Examples of each class: points as rows of survey indices, or patches of unit contrast."""

    classes: tuple[str, ...]
    labels: np.ndarray
    points: np.ndarray | None = None
    patches: np.ndarray | None = None


def read_exemplars(path: Path, frame: xr.Dataset, side: int, classes: Sequence[str]) -> Exemplars:
    """Read a table or a folder. `classes` sets their order, which is otherwise alphabetical."""
    existing_paths(path)
    points = patches = None
    if path.is_dir():
        folders = sorted(p for p in path.iterdir() if p.is_dir() and not _is_hidden(p))
        names, patches = _read_patches(folders, side)
        classes = classes or [folder.name for folder in folders]
    else:
        names, points, _ = read_points(path, frame)
        classes = classes or sorted({name.casefold(): name for name in reversed(names)}.values())
    numbers = {name.casefold(): number for number, name in enumerate(classes)}
    if strays := [name for name in names if name.casefold() not in numbers]:
        raise InputError(f"{path} has the class '{strays[0]}', which classes lacks. Add it there.")
    labels = np.array([numbers[name.casefold()] for name in names], np.int64)
    for number, name in enumerate(classes):
        if number not in labels:
            raise InputError(
                f"The class '{name}' has no exemplar in {path}. Add one, or drop the class."
            )
    if not 2 <= len(classes) <= MOST_CLASSES:
        raise InputError(
            f"{path} needs at least two classes and at most {MOST_CLASSES}, and has "
            f"{len(classes)}. Give each as a name in the table or as a folder of patches, with one "
            "such as 'other' for the background."
        )
    return Exemplars(tuple(classes), labels, points, patches)


def _is_hidden(path: Path) -> bool:
    return path.name.startswith((".", "__")) or path.name.lower() in ("thumbs.db", "desktop.ini")


def _read_patches(folders: list[Path], side: int) -> tuple[list[str], np.ndarray]:
    files = [
        path for folder in folders for path in sorted(folder.iterdir()) if not _is_hidden(path)
    ]
    images = [path for path in files if is_image(path)]
    arrays = [path for path in files if path.suffix.lower() == ".npy"]
    if others := sorted(set(files) - {*images, *arrays}):
        warn(f"{others[0]} is no image or .npy file, and the like of it are left out.")
    if images and arrays:
        raise InputError(
            f"{images[0]} and {arrays[0]} have different scales of amplitude. Keep to one kind."
        )
    stacks = [_middles(path, side) for path in images or arrays]
    names = [
        p.parent.name for p, stack in zip(images or arrays, stacks, strict=True) for _ in stack
    ]
    patches = unit_contrast(np.concatenate([np.empty((0, side, side)), *stacks]))
    # A square array does not say which way is down, but seismic changes faster that way.
    across, down = (np.abs(np.diff(patches, axis=axis)).sum() for axis in (1, 2))
    if arrays and across > down:
        warn(f"The patches in {folders[0].parent} look like (sample, trace), and were read so.")
        patches = np.ascontiguousarray(patches.transpose(0, 2, 1))
    return names, patches


def _middles(path: Path, side: int) -> np.ndarray:
    """Return the middle of a file's patch, or of each in its stack."""
    values = read_grey_image(path) if is_image(path) else read_array(path)
    if values.ndim not in (2, 3) or min(values.shape[-2:]) < side:
        raise InputError(
            f"{path} is {' x '.join(map(str, values.shape))}, and a patch is {side} x {side}. "
            "Cut larger patches, or lower labelling.patch."
        )
    x, z = ((size - side) // 2 for size in values.shape[-2:])
    return values[..., x : x + side, z : z + side].reshape(-1, side, side)

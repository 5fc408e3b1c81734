"""An interpreter's masks or classes, placed on a survey's grid."""

import os
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import xarray as xr
from numpy.lib.npyio import NpzFile

from texture_dask.errors import InputError, listed, warn
from texture_dask.files import File
from texture_dask.formats.pictures import is_image, read_array, read_mask_image, reading
from texture_dask.geometry.axes import as_cube, cube_shape, is_line, survey_dims
from texture_dask.parallel.blocks import Tile
from texture_dask.store.fingerprint import existing_paths

UNLABELLED = -1
_NO_LABEL = 255
"""In a file of labels, this is unlabelled too, as are negative numbers and NaN."""
_AXIS_NAMES = {"cdp": ("cdp", "crossline", "trace"), "time": ("time_ms", "time")}
_AXIS_NAMES |= {"depth": ("depth_m", "depth"), "inline": ("inline",), "crossline": ("crossline",)}


@dataclass(frozen=True)
class Interpretation:
    """An array of labels, or a mask, and where it lies in a survey.

    Attributes
    ----------
    path : pathlib.Path
        For messages.
    places : tuple of numpy.ndarray
        For each inline, crossline and sample of the survey, its index in `values`, or -1.
    classes : tuple of str
        The names of the labels, if the file gives them.
    """

    path: Path
    values: np.ndarray
    places: tuple[np.ndarray, ...]
    classes: tuple[str, ...] = ()
    is_mask: bool = False

    @property
    def inlines(self) -> list[int]:
        """The indices of the survey's inlines that have any label."""
        covered = np.flatnonzero(self.places[0] >= 0).tolist()
        return [inline for inline in covered if (self.section(inline) >= 0).any()]

    def section(self, inline: int) -> np.ndarray:
        """Return the labels of one inline, as (trace, sample)."""
        return self.tile((slice(inline, inline + 1), slice(None)))[0]

    def tile(self, tile: Tile) -> np.ndarray:
        """Return the labels of some traces, with `UNLABELLED` where there are none."""
        places = self.places[0][tile[0]], self.places[1][tile[1]], self.places[2]
        labels = np.full([len(axis) for axis in places], UNLABELLED, np.int32)
        known = [axis[axis >= 0] for axis in places]
        if all(map(len, known)):
            box = self.values[tuple(slice(axis.min(), axis.max() + 1) for axis in known)]
            found = np.asarray(box)[np.ix_(*(axis - axis.min() for axis in known))]
            labels[np.ix_(*(axis >= 0 for axis in places))] = self._as_labels(found)
        return labels

    def _as_labels(self, values: np.ndarray) -> np.ndarray:
        if self.is_mask:
            for section in values:
                if np.count_nonzero(used := np.unique(section[section >= 0])) > 1:
                    raise InputError(
                        f"{self.path} has {len(used)} different values, so it is no mask. "
                        "Use 1 for the body, 0 for the rest, and -1 where you did not look."
                    )
            return np.where(values >= 0, values > 0, UNLABELLED)
        labels = np.where((values >= 0) & (values != _NO_LABEL), values, np.float32(UNLABELLED))
        if labels.max() >= (len(self.classes) or 2**31) or (labels % 1).any():
            named = f"{len(self.classes)} class_names and " * bool(self.classes)
            seen = listed([f"{label:g}" for label in np.unique(labels[labels >= 0])])
            raise InputError(
                f"{self.path} has {named}the labels {seen}. Number the classes from 0 in whole "
                f"numbers, in the order of any class_names, with -1 or {_NO_LABEL} where you did "
                "not look."
            )
        return labels


def read_mask(path: Path, frame: xr.Dataset, inline: int | None = None) -> Interpretation:
    """Read an image, a .npy or an .npz. On a cube, one section's mask needs its `inline` index."""
    existing_paths(path)
    if path.suffix.lower() == ".npz":
        return _from_archive(path, frame, "mask")
    values = read_mask_image(path) if is_image(path) else read_array(path)
    shape = cube_shape(frame)
    places = [np.arange(size) for size in shape]
    if values.shape == shape:
        return Interpretation(path, values, tuple(places), is_mask=True)
    if not is_image(path) and values.shape == shape[:0:-1]:
        values = values if shape[1] == shape[2] else values.T
        if shape[1] == shape[2]:
            warn(f"{path.name} is square, and was read as (trace, sample). Check the report.")
    if values.shape != shape[1:]:
        raise InputError(
            f"{path} is {' x '.join(map(str, values.shape))}, and a section of the survey is "
            f"{shape[1]} traces x {shape[2]} samples. Give one value for each sample, or an .npz "
            "that holds the mask's coordinates."
        )
    if shape[0] > 1:
        if inline is None:
            raise InputError(
                f"{path} is one section of a cube. Say which: give an .npz that holds its "
                "coordinates or, to texture-dask consensus, --inlines NUMBER."
            )
        places[0] = np.where(places[0] == inline, 0, -1)
    return Interpretation(path, values[np.newaxis], tuple(places), is_mask=True)


def read_labels(given: File | np.ndarray | xr.DataArray, frame: xr.Dataset) -> Interpretation:
    """Read class numbers: an array of the survey's shape, or an .npz with their coordinates."""
    path, shape, names = Path("The array of labels"), cube_shape(frame), tuple[str, ...]()
    if isinstance(given, xr.DataArray):
        values = as_cube(given.reindex_like(frame.drop_vars(set(frame.coords) - set(frame.dims))))
    elif not isinstance(given, str | os.PathLike):
        values = given if hasattr(given, "shape") else np.asarray(given)
    elif (path := existing_paths(given)[0]).suffix.lower() == ".npy":
        values = read_array(path)
    elif "labels" not in (held := arrays_in(path)) or held & {*_AXIS_NAMES["cdp"], "inline"}:
        return _from_archive(path, frame, "labels")
    else:
        with reading(path, "an .npz file"), np.load(path) as archive:
            values, names = archive["labels"], _class_names(archive)
    cube = values[np.newaxis] if values.ndim == 2 else values
    if cube.shape != shape or cube.dtype.kind not in "biuf":
        raise InputError(
            f"{path} has the shape {values.shape}, and the survey {shape[shape[0] == 1 :]}. "
            "Give one label for each sample, or an .npz that holds the labels' coordinates."
        )
    return Interpretation(path, cube, tuple(np.arange(size) for size in shape), names)


def arrays_in(path: Path) -> set[str]:
    """Return the names of the arrays in an .npz file."""
    with reading(path, "an .npz file"):
        if not isinstance(archive := np.load(path), NpzFile):
            raise InputError(f"{path} is not an .npz file. Save it with numpy.savez.")
        with archive:
            return set(archive)


def _class_names(archive: NpzFile) -> tuple[str, ...]:
    return tuple(map(str, np.ravel(archive["class_names"]))) if "class_names" in archive else ()


def as_one_inline(frame: xr.Dataset) -> xr.Dataset:
    """Give a line that is one inline of a cube the cube's axes. Others stay as they are."""
    if not is_line(frame) or len(np.unique(frame.get("inline_number", []))) != 1:
        return frame
    vertical = survey_dims(frame)[-1]
    lateral = {"inline": frame["inline_number"][:1], "crossline": frame["crossline_number"]}
    axes = lateral | {vertical: frame[vertical]}
    return xr.Dataset(coords={dim: axis.values for dim, axis in axes.items()})


def _from_archive(path: Path, frame: xr.Dataset, name: str) -> Interpretation:
    held = arrays_in(path)
    frame = as_one_inline(frame) if "inline" in held else frame
    dims = survey_dims(frame)
    wanted = [*(_AXIS_NAMES[dim] for dim in dims), (name,)]
    keys = [next((key for key in names if key in held), "") for names in wanted]
    if "" in keys:
        raise InputError(
            f"{path} has no '{wanted[keys.index('')][0]}'. It needs the arrays "
            f"{', '.join(names[0] for names in wanted)}."
        )
    with reading(path, "an .npz file"), np.load(path) as archive:
        axes = [np.atleast_1d(archive[key]).astype(float) for key in keys[:-1]]
        values, classes = archive[name], () if name == "mask" else _class_names(archive)
    sizes = (1, *map(len, axes))[-3:]
    values = values[np.newaxis] if values.ndim == 2 else values
    if values.shape != sizes and values.shape == (sizes[0], sizes[2], sizes[1]):
        values = values.transpose(0, 2, 1)
    if values.shape != sizes or values.dtype.kind not in "biuf":
        raise InputError(
            f"{path}: '{name}' must be numbers of shape {sizes}, as its coordinates say, and is "
            f"{values.dtype} of shape {values.shape}. Save it as ({', '.join(dims)})."
        )
    places = [
        _places(path, frame[dim], axis, dim == dims[-1])
        for dim, axis in zip(dims, axes, strict=True)
    ]
    places = [np.zeros(1, np.int64)] * is_line(frame) + places
    return Interpretation(path, values, tuple(places), classes, name == "mask")


def _places(path: Path, ours: xr.DataArray, theirs: np.ndarray, vertical: bool) -> np.ndarray:
    """Line numbers must be equal, and a sample takes the nearest within half the file's step."""
    if not vertical:
        known = {number: index for index, number in enumerate(theirs.tolist())}
        places = np.array([known.get(number, -1) for number in ours.values.tolist()])
    else:
        gaps = np.abs(np.subtract.outer(ours.values, theirs))
        step = np.median(np.abs(np.diff(theirs))) if len(theirs) > 1 else 0
        places = np.where(gaps.min(axis=1) <= step / 2 + 1e-6, gaps.argmin(axis=1), -1)
    if (places < 0).all():
        raise InputError(
            f"{path} covers {ours.name} {theirs.min():g} to {theirs.max():g}, and the survey "
            f"{ours.values.min():g} to {ours.values.max():g}. Check that they belong together."
        )
    return places

"""An interpreter's masks or classes, placed on a survey's grid."""

import warnings
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import xarray as xr

from texture_dask.errors import DataWarning, InputError
from texture_dask.formats.pictures import is_image, read_array, read_mask_image, reading
from texture_dask.geometry.axes import cube_shape, is_line, survey_dims
from texture_dask.store.fingerprint import existing_paths

UNLABELLED = -1

_AXIS_NAMES = {"cdp": ("cdp", "crossline", "trace"), "time": ("time_ms", "time")}
_AXIS_NAMES |= {"depth": ("depth_m", "depth"), "inline": ("inline",), "crossline": ("crossline",)}


@dataclass(frozen=True)
class Interpretation:
    """Labels as their file has them.

    Attributes
    ----------
    places : tuple of numpy.ndarray
        For each inline, crossline and sample of the survey, its index in `values`, or -1.
    classes : tuple of str
        Empty for a mask.
    """

    path: Path
    values: np.ndarray
    places: tuple[np.ndarray, ...]
    classes: tuple[str, ...] = ()

    @property
    def inlines(self) -> list[int]:
        """The indices of the survey's inlines that have any label."""
        covered = np.flatnonzero(self.places[0] >= 0).tolist()
        return [inline for inline in covered if (self.section(inline) >= 0).any()]

    def tile(self, tile: tuple[slice, slice]) -> np.ndarray:
        """Return the file's own numbers on some traces, and NaN where it has none."""
        places = self.places[0][tile[0]], self.places[1][tile[1]], self.places[2]
        inside = np.ix_(*(axis >= 0 for axis in places))
        found = np.full([len(axis) for axis in places], np.nan, np.float32)
        found[inside] = self.values[np.ix_(*(axis[axis >= 0] for axis in places))]
        return found

    def section(self, inline: int) -> np.ndarray:
        """Return int16 (trace, sample). Negative numbers and NaN in the file are unlabelled."""
        index, traces, samples = self.places[0][inline], *self.places[1:]
        found = np.nan_to_num(self.values[index][np.ix_(traces, samples)].astype(float), nan=-1)
        covered = (index >= 0) & (traces >= 0)[:, np.newaxis] & (samples >= 0) & (found >= 0)
        used = np.unique(found[covered])
        if self.classes and not np.isin(used, range(len(self.classes))).all():
            raise InputError(
                f"{self.path} has {len(self.classes)} class_names and labels up to {used[-1]:g}. "
                "Number the classes from 0, in the order of their names."
            )
        if not self.classes and np.count_nonzero(used) > 1:
            raise InputError(
                f"{self.path} has {len(used)} different values, so it is no mask. "
                "Use 1 for the body, 0 for the rest, and -1 where you did not look."
            )
        return np.where(covered, found if self.classes else found > 0, UNLABELLED).astype(np.int16)


def read_mask(path: Path, frame: xr.Dataset, inline: int | None = None) -> Interpretation:
    """Read an image, a .npy or an .npz. On a cube, one section's mask needs its `inline` index."""
    existing_paths(path)
    if path.suffix.lower() == ".npz":
        return _from_archive(path, frame, "mask")
    values = read_mask_image(path) if is_image(path) else read_array(path)
    shape = cube_shape(frame)
    places = [np.arange(size) for size in shape]
    if values.shape == shape:
        return Interpretation(path, values, tuple(places))
    if not is_image(path) and values.shape == shape[:0:-1]:
        values = values if shape[1] == shape[2] else values.T
        if shape[1] == shape[2]:
            message = f"{path.name} is square, and was read as (trace, sample). Check the report."
            warnings.warn(message, DataWarning, stacklevel=2)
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
    return Interpretation(path, values[np.newaxis], tuple(places))


def read_classes(path: Path, frame: xr.Dataset) -> Interpretation:
    """Read an .npz of `labels`, their `class_names` and their coordinates."""
    return _from_archive(existing_paths(path)[0], frame, "labels")


def placed_labels(path: Path, frame: xr.Dataset) -> Interpretation:
    """Read an .npz of `labels` and their coordinates, whose classes need no names."""
    return _from_archive(existing_paths(path)[0], frame, "labels", named=False)


def as_one_inline(frame: xr.Dataset) -> xr.Dataset:
    """Give a line that is one inline of a cube the cube's axes. Others stay as they are."""
    if not is_line(frame) or len(np.unique(frame.get("inline_number", []))) != 1:
        return frame
    vertical = survey_dims(frame)[-1]
    lateral = {"inline": frame["inline_number"][:1], "crossline": frame["crossline_number"]}
    axes = lateral | {vertical: frame[vertical]}
    return xr.Dataset(coords={dim: axis.values for dim, axis in axes.items()})


def _from_archive(path: Path, frame: xr.Dataset, name: str, named: bool = True) -> Interpretation:
    with reading(path, "an .npz file"):
        if not isinstance(archive := np.load(path), np.lib.npyio.NpzFile):
            raise InputError(f"{path} is not an .npz file. Save it with numpy.savez.")
        with archive:
            frame = as_one_inline(frame) if "inline" in archive else frame
            dims = survey_dims(frame)
            wanted = [_AXIS_NAMES[dim] for dim in dims] + [(name,)]
            wanted += [("class_names",)] * (name == "labels" and named)
            keys = [next((key for key in names if key in archive), None) for names in wanted]
            if None in keys:
                raise InputError(
                    f"{path} has no '{wanted[keys.index(None)][0]}'. It needs the arrays "
                    f"{', '.join(names[0] for names in wanted)}."
                )
            arrays = [np.atleast_1d(archive[key]) for key in keys if key]
        axes, (values, *names) = [a.astype(float) for a in arrays[: len(dims)]], arrays[len(dims) :]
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
    return Interpretation(path, values, tuple(places), tuple(str(n) for a in names for n in a))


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

"""Writing a volume in a format that other programs load."""

import math
import os
from collections.abc import Callable
from pathlib import Path

import numpy as np
import xarray as xr

from texture_dask.errors import InputError, RunError, suggest
from texture_dask.files import whole_file
from texture_dask.formats.csv import write_csv
from texture_dask.formats.exports import Export
from texture_dask.formats.netcdf import write_netcdf
from texture_dask.formats.segy.writer import write_segy
from texture_dask.formats.vtk import write_image, write_legacy, write_structured
from texture_dask.geometry.axes import CUBE_DIMS, frame_of, survey_dims, with_numeric_axes
from texture_dask.geometry.velocities import Velocities
from texture_dask.parallel.tasks import Progress
from texture_dask.survey.depth_conversion import in_depth
from texture_dask.survey.lines import split_lines
from texture_dask.survey.velocities import Velocity, VelocityChoice

WRITERS: dict[str, Callable[[Export, Path], None]] = {
    ".sgy": write_segy,
    ".segy": write_segy,
    ".nc": write_netcdf,
    ".vtk": write_legacy,
    ".vts": write_structured,
    ".vti": write_image,
    ".csv": write_csv,
}


def export(
    volume: xr.DataArray,
    path: str | os.PathLike[str],
    *,
    headers_from: str | os.PathLike[str] | None = None,
    standard: bool = False,
    null: float | None = None,
    decimate: int | tuple[int, ...] = 1,
    overwrite: bool = False,
    velocity: Velocity | Velocities | None = None,
    progress: Progress | None = None,
) -> list[Path]:
    """Stream a volume to SEG-Y, NetCDF, VTK or CSV. A file gets its name only when it is whole.

    Parameters
    ----------
    volume : xarray.DataArray
        A cube or a line. A uint8 one named `domain` or `label` holds labels; 0 is no data.
    path : path
        Its suffix chooses the format: .sgy, .segy, .nc, .vtk, .vts, .vti or .csv.
    headers_from : path, optional
        A store from `convert`. SEG-Y then keeps the source's trace order and trace headers.
    standard : bool
        Write SEG-Y sorted and with new headers, even so.
    null : float, optional
        What SEG-Y holds where there is no data. By default it is 0 for amplitudes, and
        for attributes -999.25, or -1e30 if they reach that low. Labels always use 0.
    decimate : int or tuple of int
        Keep every nth trace and sample, or give one step for each dimension.
    overwrite : bool
        Replace a file that exists.
    velocity : float or path, optional
        Convert a volume in time to depth, with m/s, a time-depth table or a velocity cube.
    progress : callable, optional
        Called with a step's name, the blocks done and their total.

    Returns
    -------
    list of pathlib.Path
        The file, or for a set of 2D lines one file per line, with the line's name added.

    Notes
    -----
    In SEG-Y that keeps its source's headers, only these fields change: the sample count (115),
    interval (117) and delay (109), where they are wrong for the export; the time scalar (215) if
    the delay needs it, and with it the statics and mutes; and line numbers, coordinates or their
    scalar, where an option supplied them. New headers have these bytes:

    - 1 and 5: the trace's place in the inline and in the file.
    - 21: the CDP, which on a line is also at 17 and 197.
    - 29: 1, or 2 if the trace has no data.
    - 71 and 89: the coordinate scalar (-100 where that fits) and the kind of unit.
    - 181 and 185: easting and northing, which are also at 73 and 77.
    - 109 and 215: the first sample (its elevation, under ``vertical="elevation"``) and its scalar.
    - 115 and 117: the sample count, and the interval in thousandths.
    - 189 and 193: inline and crossline.

    Examples
    --------
    >>> files = td.export(td.envelope(seismic), "envelope.sgy")
    >>> td.open_seismic(files[0]).shape
    (48, 96, 128)
    """
    path = Path(path).expanduser()
    writer = WRITERS.get(path.suffix.lower())
    if writer is None:
        raise InputError(f"{path}: the suffix names no format. {suggest(path.suffix, WRITERS)}")
    if null is not None and not (math.isfinite(null) and abs(null) <= np.finfo(np.float32).max):
        raise InputError(f"null={null} cannot be written. Use a finite number, such as -999.25.")
    volume = _one_volume(volume)
    if velocity is not None:
        model = (
            velocity if isinstance(velocity, Velocities) else VelocityChoice.of(velocity).on(volume)
        )
        volume = in_depth(volume, model, progress)
    parts = {path: volume}
    if "line" in volume.coords and "names" in volume["line"].attrs:
        parts = {path.with_stem(f"{path.stem}_{name}"): part for name, part in split_lines(volume)}
    steps = _steps(volume, decimate)
    for target in parts:
        check_target(target, overwrite)

    source = None if standard or headers_from is None else Path(headers_from)
    for target, part in parts.items():
        try:
            with whole_file(target) as partial:
                writer(Export(part.isel(steps), target, source, null, progress), partial)
        except OSError as error:
            raise RunError(
                f"{target} could not be written: {error.strerror or error}. "
                "Check the folder's free space and permissions."
            ) from error
    return list(parts)


def _one_volume(volume: xr.DataArray) -> xr.DataArray:
    """Put the dimensions in order, and give a section of a cube its third one back."""
    if isinstance(volume, xr.Dataset) and len(volume.data_vars) == 1:
        (volume,) = volume.data_vars.values()
    if isinstance(volume, xr.Dataset):
        names = ", ".join(map(str, volume.data_vars)) or "none"
        raise InputError(f"A file holds one volume, and the Dataset has {names}. Select one.")
    if not isinstance(volume, xr.DataArray) or volume.dtype.kind not in "biuf":
        kind = getattr(volume, "dtype", "") if isinstance(volume, xr.DataArray) else type(volume)
        raise InputError(f"Only an xarray.DataArray of real numbers can be exported, not {kind}.")
    volume = with_numeric_axes(volume)
    if any(dim in volume.dims for dim in CUBE_DIMS):
        for dim in CUBE_DIMS:
            if dim in volume.coords and dim not in volume.dims:
                volume = volume.expand_dims(dim)
    dims = survey_dims(volume)
    for extra in set(volume.dims) - set(dims):
        if volume.sizes[extra] > 1:
            raise InputError(f"The volume has several values of {extra}. Select one to export.")
        volume = volume.squeeze(extra)
    if not volume.size:
        raise InputError(f"The volume is empty, with sizes {dict(volume.sizes)}. Select more.")
    volume = volume.assign_coords(frame_of(volume).coords).transpose(*dims)
    return volume.rename({dims[0]: "cdp"}) if len(dims) == 2 and dims[0] != "cdp" else volume


def _steps(volume: xr.DataArray, decimate: int | tuple[int, ...]) -> dict[str, slice]:
    steps = np.atleast_1d(decimate)
    if len(steps) not in (1, volume.ndim) or steps.dtype.kind not in "iu" or steps.min() < 1:
        raise InputError(
            f"decimate={decimate} cannot be used. Give a whole number from 1, or one for each of "
            f"{', '.join(map(str, volume.dims))}."
        )
    each = np.broadcast_to(steps, volume.ndim).tolist()
    return {str(dim): slice(None, None, step) for dim, step in zip(volume.dims, each, strict=True)}


def check_target(path: Path, overwrite: bool) -> None:
    """Refuse a file that has no folder, or that exists and is not to be replaced."""
    if not path.parent.is_dir():
        raise InputError(f"The folder {path.parent} does not exist. Make it, or choose another.")
    if path.is_dir() or (path.exists() and not overwrite):
        raise InputError(
            f"{path} exists. Choose another name, or replace a file with --overwrite "
            "(overwrite=True in Python)."
        )

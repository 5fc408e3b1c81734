"""NetCDF-4, with the survey's coordinates."""

import json
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from texture_dask import __version__
from texture_dask.errors import import_extra
from texture_dask.formats.exports import Job
from texture_dask.geometry.axes import frame_of, is_line, vertical_dim
from texture_dask.geometry.frames import georeference

_CHUNK_TRACES = 16


def write_netcdf(job: Job, path: Path) -> None:
    """Write the coordinates with xarray, then the values a block at a time."""
    h5netcdf = import_extra("h5netcdf", "netcdf", "Writing NetCDF")
    volume = job.volume
    frame = frame_of(volume).drop_encoding().copy()
    for coord in frame.coords.values():
        coord.attrs = _plain(coord.attrs)
    reference = georeference(volume)
    frame[vertical_dim(volume)].attrs |= {"units": reference["vertical_units"], "positive": "down"}
    frame.attrs = reference | {"source": f"texture-dask {__version__}"}
    others = [str(name) for name in frame.coords if name not in frame.dims]
    frame.reset_coords().to_netcdf(path, engine="h5netcdf")

    with h5netcdf.File(path, "a") as file:
        variable = file.create_variable(
            job.name.replace("/", "_"),
            volume.dims,
            job.dtype,
            fillvalue=None if job.is_labels else np.float32(np.nan),
            chunks=(*(min(size, _CHUNK_TRACES) for size in volume.shape[:-1]), volume.shape[-1]),
            compression="gzip",
            compression_opts=1,
            shuffle=True,
        )
        variable.attrs.update(_plain(volume.attrs))
        if others:
            variable.attrs["coordinates"] = " ".join(others)
        if job.is_labels:
            variable.attrs["comment"] = "0 means no data"
        for (inlines, crosslines), values in job.blocks():
            if is_line(volume):
                variable[crosslines] = values[0]
            else:
                variable[inlines, crosslines] = values


def _plain(attrs: Mapping[Any, Any]) -> dict[str, Any]:
    """NetCDF holds text and numbers, so anything else is written as JSON."""
    return {
        str(name): value if type(value) in (str, int, float) else json.dumps(value, default=str)
        for name, value in attrs.items()
        if value is not None and not str(name).startswith("_")
    }

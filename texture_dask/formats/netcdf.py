"""NetCDF-4 that follows the CF conventions, with the survey's coordinates."""

import json
import re
from collections.abc import Hashable, Mapping
from pathlib import Path

import numpy as np
import xarray as xr

from texture_dask import __version__
from texture_dask.errors import import_extra, warn_about
from texture_dask.formats.exports import Export
from texture_dask.geometry.axes import frame_of, is_line, vertical_dim
from texture_dask.geometry.frames import georeference
from texture_dask.geometry.systems import known_system, scale_to_system

_CHUNK_TRACES = 16
_MAPPING = "spatial_ref"


def write_netcdf(export: Export, path: Path) -> None:
    """Write the coordinates with xarray, then the values a block at a time."""
    h5netcdf = import_extra("h5netcdf", "netcdf", "Writing NetCDF")
    volume = export.volume
    frame = _described(export)
    others = [str(name) for name in frame.coords if name not in frame.dims]
    unfilled = {dim: {"_FillValue": None} for dim in frame.dims}
    frame.reset_coords().to_netcdf(path, engine="h5netcdf", encoding=unfilled)

    # CF advises the vertical first, and GIS programs take the last two dimensions for the map.
    *lateral, vertical = volume.dims
    chunks = (volume.shape[-1], *(min(size, _CHUNK_TRACES) for size in volume.shape[:-1]))
    with h5netcdf.File(path, "a") as file:
        variable = file.create_variable(
            export.name.replace("/", "_"),
            (vertical, *lateral),
            np.int8 if export.is_labels else export.dtype,
            fillvalue=np.int8(0) if export.is_labels else np.float32(np.nan),
            chunks=chunks,
            compression="gzip",
            compression_opts=1,
            shuffle=True,
        )
        variable.attrs.update({"long_name": export.name} | plain_attributes(volume.attrs))
        if _MAPPING in frame:
            variable.attrs["grid_mapping"] = _MAPPING
        if others:
            variable.attrs["coordinates"] = " ".join(others)
        seen = np.zeros(256, bool)
        for (inlines, crosslines), values in export.blocks():
            if export.is_labels:
                seen[values] = True
            values = np.moveaxis(values.view(variable.dtype), -1, 0)
            if is_line(volume):
                variable[:, crosslines] = values[:, 0]
            else:
                variable[:, inlines, crosslines] = values
        if export.is_labels:
            variable.attrs.update(_flags(export, np.flatnonzero(seen[1:]) + 1))


def _flags(export: Export, seen: np.ndarray) -> dict[str, object]:
    """CF 1.8 has no unsigned types; readers know the attribute _Unsigned instead."""
    names = export.domain_names
    numbers = sorted({*names, *seen.tolist()}) or [1]
    words = (re.sub(r"[^\w.+@-]+", "_", names.get(n, f"{export.name}_{n}")) for n in numbers)
    return {
        "flag_values": np.array(numbers, np.uint8).view(np.int8),
        "flag_meanings": " ".join(words),
        "_Unsigned": "true",
    }


def _described(export: Export) -> xr.Dataset:
    frame, reference = frame_of(export.volume).drop_encoding().copy(), georeference(export.volume)
    for name, coord in list(frame.coords.items()):
        attrs = {"long_name": str(name).replace("_", " ")} | plain_attributes(coord.attrs)
        narrow = coord.dtype.kind in "iu" and np.abs(coord.values).max() < 2**31
        values = coord.values.astype(np.int32) if narrow else coord.values
        frame.coords[name] = (coord.dims, values, attrs)
    vertical = vertical_dim(frame)
    frame[vertical].attrs |= {"units": reference["vertical_units"], "positive": "down"}
    if vertical == "depth":
        frame[vertical].attrs |= {"standard_name": "depth", "axis": "Z"}
    if "cdp_x" in frame.coords:
        angles = reference["coordinate_units"] == "degrees"
        for name, angle, way in (("x", "longitude", "east"), ("y", "latitude", "north")):
            frame[f"cdp_{name}"].attrs |= (
                {"standard_name": angle, "units": f"degrees_{way}"}
                if angles
                else {"standard_name": f"projection_{name}_coordinate"}
            )
        if system := known_system(crs := reference.get("crs")):
            frame[_MAPPING] = ((), np.int32(0), system.to_cf())
            if (scale := scale_to_system(system, reference["coordinate_units"])) != 1:
                unit = reference["coordinate_units"] = "m" if scale < 1 else "ft"
                for name in ("cdp_x", "cdp_y"):
                    old = frame[name]
                    frame.coords[name] = (old.dims, old.values * scale, old.attrs | {"units": unit})
        elif crs:
            outcome = "The file names it, but has no grid_mapping. Give a code such as EPSG:23031."
            warn_about(f"{export.target}: the coordinate system is not a known one", [crs], outcome)
    source = f"texture-dask {__version__}"
    described = {"Conventions": "CF-1.8", "title": export.name, "history": f"Exported by {source}"}
    frame.attrs = reference | described | {"source": source}
    return frame


def plain_attributes(attrs: Mapping[Hashable, object]) -> dict[str, object]:
    """NetCDF holds text and numbers, so anything else is written as JSON."""
    return {
        str(name): value if type(value) in (str, int, float) else json.dumps(value, default=str)
        for name, value in attrs.items()
        if value is not None and not str(name).startswith("_")
    }

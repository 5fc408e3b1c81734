"""Opening zarr, NetCDF and .npy files lazily, whatever their names."""

import os
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import numpy as np
import xarray as xr

from texture_dask.errors import InputError, import_extra
from texture_dask.geometry.axes import CUBE_DIMS, LINE_DIMS

_SIGNATURES = {b"\x93NUMPY": "npy", b"\x89HDF": "h5netcdf", b"CDF": "scipy", b"PK\x03\x04": "zip"}
_ZARR_MARKS = ("zarr.json", ".zgroup", ".zarray")


def is_array_file(path: Path) -> bool:
    """Tell a folder, or a file in a format that names itself, from what may be SEG-Y."""
    return path.is_dir() or _engine(path) is not None


def _engine(path: Path) -> str | None:
    if path.is_dir():
        return "zarr" if any((path / mark).exists() for mark in _ZARR_MARKS) else None
    with path.open("rb") as stream:
        start = stream.read(8)
    if start.startswith(b"CDF") and start[3:4] not in (b"\x01", b"\x02"):
        return None
    return next((name for mark, name in _SIGNATURES.items() if start.startswith(mark)), None)


@contextmanager
def opened(path: Path) -> Iterator[xr.Dataset]:
    """Open lazily. Whatever the libraries raise for a damaged file becomes one plain message."""
    engine = _engine(path)
    if engine is None:
        raise InputError(
            f"{path} is a folder, and not a zarr store. Name a survey in it, or list its 2D lines."
        )
    if engine == "zip":
        raise InputError(
            f"{path} is an archive, which cannot be read a block at a time. Unpack it; "
            "an .npz file unpacks to .npy files."
        )
    if engine == "h5netcdf":
        import_extra("h5netcdf", "netcdf", f"Reading {path}")
    try:
        with _open_dataset(path, engine) as dataset:
            yield dataset
    except InputError:
        raise
    except (OSError, ValueError, KeyError, TypeError, RuntimeError, EOFError) as error:
        raise InputError(
            f"{path} cannot be read as an array with named dimensions: {error} "
            "Check that it is whole, and that xarray or numpy opens it."
        ) from error


def refuse_unwritten(path: Path, variable: str) -> None:
    """Refuse a zarr array that is only metadata, and would read as its fill value throughout."""
    if (folder := path / variable).is_dir():
        files = (name for _, _, names in os.walk(folder, followlinks=True) for name in names)
        if all(name in (*_ZARR_MARKS, ".zattrs") for name in files):
            raise InputError(
                f"{path} describes the array '{variable}', but holds none of its chunks, so it "
                "has no live sample. Finish writing or copying it."
            )


def _open_dataset(path: Path, engine: str) -> xr.Dataset:
    if engine == "npy":
        values = np.load(path, mmap_mode="r")
        if values.ndim not in (2, 3):
            raise InputError(
                f"{path} has shape {values.shape}. Save a cube as (inline, crossline, sample), "
                "or a line as (trace, sample)."
            )
        lateral = CUBE_DIMS if values.ndim == 3 else LINE_DIMS
        return xr.Dataset({"amplitude": ((*lateral, "sample"), values)})
    if engine != "zarr":
        return xr.open_dataset(
            path, engine=engine, decode_times=False, decode_timedelta=False, cache=False
        )
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", ".*Zarr (format 3|V3) specification")
        stored = xr.open_dataset(
            path, engine="zarr", consolidated=False, decode_cf=False, cache=False
        )
    # Version 2 has one fill value, 0 unless its writer chose another, and xarray would mask it.
    if not (path / "zarr.json").exists():
        for name, variable in stored.variables.items():
            if name in stored.dims or variable.attrs.get("_FillValue") == 0:
                variable.attrs.pop("_FillValue", None)
    return xr.decode_cf(stored, decode_times=False, decode_timedelta=False)

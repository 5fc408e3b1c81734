"""One of our own seismic stores as a source."""

from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
import xarray as xr

from texture_dask.errors import Findings, InputError
from texture_dask.geometry import tiles
from texture_dask.geometry.axes import vertical_dim
from texture_dask.geometry.frames import with_sampling
from texture_dask.geometry.options import SegyOptions
from texture_dask.geometry.traces import Traces, as_float32, within
from texture_dask.store.stores import Store


@dataclass(frozen=True)
class StoreReader:
    """A `TraceReader` that checks the store's checksums, so that damage is never read as fill."""

    store: Store
    variable: str
    inlines: slice
    crosslines: slice
    null_value: float | None

    @property
    def has_headers(self) -> bool:
        return "trace_header" in self.store.arrays

    def part(self, inlines: slice, crosslines: slice) -> "StoreReader":
        inlines, crosslines = within(self.inlines, inlines), within(self.crosslines, crosslines)
        return replace(self, inlines=inlines, crosslines=crosslines)

    def read(self) -> Traces:
        samples, nulls = self._read(self.variable), 0
        if self.null_value is not None:
            absent = int(np.isnan(samples).sum())
            samples, nulls, _ = as_float32(samples, self.null_value)
            nulls -= absent
        if "live_range" not in self.store.arrays:
            return Traces.of(samples)
        headers = self._read("trace_header") if self.has_headers else None
        return Traces(samples, self._read("live_range"), self._read("trace_mask"), headers, nulls)

    def _read(self, name: str) -> np.ndarray:
        return self.store.read(name, self.inlines, self.crosslines)


def stored_tables(store: Store) -> xr.Dataset:
    """Return a store's coordinates and small variables, loaded unless the traces are very many."""
    tables = store.dataset(chunked=False).drop_vars(list(store.arrays))
    inlines, crosslines, _ = store.grid.shape
    return (
        tables if inlines > 1 and inlines * crosslines > tiles.MOST_HELD_TRACES else tables.load()
    )


def open_stored(
    path: Path, options: SegyOptions, found: Findings
) -> tuple[xr.Dataset, StoreReader]:
    """Return the tables and the reader of one of our stores."""
    store = Store.open(path)
    variable = options.variable or "amplitude"
    tables = stored_tables(store)
    if store.dims.get(variable) != (*store.lateral, vertical_dim(tables)):
        raise InputError(
            f"{path} holds no survey named '{variable}', only {', '.join(store.arrays)}. "
            "In a run folder, the survey is seismic.zarr."
        )
    found.detected["format"] = "a texture-dask store"
    inlines, crosslines, _ = store.grid.shape
    reader = StoreReader(
        store, variable, slice(0, inlines), slice(0, crosslines), options.null_value
    )
    return with_sampling(tables, options), reader

"""Volumes that are worked out voxel by voxel from stored ones, only where they are indexed."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
import xarray as xr

from texture_dask.glossary import described
from texture_dask.store.layout import lazily_indexed


def derived_volume(
    name: str,
    function: Callable[[np.ndarray], np.ndarray],
    dtype: Any,
    inputs: Sequence[xr.DataArray],
) -> xr.DataArray:
    """Apply a function of (inputs, ...) to unchunked volumes, lazily. It has the first's labels."""
    first = inputs[0]
    values = _Derived(function, np.dtype(dtype), [volume.variable for volume in inputs])
    variable = xr.Variable(first.dims, lazily_indexed(values), first.attrs | described(name))
    return xr.Dataset({name: variable}, first.coords)[name]


class _Derived:
    def __init__(
        self,
        function: Callable[[np.ndarray], np.ndarray],
        dtype: np.dtype,
        inputs: list[xr.Variable],
    ) -> None:
        self._function, self._inputs = function, inputs
        self.shape, self.dtype = inputs[0].shape, dtype

    def __getitem__(self, key: Any) -> np.ndarray:
        values = np.stack([variable[key].values for variable in self._inputs])
        return self._function(values.reshape(len(values), -1)).reshape(values.shape[1:])


def from_cells(
    cells: Sequence[xr.DataArray], cell: Sequence[int], live: xr.DataArray
) -> list[xr.DataArray]:
    """Give each voxel its cell's value, lazily, wherever the unchunked labels `live` are not 0."""
    mask = _Mask(live.variable)

    def spread(one: xr.DataArray) -> xr.DataArray:
        values = _FromCells(one.variable, cell[-one.ndim :], mask)
        variable = xr.Variable(live.dims, lazily_indexed(values), one.attrs)
        return xr.Dataset({one.name: variable}, live.coords)[one.name]

    return list(map(spread, cells))


class _Mask:
    """Where labels are not 0. It keeps the last few sections, which volumes ask for in turn."""

    def __init__(self, labels: xr.Variable) -> None:
        self._labels, self.shape = labels, labels.shape
        self._kept: dict[str, np.ndarray] = {}

    def __getitem__(self, key: Any) -> np.ndarray:
        if (mask := self._kept.get(repr(key))) is None:
            mask = self._labels[key].values > 0
            if mask.ndim < len(self.shape):
                self._kept = dict([*self._kept.items(), (repr(key), mask)][-3:])
        return mask


class _FromCells:
    def __init__(self, cells: xr.Variable, cell: Sequence[int], live: _Mask) -> None:
        self._cells, self._cell, self._live = cells, cell, live
        self.shape, self.dtype = live.shape, np.dtype(np.float32)

    def __getitem__(self, key: Any) -> np.ndarray:
        live = self._live[key]
        parts = zip(self.shape, key, self._cell, strict=True)
        wanted = [np.atleast_1d(np.arange(size)[part]) // side for size, part, side in parts]
        if not live.size:
            return np.empty(live.shape, self.dtype)
        box = self._cells[tuple(slice(one.min(), one.max() + 1) for one in wanted)].values
        values = box[np.ix_(*(one - one.min() for one in wanted))].reshape(live.shape)
        return np.where(live, values, np.nan).astype(self.dtype)

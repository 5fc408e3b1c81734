"""Volumes that are worked out voxel by voxel from stored ones, only where they are indexed."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
import xarray as xr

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
    variable = xr.Variable(first.dims, lazily_indexed(values), first.attrs)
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

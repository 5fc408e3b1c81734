"""Keeping the values of a lazy array that will be read several times."""

import shutil
import tempfile
import weakref
from pathlib import Path
from typing import Any

import numpy as np

from texture_dask.errors import InputError

MOST_BYTES_IN_MEMORY = 2**29


def evaluate_once(array: Any, folder: Path) -> Any:
    """Compute a dask array into memory if it is small, and otherwise into a store in `folder`.

    The store is deleted when the returned array, and all that is derived from it, is gone.
    """
    import dask.array as da

    if array.nbytes <= MOST_BYTES_IN_MEMORY:
        return array.persist()
    try:
        path = Path(tempfile.mkdtemp(prefix=".texture-dask-scratch-", dir=folder)).absolute()
    except OSError as error:
        raise InputError(
            f"{folder} cannot hold a scratch store: {error.strerror}. Name another with scratch=."
        ) from error
    scratch = _Scratch(path, array.shape, array.chunksize, array.dtype)
    weakref.finalize(scratch, shutil.rmtree, path, ignore_errors=True)
    array.rechunk(array.chunksize).store(scratch, lock=False)
    meta = np.empty((0,) * array.ndim, array.dtype)
    return da.from_array(scratch, array.chunksize, name=path.name, meta=meta)


class _Scratch:
    """A zarr array behind an object whose life the folder can be tied to."""

    def __init__(
        self, path: Path, shape: tuple[int, ...], chunks: tuple[int, ...], dtype: np.dtype
    ) -> None:
        import zarr

        self.shape, self.dtype, self.ndim = shape, dtype, len(shape)
        self._array = zarr.create_array(
            path, shape=shape, chunks=chunks, dtype=dtype, compressors=None
        )

    def __getitem__(self, key: Any) -> Any:
        return self._array[key]

    def __setitem__(self, key: Any, values: np.ndarray) -> None:
        self._array[key] = values

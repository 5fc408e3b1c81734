"""Scratch arrays that start on a cache line."""

import numpy as np
from numpy.typing import DTypeLike

from texture_dask.kernels.compiler import kernel

_LINE_BYTES = 64


@kernel
def aligned_empty(size: int, dtype: DTypeLike) -> np.ndarray:
    """Numba and numpy align to less, and then every wide vector straddles two lines."""
    spare = np.empty(size + _LINE_BYTES, dtype)
    return spare[-np.int64(spare.ctypes.data) % _LINE_BYTES // spare.itemsize :][:size]

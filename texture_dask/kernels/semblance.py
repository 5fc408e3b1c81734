"""Semblance in a window that slides down a trace."""

import numpy as np

from texture_dask.kernels.compiler import kernel
from texture_dask.kernels.slices import LANES
from texture_dask.kernels.vectors import full, load, store, where


@kernel
def semblances(values: np.ndarray, height: int) -> np.ndarray:
    """Take `slices.Slicer.values`, and return (batches, length * LANES). No signal gives 1."""
    batches, traces, size = values.shape
    found = np.empty((batches, size - (height - 1) * LANES))
    stacked, energy, zero = np.empty(size), np.empty(size), full(LANES, np.float64(0))
    for batch in range(batches):
        for j in range(0, size, LANES):
            total = squares = count = zero
            for trace in range(traces):
                value = load(values, (batch * traces + trace) * size + j, LANES)
                present = value == value
                value = where(present, value, 0)
                total, squares = total + value, squares + value * value
                count = where(present, count + 1, count)
            store(stacked, j, total * total)
            store(energy, j, count * squares)
        for j in range(0, found.shape[1], LANES):
            above = below = zero
            for step in range(j, j + height * LANES, LANES):
                above, below = above + load(stacked, step, LANES), below + load(energy, step, LANES)
            store(found, batch * found.shape[1] + j, where(below > 0, above / below, 1))
    return found

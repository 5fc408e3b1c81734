"""Sparse building blocks for finite volumes on a tensor mesh."""

import functools

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import SuperLU, splu

AIR_CONDUCTIVITY = 1e-8


def difference(count: int) -> sparse.sparray:
    """From the nodes of `count` cells to the cells."""
    return sparse.diags_array([-1.0, 1.0], offsets=[0, 1], shape=(count, count + 1))


def halves(widths: np.ndarray) -> sparse.sparray:
    """From cells to nodes: each node gets half the width of the cells beside it."""
    return abs(difference(len(widths))).T @ sparse.diags_array(widths / 2)


def outer(*factors: sparse.sparray) -> sparse.csr_array:
    """Apply one operator along each axis of an array that is flattened in C order."""
    return sparse.csr_array(functools.reduce(sparse.kron, factors))


def interpolation(grid: np.ndarray, positions: np.ndarray) -> np.ndarray:
    """Return linear weights, as (position, grid point)."""
    return np.array([np.interp(positions, grid, unit) for unit in np.eye(len(grid))]).T


def air_layers(widths: tuple[np.ndarray, ...], growth: float) -> np.ndarray:
    """Thicknesses from the top down, which reach half as high as the mesh is wide."""
    first, height = widths[2][0], max(widths[0].sum(), widths[1].sum()) / 2
    count = max(int(np.ceil(np.log(height / first) / np.log(growth))), 1) + 1
    return first * growth ** np.arange(count)[::-1]


def factorise(matrix: sparse.sparray, ordering: str = "MMD_AT_PLUS_A") -> SuperLU:
    """Factorise a symmetric matrix, which needs no pivoting."""
    options = {"SymmetricMode": True}
    return splu(sparse.csc_array(matrix), ordering, diag_pivot_thresh=0.0, options=options)

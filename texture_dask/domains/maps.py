"""Self-organising maps and generative topographic mapping.

Both bend a square grid of nodes through the attributes' space, so that neighbouring nodes are alike
and a voxel can be coloured by its node's place. Domains are then groups of nodes.
"""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from texture_dask.domains.kmeans import Clustering, Problem, fit_kmeans
from texture_dask.domains.lloyd import Rows
from texture_dask.domains.model import MAP_SIDE, Model, squared_distances

_SOM_WIDTHS = np.geomspace(MAP_SIDE / 3, 0.6, 40)
_GTM_ROWS = 2**14
_GTM_STEPS = 60
_GTM_BASIS_SIDE = 5
_GTM_REGULARISATION = 1e-3


def grid_of(side: int) -> np.ndarray:
    """Return (side * side, 2) places from -1 to 1, row by row."""
    return np.indices((side, side)).reshape(2, -1).T / (side - 1) * 2 - 1


def _principal_plane(rows: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return nodes on the plane of the first two principal axes, and all the axes' variances."""
    variances, axes = np.linalg.eigh(np.atleast_2d(np.cov(rows)))
    variances, axes = (
        np.pad(variances[::-1].clip(0), (0, 2)),
        np.pad(axes.T[::-1], [(0, 2), (0, 0)]),
    )
    axes *= np.where(
        axes.sum(axis=1, keepdims=True) < 0, -1, 1
    )  # An eigenvector's sign is arbitrary.
    spread = np.sqrt(3 * variances[:2, np.newaxis]) * axes[:2]
    return rows.mean(axis=1, dtype=np.float64) + grid_of(MAP_SIDE) @ spread, variances


def som_nodes(template: Model, rows: np.ndarray) -> np.ndarray:
    """Kohonen's batch rule, with a Gaussian neighbourhood that narrows."""
    nodes, places = _principal_plane(rows)[0], grid_of(MAP_SIDE) * (MAP_SIDE - 1) / 2
    apart = squared_distances(places.T, places).astype(np.float64)
    for width in _SOM_WIDTHS:
        model = template.with_centroids({len(nodes): nodes})
        counts, means = (
            by_k[len(nodes)] for by_k in model.members(model.sum_members(rows)["sums"])
        )
        weights = np.exp(-apart / (2 * width**2)) * counts
        nodes = weights @ means / weights.sum(axis=1, keepdims=True)
    return nodes


def gtm_nodes(template: Model, rows: np.ndarray) -> np.ndarray:
    """Bishop, Svensen and Williams's EM fit of a mixture of Gaussians on a smooth sheet."""
    rows = rows[:, :_GTM_ROWS]
    nodes, variances = _principal_plane(rows)
    centre = rows.mean(axis=1, dtype=np.float64)
    width = 2 / (_GTM_BASIS_SIDE - 1)
    bumps = np.exp(
        -squared_distances(grid_of(MAP_SIDE).T, grid_of(_GTM_BASIS_SIDE)).T / (2 * width**2)
    )
    basis = np.column_stack([bumps, np.ones(len(nodes))])
    noise = max(variances[2], 3 * variances[0] / (MAP_SIDE - 1) ** 2)
    squares = squared_distances(rows, nodes)
    for _ in range(_GTM_STEPS):
        shares = np.exp(np.maximum((squares.min(axis=0) - squares) / np.float32(2 * noise), -60))
        shares /= shares.sum(axis=0)
        normal = basis.T * shares.sum(
            axis=1, dtype=np.float64
        ) @ basis + _GTM_REGULARISATION * np.eye(basis.shape[1])
        nodes = centre + basis @ np.linalg.solve(normal, basis.T @ (shares @ (rows.T - centre)))
        squares = squared_distances(rows, nodes)
        noise = max(float((shares * squares).sum(dtype=np.float64)) / rows.size, 1e-10)
    return nodes


def fit_map(train: Callable[[Model, np.ndarray], np.ndarray], problem: Problem) -> Clustering:
    """Train a map, then cluster the voxels with each replaced by its node."""
    rows = problem.rows
    nodes = train(Model(("",) * len(rows.values), rows.bounds, {}), rows.values).astype(np.float32)
    nearest = rows.labels(nodes)
    grouped = fit_kmeans(Problem(Rows(nodes[nearest - 1].T), problem.options, problem.progress))
    return replace(grouped, nodes=nodes, are_means=False)

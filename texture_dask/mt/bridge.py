"""Upscaling seismic domains onto an MT mesh by majority, and prior models made of them."""

import functools
from collections.abc import Iterator, Mapping

import numpy as np
import xarray as xr
from scipy import ndimage

from texture_dask.errors import InputError, warn
from texture_dask.geometry.axes import is_line, values_at
from texture_dask.geometry.space import Space
from texture_dask.mt.meshes import Frame, Mesh
from texture_dask.parallel.blocks import INNER_TRACES
from texture_dask.parallel.tasks import Progress, run_tasks

_TILE_TRACES = 4 * INNER_TRACES
_FEW_TRACES = 16
_LEAST_KEPT = 1 / 3
_WHOLE = 2**24


class Bridge:
    """The mapping from a survey's voxels to an MT mesh's cells. Making one reads no volume."""

    def __init__(self, space: Space, mesh: Mesh, frame: Frame) -> None:
        self._space, self._mesh, self._frame = space, mesh, frame
        self._overlaps = self._layer_shares()
        self._traces, self._columns, self._weights = self._voters()

    @property
    def arrays(self) -> tuple[np.ndarray, ...]:
        """All that the result depends on, besides the labels."""
        return (
            self._overlaps,
            self._traces,
            self._columns,
            self._weights,
            np.array(self._mesh.shape),
        )

    def shares(self, labels: xr.DataArray, k: int, progress: Progress | None = None) -> np.ndarray:
        """Return the share of each cell that domains 1 to k fill, as (x, y, z, domain)."""
        nx, ny, nz = self._mesh.shape
        tiles = (self._traces // _TILE_TRACES) @ (2**32, 1)
        order = np.argsort(tiles, kind="stable")
        groups = np.split(order, np.flatnonzero(np.diff(tiles[order])) + 1)
        items: Iterator = ((self._traces[g], self._columns[g]) for g in groups)
        task = functools.partial(
            _count, labels.variable.transpose(*self._space.dims), self._overlaps, k
        )
        totals = np.zeros((nx * ny, nz, k), np.int64)
        for _, (columns, counts) in run_tasks(
            task, items, step="domains to mesh", total=len(groups), progress=progress
        ):
            totals[columns] += counts
        return (totals * self._weights[:, None, None] / _WHOLE).reshape(nx, ny, nz, k)

    def _layer_shares(self) -> np.ndarray:
        """The share of each layer that each sample fills, in whole numbers, which sum exactly."""
        space, edges = self._space, self._mesh.edges(2)
        ends = [space.height_at(space.levels + side * space.interval / 2) for side in (-1, 1)]
        top, base = (self._frame.elevation - end[:, np.newaxis] for end in ends)
        lengths = np.maximum(np.minimum(base, edges[1:]) - np.maximum(top, edges[:-1]), 0)
        shares = lengths / self._mesh.widths[2]
        if shares.sum(axis=0).max() < 0.5:
            high, low = self._frame.elevation - edges[[0, -1]]
            raise InputError(
                f"The survey, at elevations of {ends[0][0]:,.0f} to {ends[1][-1]:,.0f} m, fills no "
                f"layer of the mesh, at {high:,.0f} to {low:,.0f} m. Check datum and velocity."
            )
        return np.rint(shares * _WHOLE)

    def _voters(self) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Return pairs of a trace and a column of cells, and a trace's weight in each column."""
        space, mesh = self._space, self._mesh
        east, north = space.traces.reshape(2, -1)
        local = self._frame.from_map(np.column_stack([east, north, 0 * east]))
        i, j = mesh.index(0, local[:, 0]), mesh.index(1, local[:, 1])
        inside = np.flatnonzero((i >= 0) & (j >= 0))
        traces = np.column_stack(np.unravel_index(inside, space.traces.shape[1:]))
        columns = (i * mesh.shape[1] + j)[inside]

        dx, dy = (w.ravel() for w in np.meshgrid(*mesh.widths[:2], indexing="ij"))
        x, y = (c.ravel() for c in np.meshgrid(mesh.centres(0), mesh.centres(1), indexing="ij"))
        centres = self._frame.to_map(np.column_stack([x, y, 0 * x]))[:, :2]
        nearest, distance = space.nearest(centres)
        if not is_line(space.frame):
            room = dx * dy / abs(np.linalg.det(space.grid.steps))
        else:
            spacing = np.median(np.hypot(*np.diff(space.traces[:, 0])))
            room = (dy if mesh.is_2d else np.maximum(dx, dy)) / spacing
            if mesh.is_2d and len(inside):  # The line is projected onto the profile.
                along = inside[[np.abs(local[inside, 1] - one).argmin() for one in y]]
                nearest, distance = np.column_stack([0 * along, along]), local[along, 1] - y
                distance *= np.abs(distance) > spacing
        counts = np.bincount(columns, minlength=len(room))
        # By chance, a small cell holds few traces or none.
        small = (room < _FEW_TRACES) & (distance == 0)
        weights = 1 / np.where(small, np.maximum(counts, 1), np.maximum(room, 1))
        empty = np.flatnonzero(small & (counts == 0))
        if not len(empty) and (counts * weights).max() < 0.5:
            finest = centres[dx * dy <= 1.01 * (dx * dy).min()]
            raise InputError(
                "The survey and the mesh do not overlap: the nearest trace is "
                f"{space.nearest(finest)[1].min():,.0f} m from the cells under the stations. "
                "Check data.crs, data.positions or data.origin"
                + (", or widen mesh.swath." if mesh.is_2d else ".")
            )
        return np.vstack([traces, nearest[empty]]), np.append(columns, empty), weights


def majority(shares: np.ndarray) -> np.ndarray:
    """Return each cell's commonest domain, or 0 where domains fill less than half of it."""
    return ((shares.argmax(axis=-1) + 1) * (shares.sum(axis=-1) >= 0.5)).astype(np.uint8)


def check_thickness(shares: np.ndarray, labels: np.ndarray, names: tuple[str, ...]) -> None:
    """Warn of each domain that loses most of itself to others, and refuse if under two are left."""
    remedy = "Set a smaller mesh.cell, mesh.first_layer or mesh.growth, or choose a smaller k."
    for n in np.flatnonzero(shares[labels > 0].any(axis=0)):
        kept = shares[labels == n + 1, n].sum() / shares[labels > 0, n].sum()
        if kept < _LEAST_KEPT:
            warn(
                f"Domain {names[n]} is too thin for the mesh: {kept:.0%} of it lies in cells that "
                f"it wins. {remedy}"
            )
    if len(np.unique(labels[labels > 0])) < 2:
        raise InputError(
            "Fewer than two domains win a cell, so the rest are too thin for the mesh or lie "
            f"outside it. {remedy}"
        )


def _count(
    labels: xr.Variable, overlaps: np.ndarray, k: int, voters: tuple[np.ndarray, np.ndarray]
) -> tuple[np.ndarray, np.ndarray]:
    traces, columns = voters
    tile = values_at(labels, traces[:, 3 - labels.ndim :])
    distinct, column = np.unique(columns, return_inverse=True)
    counts = np.zeros((len(distinct), overlaps.shape[1], k), np.int64)
    for n in range(k):
        np.add.at(counts[..., n], column, ((tile == n + 1) @ overlaps).astype(np.int64))
    return distinct, counts


def domain_means(labels: np.ndarray, model: np.ndarray) -> dict[int, float]:
    """Return the mean of a model over each domain's cells.

    Cells count equally: they grow as the data lose sight of them.
    """
    return {int(n): float(model[labels == n].mean()) for n in np.unique(labels[labels > 0])}


def prior_model(labels: np.ndarray, blind: np.ndarray, given: Mapping[int, float]) -> np.ndarray:
    """Fill each domain with its `given` value, or else its mean. Other cells stay as they are."""
    prior = blind.copy()
    for number, mean in domain_means(labels, blind).items():
        prior[labels == number] = given.get(number, mean)
    return prior


def displaced(labels: np.ndarray) -> np.ndarray:
    """Roll the domains halfway round their box along each axis, within the same outline."""
    box = ndimage.find_objects((labels > 0).astype(np.uint8))[0]
    inside = labels[box]
    nearest = ndimage.distance_transform_edt(inside == 0, None, False, return_indices=True)
    rolled = np.roll(inside[tuple(nearest)], [n // 2 for n in inside.shape], (0, 1, 2))
    moved = np.zeros_like(labels)
    moved[box] = rolled * (inside > 0)
    return moved

"""Surfaces: regular grids of them, and scattered picks carried to the traces of a survey."""

import itertools
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from texture_dask.geometry.grids import BinGrid

if TYPE_CHECKING:
    from scipy.spatial import KDTree

# In trace spacings: a pick this near belongs to the trace, and one this far still reaches it.
_ON_TRACE, _BESIDE_TRACE = 0.1, 0.75
_TRIANGULATED_WHOLE = 100_000
_PLACES_AT_ONCE = 100_000
_MOST_ROUNDS = 100
# In bins: how far the far side of a survey may stray, for it to count as not rotated.
_STRAY = 0.05


@dataclass(frozen=True)
class MapGrid:
    """Values on the nodes of a regular grid, NaN where there is none.

    Attributes
    ----------
    values : numpy.ndarray
        As (row, column). Unrotated, rows count northward and columns eastward.
    origin, spacing : tuple of float
        The easting and northing of the first node, and the distances between columns and rows.
    rotation : float
        Of the grid about its first node, in degrees anticlockwise.
    """

    values: np.ndarray
    origin: tuple[float, float]
    spacing: tuple[float, float]
    rotation: float = 0.0

    def nodes(self) -> tuple[np.ndarray, np.ndarray]:
        """Return the easting and northing of every node."""
        rows, columns = np.ix_(*map(np.arange, self.values.shape))
        along, across = columns * self.spacing[0], rows * self.spacing[1]
        cos, sin = np.cos(np.radians(self.rotation)), np.sin(np.radians(self.rotation))
        return (
            self.origin[0] + cos * along - sin * across,
            self.origin[1] + sin * along + cos * across,
        )


def along_line(picks: np.ndarray, z: np.ndarray, traces: np.ndarray) -> np.ndarray | None:
    """Interpolate picks that were made on a 2D line; return None for picks that lie elsewhere."""
    from scipy.spatial import KDTree

    spacing = min(_spacings(traces[np.newaxis]))
    placed = np.flatnonzero(np.isfinite(traces).all(axis=1))
    if not placed.size:
        return None
    distance, nearest = KDTree(traces[placed]).query(picks)
    near = distance <= _BESIDE_TRACE * spacing
    # Picks past the ends of a cropped line say nothing either way.
    beyond = ~near & np.isin(nearest, (0, len(placed) - 1))
    if near.sum() < 2 or near.sum() < 0.5 * (~beyond).sum():
        return None
    places = placed[nearest].astype(np.float64)
    places[beyond] += np.where(nearest[beyond], 1, -1) * distance[beyond] / spacing
    own = np.flatnonzero(near | beyond)
    own = own[np.argsort(places[own])]
    return np.interp(np.arange(len(traces)), places[own], z[own], np.nan, np.nan)


def nearest_traces(places: np.ndarray, traces: np.ndarray) -> np.ndarray:
    """Return the row of `traces`, as (inline, crossline, 2), that holds each place, or -1."""
    from scipy.spatial import KDTree

    rows = traces.reshape(-1, 2)
    placed = np.flatnonzero(np.isfinite(rows).all(axis=1))
    distance, nearest = KDTree(rows[placed]).query(np.nan_to_num(places, nan=1e15))
    return np.where(distance <= _BESIDE_TRACE * max(_spacings(traces)), placed[nearest], -1)


def over_area(picks: np.ndarray, z: np.ndarray, traces: np.ndarray) -> np.ndarray:
    """Return z at `traces`, as (inline, crossline, 2): linear between picks, and NaN beyond."""
    from scipy.interpolate import LinearNDInterpolator
    from scipy.ndimage import binary_erosion
    from scipy.spatial import KDTree, QhullError

    shape, spacing, traces = traces.shape[:2], min(_spacings(traces)), traces.reshape(-1, 2)
    placed = np.isfinite(traces).all(axis=1)
    distance, nearest = np.full(len(traces), np.inf), np.zeros(len(traces), np.intp)
    tree = KDTree(picks, leafsize=32, balanced_tree=False, compact_nodes=False)
    distance[placed], nearest[placed] = tree.query(traces[placed], distance_upper_bound=spacing)
    picked = distance <= _ON_TRACE * spacing
    values = np.full(len(traces), np.nan)
    values[picked] = z[nearest[picked]]

    wanted = np.flatnonzero(placed & ~picked)
    if wanted.size:
        # Triangulating is slow, and picks whose neighbours are all picked add nothing to it.
        corners = np.ones(len(picks), bool)
        corners[nearest[binary_erosion(picked.reshape(shape), np.ones((3, 3))).ravel()]] = False
        try:
            if corners.sum() <= _TRIANGULATED_WHOLE:
                origin = picks.mean(axis=0)
                surface = LinearNDInterpolator(picks[corners] - origin, z[corners])
                values[wanted] = surface(traces[wanted] - origin)
            else:
                hull = _hull(picks)
                for part in np.array_split(wanted, len(wanted) // _PLACES_AT_ONCE + 1):
                    values[part] = _in_local_triangles(tree, hull, z, traces[part])
        except QhullError:
            pass  # The picks lie in a row, and reach only the traces beside them.
    beside = np.isnan(values) & (distance <= _BESIDE_TRACE * spacing)
    values[beside] = z[nearest[beside]]
    return values.reshape(shape)


def _spacings(places: np.ndarray) -> list[float]:
    steps = (np.linalg.norm(np.diff(places, axis=axis), axis=-1) for axis in (0, 1))
    return [float(np.median(step[step > 0])) for step in steps if (step > 0).any()] or [1.0]


def _hull(picks: np.ndarray) -> np.ndarray:
    from scipy.spatial import ConvexHull

    # What lies inside the outermost picks in eight directions is no part of the hull.
    x, y = picks[:, 0] - picks[0, 0], picks[:, 1] - picks[0, 1]
    turns = np.arange(8) * np.pi / 4
    outermost = [int(np.argmax(np.cos(turn) * x + np.sin(turn) * y)) for turn in turns]
    outside = np.zeros(len(picks), bool)
    outside[outermost] = True
    for a, b in itertools.pairwise([*outermost, outermost[0]]):
        outside |= (x[b] - x[a]) * (y - y[a]) < (y[b] - y[a]) * (x - x[a])
    members = np.flatnonzero(outside)
    return members[ConvexHull(picks[members] - picks[0]).vertices]


def _in_local_triangles(
    tree: "KDTree", hull: np.ndarray, z: np.ndarray, places: np.ndarray
) -> np.ndarray:
    """Interpolate in the Delaunay triangles of all the picks, while triangulating only a few.

    A triangle of some picks is one of all, if no other pick lies inside the circle through its
    corners. Where one does, it joins those corners in the next round.
    """
    from scipy.spatial import Delaunay

    picks, origin = tree.data, places.mean(axis=0)
    values = np.full(len(places), np.nan)
    pending = np.flatnonzero(Delaunay(picks[hull] - origin).find_simplex(places - origin) >= 0)
    chosen = tree.query(places[pending], 3)[1]
    for _ in range(_MOST_ROUNDS):
        if not pending.size:
            break
        chosen = np.union1d(chosen, hull)
        mesh = Delaunay(picks[chosen] - origin)
        triangle = mesh.find_simplex(places[pending] - origin)
        pending, corners = pending[triangle >= 0], chosen[mesh.simplices[triangle[triangle >= 0]]]
        first = picks[corners[:, 0]]
        b, c, p = (
            (point - first).view(np.complex128)[:, 0]
            for point in (picks[corners[:, 1]], picks[corners[:, 2]], places[pending])
        )
        area = (b.conj() * c).imag
        rises = z[corners[:, 1:]] - z[corners[:, :1]]
        shares = (p.conj() * c).imag * rises[:, 0] + (b.conj() * p).imag * rises[:, 1]
        values[pending] = z[corners[:, 0]] + shares / area
        centre = (abs(b) ** 2 * c - abs(c) ** 2 * b) / (2j * area)
        reach, inside = tree.query(first + np.column_stack([centre.real, centre.imag]))
        wrong = reach < abs(centre) * (1 - 1e-9) - 1e-6
        pending, chosen = pending[wrong], np.append(corners[wrong], inside[wrong])
    return values


@dataclass(frozen=True)
class NorthUp:
    """A north-up raster over a cube's bins.

    `bins` gives the bin of each node, as an index into a flattened map, or -1 for none. Unless the
    survey `is_rotated`, the nodes are its own bins.
    """

    bins: np.ndarray
    origin: tuple[float, float]
    spacing: tuple[float, float]
    is_rotated: bool

    @classmethod
    def of(cls, grid: BinGrid, shape: tuple[int, ...]) -> "NorthUp":
        last = np.array(shape) - 1
        corners = grid.origin + (last * [[0, 0], [0, 1], [1, 0], [1, 1]]) @ grid.steps
        is_rotated = (np.abs(grid.steps).min(axis=1) * last).max() > _STRAY * grid.spacing.min()
        spacing = np.full(2, grid.spacing.min()) if is_rotated else np.abs(grid.steps).max(axis=0)
        columns, rows = np.rint(np.ptp(corners, axis=0) / spacing).astype(int) + 1
        origin, to_bins = corners.min(axis=0), np.linalg.inv(grid.steps)
        bins = np.empty((rows, columns), np.int32)
        for row in range(rows):
            nodes = origin + spacing * np.column_stack([np.arange(columns), np.full(columns, row)])
            at = np.rint((nodes - grid.origin) @ to_bins).astype(np.int64)
            inside = ((at >= 0) & (at <= last)).all(axis=1)
            bins[row] = np.where(inside, at[:, 0] * shape[1] + at[:, 1], -1)
        return cls(bins, tuple(origin.tolist()), tuple(spacing.tolist()), bool(is_rotated))

    def holding(self, values: np.ndarray) -> MapGrid:
        """Give each node the value of its bin, from an (inline, crossline) map of floats."""
        return MapGrid(np.append(values, np.float32("nan"))[self.bins], self.origin, self.spacing)

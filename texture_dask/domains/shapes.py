"""The size, place and attitude of bodies in the ground."""

import numpy as np
import pandas as pd

from texture_dask.domains.bodies import Bodies
from texture_dask.geometry.space import Space
from texture_dask.geometry.velocities import TimeDepth


def has_depth(space: Space) -> bool:
    return not space.in_time or space.velocity is not None


def height_unit(space: Space) -> str:
    """Return the unit of z: that of elevations or, with no velocity, ms."""
    return ("m" if space.height_metres == 1 else "ft") if has_depth(space) else "ms"


def levels_of(samples: np.ndarray, space: Space) -> np.ndarray:
    """Return the time or depth of fractional samples."""
    return space.levels[0] + samples * space.interval


def heights_at(points: np.ndarray, space: Space) -> np.ndarray:
    """Return z, in the survey's unit, for rows of fractional inline, crossline and sample."""
    levels = levels_of(points[:, 2], space)
    if not has_depth(space):
        return -levels
    if isinstance(space.velocity, TimeDepth | None):
        return space.height_at(levels) / space.height_metres
    corners = np.floor(points[:, :2]) + np.array([[[0, 0]], [[0, 1]], [[1, 0]], [[1, 1]]])
    weights = np.prod(1 - np.abs(points[:, :2] - corners), axis=-1)
    traces = corners.astype(np.int64).clip(0, np.array(space.traces.shape[1:]) - 1)
    heights = space.height_at(np.broadcast_to(levels, weights.shape), traces)
    return (weights * heights).sum(axis=0) / space.height_metres


def _solids(bodies: Bodies, space: Space) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Return each body's summed thickness, its centre's z, and its covariances in metres down."""
    if space.velocity is None:
        step = space.interval * space.height_metres
        scale = np.array([1, 1, step])
        spread = bodies.covariances * scale * scale[:, np.newaxis]
        return bodies.voxels * step, heights_at(bodies.centroids, space), spread
    means = bodies.in_depth / bodies.in_depth[:, :1, :1]
    spread = means[:, 1:, 1:] - means[:, 1:, :1] * means[:, :1, 1:] + np.diag([1, 1, 0]) / 12
    return bodies.in_depth[:, 0, 0], (space.datum - means[:, 0, 3]) / space.height_metres, spread


def body_sizes(bodies: Bodies, space: Space) -> np.ndarray:
    """Return each body's summed thickness in metres or, where depth is not known, its voxels."""
    return _solids(bodies, space)[0] if has_depth(space) else bodies.voxels.astype(float)


def _cut_sides(bodies: Bodies) -> list[str]:
    return [" ".join(np.array(["top", "base", "side"])[cut]) for cut in bodies.cut]


def axis_values(space: Space, dim: str) -> np.ndarray:
    """Return a dimension's coordinate. In a set of lines, each trace has its own line's CDP."""
    return space.frame["line_cdp" if dim == "cdp" and "line_cdp" in space.frame else dim].values


def along_line(points: np.ndarray, space: Space) -> dict[str, np.ndarray]:
    """Place rows of fractional (trace, sample), which lie on one line, in the survey's units."""
    (dim, vertical), traces = space.dims, np.arange(space.traces.shape[-1])
    own = {}
    if "line" in space.frame.coords:
        lines = space.frame["line"]
        line = lines.values[round(points[:, 0].mean())]
        traces = traces[lines.values == line]
        own["line"] = np.full(len(points), lines.attrs["names"][line])
    x, y = space.traces[:, 0] / space.map_metres
    tables = {dim: axis_values(space, dim), "x": x, "y": y}
    own |= {name: np.interp(points[:, 0], traces, v[traces]) for name, v in tables.items()}
    heights = heights_at(np.column_stack([np.zeros(len(points)), points]), space)
    return own | {"z": heights, vertical: levels_of(points[:, 1], space)}


def describe_line_bodies(bodies: Bodies, space: Space, mapped: bool = True) -> pd.DataFrame:
    """Give each body's centroid and extent and, on a `mapped` line in depth, its area and dip."""
    named = ["line"] * ("line" in space.frame.coords)
    places = [along_line(centroid[np.newaxis, 1:], space) for centroid in bodies.centroids]
    table = {"body": np.arange(1, len(bodies.voxels) + 1), "voxels": bodies.voxels}
    table |= {n: np.array([p[n][0] for p in places]) for n in (*named, *"xyz", *space.dims)}
    for axis, dim in enumerate(space.dims, 1):
        table[f"{dim}_first"] = axis_values(space, dim)[bodies.low[:, axis]]
        table[f"{dim}_last"] = axis_values(space, dim)[bodies.high[:, axis]]
    table["cut"] = np.array(_cut_sides(bodies))
    if has_depth(space) and mapped:
        moves = np.hypot(*np.diff(space.traces[:, 0]))
        ends = zip(bodies.low[:, 1], bodies.high[:, 1], strict=True)
        across = np.array([moves[a:b].mean() if b > a else space.trace_spacing for a, b in ends])
        thickness, table["z"], spread = _solids(bodies, space)
        metres = np.column_stack([across, np.ones(len(across))])
        table["area_m2"] = thickness * across
        spread = spread[:, 1:, 1:] * metres[:, :, np.newaxis] * metres[:, np.newaxis]
        variances, axes = np.linalg.eigh(spread)
        table["thickness_m"], table["length_m"] = np.sqrt(12 * variances).T
        angles = np.degrees(np.arctan2(axes[:, 1, 1], axes[:, 0, 1]))
        table["apparent_dip"] = (angles + 90) % 180 - 90
    return pd.DataFrame(table)


def voxel_axes(space: Space) -> tuple[np.ndarray, np.ndarray]:
    """Return the first voxel's place, and a row for a step along each axis, in the survey's units.

    With no velocity, the third coordinate of a survey in time is minus the time.
    """
    top, below = heights_at(np.array([[0, 0, 0], [0, 0, 1]]), space)
    steps = np.diag([0, 0, below - top])
    steps[:2, :2] = space.grid.steps / space.map_metres
    return np.append(space.grid.origin / space.map_metres, top), steps


def describe_bodies(bodies: Bodies, space: Space) -> pd.DataFrame:
    """Give each body's centroid and extent and, where depth is known, its volume and attitude."""
    origin, steps = voxel_axes(space)
    table = {"body": np.arange(1, len(bodies.voxels) + 1), "voxels": bodies.voxels}
    table |= dict(zip("xyz", (origin + bodies.centroids @ steps).T, strict=True))
    for axis, dim in enumerate(space.dims):
        values = space.frame[dim].values
        table[dim] = np.interp(bodies.centroids[:, axis], np.arange(len(values)), values)
        table[f"{dim}_first"] = values[bodies.low[:, axis]]
        table[f"{dim}_last"] = values[bodies.high[:, axis]]
    table["cut"] = np.array(_cut_sides(bodies))
    if has_depth(space):
        metres = np.diag([0.0, 0, -1])
        metres[:2, :2] = space.grid.steps
        thickness, table["z"], spread = _solids(bodies, space)
        table["volume_m3"] = thickness * abs(np.linalg.det(metres))
        variances, axes = np.linalg.eigh(metres.T @ spread @ metres)
        # The sides of the box with the same second moments.
        sides = np.sqrt(12 * variances).T[::-1]
        table |= dict(zip(("length_m", "width_m", "thickness_m"), sides, strict=True))
        table["trend"], table["plunge"] = _downward(axes[:, :, 2])
        pole_trend, pole_plunge = _downward(axes[:, :, 0])
        table["dip_direction"], table["dip"] = (pole_trend + 180) % 360, 90 - pole_plunge
    return pd.DataFrame(table)


def _downward(axes: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return the azimuth and plunge, in degrees, of the lower end of each axis."""
    east, north, up = np.where(axes[:, 2:] > 0, -axes, axes).T
    plunge = np.arctan2(np.abs(up), np.hypot(east, north))
    return np.degrees(np.arctan2(east, north)) % 360, np.degrees(plunge)


def placed_patch(
    vertices: np.ndarray,
    triangles: np.ndarray,
    axes: tuple[np.ndarray, np.ndarray],
    chunk_traces: tuple[int, int],
    space: Space | None = None,
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Take a patch of surface from indices to `voxel_axes`, still facing outward.

    Returns its vertices and triangles, and which vertices lie on a block's edge. With a `space`,
    z follows its velocity model.
    """
    origin, steps = axes
    winding = 1 if np.linalg.det(steps) > 0 else -1
    on_seam = (vertices[:, :2] % chunk_traces == 0).any(axis=1)
    placed = origin + vertices @ steps
    if space and space.velocity:
        placed[:, 2] = heights_at(vertices, space)
    return placed, triangles[:, ::winding], on_seam

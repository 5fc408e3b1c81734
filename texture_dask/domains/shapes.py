"""The size, place and attitude of bodies in the ground."""

import numpy as np
import pandas as pd

from texture_dask.domains.bodies import Bodies
from texture_dask.geometry.space import Space


def has_depth(space: Space) -> bool:
    return not space.in_time or space.velocity is not None


def height_unit(space: Space) -> str:
    """Return the unit of z: that of elevations or, with no velocity, ms."""
    return ("m" if space.height_metres == 1 else "ft") if has_depth(space) else "ms"


def levels_of(samples: np.ndarray, space: Space) -> np.ndarray:
    """Return the time or depth of fractional samples."""
    return space.levels[0] + samples * space.interval


def heights_of(samples: np.ndarray, space: Space) -> np.ndarray:
    levels = levels_of(samples, space)
    return space.height_at(levels) / space.height_metres if has_depth(space) else -levels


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
    return own | {"z": heights_of(points[:, 1], space), vertical: levels_of(points[:, 1], space)}


def describe_line_bodies(bodies: Bodies, space: Space) -> pd.DataFrame:
    """Give each body's centroid and extent and, where depth is known, its area and apparent dip."""
    named = ["line"] * ("line" in space.frame.coords)
    places = [along_line(centroid[np.newaxis, 1:], space) for centroid in bodies.centroids]
    table = {"body": np.arange(1, len(bodies.voxels) + 1), "voxels": bodies.voxels}
    table |= {n: np.array([p[n][0] for p in places]) for n in (*named, *"xyz", *space.dims)}
    for axis, dim in enumerate(space.dims, 1):
        table[f"{dim}_first"] = axis_values(space, dim)[bodies.low[:, axis]]
        table[f"{dim}_last"] = axis_values(space, dim)[bodies.high[:, axis]]
    if has_depth(space):
        moves = np.hypot(*np.diff(space.traces[:, 0]))
        usual = np.nanmedian(moves)
        ends = zip(bodies.low[:, 1], bodies.high[:, 1], strict=True)
        across = np.array([moves[a:b].mean() if b > a else usual for a, b in ends])
        down = np.ptp(heights_of(np.array([0, 1]), space)) * space.height_metres
        metres = np.column_stack([across, np.full(len(across), down)])
        table["area_m2"] = bodies.voxels * across * down
        spread = bodies.covariances[:, 1:, 1:] * metres[:, :, np.newaxis] * metres[:, np.newaxis]
        variances, axes = np.linalg.eigh(spread)
        table["thickness_m"], table["length_m"] = np.sqrt(12 * variances).T
        angles = np.degrees(np.arctan2(axes[:, 1, 1], axes[:, 0, 1]))
        table["apparent_dip"] = (angles + 90) % 180 - 90
    return pd.DataFrame(table)


def voxel_axes(space: Space) -> tuple[np.ndarray, np.ndarray]:
    """Return the first voxel's place, and a row for a step along each axis, in the survey's units.

    With no velocity, the third coordinate of a survey in time is minus the time.
    """
    top, below = heights_of(np.array([0, 1]), space)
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
    if has_depth(space):
        metres = steps * (space.map_metres, space.map_metres, space.height_metres)
        table["volume_m3"] = bodies.voxels * abs(np.linalg.det(metres))
        variances, axes = np.linalg.eigh(metres.T @ bodies.covariances @ metres)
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
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Take a patch of surface from indices to `voxel_axes`, still facing outward.

    Returns its vertices and triangles, and which vertices lie on a block's edge.
    """
    origin, steps = axes
    winding = 1 if np.linalg.det(steps) > 0 else -1
    on_seam = (vertices[:, :2] % chunk_traces == 0).any(axis=1)
    return origin + vertices @ steps, triangles[:, ::winding], on_seam

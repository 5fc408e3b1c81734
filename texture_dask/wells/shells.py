"""Closed surfaces, such as an ore shell, and the domains inside them."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd
import xarray as xr

from texture_dask.errors import InputError, import_extra, warn_about
from texture_dask.geometry.axes import cube_shape, is_line, survey_dims
from texture_dask.geometry.space import Space
from texture_dask.geometry.velocities import TimeDepth
from texture_dask.kernels.crossings import mark_crossings
from texture_dask.parallel.blocks import BlockGrid
from texture_dask.parallel.tasks import Progress, run_tasks

# Shells drawn on a grid have edges exactly under traces. This moves the traces off them, in metres.
_NUDGE = (1.234567e-4, 0.7654321e-4)


@dataclass(frozen=True)
class Shell:
    """A closed surface, as triangles of (triangle, corner, east north up) in metres."""

    name: str
    triangles: np.ndarray

    def near(self, x: np.ndarray, y: np.ndarray) -> "Shell":
        """Keep the triangles that could lie over or under these places."""
        plan = self.triangles[..., :2]
        low, high = (x.min() - 1, y.min() - 1), (x.max() + 1, y.max() + 1)
        kept = ((plan.max(axis=1) >= low) & (plan.min(axis=1) <= high)).all(axis=1)
        return Shell(self.name, self.triangles[kept])

    def contains(
        self, x: np.ndarray, y: np.ndarray, heights: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        """Tell which descending heights are inside at each place, and which places leak.

        A place leaks if its vertical enters the shell and never leaves. It counts as outside.
        Where each place has its own heights, they are rounded to a fine scale that all share.
        """
        if heights.ndim > 1:
            shared, step = np.linspace(
                heights.max(), heights.min(), 8 * heights.shape[-1], retstep=True
            )
            inside, leaks = self.contains(x, y, shared)
            nearest = np.rint((heights - shared[0]) / (step or 1)).astype(np.intp)
            return np.take_along_axis(inside, nearest, axis=-1), leaks
        order = np.argsort(x, axis=None)
        flips = np.zeros((x.size, len(heights) + 1), np.uint8)
        east, north = x.ravel()[order] + _NUDGE[0], y.ravel()[order] + _NUDGE[1]
        mark_crossings(self.triangles * (1, 1, -1), east, north, -heights, flips)
        inside = np.empty(flips.shape, bool)
        inside[order] = np.bitwise_xor.accumulate(flips, axis=1)
        leaks = inside[:, -1:]
        return (inside[:, :-1] & ~leaks).reshape(*x.shape, -1), leaks.reshape(x.shape)


def read_shell(path: Path, metres: float, map_metres: float) -> Shell:
    """Read STL, OBJ or PLY, whose axes are easting, northing and elevation."""
    trimesh = import_extra("trimesh", "meshes", "Reading a shell")
    kind = path.suffix.lower()[1:]
    if kind not in ("stl", "obj", "ply"):
        raise InputError(f"{path} is not STL, OBJ or PLY. Export the shell as one of those.")
    try:
        with path.open("rb") as stream:
            mesh = trimesh.load_mesh(stream, kind, process=False, skip_materials=True)
        triangles = np.array(mesh.triangles, np.float64)
    except OSError as error:
        raise InputError(f"{path} cannot be read: {error.strerror}. Check the path.") from error
    except Exception as error:  # trimesh raises many kinds.
        raise InputError(f"{path} is damaged ({error}). Export it again.") from error
    if not triangles.size or not np.isfinite(triangles).all():
        raise InputError(f"{path} has no triangles, or is damaged. Export it again.")
    return Shell(path.stem, triangles * (map_metres, map_metres, metres))


def shell_table(
    shell: Shell,
    space: Space,
    labels: Mapping[int, xr.DataArray],
    names: Mapping[int, Sequence[str]],
    progress: Progress | None = None,
) -> pd.DataFrame:
    """Give each domain's share of the live voxels inside and outside, for every k.

    Enrichment is the share inside over the share of the whole survey.
    """
    grid, heights = BlockGrid.of(cube_shape(space.frame)), space.height_at(space.levels)
    varies = not isinstance(space.velocity, TimeDepth | None)

    def pieces() -> Iterator[tuple]:
        for block in grid:
            x, y = space.traces[:, block.inlines, block.crosslines]
            cut = block.traces[is_line(space.frame) :]
            own = [v.variable.transpose(*survey_dims(v))[cut] for v in labels.values()]
            read = space.velocity.reading(block.traces) if space.velocity and varies else None
            yield shell.near(x, y), x, y, (space.datum, read) if read else heights, own

    counts, leaks = np.zeros((len(labels), 2, 256), np.int64), 0
    step = f"shell {shell.name}"
    for _, (more, leaking) in run_tasks(
        _count, pieces(), step=step, total=len(grid), progress=progress
    ):
        counts, leaks = counts + more, leaks + leaking
    if not counts[:, 1, 1:].any():
        raise InputError(_why_empty(shell, space, leaks))
    if leaks:
        warn_about(
            "A shell is not closed",
            [shell.name],
            f"{leaks:,} traces through its gaps count as outside.",
        )

    rows = []
    for k, (everywhere, inside) in zip(labels, counts[..., 1:], strict=True):
        outside = everywhere - inside
        for n in np.flatnonzero(everywhere).tolist():
            share = inside[n] / inside.sum()
            rows.append(
                {"shell": shell.name, "k": k, "domain": n + 1, "name": names[k][n]}
                | {"voxels_inside": inside[n], "share_inside": share}
                | {"share_outside": outside[n] / max(outside.sum(), 1)}
                | {"enrichment": share * everywhere.sum() / everywhere[n]}
            )
    return pd.DataFrame(rows)


def _count(piece: tuple) -> tuple[np.ndarray, int]:
    shell, x, y, heights, volumes = piece
    if isinstance(heights, tuple):
        edges = heights[0] - heights[1]()
        heights = (edges[..., 1:] + edges[..., :-1]) / 2
    inside, leaks = shell.contains(x, y, heights)
    counts = [
        [np.bincount(part, minlength=256) for part in (labels, labels[inside.ravel()])]
        for labels in (volume.values.ravel() for volume in volumes)
    ]
    return np.array(counts), int(leaks.sum())


def _why_empty(shell: Shell, space: Space, leaks: int) -> str:
    corners = shell.triangles.reshape(-1, 3)
    if leaks:
        return f"The shell {shell.name} is an open surface, so it has no inside. Close it."
    if distance := space.nearest(corners[:, :2])[1].min():
        remedy = space.explain_miss(corners[:, :2])
        return f"The shell {shell.name} lies {distance:,.0f} m outside the survey. {remedy}"
    top, base = space.height_at(space.levels[[0, -1]])
    return (
        f"The shell {shell.name}, at elevations of {corners[:, 2].min():,.0f} to "
        f"{corners[:, 2].max():,.0f} m, holds no live sample of the survey, at {base:,.0f} to "
        f"{top:,.0f} m. Check --datum and --units."
    )

"""The mesh and the top surface of what a confidence map outlines."""

from contextlib import suppress

import numpy as np
import pandas as pd
import xarray as xr

from texture_dask.domains.bodies import body_surfaces, find_bodies
from texture_dask.domains.shapes import placed_patch, voxel_axes
from texture_dask.errors import InputError
from texture_dask.files import whole_file
from texture_dask.formats.meshes import ObjFile
from texture_dask.geometry.axes import CUBE_DIMS, is_line, lateral_dims, vertical_dim
from texture_dask.geometry.space import Space
from texture_dask.parallel.tasks import Progress
from texture_dask.store.stores import Store
from texture_dask.teaching.training_jobs import TrainingJob

_MOST_BODIES = 20


def write_body(
    job: TrainingJob, store: Store, least_share: float
) -> tuple[pd.DataFrame, xr.DataArray]:
    """Write body.obj and top.csv. Returns a row for each body in them, and the top by trace."""
    frame, grid = job.frame, store.grid
    volume = store.dataset(chunked=False)["body"].assign_attrs(frame.attrs)
    inside = volume.variable
    if is_line(frame):
        inside = xr.Variable((*CUBE_DIMS, "z"), inside.values[np.newaxis])
    bodies = find_bodies(inside, 1, grid, 1, _renamed(job, "bodies"))
    voxels = bodies.voxels[bodies.voxels >= least_share * bodies.voxels.max(initial=0)]
    count = min(len(voxels), _MOST_BODIES)

    axes = _mesh_axes(volume)
    top = np.full(grid.shape[:2], np.nan, np.float32)
    with whole_file(job.draft / "body.obj") as partial:
        mesh = ObjFile(partial)
        patches = body_surfaces(inside, 1, grid, 1, bodies, count, _renamed(job, "mesh"))
        for _, vertices, triangles in patches:
            mesh.add(*placed_patch(vertices, triangles, axes, grid.chunk_traces))
            # The surface crosses a trace half a sample above the body's first.
            crossings = vertices[vertices[:, 2] % 1 > 0]
            np.fmin.at(top, tuple(crossings[:, :2].astype(np.int64).T), crossings[:, 2] + 0.5)

    vertical, lateral = vertical_dim(frame), lateral_dims(frame)
    levels = np.interp(top, np.arange(grid.shape[2]), frame[vertical].values)
    flat = frame.drop_dims(vertical)
    surface = xr.DataArray(levels[0] if is_line(frame) else levels, flat.coords, lateral, vertical)
    surface.attrs = frame[vertical].attrs
    columns = [*lateral, *(name for name in ("cdp_x", "cdp_y") if name in flat.coords), vertical]
    with whole_file(job.draft / "top.csv") as partial:
        rows = surface.to_dataframe().reset_index().dropna(subset=vertical)[columns]
        rows.rename(columns={"cdp_x": "x", "cdp_y": "y"}).to_csv(
            partial, index=False, float_format="%.10g", lineterminator="\n"
        )
    table = {"body": np.arange(1, count + 1), "voxels": voxels[:count]}
    for axis, dim in enumerate((*lateral, vertical), int(is_line(frame))):
        table[f"{dim}_first"] = frame[dim].values[bodies.low[:count, axis]]
        table[f"{dim}_last"] = frame[dim].values[bodies.high[:count, axis]]
    return pd.DataFrame(table), surface


def _renamed(job: TrainingJob, step: str) -> Progress:
    return lambda _, done, total: job.driver.progress(step, done, total)


def _mesh_axes(volume: xr.DataArray) -> tuple[np.ndarray, np.ndarray]:
    """Map coordinates where a cube has them, and otherwise indices with z up."""
    with suppress(InputError):
        if not is_line(volume):
            return voxel_axes(Space.of(volume))
    return np.zeros(3), np.diag([1.0, 1.0, -1.0])

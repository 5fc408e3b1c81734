"""A volume in time, resampled to depth a block at a time."""

import dask
import dask.array as da
import numpy as np
import xarray as xr

from texture_dask.errors import Findings
from texture_dask.geometry.axes import cube_shape, frame_of, on_grid_of
from texture_dask.geometry.frames import georeference, with_options
from texture_dask.geometry.grids import METRES_PER_UNIT
from texture_dask.geometry.options import SegyOptions
from texture_dask.geometry.velocities import Depths, Velocities
from texture_dask.parallel.blocks import BlockGrid
from texture_dask.parallel.tasks import Progress, run_tasks

_STEPS = np.array([0.1, 0.2, 0.25, 0.5, 1, 2, 2.5, 3, 4, 5, 8, 10, 20, 25, 50])


def depth_unit(survey: xr.DataArray | xr.Dataset) -> str:
    """Return the unit of depths under a survey in time, which is that of its map."""
    return "ft" if georeference(survey).get("coordinate_units") == "ft" else "m"


def in_depth(
    volume: xr.DataArray, velocities: Velocities, progress: Progress | None = None
) -> xr.DataArray:
    """Return a lazy volume in depth, at a round step that loses none of its usual samples.

    Amplitudes and attributes are linear between samples; labels and directions take the nearer.
    """
    grid, unit = BlockGrid.of(cube_shape(volume)), depth_unit(volume)
    jobs, metres = (velocities.reading(block.traces) for block in grid), METRES_PER_UNIT[unit]
    done = run_tasks(_extent, jobs, step="depths", total=len(grid), progress=progress)
    tops, bases, thinnest = np.array([extent for _, extent in done]).T / metres
    step = _STEPS[max(np.searchsorted(_STEPS, thinnest.min() * 1.001) - 1, 0)]
    levels = step * np.arange(np.floor(tops.min() / step) + 1, np.ceil(bases.max() / step))

    blend = volume.dtype.kind == "f" and not str(volume.name).endswith(("azimuth", "strike"))
    whole = volume.variable if volume.chunks is None else volume.data
    blocks = []
    for block in grid:
        traces = whole[block.traces[1 - volume.ndim :]]
        task = dask.delayed(_resampled)(
            traces, velocities.reading(block.traces), levels * metres, blend
        )
        shape = (*(part.stop - part.start for part in block.traces), len(levels))
        blocks.append([da.from_delayed(task, shape, volume.dtype)])
    cube = da.block([blocks[n : n + grid.counts[1]] for n in range(0, len(grid), grid.counts[1])])
    frame = (
        frame_of(volume).drop_vars("time").assign_coords(depth=("depth", levels, {"units": unit}))
    )
    frame.attrs = {name: v for name, v in volume.attrs.items() if name != "full_extent"}
    options = SegyOptions(vertical="depth", datum=georeference(volume).get("datum"))
    frame = with_options(frame, options, Findings())
    return on_grid_of(cube, frame).rename(volume.name).assign_attrs(frame.attrs)


def _extent(read: Depths) -> tuple[float, float, float]:
    depths = read()
    return depths[..., 0].min(), depths[..., -1].max(), float(np.percentile(np.diff(depths), 5))


def _resampled(
    traces: xr.Variable | np.ndarray, read: Depths, levels: np.ndarray, blend: bool
) -> np.ndarray:
    return resampled(np.array(traces, ndmin=3), read(), levels, blend)


def resampled(values: np.ndarray, edges: np.ndarray, levels: np.ndarray, blend: bool) -> np.ndarray:
    """Return traces at `levels`, given those of their samples' `edges`. No data is NaN or 0."""
    count, blank = values.shape[-1], np.nan if values.dtype.kind == "f" else 0
    found = np.full((*values.shape[:-1], len(levels)), blank, values.dtype)
    for trace in np.ndindex(values.shape[:-1]):
        at = np.interp(levels, edges[trace], np.arange(count + 1), -1, -1)
        inside = (at >= 0) & (at < count)
        near = values[trace][at[inside].astype(int)]
        if blend:
            between = np.interp(at[inside] - 0.5, np.arange(count), values[trace])
            near = np.where(np.isnan(between), near, between)
        found[trace][inside] = near
    return found

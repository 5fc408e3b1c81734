"""Maps of what lies between two horizons, and slices along them, worked out block by block."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np
import xarray as xr

from texture_dask.geometry.axes import cube_shape, frame_of, lateral_dims, survey_dims
from texture_dask.geometry.frames import georeference, sample_interval
from texture_dask.geometry.grids import METRES_PER_UNIT
from texture_dask.geometry.velocities import Depths, Velocities
from texture_dask.parallel.blocks import Block, BlockGrid
from texture_dask.parallel.tasks import Progress, run_tasks
from texture_dask.survey.depth_conversion import depth_unit


def interval_maps(
    labels: xr.DataArray,
    domains: Sequence[int],
    volumes: Mapping[str, xr.DataArray],
    top: np.ndarray,
    base: np.ndarray | None,
    fractions: Sequence[float],
    progress: Progress | None = None,
    velocities: Velocities | None = None,
) -> xr.Dataset:
    """Map unchunked `labels` and `volumes` between horizons that are (inline, crossline) tables.

    The slices lie at `fractions` of the way from top to base. With no `base` there is no interval,
    and only the slice along `top`. With `velocities`, thicknesses are lengths, and the horizons
    have depths too.
    """
    frame, dims = frame_of(labels), survey_dims(labels)
    levels, step = frame[dims[-1]].values.astype(np.float64), sample_interval(frame) or 1.0
    fractions = [0.0] if base is None else list(fractions)
    variables = {name: v.variable.transpose(*dims) for name, v in volumes.items()}
    variables["domains"] = labels.variable.transpose(*dims)
    grid = BlockGrid.of(cube_shape(frame))
    pieces = (
        _Piece(
            block,
            {name: v[block.traces[1 - len(dims) :]] for name, v in variables.items()},
            (top[block.traces] - levels[0]) / step,
            None if base is None else (base[block.traces] - levels[0]) / step,
            domains,
            fractions,
            velocities.reading(block.traces) if velocities else None,
        )
        for block in grid
    )
    whole: dict[str, np.ndarray] = {}
    for piece, found in run_tasks(_map, pieces, step="maps", total=len(grid), progress=progress):
        for name, values in found.items():
            if name not in whole:
                whole[name] = np.empty((*values.shape[:-2], *grid.shape[:2]), values.dtype)
            whole[name][(..., *piece.block.traces)] = values

    maps, lateral = frame.drop_dims(dims[-1]), lateral_dims(frame)
    shape = [frame.sizes[dim] for dim in lateral]
    vertical = {"units": georeference(frame)["vertical_units"]}

    def add(name: str, values: np.ndarray, *leading: str, **attrs: str) -> None:
        maps[name] = ((*leading, *lateral), values.reshape(*values.shape[:-2], *shape), attrs)

    maps.coords["fraction"] = fractions
    add("top", top, **vertical)
    thick = dict(vertical)
    if velocities:
        thick["units"] = depth_unit(frame)
        step = 1 / METRES_PER_UNIT[thick["units"]]
        traces = np.indices(top.shape).reshape(2, -1).T
        for name, times in ({"top": top} | ({} if base is None else {"base": base})).items():
            depths = velocities.depths_at(times.ravel(), traces).reshape(top.shape)
            add(f"{name}_depth", step * depths, **thick)
    if base is not None:
        maps.coords["domain"] = list(domains)
        add("base", base, **vertical)
        samples = whole.pop("samples")
        total = samples.sum(axis=0)
        dominant = np.array(domains, np.uint8)[samples.argmax(axis=0)]
        add("dominant", dominant * (total > 0))
        total[total == 0] = np.nan
        add("share", samples / total, "domain")
        add("thickness", np.where(total > 0, samples * step, np.nan), "domain", **thick)
    for name, values in whole.items():
        kind, volume = name.split("_", 1)
        units = variables[volume].attrs.get("units", "")
        add(name, values, *["fraction"] * (kind == "slice"), units=units)
    return maps


def period_of(name: str) -> int | None:
    """Return the degrees after which an attribute repeats, if it is a direction."""
    return 180 if name == "strike" else 360 if name.endswith("azimuth") else None


def along_surface(traces: np.ndarray, at: np.ndarray, blend: bool = True) -> np.ndarray:
    """Return each trace's value at a fractional sample: linear, or else the nearer sample's.

    Where only one of the two samples has data, it stands alone, so that a slice along the horizon
    that bounds a run has no holes. No data is NaN or, among labels, 0.
    """
    count, is_labels = traces.shape[-1], traces.dtype.kind != "f"
    at = np.nan_to_num(at, nan=-2).clip(-2, count + 1).round(6)
    sides = np.stack([np.floor(at), np.ceil(at)], axis=-1).astype(np.int64)
    values = np.take_along_axis(traces, sides.clip(0, count - 1), axis=-1)
    live = (sides >= 0) & (sides < count) & (values > 0 if is_labels else np.isfinite(values))
    weight = np.where(live.all(axis=-1), at - sides[..., 0], live[..., 1])
    upper, lower = np.moveaxis(np.where(live, values, 0), -1, 0)
    if is_labels or not blend:
        found = np.where(weight > 0.5, lower, upper)
    else:
        found = upper + weight * (lower - upper)
    return np.where(live.any(axis=-1), found, 0 if is_labels else np.nan).astype(traces.dtype)


@dataclass(frozen=True)
class _Piece:
    """A block of volumes that are not yet read, with its horizons in fractional samples."""

    block: Block
    volumes: Mapping[str, xr.Variable]
    top: np.ndarray
    base: np.ndarray | None
    domains: Sequence[int]
    fractions: Sequence[float]
    depths: Depths | None


def _map(piece: _Piece) -> dict[str, np.ndarray]:
    top, base = piece.top, piece.top if piece.base is None else piece.base
    known = top <= base
    top, base = np.where(known, top, np.nan), np.where(known, base, np.nan)
    count = piece.volumes["domains"].shape[-1]
    first = int(np.clip(np.floor(top[known].min(initial=count)), 0, count - 1))
    stop = int(np.clip(np.ceil(base[known].max(initial=0)) + 1, first + 1, count))
    top, base = top - first, base - first
    # A sample stands for half an interval to each side, and counts as far as that lies between.
    middles = np.arange(stop - first)
    weights = np.minimum(base[..., None], middles + 0.5) - np.maximum(top[..., None], middles - 0.5)
    weights = np.nan_to_num(weights).clip(0, 1).astype(np.float32)
    found = {}
    for name, volume in piece.volumes.items():
        values, period = np.array(volume[..., first:stop].values, ndmin=3), period_of(name)
        found[f"slice_{name}"] = np.stack(
            [along_surface(values, top + f * (base - top), not period) for f in piece.fractions]
        )
        if piece.base is not None and name == "domains":
            thick = weights * np.diff(piece.depths())[..., first:stop] if piece.depths else weights
            found["samples"] = np.stack([thick.sum(-1, where=values == n) for n in piece.domains])
        elif piece.base is not None and values.dtype.kind == "f":
            found[f"mean_{name}"] = _mean(values, weights, period).astype(np.float32)
    return found


def _mean(values: np.ndarray, weights: np.ndarray, period: int | None) -> np.ndarray:
    if period:
        turns = values * (2 * np.pi / period)
        sine, cosine = (_mean(part(turns), weights, None) for part in (np.sin, np.cos))
        return np.arctan2(sine, cosine) * period / (2 * np.pi) % period
    live = np.isfinite(values)
    total = weights.sum(-1, np.float64, where=live)
    return (weights * values).sum(-1, np.float64, where=live) / np.where(total > 0, total, np.nan)

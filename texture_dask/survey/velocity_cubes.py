"""A cube or a line of velocities, on a grid of its own, as a velocity model."""

import re
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from pathlib import Path

import numpy as np
import xarray as xr

from texture_dask.errors import InputError
from texture_dask.formats.segy.headers import decode_text
from texture_dask.geometry.axes import cube_shape, is_line, vertical_dim
from texture_dask.geometry.frames import georeference
from texture_dask.geometry.grids import METRES_PER_UNIT, fit_table
from texture_dask.geometry.options import SegyOptions
from texture_dask.geometry.places import trace_places
from texture_dask.geometry.traces import Traces
from texture_dask.geometry.velocities import (
    FASTEST,
    SLOWEST,
    Depths,
    Tile,
    Velocities,
    extended,
    sample_edges,
)
from texture_dask.survey.sources import Source, open_source

KINDS = {
    "interval": "interval|v ?int",
    "rms": "v?rms|stacking|v?nmo",
    "average": "average|v?avg|vave",
}


@dataclass(frozen=True)
class VelocityCube(Velocities):
    """A velocity model from a cube of velocities, with depths linear between its traces.

    Attributes
    ----------
    levels : numpy.ndarray
        The cube's times in ms, or its depths in metres if it is `in_depth`.
    scale : float
        From its values to m/s.
    places : numpy.ndarray
        Each of the survey's traces in the cube's fractional indices, as (inline, crossline, 2).
    """

    source: Source
    kind: str
    levels: np.ndarray
    in_depth: bool
    scale: float
    places: np.ndarray

    def reading(self, tile: Tile) -> Depths:
        places = self.places[tile]
        first = np.floor(places.min(axis=(0, 1))).astype(int)
        stop = np.ceil(places.max(axis=(0, 1))).astype(int) + 1
        read = self.source.reading(slice(first[0], stop[0]), slice(first[1], stop[1]))
        curve = partial(_depths, self.kind, self.levels, self.in_depth, self.edges)
        return partial(_between_traces, self.source.name, read, self.scale, curve, places - first)


def open_velocity_cube(
    path: Path, kind: str | None, survey: xr.Dataset, datum: float
) -> Velocities:
    """Open a cube of one of `KINDS`, which it may name. `datum` is the survey's, in metres."""
    source = open_source(path, SegyOptions(vertical="time" if kind == "rms" else None))
    kind = kind or _stated_kind(path, source)
    stated, in_depth = georeference(source.frame), vertical_dim(source.frame) == "depth"
    if stated["vertical_units"] == "samples" or (in_depth and kind == "rms"):
        raise InputError(
            f"{path} has no vertical axis that suits {kind} velocities. Give it one with "
            "texture-dask convert, and use that store."
        )
    levels = source.frame[source.dims[-1]].values.astype(np.float64)
    if in_depth:
        metres = METRES_PER_UNIT[stated["vertical_units"]]
        levels = levels * metres + (datum - stated["datum"] * metres if "datum" in stated else 0)
    values = source.peek()
    usual = np.median(values[values > 0]) if (values > 0).any() else 0
    in_feet = "ft" in (stated["vertical_units"], stated.get("coordinate_units"))
    scale = 1000.0 if usual < 20 else METRES_PER_UNIT["ft"] if in_feet else 1.0
    if not 3 * SLOWEST <= usual * scale <= FASTEST or (values < 0).mean() > 0.1:
        raise InputError(f"{path} holds values of about {usual:g}, which are no rock's velocity.")
    places = _places(path, source.frame, survey).reshape(*cube_shape(survey)[:2], 2)
    return VelocityCube(sample_edges(survey), source, kind, levels, in_depth, scale, places)


def _stated_kind(path: Path, source: Source) -> str:
    text = source.tables.get("text_header", xr.DataArray(np.empty(0, np.uint8))).values.tobytes()
    said = re.sub(
        r"sampl\w* interval",
        "",
        f"{decode_text(text)} {source.findings.detected.get('format')}".lower(),
    )
    for words in (path.stem.lower(), said):
        words = re.sub(r"[\W_]+", " ", words)
        if (
            len(kinds := [k for k, form in KINDS.items() if re.search(rf"\b({form})\b", words)])
            == 1
        ):
            return kinds[0]
    raise InputError(
        f"{path} does not say which kind of velocity it holds. Give it as interval:{path}, "
        f"rms:{path} or average:{path}."
    )


def _places(path: Path, cube: xr.Dataset, survey: xr.Dataset) -> np.ndarray:
    """Map coordinates come first, since a velocity cube may be numbered in its own way."""
    theirs, ours, sizes = trace_places(cube), trace_places(survey), np.array(cube_shape(cube)[:2])
    system = next((s for s in ("map", "numbers", "cdp") if s in theirs and s in ours), None)
    if system is None:
        raise InputError(f"{path} shares no coordinates or line numbers with the survey. Add them.")
    known, wanted = theirs[system].astype(np.float64), ours[system].astype(np.float64)
    if system == "map":
        units = [
            METRES_PER_UNIT.get(georeference(f)["coordinate_units"], 1) for f in (cube, survey)
        ]
        wanted *= units[1] / units[0]
    if is_line(cube):
        places = _along_line(known, wanted)
    elif grid := fit_table(*known.T.reshape(2, *sizes)):
        places = np.linalg.solve(grid.steps.T, (wanted - grid.origin).T).T
    else:
        raise InputError(f"{path} has coordinates that span no area. See texture-dask info.")
    if ((places < -1) | (places > sizes)).any():
        raise InputError(
            f"{path} does not cover the survey. Check that both have one coordinate system, or "
            "run a smaller region."
        )
    return np.nan_to_num(places).clip(0, sizes - 1)


def _along_line(known: np.ndarray, wanted: np.ndarray) -> np.ndarray:
    """Return each place's distance from a line and its position along it, both in traces."""
    from scipy.spatial import KDTree

    nearest = KDTree(known).query(np.nan_to_num(wanted))[1]
    steps, apart = np.gradient(known, axis=0)[nearest], wanted - known[nearest]
    squares = (steps**2).sum(axis=1)
    along = (apart * steps).sum(axis=1) / squares
    aside = np.sqrt(np.maximum((apart**2).sum(axis=1) / squares - along**2, 0))
    return np.column_stack([aside, nearest + along])


def _depths(
    kind: str, levels: np.ndarray, in_depth: bool, edges: np.ndarray, velocities: np.ndarray
) -> np.ndarray:
    """Return one trace's depths at `edges`. Beyond its live samples, the nearest holds."""
    live = velocities > 0
    knots = np.append(0, levels[levels > 0])
    speeds = np.interp(knots, levels[live], velocities[live])
    knots, speeds = np.append(knots, 2 * knots[-1] + 1), np.append(speeds, speeds[-1])
    if kind == "average":
        other = 2000 * knots / speeds if in_depth else knots * speeds / 2000
    else:
        within = (speeds[1:] + speeds[:-1]) / 2
        if kind == "rms":  # Dix's equation.
            within = np.sqrt(np.maximum(np.diff(speeds**2 * knots) / np.diff(knots), 0))
        steps = 2000 * np.diff(knots) / within if in_depth else np.diff(knots) * within / 2000
        other = np.append(0, steps.cumsum())
    if (np.diff(other) <= 0).any():
        return np.full(len(edges), np.nan)
    if kind != "interval" and len(other) > 2:
        knots, other = knots[:-1], other[:-1]  # The last interval's velocity goes on.
    return extended(edges, other, knots) if in_depth else extended(edges, knots, other)


def _between_traces(
    name: str,
    read: Callable[[], Traces],
    scale: float,
    curve: Callable[[np.ndarray], np.ndarray],
    places: np.ndarray,
) -> np.ndarray:
    velocities = scale * read().samples.astype(np.float64)
    live, total, weights = (
        np.asarray((velocities > 0).any(axis=-1)),
        0.0,
        np.zeros(places.shape[:2]),
    )
    if not live.any():
        raise InputError(f"{name} has no velocities under part of the survey. Fill its gaps.")
    curves = np.array([curve(trace) for trace in velocities[live]])
    if np.isnan(curves).any():
        raise InputError(
            f"{name} falls so fast with time that no interval velocity gives it. Check which kind "
            "of velocity it holds, or smooth it."
        )
    rows, low = np.cumsum(live).reshape(live.shape) - 1, np.floor(places).astype(int)
    for corner in ((0, 0), (0, 1), (1, 0), (1, 1)):
        at = tuple(np.minimum(low + corner, np.array(live.shape) - 1).transpose(2, 0, 1))
        weight = (np.prod(1 - np.abs(places - low - corner), axis=-1) + 1e-12) * live[at]
        total, weights = total + weight[..., np.newaxis] * curves[rows[at]], weights + weight
    if not weights.all():
        raise InputError(f"{name} has no velocities under part of the survey. Fill its gaps.")
    return total / weights[..., np.newaxis]

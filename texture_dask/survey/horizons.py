"""A horizon's time or depth at every trace."""

import re
import warnings
from pathlib import Path

import numpy as np
import xarray as xr

from texture_dask.errors import DataWarning, InputError
from texture_dask.geometry.axes import cube_shape, is_line, vertical_dim
from texture_dask.survey.outlines import Points, full_extent, read_points, trace_places

_LATEST_SECONDS = 20
# In trace spacings: a pick this near belongs to the trace, and one this far still reaches it.
_ON_TRACE, _BESIDE_TRACE = 0.1, 0.75


def horizon_at_traces(path: Path, tables: xr.Dataset) -> np.ndarray:
    """Return the horizon on the survey's vertical axis, as (inline, crossline).

    It is linear between picks, and NaN beyond their outline.
    """
    points = read_points(path, tables, with_z=True)
    z = _on_vertical_axis(points, tables)
    traces = trace_places(tables)[points.system].astype(np.float64)
    shape = cube_shape(tables)[:2]
    if points.system == "cdp":
        order = np.argsort(points.places[:, 0])
        picked = points.places[order, 0]
        return np.interp(traces[:, 0], picked, z[order], np.nan, np.nan).reshape(shape)
    spacing = _trace_spacing(traces.reshape(*shape, 2))
    if is_line(tables):
        lines = tables["line"].values if "line" in tables.coords else np.zeros(shape[1])
        along = _along_lines(points.places, z, traces, lines, spacing)
        if along is not None:
            return along.reshape(shape)
    return _over_area(points.places, z, traces, shape, spacing)


def _on_vertical_axis(points: Points, tables: xr.Dataset) -> np.ndarray:
    """Undo the usual conventions: seconds, and elevations or negative times that grow upward."""
    z, heading = points.z, points.z_heading.lower()
    (top,), (bottom,) = full_extent(tables)["z"]
    datum = tables.attrs.get("datum", 0.0)
    middle = float(np.median(z))
    if vertical_dim(tables) == "time":
        small = np.abs(z).max() < _LATEST_SECONDS and bottom > 10 * _LATEST_SECONDS
        in_seconds = re.search(r"[(\[]s(ec)?[)\]]", heading) or (small and "ms" not in heading)
        scale = 1000 if in_seconds and z.any() else 1
        upward = middle < 0 and scale * middle < top
        converted = z * (-scale if upward else scale)
        guessed = "seconds" if scale > 1 and "s" not in heading else ""
    else:
        said_down = re.match("depth|tvd", heading) and middle >= 0
        said_up = re.match("elev|rl", heading) or tables.attrs.get("vertical") == "elevation"
        upward = not said_down and bool(said_up or (middle < 0 and middle < top))
        converted = datum - z if upward else z
        guessed = f"elevations, with the datum at {datum:g}" if upward and not said_up else ""
    margin = 0.1 * (bottom - top)
    if converted.min() > bottom + margin or converted.max() < min(top, 0) - margin:
        raise InputError(
            f"{points.path} has values from {z.min():g} to {z.max():g}, and the survey's "
            f"{vertical_dim(tables)} runs from {top:g} to {bottom:g}. Export the horizon in the "
            "survey's domain and unit."
        )
    if guessed:
        message = f"{points.path}: the values, about {middle:g}, are taken as {guessed}."
        warnings.warn(message, DataWarning, stacklevel=2)
    return converted


def _trace_spacing(places: np.ndarray) -> float:
    steps = (np.linalg.norm(np.diff(places, axis=axis), axis=-1) for axis in (0, 1))
    return min((float(np.median(step[step > 0])) for step in steps if (step > 0).any()), default=1)


def _along_lines(
    picks: np.ndarray, z: np.ndarray, traces: np.ndarray, lines: np.ndarray, spacing: float
) -> np.ndarray | None:
    """Interpolate picks that were made on the lines; return None for a surface that they cross."""
    from scipy.spatial import KDTree

    placed = np.flatnonzero(np.isfinite(traces).all(axis=1))
    distance, nearest = KDTree(traces[placed]).query(picks)
    near = distance <= _BESIDE_TRACE * spacing
    # Picks past the ends of a cropped line say nothing either way.
    beyond = ~near & np.isin(nearest, (0, len(placed) - 1))
    if near.sum() < 2 or near.sum() < 0.5 * (~beyond).sum():
        return None
    places = placed[nearest].astype(np.float64)
    places[beyond] += np.where(nearest[beyond], 1, -1) * distance[beyond] / spacing
    values = np.full(len(traces), np.nan)
    for line in np.unique(lines[placed[nearest[near]]]):
        own = np.flatnonzero((near | beyond) & (lines[placed[nearest]] == line))
        own = own[np.argsort(places[own])]
        members = np.flatnonzero(lines == line)
        values[members] = np.interp(members, places[own], z[own], np.nan, np.nan)
    return values


def _over_area(
    picks: np.ndarray, z: np.ndarray, traces: np.ndarray, shape: tuple[int, ...], spacing: float
) -> np.ndarray:
    from scipy.interpolate import LinearNDInterpolator
    from scipy.ndimage import binary_erosion
    from scipy.spatial import KDTree, QhullError

    placed = np.isfinite(traces).all(axis=1)
    distance, nearest = np.full(len(traces), np.inf), np.zeros(len(traces), np.intp)
    tree = KDTree(picks, balanced_tree=False)
    distance[placed], nearest[placed] = tree.query(traces[placed], distance_upper_bound=spacing)
    picked = distance <= _ON_TRACE * spacing
    values = np.full(len(traces), np.nan)
    values[picked] = z[nearest[picked]]

    wanted = placed & ~picked
    if wanted.any():
        # Triangulating is slow, and picks whose neighbours are all picked add nothing to it.
        corners = np.ones(len(picks), bool)
        corners[nearest[binary_erosion(picked.reshape(shape), np.ones((3, 3))).ravel()]] = False
        origin = picks.mean(axis=0)
        try:
            surface = LinearNDInterpolator(picks[corners] - origin, z[corners])
            values[wanted] = surface(traces[wanted] - origin)
        except QhullError:
            pass  # The picks lie in a row, and reach only the traces beside them.
    beside = np.isnan(values) & (distance <= _BESIDE_TRACE * spacing)
    values[beside] = z[nearest[beside]]
    return values.reshape(shape)

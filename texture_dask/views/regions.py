"""The horizons and the outline that limit a run, drawn as they were read."""

from collections.abc import Mapping
from pathlib import Path

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.collections import Collection
from matplotlib.figure import Figure

from texture_dask.geometry.axes import is_line, lateral_dims, vertical_dim
from texture_dask.geometry.frames import georeference
from texture_dask.geometry.places import full_extent, trace_places
from texture_dask.survey.horizons import picks_at_traces, read_horizon
from texture_dask.survey.polygons import read_polygon
from texture_dask.views.canvas import literal

_MOST_TRACES_ALONG = 300
_MOST_MARKED_PICKS = 2000
_AXIS_NAMES = {"numbers": ["Inline", "Crossline"], "map": ["Easting", "Northing"]}


def region_figure(files: Mapping[str, Path], survey: xr.Dataset) -> tuple[Figure, dict[str, str]]:
    """Draw a panel for each of `top`, `base` and `polygon`, and say how each file was read."""
    steps = {dim: -(-survey.sizes[dim] // _MOST_TRACES_ALONG) for dim in lateral_dims(survey)}
    survey = survey.assign_attrs(full_extent=full_extent(survey))
    if not is_line(survey):
        survey = survey.isel({dim: slice(None, None, step) for dim, step in steps.items()})
    figure, facts = Figure((4.6 * len(files), 3.8), layout="constrained"), {}
    axes = figure.subplots(1, len(files), squeeze=False)[0]
    for ax, (role, path) in zip(axes, files.items(), strict=True):
        detected = (_draw_polygon if role == "polygon" else _draw_horizon)(ax, path, survey)
        facts[f"{role.capitalize()}: {path.name}"] = "; ".join(map(": ".join, detected.items()))
        ax.set_title(literal(f"{role.capitalize()}: {path.name}"), fontsize="medium")
        ax.ticklabel_format(style="plain", useOffset=False)
        ax.locator_params(nbins=4)
    return figure, facts


def _draw_horizon(ax: Axes, path: Path, survey: xr.Dataset) -> dict[str, str]:
    picks = read_horizon(path, survey)
    z = picks_at_traces(picks, survey)
    label = f"{vertical_dim(survey).capitalize()} ({georeference(survey)['vertical_units']})"
    if is_line(survey):
        ax.plot(survey[lateral_dims(survey)[0]], z[0], color="#0072b2")
        ax.set(xlabel="CDP", ylabel=label, yinverted=True)
        return picks.found.detected
    x, y = _on_axes(ax, picks.system, trace_places(survey)[picks.system]).reshape(2, *z.shape)
    drawn: Collection
    if min(z.shape) > 1 and np.isfinite(x + y).all():
        drawn = ax.pcolormesh(x, y, z, shading="gouraud", cmap="viridis_r")
    else:
        drawn = ax.scatter(x, y, 9, z, cmap="viridis_r")
    ax.figure.colorbar(drawn, label=label, shrink=0.8).ax.invert_yaxis()
    if len(picks.z) <= _MOST_MARKED_PICKS:
        ax.plot(*_on_axes(ax, picks.system, picks.places), "k.", markersize=3)
    return picks.found.detected


def _draw_polygon(ax: Axes, path: Path, survey: xr.Dataset) -> dict[str, str]:
    polygon = read_polygon(path, survey)
    places = trace_places(survey)[polygon.system]
    inside = polygon.holds(survey).ravel()
    for part, colour in ((~inside, "#d9d9d9"), (inside, "#56b4e9")):
        ax.plot(*_on_axes(ax, polygon.system, places[part]), "s", color=colour, markersize=2)
    for ring in polygon.rings:
        ax.plot(*_on_axes(ax, polygon.system, np.vstack([ring, ring[:1]])), "k", linewidth=1)
    return polygon.found.detected


def _on_axes(ax: Axes, system: str, places: np.ndarray) -> np.ndarray:
    """Label the axes, and return rows across and up: crosslines go across, and inlines up."""
    order = slice(None, None, -1 if system == "numbers" else 1)
    across, up = _AXIS_NAMES[system][order]
    ax.set(xlabel=across, ylabel=up, aspect="equal" if system == "map" else "auto")
    return places.T[order]

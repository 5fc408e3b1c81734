"""Figures of a run's region: its horizons and outline, and maps of the interval between them."""

from collections.abc import Mapping
from pathlib import Path

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.collections import Collection
from matplotlib.figure import Figure

from texture_dask.domains.intervals import interval_maps
from texture_dask.files import File
from texture_dask.geometry.axes import frame_of, is_line, lateral_dims, vertical_dim
from texture_dask.geometry.frames import georeference, sample_interval
from texture_dask.geometry.places import full_extent, trace_places
from texture_dask.survey.horizons import horizon_at_traces, picks_at_traces, read_horizon
from texture_dask.survey.polygons import read_polygon
from texture_dask.views.canvas import literal
from texture_dask.views.cuts import HorizonSlice
from texture_dask.views.maps import Atlas
from texture_dask.views.pages import Page, Picture
from texture_dask.views.planes import Plane, Window
from texture_dask.views.results import AMPLITUDE, DOMAINS, Results, chosen_domains

_MOST_TRACES_ALONG = 300
_MOST_MARKED_PICKS = 2000
_AXIS_NAMES = {"numbers": ["Inline", "Crossline"], "map": ["Easting", "Northing"]}
_FRACTIONS = (0.0, 0.2, 0.4, 0.6, 0.8, 1.0)
_MOST_DOMAINS = 12
_SHOWN = {
    "dominant": "Dominant domain",
    "thickness": "Thicknesses",
    "share": "Shares",
    "slice-domains": "Proportional slices",
}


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


def region_horizons(
    run: Results, files: Mapping[str, File], window: Window | None = None
) -> dict[str, np.ndarray]:
    """Return the top and the base, as far as a region has them, at the traces of any window."""
    if not (names := [name for name in ("top", "base") if files.get(name)]):
        return {}
    frame = frame_of(run.volume(AMPLITUDE))
    frame = frame.assign_attrs(full_extent=full_extent(frame)).isel(window)
    return {name: horizon_at_traces(Path(files[name]), frame) for name in names}


def following(flat: Plane, horizons: Mapping[str, np.ndarray]) -> HorizonSlice:
    """Return what stands in for a flat slice: the one between two horizons, or along the one."""
    caption = (
        "Halfway from top to base" if len(horizons) > 1 else f"Along the {next(iter(horizons))}"
    )
    survey = flat.run.volume(AMPLITUDE)
    levels = np.zeros(survey.shape[:2])  # Only the window is read, and only that takes memory.
    levels[*(flat.window[str(dim)] for dim in survey.dims[:2])] = np.mean([*horizons.values()], 0)
    return HorizonSlice.of(
        flat.run, levels, caption, window=flat.window, most_pixels=flat.most_pixels
    )


def map_pictures(
    page: Page, run: Results, k: int, horizons: Mapping[str, np.ndarray], window: Window
) -> dict[str, Picture]:
    """Draw the interval's maps by title. The survey's end stands in for a missing horizon."""
    labels = run.volume(DOMAINS, k).isel(window)
    levels, half = labels[vertical_dim(labels)].values, (sample_interval(labels) or 1.0) / 2
    top, base = (
        horizons.get(name, np.full(labels.shape[:2], end))
        for name, end in (("top", levels[0] - half), ("base", levels[-1] + half))
    )
    maps = interval_maps(labels, chosen_domains(run, k), {}, top, base, _FRACTIONS)
    atlas = Atlas(maps, run.palette, k)
    return {
        title: page.picture(atlas.figure(sheets), title, photo=True, keep_as=f"map-{name}")
        for name, title in _SHOWN.items()
        if len(sheets := atlas.groups[name]) <= _MOST_DOMAINS
    }

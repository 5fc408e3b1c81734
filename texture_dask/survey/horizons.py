"""A horizon's time or depth at every trace."""

import os
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd
import xarray as xr

from texture_dask.errors import Findings, InputError, listed, warn
from texture_dask.formats import headings
from texture_dask.formats.columns import Facts, is_null, span
from texture_dask.formats.point_files import read_point_file
from texture_dask.formats.units import split_heading
from texture_dask.geometry.axes import cube_shape, is_line, vertical_dim
from texture_dask.geometry.frames import georeference, sample_interval
from texture_dask.geometry.places import SYSTEMS, full_extent, trace_places
from texture_dask.geometry.surfaces import along_line, nearest_traces, over_area
from texture_dask.store.fingerprint import fingerprint
from texture_dask.survey.point_levels import on_vertical_axis, z_column
from texture_dask.survey.points import Points, lines_of

_REMEMBERED_BYTES = 10**7


@dataclass(frozen=True)
class HorizonPicks:
    """A horizon's picks: `places` in the coordinates `system`, and z on the survey's axis.

    `lines` gives each pick's index among the survey's 2D lines, if the file names them.
    """

    system: str
    places: np.ndarray
    z: np.ndarray
    lines: np.ndarray | None
    found: Findings


_remembered: dict[str, HorizonPicks] = {}


def horizon_at_traces(horizon: str | os.PathLike[str] | float, survey: xr.Dataset) -> np.ndarray:
    """Return a horizon on the survey's vertical axis, as (inline, crossline).

    Parameters
    ----------
    horizon : path or float
        A file of picks or a grid, which is linear between picks and NaN beyond their outline; or a
        constant time or depth.
    survey : xarray.Dataset
        The survey's coordinates and attributes, as from `frame_of`. A line is one inline wide.
    """
    if not isinstance(horizon, str | os.PathLike):
        return np.full(cube_shape(survey)[:2], float(horizon))
    return picks_at_traces(read_horizon(Path(horizon), survey), survey)


def picks_at_traces(picks: HorizonPicks, survey: xr.Dataset) -> np.ndarray:
    """Interpolate a horizon's picks to every trace, as (inline, crossline)."""
    shape = cube_shape(survey)[:2]
    if is_line(survey) and (along := _along_lines(picks, survey)) is not None:
        return along.reshape(shape)
    traces = trace_places(survey)[picks.system].astype(np.float64)
    return over_area(picks.places, picks.z, traces.reshape(*shape, 2))


def _along_lines(picks: HorizonPicks, survey: xr.Dataset) -> np.ndarray | None:
    """Interpolate along each line alone; return None for the points of a surface."""
    lines, owners = lines_of(survey, picks.system)[1], picks.lines
    if owners is None and len(lines) > 1:
        traces = trace_places(survey)[picks.system]
        nearest = nearest_traces(picks.places, traces[np.newaxis])
        if np.mean(nearest >= 0) < 0.5:
            return None
        owners = np.where(nearest < 0, -1, survey["line"].values[nearest])
    values = np.full(cube_shape(survey)[1], np.nan)
    for line, (members, traces) in enumerate(lines):
        own = np.arange(len(picks.z)) if owners is None else np.flatnonzero(owners == line)
        if picks.system == "cdp" and own.size:
            own = own[np.argsort(picks.places[own, 0])]
            known = picks.places[own, 0], picks.z[own]
            values[members] = np.interp(traces[:, 0], *known, np.nan, np.nan)
        elif (along := along_line(picks.places[own], picks.z[own], traces)) is not None:
            values[members] = along
    return values if picks.system == "cdp" or np.isfinite(values).any() else None


def read_horizon(path: Path, survey: xr.Dataset) -> HorizonPicks:
    """Read one horizon's picks, in the survey's units.

    A survey is cropped to a horizon and then masked by it, so the last large ones are remembered.
    """
    if not path.is_file() or path.stat().st_size < _REMEMBERED_BYTES:
        return _read_picks(path, survey)
    names = [survey[name].attrs for name in ("cdp", "line") if name in survey.coords]
    key = repr(
        (path.resolve(), fingerprint(path), full_extent(survey), georeference(survey), names)
    )
    if picks := _remembered.get(key):
        for message in picks.found.warnings:
            warn(message)
        return picks
    for oldest in list(_remembered)[:-1]:
        _remembered.pop(oldest, None)
    return _remembered.setdefault(key, _read_picks(path, survey))


def _read_picks(path: Path, survey: xr.Dataset) -> HorizonPicks:
    table = read_point_file(path)
    if not len(table.lines):
        raise InputError(f"{path} has no points with a value. Export it again.")
    points = Points(table, survey, with_z=True)
    column = z_column(points)
    places, z = points.places, points.numbers(column)
    valued, placed = ~is_null(z), np.isfinite(places).all(axis=1)
    kept = valued & placed
    if not kept.any():
        raise InputError(f"{path} has no points with a value. Export it again.")
    if (lost := table.lines[valued & ~placed]).size:
        table.found.warn(
            f"{path}, line {lost[0]}: a pick has no position. It is left out"
            + (f", with {len(lost) - 1:,} more like it." if len(lost) > 1 else ".")
        )
    table.found.detected["picks"] = f"{kept.sum():,}, and {(~kept).sum():,} rows with no value"
    if points.lines is not None:
        kept &= points.lines >= 0
    _refuse_several_names(points, kept)
    if not kept.all():
        places, z = places[kept], z[kept]
    z = on_vertical_axis(points, column, z)
    _refuse_several_values(points, kept, places, z)
    lines = None if points.lines is None else points.lines[kept]
    return HorizonPicks(points.system, places, z, lines, table.found)


def _refuse_several_names(points: Points, kept: np.ndarray) -> None:
    table = points.table
    for column in range(len(table.columns)):
        name = split_heading(table.headings[column])[0] if table.headings else ""
        if column in points.numeric and not headings.HORIZON_NUMBERS.fullmatch(name):
            continue
        codes, names = table.codes(column)
        codes = codes[kept]
        names = [names[code] for code in pd.unique(codes) if names[code]]
        is_headed = headings.HORIZON_NAMES.search(name)
        one_each = len(names) == len(codes) and (len(names) > 8 or not is_headed)
        if len(names) < 2 or headings.ANNOTATIONS.search(name) or one_each:
            continue
        lines = points.lines if column == points.line_column else None
        if lines is not None and len(names) == len(np.unique(lines[kept])):
            continue
        raise InputError(
            f"{table.path} holds several horizons, named in {table.label(column)}: "
            f"{listed(names)}. Export each to a file of its own; or, if these are not horizons, "
            "head that column Line or Remark."
        )


def _refuse_several_values(
    points: Points, kept: np.ndarray, places: np.ndarray, z: np.ndarray
) -> None:
    """Horizons that have no names show by being picked at the same places.

    Lines may disagree where they cross, and picks a sample apart are the same pick.
    """
    keys = places[:, 0] * np.pi + places[:, -1] * 1e-3 if places.shape[1] == 2 else places[:, 0]
    order = np.argsort(keys, kind="stable")
    same = np.flatnonzero(np.diff(keys[order]) == 0)
    first, second = order[same], order[same + 1]
    clash = (places[first] == places[second]).all(axis=1)
    clash &= np.abs(z[first] - z[second]) > (sample_interval(points.survey) or 0)
    column = points.line_column
    column = headings.find(points.table, "line") if column is None else column
    if column is not None:
        lines = points.table.codes(column)[0][kept]
        clash &= lines[first] == lines[second]
    if clash.any():
        one, other = (points.table.lines[kept][rows[clash][0]] for rows in (first, second))
        raise InputError(
            f"{points.table.path} has different values at one place, {clash.sum():,} times, as on "
            f"lines {one} and {other}. Keep one at each place; if it holds several horizons, "
            "export each to a file of its own."
        )


def describe_horizon(path: Path, survey: xr.Dataset) -> Facts:
    picks = read_horizon(path, survey)
    covered = np.isfinite(picks_at_traces(picks, survey))
    return picks.found.detected | {
        SYSTEMS[picks.system]: "; ".join(map(span, picks.places.T)),
        vertical_dim(survey): f"{span(picks.z)} {georeference(survey)['vertical_units']}",
        "traces covered": f"{covered.sum():,} of {covered.size:,}",
    }

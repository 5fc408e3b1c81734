"""A horizon's time or depth at every trace."""

import os
import re
import warnings
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd
import xarray as xr

from texture_dask.errors import DataWarning, InputError, listed
from texture_dask.formats.point_files import read_point_file
from texture_dask.formats.units import split_heading
from texture_dask.geometry.axes import cube_shape, is_line
from texture_dask.geometry.findings import Findings
from texture_dask.geometry.frames import georeference
from texture_dask.geometry.places import full_extent, trace_places
from texture_dask.geometry.surfaces import along_lines, over_area
from texture_dask.store.fingerprint import fingerprint
from texture_dask.survey.horizon_values import on_vertical_axis, z_column
from texture_dask.survey.points import Points, is_null

_REMEMBERED_BYTES = 10**7
_NAMES_HORIZONS = re.compile("horizon|surface|marker|event|layer|formation|^(name|top|unit)$")
_NAMES_OTHERS = re.compile(
    "line|well|hole|comment|remark|note|source|interpreter|user|date|quality|confidence|type|survey"
)


@dataclass(frozen=True)
class Picks:
    """A horizon's `places`, in the coordinates called `system`, and its z on the survey's axis."""

    system: str
    places: np.ndarray
    z: np.ndarray
    found: Findings


_remembered: dict[str, Picks] = {}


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


def picks_at_traces(picks: Picks, survey: xr.Dataset) -> np.ndarray:
    """As `horizon_at_traces`, for picks that have been read."""
    shape = cube_shape(survey)[:2]
    traces = trace_places(survey)[picks.system].astype(np.float64)
    if picks.system == "cdp":
        order = np.argsort(picks.places[:, 0])
        picked = picks.places[order, 0]
        return np.interp(traces[:, 0], picked, picks.z[order], np.nan, np.nan).reshape(shape)
    if is_line(survey):
        lines = survey["line"].values if "line" in survey.coords else np.zeros(shape[1])
        if (along := along_lines(picks.places, picks.z, traces, lines)) is not None:
            return along.reshape(shape)
    return over_area(picks.places, picks.z, traces.reshape(*shape, 2))


def read_horizon(path: Path, survey: xr.Dataset) -> Picks:
    """Read one horizon's picks, in the survey's units.

    A survey is cropped to a horizon and then masked by it, so the last large ones are remembered.
    """
    if not path.is_file() or path.stat().st_size < _REMEMBERED_BYTES:
        return _read_picks(path, survey)
    key = repr((path.resolve(), fingerprint(path), full_extent(survey), georeference(survey)))
    if picks := _remembered.get(key):
        for message in picks.found.warnings:
            warnings.warn(message, DataWarning, stacklevel=2)
        return picks
    for oldest in list(_remembered)[:-1]:
        _remembered.pop(oldest, None)
    return _remembered.setdefault(key, _read_picks(path, survey))


def _read_picks(path: Path, survey: xr.Dataset) -> Picks:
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
    _refuse_several_names(points, kept)
    if not kept.all():
        places, z = places[kept], z[kept]
    _refuse_several_values(points, places, z)
    return Picks(points.system, places, on_vertical_axis(points, column, z), table.found)


def _refuse_several_names(points: Points, kept: np.ndarray) -> None:
    table = points.table
    for column in range(len(table.columns)):
        name = split_heading(table.headings[column])[0] if table.headings else ""
        stated = bool(_NAMES_HORIZONS.search(name))
        if column in points.numeric and not re.fullmatch(r"(horizon|surface)(id|no|number)", name):
            continue
        codes, names = table.codes(column)
        codes = codes[kept]
        names = [names[code] for code in pd.unique(codes) if names[code]]
        if len(names) < 2 or _NAMES_OTHERS.search(name) or (len(names) == len(codes) > 8):
            continue
        in_blocks = np.count_nonzero(np.diff(codes)) < len(names) < len(codes)
        # On 2D lines, a column of names is as likely to be the lines'.
        if stated or (in_blocks and not is_line(points.survey)):
            raise InputError(
                f"{table.path} holds several horizons, named in {table.label(column)}: "
                f"{listed(names)}. Export each to a file of its own; or, if these are not "
                "horizons, head that column Line or Remark."
            )
        table.found.warn(
            f"{table.path} has several names in {table.label(column)}: {listed(names)}. All of "
            "its rows are taken as one horizon."
        )


def _refuse_several_values(points: Points, places: np.ndarray, z: np.ndarray) -> None:
    """Horizons that have no names show by being picked at the same places."""
    keys = places[:, 0] * np.pi + places[:, -1] * 1e-3 if places.shape[1] == 2 else places[:, 0]
    order = np.argsort(keys, kind="stable")
    same = np.flatnonzero(np.diff(keys[order]) == 0)
    first, second = order[same], order[same + 1]
    clash = (places[first] == places[second]).all(axis=1) & (z[first] != z[second])
    if not clash.any():
        return
    one, other = first[clash][0], second[clash][0]
    fault = (
        f"{points.table.path} has different values at one place, {clash.sum():,} times: at "
        f"{', '.join(f'{v:.10g}' for v in places[one])} it has {z[one]:g} and {z[other]:g}."
    )
    if clash.sum() > 0.3 * len(z):
        raise InputError(f"{fault} If it holds several horizons, export each to a file of its own.")
    points.table.found.warn(f"{fault} One of them is used.")

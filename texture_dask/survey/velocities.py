"""Reading `velocity`, be it a number, checkshots, a cube or a list by domain, as a model."""

import os
import re
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import TypeAlias

import numpy as np
import xarray as xr

from texture_dask.errors import InputError, warn_about
from texture_dask.formats import headings, xlsx
from texture_dask.formats.columns import Table, is_number
from texture_dask.formats.tables import read_headed_table, read_table
from texture_dask.formats.text import decode
from texture_dask.formats.time_depth import checked_time_depth, falls_with_time, without_nulls
from texture_dask.formats.units import MILLISECONDS
from texture_dask.geometry.axes import cube_shape, frame_of, survey_dims
from texture_dask.geometry.frames import georeference
from texture_dask.geometry.grids import METRES_PER_UNIT
from texture_dask.geometry.places import trace_places
from texture_dask.geometry.velocities import (
    BetweenWells,
    ByDomain,
    TimeDepth,
    Velocities,
    checked_velocity,
    sample_edges,
)
from texture_dask.store.fingerprint import existing_paths
from texture_dask.survey.velocity_cubes import KINDS, open_velocity_cube

NumberOrFile: TypeAlias = float | str | os.PathLike[str]
Velocity: TypeAlias = NumberOrFile | Mapping[int | str, NumberOrFile]
"""A number in m/s, a table, a cube, or velocities by domain; see docs/depth.md."""

OTHER = "other"


@dataclass(frozen=True)
class VelocityChoice:
    """The parsed `velocity` argument: velocities by domain, and a `background` for the rest."""

    background: float | Path | None
    kind: str | None
    domains: dict[str, float]

    @classmethod
    def of(cls, given: Velocity) -> "VelocityChoice":
        """Text is a list with commas, of DOMAIN=NUMBER and at most one item of another kind."""
        items: list[tuple[int | str, NumberOrFile]]
        if isinstance(given, Mapping):
            items = list(given.items())
        elif isinstance(given, str) and "=" in given and not os.path.exists(given):
            parts = (part.strip().rpartition("=") for part in given.split(","))
            items = [(name.strip() or OTHER, value.strip()) for name, _, value in parts]
        else:
            items = [(OTHER, given)]
        if len(named := {str(name): value for name, value in items}) < len(items):
            raise InputError(f"The velocity '{given}' gives one part twice. Keep one of each.")
        background, kind = named.pop(OTHER, None), None
        if isinstance(background, str) and (
            found := re.match(rf"({'|'.join(KINDS)}):", background)
        ):
            kind, background = found[1], background[found.end() :]
        domains = {name: _number(value) for name, value in named.items()}
        if isinstance(background, str | os.PathLike) and not is_number(str(background)):
            return cls(existing_paths(background)[0], kind, domains)
        return cls(None if background is None else _number(background), kind, domains)

    def on(
        self,
        survey: xr.DataArray,
        datum: float | None = None,
        labels: xr.DataArray | None = None,
        speeds: Mapping[int, float | None] | None = None,
    ) -> Velocities:
        """Return the model. `datum` is in the survey's unit, and `speeds` lists every label."""
        frame, stated = frame_of(survey), georeference(survey)
        if stated["vertical_units"] != "ms":
            raise InputError("The survey is not in time, so it needs no velocity. Leave that out.")
        edges, metres = (
            sample_edges(frame),
            METRES_PER_UNIT.get(stated.get("coordinate_units", ""), 1),
        )
        datum = metres * (stated.get("datum", 0.0) if datum is None else datum)
        background: Velocities | None = None
        if isinstance(self.background, float):
            background = TimeDepth.constant(edges, self.background)
        elif self.background and (self.kind or not _is_table(self.background)):
            background = open_velocity_cube(self.background, self.kind, frame, datum)
        elif self.background:
            background = _read_checkshots(self.background, frame, metres, datum)
        if background and not self.domains:
            return background
        if labels is None or not speeds:
            raise InputError("Velocities by domain need a run's domains. Give another kind.")
        velocities = np.full(256, np.nan)
        velocities[list(speeds)] = np.array(list(speeds.values()), float)
        background = background or _only_for_no_data(speeds, edges)
        return ByDomain(
            edges, labels.variable.transpose(*survey_dims(labels)), velocities, background
        )


def _number(value: object) -> float:
    try:
        number = float(str(value))
    except ValueError:
        raise InputError(f"'{value}' is not a velocity. Give m/s, such as 5500.") from None
    return checked_velocity(number)


def _only_for_no_data(speeds: Mapping[int, float | None], edges: np.ndarray) -> TimeDepth:
    """If every domain has a velocity and the survey starts at 0, mutes have the slowest one."""
    lacking = [number for number, speed in speeds.items() if speed is None]
    if lacking or edges[0] > edges[1] - edges[0]:
        where = f"for domain {lacking[0]}" if lacking else "above the survey's first sample"
        raise InputError(
            f"There is no velocity {where}. Add a number or a file for all the rest, as in "
            "2000,salt=4500."
        )
    return TimeDepth.constant(edges, min(filter(None, speeds.values())))


def _is_table(path: Path) -> bool:
    if not path.is_file():
        return False
    with path.open("rb") as stream:
        start = stream.read(4096)
    return start.startswith(xlsx.SIGNATURE) or bool(decode(start))


def _read_checkshots(path: Path, frame: xr.Dataset, metres: float, datum: float) -> Velocities:
    """Read one curve, or those of several wells. Depths from sea level are the best."""
    table = read_headed_table(path, lambda top: None not in _columns(top)) or read_table(path)
    down, later = _columns(table) if table.headings else (0, 1)
    if down is None or later is None or (not table.headings and len(table.columns) != 2):
        raise InputError(
            f"{path} is not a time-depth table. Give depth and two-way time, as two bare columns "
            "or headed TVDSS and TWT."
        )
    said, timed = headings.meaning_of(table, down), headings.meaning_of(table, later, "time")
    depths = headings.metres_of(table, down, metres, [later])
    times = without_nulls(table.numbers(later, [down])) * (1 + (timed.quantity == "one_way_time"))
    wells = headings.find(table, "hole")
    codes, names = (np.zeros(len(times), int), [""]) if wells is None else table.codes(wells)
    edges, curves, rows = sample_edges(frame), [], []
    for code in range(len(names)):
        rows.append(np.flatnonzero((codes == code) & np.isfinite(depths + times)))
        own, at = depths[rows[-1]], times[rows[-1]]
        rises = own.size and falls_with_time(own, at)
        from_sea = rises or said.quantity in ("subsea", "elevation")
        own = (-own if rises else own) + datum * from_sea
        own, at = checked_time_depth(path, np.array([own, at]), MILLISECONDS.get(timed.unit))
        kept = np.diff(at, prepend=-np.inf) * np.diff(own, prepend=-np.inf) > 0
        own, at = own[kept], at[kept]
        if at[0] > 1e-3 and said.quantity in ("md", "tvd"):
            raise InputError(
                f"{path} measures depth from a well's head, whose height it does not give. Add "
                "the row of time 0, or give TVDSS."
            )
        if at[0] > 1e-3:
            own, at = np.append(0, own), np.append(0, at)
        curves.append(TimeDepth(edges, at, own - (0 if from_sea else np.interp(0, at, own))))
    short = [
        f"{n} {c.times[-1]:g} ms"
        for n, c in zip(names, curves, strict=True)
        if c.times[-1] < edges[-2]
    ]
    warn_about(f"{path} ends above the survey's base", short, "The last velocity goes on below.")
    if len(curves) == 1:
        return curves[0]
    places, traces = [headings.find(table, role) for role in "xy"], trace_places(frame).get("map")
    if None in places or traces is None:
        raise InputError(
            f"{path} has several wells, and they or the survey lack x and y. Give one."
        )
    x, y = (headings.metres_of(table, at, metres, on_map=True) for at in places if at is not None)
    return BetweenWells(
        edges,
        np.array([curve.depths_at(edges) for curve in curves]),
        np.array([(np.nanmedian(x[own]), np.nanmedian(y[own])) for own in rows]),
        metres * traces.reshape(*cube_shape(frame)[:2], 2),
    )


def _columns(table: Table) -> tuple[int | None, int | None]:
    down = headings.first_of(table, "subsea", "elevation", "z", "tvd", "depth")
    later = headings.first_of(table, *headings.TIMES)
    return down, None if later == down else later

"""Resistivities that are known beforehand: from a table, or from logs down holes."""

import re
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
import xarray as xr

from texture_dask.errors import InputError, check_choice, suggest
from texture_dask.formats.headings import DOMAIN_NAMES, RESISTIVITIES
from texture_dask.formats.tables import read_headed_table
from texture_dask.geometry.space import Space
from texture_dask.jobs.logs import collecting_warnings, give_warnings
from texture_dask.mt.settings import HoleOptions
from texture_dask.wells.holes import Hole, Log
from texture_dask.wells.loading import HoleFiles, load_holes, metres_in
from texture_dask.wells.sampling import Corridor, sample_holes

_LOG = "ln resistivity"
_STEPS = 400
SETTING_FOR_FLAG = {
    "--collars": "holes.collars",
    "--track": "holes.tracks",
    "--log": "holes.log",
    "--units": "holes.length_unit",
    "--map-units": "holes.map_unit",
    "--down": "holes.down",
    "--column": "holes.columns",
    "--corridor": "holes.corridor",
    "--datum": "datum",
    "--velocity": "velocity",
}


@dataclass(frozen=True)
class Trace:
    """A drillhole at even steps: measured depths, map positions, and ln(ohm m) or NaN."""

    name: str
    depths: np.ndarray
    places: np.ndarray
    log: np.ndarray


def _with_settings(message: str) -> str:
    message = re.sub(r"--column (\w+=)", r"--set holes.columns.\1", message)
    message = re.sub(r"--map-units (m|ft)\b", r"--set holes.map_unit=\1", message)
    return re.sub(r"(?<!\S)--[a-z-]+", lambda m: SETTING_FOR_FLAG.get(m[0], m[0]), message)


@contextmanager
def _advising_settings() -> Iterator[None]:
    """The readers of holes advise the flags of `wells`, where this job has settings."""
    try:
        with collecting_warnings() as found:
            yield
    except InputError as error:
        raise InputError(_with_settings(str(error))) from None
    give_warnings(map(_with_settings, found))


def table_values(path: Path, names: tuple[str, ...]) -> dict[int, float]:
    """Return ln(ohm m) by domain, from a table that gives each domain's number or name."""
    wanted = DOMAIN_NAMES, RESISTIVITIES
    table = read_headed_table(path, lambda top: None not in map(top.find, wanted))
    if table is None:
        raise InputError(f"{path} needs the headings domain and resistivity. Add them.")
    domains, values = (table.find(headings) or 0 for headings in wanted)
    numbers = {name.lower(): names.index(name) + 1 for name in names}
    numbers |= {str(n): numbers[name.lower()] for n, name in enumerate(names, 1)}
    found = {}
    for line, cell, value in zip(
        table.lines, table.texts(domains), table.numbers(values), strict=True
    ):
        if (number := numbers.get(cell.strip().lower())) is None:
            raise InputError(f"{path}, line {line}: no domain is '{cell}'. {suggest(cell, names)}")
        if number in found or not 0 < value < np.inf:
            raise InputError(f"{path}, line {line}: give each domain one positive resistivity.")
        found[number] = float(np.log(value))
    return found


def resistivity_holes(options: HoleOptions, units: tuple[float, float]) -> dict[str, Hole]:
    """Read the holes, keeping only the chosen log, as ln(ohm m)."""
    files = (options.collars, options.surveys, options.tracks, options.intervals, options.las)
    if not any(files):
        return {}
    logs = [options.log] if options.log else []
    given = HoleFiles(
        *files,
        metres=metres_in(options.length_unit, units[1]),
        map_metres=metres_in(options.map_unit, units[0]),
        down=options.down,
        columns=options.columns,
        logs=logs,
    )
    with _advising_settings():
        holes = load_holes(given)
    if options.show:
        check_choice("hole", options.show, holes)
    for name, hole in holes.items():
        kept = [_logarithm(log, options) for log in hole.logs.values() if options.log]
        known = {_LOG: kept[0]} if kept and len(kept[0].values) else {}
        holes[name] = replace(hole, stated_length=hole.length, logs=known)
    return holes


def log_values(
    holes: dict[str, Hole], space: Space, labels: xr.DataArray, corridor: Corridor
) -> dict[int, float]:
    """Return the mean ln(ohm m) that the logs found in each domain."""
    logged = {name: hole for name, hole in holes.items() if hole.logs}
    if not logged:
        raise InputError("prior.from_logs needs holes with a log. Set holes.log and its files.")
    with _advising_settings():
        table = sample_holes(logged, space, {"domain": labels}, corridor).table
    means = table[table["domain"] > 0].groupby("domain")[_LOG].mean().dropna()
    return {int(number): float(mean) for number, mean in means.items()}


def trace_of(holes: dict[str, Hole], name: str | None) -> Trace:
    """Follow the named hole, or else the longest of those that have the log."""
    hole = holes[name or max(holes, key=lambda n: (bool(holes[n].logs), holes[n].length))]
    if not hole.length:
        raise InputError(f"The hole {hole.name} has no length. Give its depth, or a log.")
    edges = np.linspace(0, hole.length, _STEPS + 1)
    depths = (edges[1:] + edges[:-1]) / 2
    log = hole.logs[_LOG].resampled(edges) if hole.logs else np.full(_STEPS, np.nan)
    return Trace(hole.name, depths, hole.path.at(depths), log)


def _logarithm(log: Log, options: HoleOptions) -> Log:
    if log.is_text:
        raise InputError(f"The log {options.log} is not numbers. Check holes.log.")
    values = np.log(np.where(log.values > 0, log.values, np.nan))
    values = {"ohm m": values, "S/m": -values, "mS/m": np.log(1000) - values}[options.unit]
    return Log.of_intervals(log.tops, log.bases, values)

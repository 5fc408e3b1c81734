"""Domains, attributes and logs at even steps down each hole."""

from collections.abc import Mapping
from dataclasses import dataclass, field

import numpy as np
import pandas as pd
import xarray as xr

from texture_dask.errors import InputError, listed, warn_about
from texture_dask.geometry.axes import is_line, survey_dims, values_at
from texture_dask.geometry.space import Space
from texture_dask.parallel.blocks import INNER_TRACES
from texture_dask.wells.holes import Hole
from texture_dask.wells.tables import HIGHEST_RIG

_TRACES = 32
_BESIDE_LINE = 5000.0
_TILE_TRACES = 4 * INNER_TRACES


@dataclass(frozen=True)
class Corridor:
    """The strip beside a 2D line from which holes are projected onto it.

    It reaches `width` metres to each side, or else the first Fresnel zone's radius. `period` is
    the dominant one, in samples.
    """

    width: float | None = None
    period: float = 0.0

    @classmethod
    def of(cls, amplitude: xr.DataArray, width: float | None = None) -> "Corridor":
        if width is not None and not (is_line(amplitude) and 0 <= width < np.inf):
            raise InputError("A corridor is 0 or more metres beside a 2D line. Leave it out here.")
        if width is not None or not is_line(amplitude):
            return cls(width)
        line = amplitude.variable.transpose(*survey_dims(amplitude))
        traces = line[:: -(-len(line) // _TRACES)].values
        power = np.abs(np.fft.rfft(np.nan_to_num(traces - np.nanmean(traces)))) ** 2
        frequency = np.average(np.fft.rfftfreq(line.shape[-1]), weights=power.sum(axis=0) + 1e-30)
        return cls(None, 1 / max(float(frequency), 1 / line.shape[-1]))

    def reach(self, space: Space, heights: np.ndarray, step: float) -> np.ndarray:
        """Return the half width at these elevations, where a sample is `step` metres thick."""
        if self.width is not None:
            return np.full(len(heights), max(self.width, space.trace_spacing / 2))
        # A section's period is half a wavelength, since the wave goes down and up.
        wavelength, depths = 2 * self.period * step, np.maximum(space.datum - heights, 0)
        radius = np.sqrt(wavelength * depths / 2 + wavelength**2 / 16)
        return np.maximum(radius, max(wavelength / 2, space.trace_spacing))


@dataclass(frozen=True)
class Samples:
    """Logs, domains and attributes at even steps down the holes, where they are in the survey.

    Attributes
    ----------
    table : pandas.DataFrame
        Lengths are in metres.
    step : float
        About one seismic sample.
    logs : dict
        Each log's name by its column, which differs only if the survey has taken that name.
    tops : pandas.DataFrame
        The tops that lie in the survey. A hole with none has those of its first log of rocks.
    """

    table: pd.DataFrame
    step: float
    logs: dict[str, str]
    tops: pd.DataFrame = field(default_factory=lambda: pd.DataFrame({"hole": []}))


def sample_holes(
    holes: Mapping[str, Hole],
    space: Space,
    volumes: Mapping[str, xr.DataArray],
    corridor: Corridor | None = None,
) -> Samples:
    """Read each volume's nearest voxel, and average each log, at every step.

    Beside a 2D line, the holes within the `corridor` are projected onto it.
    """
    step, corridor = _step(holes, space), corridor or Corridor()
    untimed = (hole for hole in holes.values() if hole.time_depth is None and hole.length)
    check_datum(space, {hole.name: abs(hole.collar[2]) for hole in untimed})
    names = dict.fromkeys(name for hole in holes.values() for name in hole.logs)
    taken = {"hole", "md", "x", "y", "z", "offset", "synthetic", *space.dims, *volumes}
    logs = {f"{name} (log)" if name in taken else name: name for name in names}
    parts, tops, voxels, aside, beyond = [], [], [], {}, []
    warn_about(
        "Some holes have no length or logs",
        [name for name, hole in holes.items() if not hole.length],
        "They are left out.",
    )
    for name, hole in holes.items():
        if not hole.length:
            continue
        edges = step * np.arange(max(round(hole.length / step), 1) + 1)
        rows, own, distance = _placed(hole, edges[:-1] + step / 2, space, corridor, step)
        if distance.all():
            aside[name] = distance.min()
            continue
        if hole.time_depth is not None and rows["md"].iloc[-1] > (end := hole.time_depth[0, -1]):
            warn_about("A time-depth table ends early", [name], f"Below {end:g} m is left out.")
        if not (inside := own[:, 2] >= 0).any():
            beyond.append(f"{name} ({_span(rows[space.dims[-1]].to_numpy())})")
            continue
        means = {c: hole.logs[n].resampled(edges) for c, n in logs.items() if n in hole.logs}
        parts.append(pd.concat([rows, pd.DataFrame(means, rows.index)], axis=1)[inside])
        voxels.append(own[inside])
        depths, called = _tops(hole)
        rows, own, _ = _placed(hole, depths, space, corridor, step)
        rows.insert(1, "top", called)
        tops.append(rows[own[:, 2] >= 0])
    _name_misses(holes, space, aside, beyond, bool(parts))

    table = pd.concat(parts, ignore_index=True)
    logs = {column: name for column, name in logs.items() if column in table}
    read = pd.DataFrame(read_voxels(volumes, np.concatenate(voxels)))
    table = pd.concat([table.drop(columns=list(logs)), read, table[list(logs)]], axis=1)
    return Samples(
        table, step, logs, pd.concat([t for t in tops if len(t)] or tops, ignore_index=True)
    )


def _placed(
    hole: Hole, depths: np.ndarray, space: Space, corridor: Corridor, step: float
) -> tuple[pd.DataFrame, np.ndarray, np.ndarray]:
    """Return the rows of these measured depths, their voxels, and their distance if off the map.

    The sample of a voxel outside the survey is -1.
    """
    places = hole.path.at(depths)
    traces, distance = space.nearest(places[:, :2])
    if hole.time_depth is None:
        levels = space.level_at(places[:, 2], traces)
    else:
        levels = np.interp(
            depths, hole.time_depth[0], hole.time_depth[1], left=np.nan, right=np.nan
        )
    lateral = zip(space.dims[:-1], traces.T[1 - len(space.dims) :], strict=True)
    columns = {"md": depths} | dict(zip("xyz", places.T, strict=True))
    columns |= {dim: space.frame[dim].values[index] for dim, index in lateral}
    columns[space.dims[-1]] = levels
    if is_line(space.frame):
        _, columns["offset"], past_end = space.beside_line(places[:, :2])
        near = (columns["offset"] <= corridor.reach(space, places[:, 2], step)) & ~past_end
        distance = np.where(near, 0, np.maximum(distance, columns["offset"]))
    sample = np.floor((levels - space.levels[0]) / space.interval + 0.5)
    sample = np.where((distance == 0) & (sample >= 0) & (sample < len(space.levels)), sample, -1)
    voxels = np.column_stack([traces, sample]).astype(np.int64)
    return pd.DataFrame({"hole": hole.name} | columns), voxels, distance


def _tops(hole: Hole) -> tuple[np.ndarray, np.ndarray]:
    if log := hole.logs.get("tops"):
        return log.tops, log.values
    for log in (log for log in hole.logs.values() if log.is_text):
        changes = np.flatnonzero(log.values[1:] != log.values[:-1]) + 1
        return log.tops[changes], log.values[changes]
    return np.empty(0), np.empty(0, object)


def check_datum(space: Space, elevations: Mapping[str, float]) -> None:
    """Refuse to hang things from a survey's zero, unless they stand where sea level would."""
    if space.stated_datum is not None:
        return
    if high := [f"{name} ({z:,.0f} m)" for name, z in elevations.items() if z > HIGHEST_RIG]:
        raise InputError(
            f"The survey states no datum, and these are far from sea level: {listed(high)}. Give "
            "the elevation of the survey's zero with --datum, even if it is 0."
        )
    warn_about(
        "The survey states no datum, so its zero is taken as sea level for",
        [name for name, z in elevations.items() if abs(z) > 1e-6],
        "If it is not, give --datum.",
    )


def _step(holes: Mapping[str, Hole], space: Space) -> float:
    timed = [hole.time_depth for hole in holes.values() if hole.time_depth is not None]
    if timed and not space.in_time:
        raise InputError("The survey is in depth, so it needs no time-depth table. Leave that out.")
    if space.in_time and space.velocity is None:
        if untimed := [n for n, hole in holes.items() if hole.time_depth is None and hole.length]:
            raise InputError(
                f"The survey is in time, and nothing turns the depths of {listed(untimed)} to "
                "time. Give a --time-depth table for each, or a --velocity."
            )
        step = space.interval * np.median([np.ptp(md) / np.ptp(ms) for md, ms in timed] or 1)
    else:
        ends = space.levels[0] + space.interval * np.array([0, len(space.levels)])
        step = np.ptp(space.height_at(ends)) / len(space.levels)
    return float(f"{step:.3g}")


def _span(levels: np.ndarray) -> str:
    known = levels[np.isfinite(levels)]
    return f"{known.min():,.0f} to {known.max():,.0f}" if known.size else "no times"


def _name_misses(
    holes: Mapping[str, Hole],
    space: Space,
    aside: Mapping[str, float],
    beyond: list[str],
    hit: bool,
) -> None:
    faults = []
    if aside:
        collars = np.array([holes[name].collar[:2] for name in aside])
        cases = [f"{n} ({aside[n]:,.0f} m away)" for n in sorted(aside, key=aside.__getitem__)]
        remedy = space.explain_miss(collars)
        if is_line(space.frame) and min(aside.values()) < _BESIDE_LINE:
            remedy = "They are past the line's end, or further beside it than --corridor allows."
        faults.append(("Holes lie outside the survey", cases, remedy))
    if beyond:
        cause = f"Holes miss the survey's {space.dims[-1]}s, {_span(space.levels)}"
        faults.append((cause, beyond, "Check --datum, --units and --down."))
    if not hit:
        causes = (f"{cause}: {listed(cases)}. {remedy}" for cause, cases, remedy in faults)
        raise InputError(" ".join(["No hole enters the survey.", *causes]))
    for fault in faults:
        warn_about(*fault)


def read_voxels(volumes: Mapping[str, xr.DataArray], voxels: np.ndarray) -> dict[str, np.ndarray]:
    """Read a small box round the voxels of each tile, so that no volume is ever loaded."""
    found = {name: np.zeros(len(voxels), volume.dtype) for name, volume in volumes.items()}
    tiles = pd.DataFrame(voxels[:, :2] // _TILE_TRACES).groupby([0, 1]).indices
    for name, volume in volumes.items():
        cube = volume.variable.transpose(*survey_dims(volume))
        for rows in tiles.values():
            found[name][rows] = values_at(cube, voxels[rows, -cube.ndim :])
    return found

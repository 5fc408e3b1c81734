"""Collar, survey, interval, track, top and time-depth tables. Results are in metres."""

from collections.abc import Mapping
from pathlib import Path

import numpy as np

from texture_dask.errors import InputError
from texture_dask.formats.tables import read_table
from texture_dask.wells.holes import Hole, Log, doubt
from texture_dask.wells.paths import Path3D
from texture_dask.wells.sheets import Sheet

DEEPEST = 15_000.0
"""A station below this is a stand-in for "to the end of the hole"."""

Named = Mapping[str, str]


def read_collars(path: Path, named: Named, metres: float, map_metres: float) -> dict[str, Hole]:
    """Return a vertical hole for each collar."""
    sheet = Sheet.read(path, ("hole", "x", "y", "z"), named)
    places = np.column_stack(
        [sheet.lengths("x", map_metres), sheet.lengths("y", map_metres), sheet.lengths("z", metres)]
    )
    lengths = sheet.lengths("length", metres) if sheet.has("length") else np.zeros(len(places))
    holes = {}
    placed = np.isfinite(places).all(axis=1)
    for name, rows in sheet.rows_by_hole(placed, "collars with no name or place").items():
        if np.ptp(places[rows], axis=0).any():
            lines = " and ".join(str(sheet.table.lines[row]) for row in rows)
            raise InputError(f"{path}, lines {lines}: {name} has different collars. Keep one.")
        length = float(np.nan_to_num(lengths[rows[0]]))
        holes[name] = Hole(name, Path3D.vertical(places[rows[0]]), length)
    return holes


def read_stations(
    path: Path, named: Named, metres: float, down: str | None
) -> dict[str, np.ndarray]:
    """Return each hole's depths, azimuths and plunges, as three rows."""
    roles = ("hole", "depth", "azimuth")
    sheet = Sheet.find(path, (*roles, "inclination"), named) or Sheet.read(
        path, (*roles, "dip"), named
    )
    plunges = _plunges(sheet, down)
    azimuths = sheet.numbers("azimuth")
    azimuths[np.isnan(azimuths) & (np.abs(plunges) == 90)] = 0
    stations = np.array([sheet.lengths("depth", metres), azimuths, plunges])
    usable = (stations[0] >= 0) & (np.abs(azimuths) <= 360) & (np.abs(plunges) <= 90)
    found, repeated = {}, []
    for name, rows in sheet.rows_by_hole(usable, "stations with no valid depth or angle").items():
        rows = rows[np.unique(stations[:, rows], axis=1, return_index=True)[1]]
        first = np.diff(stations[0, rows], prepend=-1) > 0
        repeated += rows[~first].tolist()
        found[name] = stations[:, rows[first]]
    sheet.doubt("two directions at one depth", repeated, "Those rows are left out.")
    return found


def _plunges(sheet: Sheet, down: str | None) -> np.ndarray:
    angles = sheet.numbers("dip" if sheet.has("dip") else "inclination")
    # An inclination is from the vertical, unless its sign shows that it is a dip.
    if not (sheet.has("dip") or down or (angles < 0).any()):
        return 90 - angles
    if down is None:
        down = "negative" if (angles < 0).sum() >= (angles > 0).sum() else "positive"
        rising = np.flatnonzero(angles > 0 if down == "negative" else angles < 0)
        taken = f"Most dips are {down}, so that is taken as down; --down overrules it."
        sheet.doubt("stations that point upward", rising, taken)
        if down == "positive" and not rising.size:
            doubt("Dips are positive", [str(sheet.table.path)], taken)
    return -angles if down == "negative" else angles


def read_intervals(path: Path, named: Named, metres: float) -> dict[str, dict[str, Log]]:
    """Return each hole's assays and rock codes."""
    roles = ("hole", "from", "to")
    sheet = Sheet.read(path, roles, named)
    tops, bases = sheet.lengths("from", metres), sheet.lengths("to", metres)
    columns, found, overlaps = sheet.logs(roles), {}, []
    fault = "intervals that do not run from a depth to a greater one"
    for name, rows in sheet.rows_by_hole((tops >= 0) & (bases > tops), fault).items():
        rows = rows[np.lexsort((bases[rows], tops[rows]))]
        reached = np.maximum.accumulate(bases[rows])[:-1]
        overlaps += rows[1:][tops[rows[1:]] < reached - 1e-3].tolist()
        found[name] = {
            heading: Log.of_intervals(tops[rows], bases[rows], values[rows])
            for heading, values in columns.items()
        }
    sheet.doubt("overlapping intervals", overlaps, "In an overlap, the higher interval holds.")
    return found


def read_track(path: Path, named: Named, metres: float, map_metres: float) -> Hole:
    """Read easting, northing, depth below sea level and measured depth. The file names the hole."""
    roles = ("x", "y", "subsea", "depth")
    scales = (map_metres, map_metres, metres, metres)
    if sheet := Sheet.find(path, roles, named):
        points = np.column_stack(list(map(sheet.lengths, roles, scales)))
    else:
        table = read_table(path)
        columns = [] if table.headings else table.numeric_columns()
        points = np.column_stack([table.numbers(column) for column in columns] or [np.empty(0)])
        points = points * scales if len(columns) == len(roles) else np.empty((0, len(roles)))
    depths, rows = np.unique(points[:, 3], return_index=True)
    if len(depths) < 2 or not np.isfinite(points).all():
        raise InputError(
            f"{path} is not a track. Give two or more rows of easting, northing, depth below sea "
            "level and measured depth: as four bare columns, or headed X, Y, TVDSS and MD. Name "
            "another heading with, for example, --column subsea=HEADING."
        )
    places = points[rows, :3] * (1, 1, -1)
    return Hole(path.stem, Path3D.through(depths, places), float(depths[-1]))


def read_tops(path: Path, named: Named, metres: float, length: float) -> Log:
    """Read measured depths and names. Each unit reaches to the next top, or the hole's end."""
    if sheet := Sheet.find(path, ("depth", "top"), named):
        if sheet.column("hole") not in (None, sheet.column("top")) and len(set(sheet.holes)) > 1:
            raise InputError(f"{path} has the tops of several wells. Give each its own file.")
        depths, names = sheet.lengths("depth", metres), sheet.texts("top")
    else:
        table = read_table(path)
        numeric = table.numeric_columns()
        if len(table.columns) != 2 or not numeric:
            raise InputError(
                f"{path} is not a list of tops. Give a measured depth and a name a row, or head "
                "those columns MD and Name."
            )
        depths, names = table.numbers(numeric[0]) * metres, table.columns[1 - numeric[0]]
    order = np.argsort(depths)[: np.isfinite(depths).sum()]
    bases = np.minimum(np.append(depths[order][1:], length), length)
    return Log.of_intervals(depths[order], bases, np.array(names, object)[order])


def read_time_depth(path: Path, named: Named, metres: float) -> dict[str | None, np.ndarray]:
    """Return measured depths and two-way times in ms, by hole or, with no such column, by None."""
    sheet = Sheet.find(path, ("depth", "time"), named) or Sheet.find(
        path, ("depth", "one_way_time"), named
    )
    if sheet is None:
        table = read_table(path)
        if table.headings or len(table.columns) != 2:
            raise InputError(
                f"{path} is not a time-depth table. Give measured depth and two-way time, as two "
                "bare columns or headed MD and TWT, or name them with --column depth=HEADING and "
                "--column time=HEADING."
            )
        return {None: _checked(path, np.array([table.numbers(0) * metres, table.numbers(1)]))}
    times = sheet.numbers("time") if sheet.has("time") else 2 * sheet.numbers("one_way_time")
    pairs = np.array([sheet.lengths("depth", metres), times])
    if not sheet.has("hole"):
        return {None: _checked(path, pairs)}
    by_hole = sheet.rows_by_hole(np.isfinite(pairs).all(axis=0), "blank times or depths")
    return {name: _checked(path, pairs[:, rows]) for name, rows in by_hole.items()}


def _checked(path: Path, pairs: np.ndarray) -> np.ndarray:
    pairs = pairs[:, np.isfinite(pairs).all(axis=0)]
    depths, times = np.unique(pairs * [[1], [-1 if (pairs[1] <= 0).all() else 1]], axis=1)
    if len(depths) < 2 or (np.diff(times) < 0).any() or not np.ptp(times):
        raise InputError(f"{path} needs two or more times that grow with depth. Correct it.")
    # No rock is so slow, or so fast, that seconds could pass for milliseconds.
    speed = 2 * np.ptp(depths) / np.ptp(times)
    if not (0.3 < speed < 10 or 300 < speed < 10_000):
        raise InputError(
            f"{path} implies a velocity that no rock has. Check --units, and that depth comes "
            "before time."
        )
    return np.array([depths, times * (1000 if speed > 10 else 1)])

"""Collar, survey, interval, top and time-depth tables. Results are in metres.

Where a table may be one well's, and has no column of holes, that well's name is ''.
"""

from pathlib import Path

import numpy as np

from texture_dask.errors import InputError, warn_about
from texture_dask.formats import headings
from texture_dask.formats.columns import NULLS
from texture_dask.formats.tables import read_table
from texture_dask.formats.time_depth import checked_time_depth, falls_with_time, without_nulls
from texture_dask.formats.units import METRES, MILLISECONDS
from texture_dask.wells.hole_tables import ANY_DEPTH, HoleTable, Named, lacking
from texture_dask.wells.holes import Hole, Log, Path3D, ToMeasured, as_given

DEEPEST = 15_000.0
"""A station below this is a stand-in for "to the end of the hole"."""

HIGHEST_RIG = 45.0
"""Metres from the ground or the sea to a rig's floor."""

ROLES = {
    "collars": ("hole", "x", "y", "z kb"),
    "surveys": ("depth", "azimuth", "dip inclination"),
    "intervals": ("from", "to"),
    "readings": ("hole", "depth subsea tvd"),
    "tops": (ANY_DEPTH, "top"),
    "time_depth": (ANY_DEPTH, "time one_way_time"),
}

_VERTICAL = "Without a survey, they are taken as vertical."


def collars_of(
    file: HoleTable, metres: float, map_metres: float, down: str | None = None
) -> dict[str, Hole]:
    """Return a straight hole for each collar: vertical, unless the table gives its direction."""
    places = np.column_stack(
        [file.lengths("x", map_metres), file.lengths("y", map_metres), _heads(file, metres)]
    )
    lengths = file.lengths("length", metres) if file.has("length") else np.zeros(len(places))
    azimuths, plunges = np.zeros(len(places)), np.full(len(places), 90.0)
    if file.has("dip inclination"):
        azimuths, plunges = _directions(file, down)
    holes = {}
    placed, aimed = np.isfinite(places).all(axis=1), np.isfinite(azimuths + plunges)
    file.warn("collars with no valid direction", np.flatnonzero(placed & ~aimed), _VERTICAL)
    for name, rows in file.rows_by_hole(placed, "collars with no name or place").items():
        if np.ptp(places[rows], axis=0).any():
            lines = " and ".join(str(file.table.lines[row]) for row in rows)
            raise InputError(
                f"{file.table.path}, lines {lines}: {name} has different collars. Keep one."
            )
        first, path = rows[:1], Path3D.vertical(places[rows[0]])
        if aimed[rows[0]] and plunges[rows[0]] != 90:
            path = Path3D.surveyed(places[rows[0]], np.zeros(1), azimuths[first], plunges[first])
        holes[name] = Hole(name, path, float(np.nan_to_num(lengths[rows[0]])))
    return holes


def _heads(file: HoleTable, metres: float) -> np.ndarray:
    """Return the elevation of depth 0, which is the kelly bushing where there is one."""
    if file.first_of("kb z") == "z":
        return file.lengths("z", metres)
    floor = file.depths("kb", metres)[0]
    ground = file.lengths("z", metres) if file.has("z") else floor
    # A rig's floor is not under the ground, so such a KB is its height.
    floor = np.where((floor < ground) & (floor < HIGHEST_RIG), ground + floor, floor)
    return np.where(np.isnan(floor), ground, floor)


def stations_of(file: HoleTable, metres: float, down: str | None) -> dict[str, np.ndarray]:
    """Return each hole's depths, azimuths and plunges, as three rows."""
    stations = np.array([file.lengths("depth", metres), *_directions(file, down)])
    steps = np.diff(stations[0])
    restarts = (steps > 0).any() and (steps < 0).any()
    if not file.has("hole") and (restarts or 2 * np.sum(steps == 0) > len(steps)):
        raise lacking(file.table.path, "hole")  # These are the stations of several.
    usable = (stations[0] >= 0) & np.isfinite(stations).all(axis=0)
    found, repeated = {}, []
    for name, rows in file.rows_by_hole(usable, "stations with no valid depth or angle").items():
        rows = rows[np.unique(stations[:, rows], axis=1, return_index=True)[1]]
        first = np.diff(stations[0, rows], prepend=-1) > 0
        repeated += rows[~first].tolist()
        found[name] = stations[:, rows[first]]
    file.warn("two directions at one depth", repeated, "Those rows are left out.")
    return found


def _directions(file: HoleTable, down: str | None) -> tuple[np.ndarray, np.ndarray]:
    """Return azimuths and plunges, NaN where they are not valid."""
    plunges = _plunges(file, down)
    plunges[np.abs(plunges) > 90] = np.nan
    azimuths = file.angles("azimuth") if file.has("azimuth") else np.full(len(plunges), np.nan)
    azimuths[np.isnan(azimuths) & (np.abs(plunges) == 90)] = 0
    return np.where(np.abs(azimuths) <= 360, azimuths, np.nan), plunges


def _plunges(file: HoleTable, down: str | None) -> np.ndarray:
    role = "dip" if file.has("dip") else "inclination"
    angles, detected = file.angles(role), file.table.found.detected
    angles[np.isin(angles, NULLS)] = np.nan
    # An inclination is from the vertical, unless its sign shows that it is a dip.
    if not (file.has("dip") or down or (angles < 0).any()):
        detected[role] += ", from the vertical"
        return 90 - angles
    if down is None:
        down = "negative" if (angles < 0).sum() >= (angles > 0).sum() else "positive"
        rising = np.flatnonzero(angles > 0 if down == "negative" else angles < 0)
        if 4 * rising.size > np.isfinite(angles).sum():
            raise InputError(
                f"{file.table.path} has {np.sum(angles < 0):,} negative dips and "
                f"{np.sum(angles > 0):,} positive ones. Say which are down, with --down negative "
                "or --down positive."
            )
        taken = f"Most dips are {down}, so that is taken as down; --down overrules it."
        file.warn("stations that point upward", rising, taken)
    detected[role] += f", from the horizontal, {down} downward"
    return -angles if down == "negative" else angles


def intervals_of(
    file: HoleTable, metres: float, measured: ToMeasured = as_given
) -> dict[str, dict[str, Log]]:
    """Return each hole's assays and rock codes, which lie on intervals or at points."""
    if not file.has("from", "to"):
        return _readings_of(file, metres, measured)
    (tops, quantity), (bases, _) = file.depths("from", metres), file.depths("to", metres)
    if quantity in headings.DEPTHS[1:]:
        for name, rows in file.rows_by_hole(np.isfinite(tops + bases), "blank depths").items():
            tops[rows], bases[rows] = measured(name, np.array([tops[rows], bases[rows]]), quantity)
    columns, found, overlaps = file.logs(("hole", "from", "to")), {}, []
    fault = "intervals that do not run from a depth to a greater one"
    for name, rows in file.rows_by_hole((tops >= 0) & (bases > tops), fault).items():
        rows = rows[np.lexsort((bases[rows], tops[rows]))]
        reached = np.maximum.accumulate(bases[rows])[:-1]
        overlaps += rows[1:][tops[rows[1:]] < reached - 1e-3].tolist()
        found[name] = {
            heading: Log.of_intervals(tops[rows], bases[rows], values[rows])
            for heading, values in columns.items()
        }
    if overlaps and not file.has("hole"):
        raise lacking(file.table.path, "hole")  # These are the intervals of several.
    file.warn("overlapping intervals", overlaps, "In an overlap, the higher interval holds.")
    return found


def _readings_of(file: HoleTable, metres: float, measured: ToMeasured) -> dict[str, dict[str, Log]]:
    depths, quantity = file.depths(ROLES["readings"][1], metres)
    columns, found = file.logs(("hole", file.first_of(ROLES["readings"][1]))), {}
    for name, rows in file.rows_by_hole(np.isfinite(depths), "blank depths").items():
        along, first = np.unique(measured(name, depths[rows], quantity), return_index=True)
        found[name] = {
            heading: Log.of_changes(along, values[rows[first]], along[-1] + 1)
            if values.dtype == object
            else Log.of_readings(along, values[rows[first]])
            for heading, values in columns.items()
        }
    return found


def read_tops(
    path: Path, named: Named, metres: float, measured: ToMeasured = as_given
) -> dict[str, tuple[np.ndarray, np.ndarray]]:
    """Return each hole's measured depths and the names of the tops there."""
    # Beside a column of formations, one headed Top holds depths.
    tried = (HoleTable.find(path, ROLES["tops"], own) for own in (named, {"depth": "top", **named}))
    if file := next(filter(None, tried), None):
        (depths, quantity), names = file.depths(ANY_DEPTH, metres), file.texts("top")
        by_hole = file.rows_by_hole(np.isfinite(depths), "tops with no well or depth")
    else:
        table = read_table(path)
        numeric = table.numeric_columns()
        if len(table.columns) != 2 or not numeric or headings.find(table, "hole") is not None:
            raise InputError(
                f"{path} is not a list of tops. Give a measured depth and a name a row, or head "
                "those columns MD and Name."
            )
        said = headings.meaning_of(table, numeric[0])
        depths = headings.metres_of(table, numeric[0], metres)
        names, quantity = table.texts(1 - numeric[0]), said.quantity
        blank = [name for name, depth in zip(names, depths, strict=True) if np.isnan(depth)]
        warn_about(f"{path} has tops with no depth", blank, "They are left out.")
        by_hole = {"": np.flatnonzero(np.isfinite(depths))}
        if quantity in headings.TIMES:
            raise InputError(f"{path} has its tops in time. Give their measured depths.")
    return {
        hole: (measured(hole, depths[rows], quantity), np.array(names, object)[rows])
        for hole, rows in by_hole.items()
    }


def read_time_depth(
    path: Path, named: Named, metres: float, measured: ToMeasured = as_given
) -> dict[str, np.ndarray]:
    """Return measured depths and two-way times in ms, by hole."""
    if file := HoleTable.find(path, ROLES["time_depth"], named):
        return time_depth_of(file, metres, measured)
    table = read_table(path)
    if table.headings or len(table.columns) != 2:
        raise InputError(
            f"{path} is not a time-depth table. Give measured depth and two-way time, as two "
            "bare columns or headed MD and TWT, or name them with --column depth=HEADING and "
            "--column time=HEADING."
        )
    depths, times = (table.numbers(column, (0, 1)) for column in (0, 1))
    blank = [f"line {line}" for line in table.lines[np.isnan(depths + times)]]
    warn_about(f"{path} has blank times or depths", blank, "Those rows are left out.")
    down, later = headings.meaning_of(table, 0), headings.meaning_of(table, 1, "time")
    scale = headings.size_of(path, down.unit * (down.domain == "depth"), METRES, metres)
    pairs = np.array([measured("", depths * scale, down.quantity), times])
    return {"": checked_time_depth(path, pairs, MILLISECONDS.get(later.unit))}


def time_depth_of(
    file: HoleTable, metres: float, measured: ToMeasured = as_given
) -> dict[str, np.ndarray]:
    """Return measured depths and two-way times in ms by hole, from a table with headings."""
    path, role = file.table.path, file.first_of("time one_way_time")
    said, times = headings.meaning_of(file.table, file.at(role), "time"), file.numbers(role)
    times = without_nulls(times)
    times *= 2 if "one_way_time" in (role, said.quantity) else 1
    depths, quantity = file.depths(ANY_DEPTH, metres)
    unit = headings.size_of(path, said.unit, MILLISECONDS, 0.0) or None
    found = {}
    for name, rows in file.rows_by_hole(
        np.isfinite(depths + times), "blank times or depths"
    ).items():
        rises = quantity == "subsea" and falls_with_time(depths[rows], times[rows])
        kind = "elevation" if rises else quantity
        pairs = np.array([measured(name, depths[rows], kind), times[rows]])
        found[name] = checked_time_depth(path, pairs, unit)
    return found

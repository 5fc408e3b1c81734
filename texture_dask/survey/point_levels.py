"""Which column of a table of points is its z, and where that lies on a survey's vertical axis."""

import numpy as np
import xarray as xr

from texture_dask.errors import InputError
from texture_dask.formats import headings
from texture_dask.formats.columns import is_null
from texture_dask.formats.headings import DEPTHS, TIMES, Meaning
from texture_dask.formats.units import METRES, MILLISECONDS, split_heading
from texture_dask.geometry.axes import is_line, vertical_dim
from texture_dask.geometry.frames import georeference, sample_interval
from texture_dask.geometry.places import full_extent
from texture_dask.survey.points import Points, lines_of

# Best first. TVD is measured from a well's head, so even a bare z is better.
_PLAIN_NAMES = [
    *" ".join(headings.NAMES[role] for role in TIMES).split(),
    *("depth", "tvdss", "elevation", "rl", "z", "tvd"),
]
_LATEST_SECONDS = 20


def z_heading(survey: xr.Dataset) -> str:
    """Return the heading under which the values of the survey's own axis read back as they are."""
    plain = georeference(survey)["vertical"] != "elevation" and _limits(survey)[0] >= 0
    return "z" if plain else vertical_dim(survey)


def z_column(points: Points) -> int:
    """Return the column that is headed as z, or else the first after the position."""
    table = points.table
    free = [column for column in range(len(table.columns)) if column not in points.placing]
    rest = _headed(points, free) if table.headings else _unheaded(points, free)
    if not rest:
        raise InputError(f"{table.path} has no column of times or depths. Add one, headed z.")
    if len(rest) > 1 and len(rest := [c for c in rest if _fits(points, c)] or rest) > 1:
        raise InputError(
            f"{table.path} could have its z in {' or '.join(map(table.label, rest))}. Head "
            f"the one that you mean {'TWT' if _domain(points) == 'time' else 'Z'}."
        )
    return rest[0]


def _unheaded(points: Points, free: list[int]) -> list[int]:
    free = [column for column in free if column in points.numeric]
    rest = [column for column in free if column > max(points.columns)] or free
    if len(rest) >= 3 and points.is_position(rest[:2]):
        rest = rest[2:]
    if len(rest) < 2 or not is_line(points.survey) or points.system != "map":
        return rest[:1]
    # On a 2D line, trace numbers and shotpoints often stand between the position and z.
    counted = [column for column in rest[:-1][:2] if _counts_along(points, column)]
    numbers = [column for column in counted if _holds_cdps(points, column)]
    return [column for column in rest if column not in numbers][: len(counted) - len(numbers) + 1]


def _counts_along(points: Points, column: int) -> bool:
    """Tell a column that changes in proportion to the distance from one row to the next."""
    with np.errstate(all="ignore"):
        rates = np.diff(points.numbers(column)) / np.hypot(*np.diff(points.places, axis=0).T)
    rates = np.abs(rates[np.isfinite(rates)])
    return bool(rates.size and np.mean(np.abs(rates - np.median(rates)) < 0.1 * rates) > 0.7)


def _holds_cdps(points: Points, column: int) -> bool:
    from scipy.spatial import KDTree

    places = np.vstack([own for _, own in lines_of(points.survey, "map")[1]])
    numbers = np.vstack([own for _, own in lines_of(points.survey, "cdp")[1]])[:, 0]
    placed = np.isfinite(places).all(axis=1)
    nearest = KDTree(places[placed]).query(np.nan_to_num(points.places))[1]
    return len(set(nearest[numbers[placed][nearest] == points.numbers(column)])) >= 2


def _headed(points: Points, free: list[int]) -> list[int]:
    table, ours = points.table, _domain(points)
    names = {column: split_heading(table.headings[column])[0] for column in free}
    said = {c: Meaning(headings.quantity_of(table.headings[c]), table.unit(c)) for c in free}
    free = [c for c in free if c in points.numeric or names[c] in _PLAIN_NAMES]
    free = [c for c in free if said[c].quantity not in ("attribute", "md")]
    free = [c for c in free if not is_null(table.numbers(c, strict=False)).all()] or free
    named = [c for c in free if said[c] != Meaning()]
    fitting = [c for c in named if not ours or said[c].domain in (ours, "")] or named[:1]
    plain = sorted(
        (c for c in fitting if names[c] in _PLAIN_NAMES),
        key=lambda c: (names[c] == "tvd", not said[c].domain, _PLAIN_NAMES.index(names[c])),
    )
    # Beside a time, Z is most often an elevation.
    if plain and (said[plain[0]].domain or ours != "time"):
        return plain[:1]
    rest = fitting or free
    return rest[2:] if len(rest) >= 3 and points.is_position(rest[:2]) else rest


def _domain(points: Points) -> str:
    """An axis that counts samples is in neither time nor depth."""
    counted = georeference(points.survey)["vertical_units"] == "samples"
    return "" if counted else vertical_dim(points.survey)


def _limits(survey: xr.Dataset) -> tuple[float, float]:
    """A horizon may lie above the first sample of a survey that starts late."""
    (top,), (bottom,) = full_extent(survey)["z"]
    return min(top, 0), bottom


def _fits(points: Points, column: int) -> bool:
    values = points.table.numbers(column, strict=False)
    try:
        levels = _levels(points, column, values[~is_null(values)])[0]
    except InputError:
        return False
    return bool(levels.size and np.median(levels) <= _limits(points.survey)[1])


def on_vertical_axis(points: Points, column: int, z: np.ndarray) -> np.ndarray:
    """Return a column's values as the survey's times or depths, and record how they were read."""
    levels, taken = _levels(points, column, z)
    points.table.found.detected["z"] = f"{points.table.label(column)}, as {taken}"
    if "seconds, by their size" in taken:
        points.table.found.warn(f"{points.table.path}: the values are taken as {taken}.")
    return levels


def _levels(points: Points, column: int, z: np.ndarray) -> tuple[np.ndarray, str]:
    table, stated, ours = points.table, georeference(points.survey), _domain(points)
    said, (top, bottom) = headings.meaning_of(table, column, ours), _limits(points.survey)
    where, margin = f"{table.path} has {table.label(column)}", 0.1 * (bottom - top)
    if ours and said.domain not in (ours, ""):
        raise InputError(
            f"{where}, which is in {said.domain}, and the survey is in {ours}. Export it in "
            f"{ours}, or correct the heading; or, if the survey is in {said.domain}, say so with "
            "segy.vertical."
        )
    if not z.size:
        return z, ""
    unit, datum, deeper = said.unit or stated["vertical_units"], 0.0, 0.0
    if vertical_dim(points.survey) == "time":
        ways, largest = 2 if said.quantity == "one_way_time" else 1, np.abs(z).max()
        late = 1000 * ways * np.median(np.abs(z)) > bottom + margin
        if ours and not (said.unit or late) and 0 < largest < _LATEST_SECONDS:
            z, unit = 1000 * z, "seconds, by their size"
        z = z * ways * MILLISECONDS.get(said.unit, 1)
        kinds = (f"{'one' if ways == 2 else 'two'}-way times", "negative times")
    else:
        metres, datum = METRES.get(stated["vertical_units"], 1.0), stated.get("datum", 0.0)
        z = z * headings.size_of(table.path, said.unit * bool(ours), METRES, metres) / metres
        below = " below sea level" * (said.quantity == "subsea")
        kinds = (f"depths{below}", f"elevations, with the datum at {datum:g}")
        if said.quantity == "subsea" or (said.datum is not None and "datum" in stated):
            deeper = datum - (said.quantity != "subsea") * (said.datum or 0) / metres
    readings = (z + deeper, datum - z)
    upward = _grows_upward(points, column, said, readings)
    if readings[upward].min() > bottom + margin or readings[upward].max() < top - margin:
        raise InputError(
            f"{where}, which as {kinds[upward]} runs from {readings[upward].min():g} to "
            f"{readings[upward].max():g} on the survey's axis, and that runs from "
            f"{full_extent(points.survey)['z'][0][0]:g} to {bottom:g}. Export it in the survey's "
            "domain and unit."
        )
    return readings[upward], f"{kinds[upward]}, in {unit}"


def _grows_upward(
    points: Points, column: int, said: Meaning, readings: tuple[np.ndarray, np.ndarray]
) -> bool:
    """What is stated decides; then the program's custom, unless that puts the points in the air."""
    if said.upward is not None or said.quantity == "elevation":
        return said.quantity == "elevation" or bool(said.upward)
    table, stated, (top, bottom) = points.table, georeference(points.survey), _limits(points.survey)
    step = sample_interval(points.survey) or 0
    down, up = (float(np.median(reading)) for reading in readings)
    bare = said.quantity not in (*TIMES, *DEPTHS)
    if bare and stated["vertical"] == "elevation":
        return True
    exported = table.headings[:4] in (("x", "y", "z", "domain"), ("x", "y", "z", "classes"))
    if exported or (headings.is_from_petrel(table) and (bare or said.quantity in TIMES)):
        return up >= top - step or bool(stated.get("datum") and stated["vertical"] != "time")
    if bare and top - step <= down < -step and top <= up <= bottom:
        heads = "TWT, positive downward" if stated["vertical"] == "time" else "Depth or Elevation"
        raise InputError(
            f"{table.path}: the negative values in {table.label(column)} could lie at {down:g} or "
            f"at {up:g}, since the survey starts at {top:g}. Head the column {heads}."
        )
    return down < top - step

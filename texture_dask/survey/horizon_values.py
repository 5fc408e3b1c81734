"""Which column of a horizon file is its z, and what that means on a survey's vertical axis."""

import re

import numpy as np

from texture_dask.errors import InputError
from texture_dask.formats.columns import SAMPLED_ROWS, Table
from texture_dask.formats.units import METRES, MILLISECONDS, split_heading
from texture_dask.geometry.axes import vertical_dim
from texture_dask.geometry.frames import georeference
from texture_dask.geometry.places import box_of, full_extent, overlap
from texture_dask.survey.points import Points, is_null

# In order: the first that a heading's words match is its meaning.
_MEANINGS = {
    "attribute": r"amp\w*|rms|vel\w*|v(int|rms|avg)|dip|azimuth|phase|freq\w*|conf\w*|quality|"
    r"similarity|coheren\w*|thick\w*|iso\w*|error|uncertainty|weight|order|seed\w*|shift|date",
    "one-way time": r"owtt?|one ?way\w*|1 ?way",
    "two-way time": r"twtt?|two ?way\w*|(travel)?time",
    "elevation": r"elev\w*|rl",
    "depth": r"depth|tvd\w*|subsea",
    "z": r"z(val\w*)?",
}
_PLAIN_NAMES = ("twt", "time", "z", "depth", "tvd", "tvdss", "elevation", "rl", "owt")
_LATEST_SECONDS = 20


def meaning_of(table: Table, column: int) -> tuple[str, str]:
    """Return what a column's heading says that it holds, and whether that is time or depth."""
    heading = table.headings[column] if table.headings else ""
    words = re.sub(r"[\W\d_]+", " ", re.sub(r"(?<=[a-z])(?=[A-Z])", " ", heading)).lower()
    meaning = next((m for m, form in _MEANINGS.items() if re.search(rf"\b({form})\b", words)), "")
    unit = table.unit(column)
    domain = "time" if unit in MILLISECONDS else "depth" if unit in METRES else ""
    if not domain and meaning not in ("", "z", "attribute"):
        domain = "time" if meaning.endswith("time") else "depth"
    return meaning, domain


def z_column(points: Points) -> int:
    """Return the column that is headed as z, or else the first after the position."""
    table = points.table
    placing = {column for _, used in points.named for column in used} | set(points.columns)
    free = [column for column in points.numeric if column not in placing]
    if table.headings:
        rest = _headed_candidates(
            points, [c for c in range(len(table.columns)) if c not in placing]
        )
    else:
        rest = [column for column in free if column > max(points.columns)]
        rest = (rest[2:] if len(rest) >= 3 and _is_position(points, rest[:2]) else rest) or free
    if not rest:
        raise InputError(f"{table.path} has no column of times or depths. Add one, headed z.")
    return rest[0]


def _headed_candidates(points: Points, free: list[int]) -> list[int]:
    table, ours = points.table, _domain(points)
    meanings = {column: meaning_of(table, column) for column in free}
    plain = {c: split_heading(table.headings[c])[0] for c in free}
    free = [c for c in free if c in points.numeric or plain[c] in _PLAIN_NAMES]
    free = [c for c in free if meanings[c][0] != "attribute"]
    named = [c for c in free if any(meanings[c])]
    fitting = [c for c in named if not ours or meanings[c][1] in (ours, "")]
    if named and not fitting:
        raise InputError(
            f"{table.path} has {table.label(named[0])}, which is in {meanings[named[0]][1]}, and "
            f"the survey is in {ours}. Export the horizon in {ours}, or correct the heading; or, "
            f"if the survey is in {meanings[named[0]][1]}, say so with segy.vertical."
        )
    if usual := [c for c in fitting if plain[c] in _PLAIN_NAMES]:
        return sorted(usual, key=lambda c: (not meanings[c][1], _PLAIN_NAMES.index(plain[c])))
    rest = fitting or free
    if len(rest) >= 3 and _is_position(points, rest[:2]):
        rest = rest[2:]
    if len(rest) > 1:
        rest = [c for c in rest if _fits_axis(points, c)] or rest
        if len(rest) > 1:
            raise InputError(
                f"{table.path} could have its z in {' or '.join(map(table.label, rest))}. Head "
                "the one that you mean Z."
            )
        table.found.warn(f"{table.path}: z is taken from {table.label(rest[0])}, which fits.")
    return rest


def _domain(points: Points) -> str:
    """An axis that counts samples is in neither time nor depth."""
    counted = georeference(points.survey)["vertical_units"] == "samples"
    return "" if counted else vertical_dim(points.survey)


def _fits_axis(points: Points, column: int) -> bool:
    (top,), (bottom,) = full_extent(points.survey)["z"]
    values = points.table.numbers(column, strict=False)
    values = np.abs(values[~is_null(values)])
    return bool(values.size and top <= np.median(values) <= bottom)


def _is_position(points: Points, columns: list[int]) -> bool:
    """Tell a second position, such as x and y after the line numbers, from z and an attribute.

    It follows from the first as one grid does from another, and lies where the survey does.
    """
    second = np.column_stack([points.table.numbers(c, strict=False) for c in columns])
    rows = np.flatnonzero(~is_null(second).any(axis=1) & np.isfinite(points.places).all(axis=1))
    if 2 * len(rows) < len(second):
        return False
    rows = rows[:: len(rows) // SAMPLED_ROWS + 1]
    first, second = points.places[rows], second[rows]
    rivals = (box for system, box in points.extent.items() if system not in (points.system, "cdp"))
    on_survey = any(overlap(box_of(second), box) for box in rivals)
    # With no coordinates to compare them with, x and y show by their size.
    large = np.median(np.abs(second[:, 1])) > 50_000 and not _fits_axis(points, columns[0])
    first, second = first - first.mean(axis=0), second - second.mean(axis=0)
    for source, target in ((first, second), (second, first)):
        misfit = np.abs(source @ np.linalg.lstsq(source, target, rcond=1e-6)[0] - target)
        if (np.median(misfit, axis=0) > max(1, 0.05 * np.ptp(target, axis=0).max())).any():
            return False
    return bool(on_survey or (large and points.system != "map"))


def on_vertical_axis(points: Points, column: int, z: np.ndarray) -> np.ndarray:
    """Convert by the heading, and undo the usual conventions: seconds, and z that grows upward."""
    table, stated = points.table, georeference(points.survey)
    meaning, unit = meaning_of(table, column)[0], table.unit(column)
    (top,), (bottom,) = full_extent(points.survey)["z"]
    datum, middle, guessed = stated.get("datum", 0.0), float(np.median(z)), ""
    if vertical_dim(points.survey) == "time":
        small = z.any() and np.abs(z).max() < _LATEST_SECONDS and bottom > 10 * _LATEST_SECONDS
        scale = MILLISECONDS.get(unit, 1000 if small else 1)
        taken = f"{meaning if 'way' in meaning else 'two-way time'} in "
        taken += unit or ("seconds" if small else "ms")
        guessed = "seconds" if small and not unit else ""
        scale *= 2 if meaning == "one-way time" else 1
        upward = middle < 0 and scale * middle < top
        converted = z * (-scale if upward else scale)
        taken += ", negative downward" if upward else ""
    else:
        ours = METRES.get(stated["vertical_units"], 1.0)
        scale = METRES.get(unit, ours) / ours
        said_up = meaning == "elevation" or stated["vertical"] == "elevation"
        upward = not (meaning == "depth" and middle >= 0) and (
            said_up or (middle < 0 and scale * middle < top)
        )
        converted = datum - scale * z if upward else scale * z
        taken = f"elevations, with the datum at {datum:g}" if upward else "depths"
        guessed = taken if upward and not said_up else ""
        taken += f", in {unit or stated['vertical_units']}"
    margin = 0.1 * (bottom - top)
    if converted.min() > bottom + margin or converted.max() < min(top, 0) - margin:
        raise InputError(
            f"{table.path} has values from {z.min():g} to {z.max():g} in {table.label(column)}, "
            f"and the survey's {vertical_dim(points.survey)} runs from {top:g} to {bottom:g}. "
            "Export the horizon in the survey's domain and unit."
        )
    if guessed:
        table.found.warn(f"{table.path}: the values, about {middle:g}, are taken as {guessed}.")
    table.found.detected["z"] = f"{table.label(column)}, as {taken}"
    return converted

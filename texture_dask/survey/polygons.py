"""The rings of a polygon file, and the traces that lie inside them."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np
import xarray as xr

from texture_dask.errors import Findings, InputError
from texture_dask.formats import headings
from texture_dask.formats.columns import Facts, is_null, span
from texture_dask.formats.point_files import read_point_file
from texture_dask.geometry.axes import cube_shape
from texture_dask.geometry.outlines import closed_rings, inside_rings, joins_cross
from texture_dask.geometry.places import SYSTEMS, trace_places
from texture_dask.survey.points import Points

MOST_CORNERS = 200_000

_RMS_SEPARATOR = 999.0


@dataclass(frozen=True)
class Polygon:
    """Rings of corners, in the coordinates called `system`."""

    system: str
    rings: list[np.ndarray]
    found: Findings

    def holds(self, survey: xr.Dataset) -> np.ndarray:
        """Mark the traces inside the outline or on it, as (inline, crossline)."""
        inside = inside_rings(self.rings, trace_places(survey)[self.system])
        return inside.reshape(cube_shape(survey)[:2])


def read_polygon(path: Path, survey: xr.Dataset) -> Polygon:
    """Read an outline. A ring ends where it closes, at a separator, or where its label changes."""
    table = read_point_file(path)
    if len(table.lines) > MOST_CORNERS or "nodes" in table.found.detected:
        raise InputError(
            f"{path} is a grid, or has over {MOST_CORNERS:,} corners. Give an outline, and "
            "simplify it if it has more."
        )
    points = Points(table, survey, with_z=False)
    separator = _separators(points)
    places, lines = points.places[~separator], table.lines[~separator]
    for line in lines[np.isnan(places).any(axis=1)]:
        raise InputError(f"{path}, line {line}: a corner lacks a coordinate. Fill it in.")
    if len(np.unique(places, axis=0)) < 3:
        raise InputError(f"{path} has fewer than three corners. List them in order, one a line.")
    ends = np.diff(np.cumsum(separator)[~separator]) > 0
    if (labels := _ring_labels(points, ~separator)) is not None:
        ends |= labels[1:] != labels[:-1]
    parts = np.split(places, np.flatnonzero(ends) + 1)
    if len(parts) == 1 and labels is None:
        parts = _between_blank_lines(points, places, lines)
    rings = [ring for part in parts for ring in closed_rings(part)]
    if short := sum(len(ring) < 3 for ring in rings):
        table.found.warn(f"{path} has {short} of {len(rings)} rings with under three corners.")
    table.found.detected["rings"] = f"{len(rings)}, with {sum(map(len, rings)):,} corners"
    return Polygon(points.system, rings, table.found)


def _separators(points: Points) -> np.ndarray:
    """Mark the rows that part rings: 999 999 999 in RMS, or a row of nulls."""
    values = np.column_stack([points.numbers(column) for column in points.columns])
    marked = (np.abs(values) == _RMS_SEPARATOR).all(axis=1)
    if later := [column for column in points.numeric if column > max(points.columns)]:
        marked &= np.abs(points.table.numbers(later[0], strict=False)) == _RMS_SEPARATOR
    elif points.system == "numbers":
        marked &= marked[-1]  # Inline 999 and crossline 999 may be a corner.
    return marked | (is_null(values) & ~np.isnan(values)).all(axis=1)


def _ring_labels(points: Points, corners: np.ndarray) -> np.ndarray | None:
    """Return each corner's ring, from a column that is headed so, or else that behaves so."""
    table = points.table
    named = {table.find([heading]) for heading in headings.RINGS}
    heights = {
        c for c, heading in enumerate(table.headings) if headings.quantity_of(heading)
    } - named
    others = [c for c in range(len(table.columns)) if c not in points.placing | heights]
    labels, stated = None, False
    for column in sorted(others, key=lambda column: column not in named):
        codes = table.codes(column)[0][corners]
        runs = np.diff(np.flatnonzero(np.diff(codes, prepend=-1, append=-1)))
        if column in named and runs.max() >= 3:
            stated = True
        elif stated or not _behaves_as_labels(points, column, corners, runs):
            continue
        else:
            table.found.warn(f"{table.path}: {table.label(column)} is taken to tell rings apart.")
        table.found.detected["ring labels"] = table.label(column)
        labels = codes if labels is None else labels * (codes.max() + 1) + codes
    return labels


def _behaves_as_labels(points: Points, column: int, corners: np.ndarray, runs: np.ndarray) -> bool:
    """Each value has one run of corners. Numbers might be heights, so they must show more."""
    if runs.min() < 3 or not 1 < len(runs) == len(set(points.table.codes(column)[0][corners])):
        return False
    counted = (np.abs(np.diff(points.table.numbers(column, strict=False)[corners])) <= 1).all()
    parts = np.split(points.places[corners], np.cumsum(runs)[:-1])
    return column not in points.numeric or bool(counted) or joins_cross(parts)


def _between_blank_lines(points: Points, places: np.ndarray, lines: np.ndarray) -> list[np.ndarray]:
    """Blank lines and comments part rings, unless what they part makes one sound ring."""
    parts = np.split(places, np.flatnonzero(np.diff(lines) > 1) + 1)
    closed = any(len(closed_rings(part)[0]) < len(part) for part in (*parts[:-1], places))
    if len(parts) == 1 or min(map(len, parts)) < 3:
        return [places]
    if closed:
        return [places] if len(closed_rings(parts[0])[0]) == len(parts[0]) else parts
    apart = joins_cross(parts)
    points.table.found.warn(
        f"{points.table.path}: the corners on either side of a blank line or a comment are taken "
        f"as {'separate rings' if apart else 'one ring'}. To be sure, end each ring by repeating "
        "its first corner."
    )
    return parts if apart else [places]


def describe_polygon(path: Path, survey: xr.Dataset) -> Facts:
    polygon = read_polygon(path, survey)
    inside = polygon.holds(survey)
    return polygon.found.detected | {
        SYSTEMS[polygon.system]: "; ".join(map(span, np.concatenate(polygon.rings).T)),
        "traces inside": f"{inside.sum():,} of {inside.size:,}",
    }

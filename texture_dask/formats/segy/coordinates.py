"""Which trace header fields hold map coordinates, and whether they bear line numbers out."""

import itertools

import numpy as np

from texture_dask.formats.segy import headers as h
from texture_dask.formats.segy.placement import Axis, outliers
from texture_dask.formats.segy.sample import COORDINATE_PAIRS, HeaderSample, Pair
from texture_dask.geometry.findings import Findings
from texture_dask.geometry.grids import BinGrid
from texture_dask.geometry.options import SegyOptions


def detect_coordinates(
    sample: HeaderSample, numbers: Pair | None, options: SegyOptions, found: Findings
) -> Pair | None:
    """Return the easting and northing fields, or None if the file has no coordinates."""
    if options.x_byte or options.y_byte:
        x_byte = options.x_byte or (options.y_byte or 0) - 4
        given = sample.field_at(x_byte, 4), sample.field_at(options.y_byte or x_byte + 4, 4)
        found.detected["coordinates"] = f"bytes {given[0].byte} and {given[1].byte}, as given"
        return given
    free = _free_coordinates(sample, numbers)
    if sample.total == 1:
        free = [pair for pair in COORDINATE_PAIRS if all(sample[field].all() for field in pair)]
    on_grid = [pair for pair in free if numbers and _follows_grid(sample, numbers, pair)]
    on_path = [pair for pair in free if _follows_path(*sample.points(pair))]
    if not (on_grid or on_path):
        found.detected["coordinates"] = "none: no pair of fields varies as a map position does"
        return None
    x, y = (on_grid or on_path)[0]
    reason = "follow the line numbers" if on_grid else "move from trace to trace"
    found.detected["coordinates"] = f"bytes {x.byte} and {y.byte}, which {reason}"
    return x, y


def looks_mapped(sample: HeaderSample, pair: Pair) -> bool:
    """Two wide fields that both vary are coordinates, whose halves are not line numbers."""
    return all(np.ptp(sample[field]) and sample[field].all() for field in pair) and _follows_path(
        *sample.points(pair)
    )


def _free_coordinates(sample: HeaderSample, numbers: Pair | None) -> list[Pair]:
    return [
        pair
        for pair in sample.varying_coordinates
        if not any(a.overlaps(b) for a, b in itertools.product(pair, numbers or ()))
    ]


def coordinates_agree(sample: HeaderSample, numbers: Pair) -> bool | None:
    """Tell whether the coordinates bear these numbers out; None if there are none to ask."""
    pairs = _free_coordinates(sample, numbers)
    if any(_follows_grid(sample, numbers, pair) for pair in pairs):
        return True
    return False if any(_follows_path(*sample.points(pair)) for pair in pairs) else None


def _follows_grid(sample: HeaderSample, numbers: Pair, coordinates: Pair) -> bool:
    values = [sample[field] for field in numbers]
    kept = ~(outliers(values[0]) | outliers(values[1]))
    if not kept.any():
        return False
    rows, columns = (Axis.of(v[kept]).index(v[kept]) for v in values)
    x, y = sample.points(coordinates)
    grid = BinGrid.fit(rows, columns, x[kept], y[kept])
    # Two counts along one line fit a grid too, but its steps are nearly parallel.
    if grid is None or abs(np.linalg.det(grid.steps)) < 0.5 * grid.spacing.prod():
        return False
    rounding = np.median(h.apply_scalar(np.ones(len(x)), sample[h.COORDINATE_SCALAR]))
    return grid.misfit <= max(0.2 * grid.spacing.min(), min(rounding, grid.spacing.min()))


def _follows_path(x: np.ndarray, y: np.ndarray) -> bool:
    """Positions mostly move a little from one trace to the next, and junk leaps about."""
    x, y = x[np.isfinite(x)], y[np.isfinite(y)]
    if len(x) < 3:
        return len(x) > 0
    extent = np.hypot(np.ptp(x), np.ptp(y))
    step = np.median(np.hypot(np.diff(x), np.diff(y)))
    return bool(extent > 0 and step <= extent * max(0.95 / np.sqrt(len(x)), 0.05))

"""Which trace header fields hold map coordinates, and whether they bear line numbers out."""

import itertools
from dataclasses import dataclass

import numpy as np

from texture_dask.errors import Findings
from texture_dask.formats.segy import headers as h
from texture_dask.formats.segy.placement import Axis, outliers
from texture_dask.formats.segy.sample import COORDINATE_PAIRS, HeaderSample, Pair
from texture_dask.geometry.grids import BinGrid
from texture_dask.geometry.options import SegyOptions

_ARC_SECONDS, _DEGREES, _DEGREES_MINUTES_SECONDS = 2, 3, 4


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
    spare = [h.LINE_NUMBERS] * bool(numbers and _are_free(sample, h.LINE_NUMBERS, numbers))
    on_grid = [pair for pair in free + spare if numbers and _follows_grid(sample, numbers, pair)]
    on_grid.sort(key=lambda pair: _extent(sample, pair) < 0.5 * np.sqrt(sample.total))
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
    return [pair for pair in sample.varying_coordinates if _are_free(sample, pair, numbers)]


def _are_free(sample: HeaderSample, pair: Pair, numbers: Pair | None) -> bool:
    """Tell fields that are neither the line numbers nor a second copy of them."""
    if any(a.overlaps(b) for a, b in itertools.product(pair, numbers or ())):
        return False
    return not (numbers and sample.total > 1 and sample.same(pair, numbers))


def _extent(sample: HeaderSample, pair: Pair) -> float:
    """Of two pairs that follow the grid, one with bins of under half a unit is a count."""
    return float(np.hypot(*(np.nanmax(v) - np.nanmin(v) for v in sample.points(pair))))


def coordinates_agree(sample: HeaderSample, numbers: Pair) -> bool | None:
    """Tell whether the coordinates bear these numbers out; None if there are none to ask."""
    pairs = _free_coordinates(sample, numbers)
    if any(_follows_grid(sample, numbers, pair) for pair in pairs):
        return True
    return False if any(_follows_path(*sample.points(pair)) for pair in pairs) else None


def scaled_points(
    x: np.ndarray, y: np.ndarray, scalars: np.ndarray, present: np.ndarray, options: SegyOptions
) -> np.ndarray:
    """Return eastings and northings from their header fields, NaN where there is no trace."""
    given = options.coordinate_scalar
    points = np.array([h.apply_scalar(v, scalars if given is None else given) for v in (x, y)])
    points[:, ~present] = np.nan
    return points


@dataclass(frozen=True)
class Spread:
    """How many traces lie at (0, 0), and where the others are.

    `least` holds their least easting, northing and distance from there.
    """

    blanks: int
    least: np.ndarray
    greatest: np.ndarray

    @classmethod
    def of(cls, points: np.ndarray, present: np.ndarray) -> "Spread":
        blank = (points == 0).all(axis=0)
        x, y = (values[present & ~blank] for values in points)
        least = [values.min(initial=np.inf) for values in (x, y, np.hypot(x, y))]
        greatest = [values.max(initial=-np.inf) for values in (x, y)]
        return cls(int(blank.sum()), np.array(least), np.array(greatest))

    def __add__(self, other: "Spread") -> "Spread":
        least, greatest = (
            np.minimum(self.least, other.least),
            np.maximum(self.greatest, other.greatest),
        )
        return Spread(self.blanks + other.blanks, least, greatest)

    @property
    def lacks_origin(self) -> bool:
        """(0, 0) is a missing position, unless the survey is laid out from there."""
        if self.blanks != 1 or self.least[0] > self.greatest[0]:
            return True
        return bool(self.least[2] > np.hypot(*(self.greatest - self.least[:2])))


def as_degrees(points: np.ndarray, kind: int) -> np.ndarray | None:
    """Return longitude and latitude if byte 89 says so and the values can be angles."""
    if kind == _ARC_SECONDS:
        points = points / 3600
    elif kind == _DEGREES_MINUTES_SECONDS:
        degrees, rest = np.divmod(np.abs(points), 10_000)
        points = np.sign(points) * (degrees + rest // 100 / 60 + rest % 100 / 3600)
    elif kind != _DEGREES:
        return None
    return None if (np.abs(points[0]) > 360).any() or (np.abs(points[1]) > 90).any() else points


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

"""Where a survey lies on the map."""

from dataclasses import dataclass, replace

import numpy as np
import xarray as xr

from texture_dask.geometry.tiles import pick_bins, tiles_of

METRES_PER_UNIT = {"m": 1.0, "ft": 0.3048}
METRES_PER_DEGREE = 111_195.0
MAX_FITTED_TRACES = 500_000


@dataclass(frozen=True)
class BinGrid:
    """The affine map from two line numbers, or two indices, to easting and northing.

    Attributes
    ----------
    origin : numpy.ndarray
        Easting and northing where both numbers are zero.
    steps : numpy.ndarray
        One row per number: the change in easting and northing when it grows by one.
    misfit : float
        Median distance of the fitted traces from the grid.
    """

    origin: np.ndarray
    steps: np.ndarray
    misfit: float

    @classmethod
    def fit(
        cls, inline: np.ndarray, crossline: np.ndarray, x: np.ndarray, y: np.ndarray
    ) -> "BinGrid | None":
        """Fit by least squares, leaving out wild points; None if the traces span no area."""
        known = np.flatnonzero(_is_known(x, y))
        known = known[_fitted_among(known.size)]
        if known.size < 3:
            return None
        numbers = np.stack([inline[known], crossline[known]]).astype(np.float64)
        points = np.stack([x[known], y[known]])
        reach = np.hypot(*(points - np.median(points, axis=1, keepdims=True)))
        used = reach <= 20 * np.percentile(reach, 75, method="higher")
        for _ in range(4):
            if (fitted := cls._through(numbers[:, used], points[:, used])) is None:
                return None
            grid = fitted
            distance = np.hypot(*(points - grid.to_map(*numbers)))
            misfit = float(np.median(distance))
            near = distance <= 5 * misfit + 0.1 * grid.spacing.min()
            if np.array_equal(near, used):
                break
            used = near
        return replace(grid, misfit=misfit)

    @classmethod
    def _through(cls, numbers: np.ndarray, points: np.ndarray) -> "BinGrid | None":
        """Solve the normal equations without BLAS, whose sums depend on its thread count."""
        centre, middle = numbers.mean(axis=1), points.mean(axis=1)
        numbers, points = numbers - centre[:, np.newaxis], points - middle[:, np.newaxis]
        spread = np.einsum("in,jn->ij", numbers, numbers)
        if np.linalg.det(spread) <= 1e-9 * spread[0, 0] * spread[1, 1]:
            return None
        steps = np.linalg.solve(spread, np.einsum("in,jn->ij", numbers, points))
        if abs(np.linalg.det(steps)) <= 1e-4 * np.sum(steps**2):
            return None
        return cls(middle - centre @ steps, steps, 0.0)

    @property
    def spacing(self) -> np.ndarray:
        """Length of each step."""
        return np.hypot(*self.steps.T)

    def to_map(self, inline: np.ndarray, crossline: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Return the easting and northing of these numbers."""
        x, y = (
            origin + inline * along_inlines + crossline * along_crosslines
            for origin, along_inlines, along_crosslines in zip(
                self.origin, *self.steps, strict=True
            )
        )
        return x, y


def bin_steps(array: xr.DataArray | xr.Dataset) -> np.ndarray | None:
    """Return the map vector of one index step along each lateral dimension.

    Parameters
    ----------
    array : xarray.DataArray or xarray.Dataset
        A cube or a line with `cdp_x` and `cdp_y` coordinates, sliced or strided at will.

    Returns
    -------
    numpy.ndarray or None
        East and north in metres, whatever the coordinates' unit: one row per lateral dimension,
        in the array's order. A line's row is its median trace spacing, in its overall direction.
        None if there are no coordinates, or too few to tell.
    """
    if "cdp_x" not in array.coords or "cdp_y" not in array.coords:
        return None
    order = [dim for dim in array.dims if dim in array["cdp_x"].dims]
    tables = [array[name].variable.transpose(*order) for name in ("cdp_x", "cdp_y")]
    if len(order) == 2:
        rows, columns, (x, y) = known_points(*tables)
    else:
        x, y = (np.asarray(table, np.float64) for table in tables)
    if not np.isfinite(x + y).any():
        return None
    unit = array["cdp_x"].attrs.get("units", "m")
    if unit == "degrees":
        x, y = x * np.cos(np.radians(_mean(tables[1]))) * METRES_PER_DEGREE, y * METRES_PER_DEGREE
    else:
        x, y = x * METRES_PER_UNIT.get(unit, 1.0), y * METRES_PER_UNIT.get(unit, 1.0)

    if len(order) == 1:
        return _line_step(x, y)
    grid = BinGrid.fit(rows, columns, x, y) if len(order) == 2 else None
    return None if grid is None else grid.steps


def fit_table(x: np.ndarray | xr.Variable, y: np.ndarray | xr.Variable) -> BinGrid | None:
    """Fit a grid, in steps of one index, to tables of easting and northing by bin."""
    rows, columns, (east, north) = known_points(x, y)
    return BinGrid.fit(rows, columns, east, north)


def known_points(
    x: np.ndarray | xr.Variable, y: np.ndarray | xr.Variable
) -> tuple[np.ndarray, np.ndarray, list[np.ndarray]]:
    """Return the rows, columns and coordinates of enough bins to fit. The tables may be lazy."""
    rows, columns, points = pick_bins([x, y], _is_known, _fitted_among)
    return rows, columns, [values.astype(np.float64) for values in points]


def _is_known(x: np.ndarray, y: np.ndarray) -> np.ndarray:
    return np.isfinite(x) & np.isfinite(y)


def _fitted_among(count: int) -> np.ndarray:
    if count > MAX_FITTED_TRACES:
        return np.random.default_rng(0).choice(count, MAX_FITTED_TRACES)
    return np.arange(count)


def _mean(table: xr.Variable) -> float:
    parts = (np.asarray(table[tile], np.float64) for tile in tiles_of(table.shape))
    total, count = np.sum([(np.nansum(part), (part == part).sum()) for part in parts], axis=0)
    return total / count


def _line_step(x: np.ndarray, y: np.ndarray) -> np.ndarray | None:
    moves = np.column_stack([np.diff(x), np.diff(y)])
    moves = moves[np.isfinite(moves).all(axis=1)]
    lengths = np.hypot(*moves.T)
    if not lengths.any():
        return None
    # Coordinates that are rounded coarsely, or repeated, stand still between some traces.
    spacing = np.median(lengths) if (lengths > 0).mean() > 0.75 else lengths.mean()
    heading = moves.sum(axis=0) if moves.sum(axis=0).any() else moves[lengths.argmax()]
    return (spacing * heading / np.hypot(*heading))[np.newaxis]

"""Conversion between a survey's samples and eastings, northings and elevations in metres."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import xarray as xr

from texture_dask.errors import InputError
from texture_dask.geometry.axes import cube_shape, frame_of, is_line, lateral_dims, survey_dims
from texture_dask.geometry.frames import georeference
from texture_dask.geometry.grids import METRES_PER_UNIT, BinGrid, fit_table
from texture_dask.geometry.velocities import TimeDepth, Velocities, sample_edges


@dataclass(frozen=True)
class Space:
    """A survey's geometry: the map position of its traces and the elevation of its samples.

    Attributes
    ----------
    stated_datum : float or None
        The elevation of depth or time zero, in the unit of `height_metres`.
    velocity : Velocities or None
        For a survey in two-way time. `of` also takes a constant, in m/s.
    given : tuple
        The arguments that the datum and the velocity came from.
    """

    frame: xr.Dataset
    stated_datum: float | None
    velocity: Velocities | None
    given: tuple[object, ...] = ()

    @classmethod
    def of(
        cls,
        volume: xr.DataArray,
        datum: float | None = None,
        velocity: Velocities | float | None = None,
    ) -> "Space":
        stated = georeference(volume)
        if stated.get("coordinate_units") not in METRES_PER_UNIT:
            raise InputError(
                "The survey has no map coordinates in metres or feet. Run it again with its "
                "projected coordinates, or with segy.crossline_spacing for a local grid."
            )
        if stated["vertical_units"] not in ("ms", *METRES_PER_UNIT):
            raise InputError("The survey's sampling is unknown. Run it with segy.sample_interval.")
        if velocity is not None and stated["vertical_units"] != "ms":
            raise InputError("The survey is in depth, so it needs no velocity. Leave that out.")
        if not isinstance(velocity, Velocities | None):
            velocity = TimeDepth.constant(sample_edges(volume), velocity)
        return cls(frame_of(volume), stated.get("datum") if datum is None else datum, velocity)

    @property
    def dims(self) -> tuple[str, ...]:
        return survey_dims(self.frame)

    @property
    def in_time(self) -> bool:
        return self.dims[-1] == "time"

    @property
    def map_unit(self) -> str:
        return georeference(self.frame)["coordinate_units"]

    @property
    def map_metres(self) -> float:
        return METRES_PER_UNIT[self.map_unit]

    @property
    def height_metres(self) -> float:
        """The unit of elevations: that of depth or, for a survey in time, of the map."""
        return METRES_PER_UNIT.get(georeference(self.frame)["vertical_units"], self.map_metres)

    @property
    def levels(self) -> np.ndarray:
        """The time or depth of each sample."""
        return self.frame[self.dims[-1]].values.astype(np.float64)

    @property
    def interval(self) -> float:
        return float(np.ptp(self.levels)) / max(len(self.levels) - 1, 1) or 1.0

    @cached_property
    def traces(self) -> np.ndarray:
        """Easting and northing, as (2, inline, crossline). A line is one inline wide."""
        tables = [self.frame[n].transpose(*lateral_dims(self.frame)) for n in ("cdp_x", "cdp_y")]
        return self.map_metres * np.array(tables, float).reshape(2, *cube_shape(self.frame)[:2])

    @cached_property
    def grid(self) -> BinGrid:
        """A cube's map from indices to metres."""
        grid = fit_table(*self.traces)
        if grid is None:
            raise InputError("The survey's coordinates span no area. See texture-dask info.")
        return grid

    def height_at(self, level: np.ndarray, traces: np.ndarray | None = None) -> np.ndarray:
        """Return elevations. `traces` has each level's two indices; by default, the middle's."""
        if not self.in_time:
            return self.datum - level * self.height_metres
        return self.datum - self._converted(self._velocities.depths_at, level, traces)

    def level_at(self, height: np.ndarray, traces: np.ndarray | None = None) -> np.ndarray:
        """The inverse of `height_at`."""
        if not self.in_time:
            return (self.datum - height) / self.height_metres
        return self._converted(self._velocities.times_at, self.datum - height, traces)

    def level_of(self, places: np.ndarray) -> np.ndarray:
        """Return the time or depth of rows of easting, northing and elevation."""
        return self.level_at(places[:, 2], self.nearest(places[:, :2])[0])

    def indices_at(self, places: np.ndarray) -> np.ndarray:
        """Return a cube's fractional indices, for rows of easting and northing."""
        return np.linalg.solve(self.grid.steps.T, (places - self.grid.origin).T).T

    def numbers_at(self, places: np.ndarray) -> np.ndarray:
        """Return a cube's fractional inline and crossline numbers."""
        ends = np.array([self.frame[dim].values[[0, -1]] for dim in self.dims[:2]], float).T
        steps = (ends[1] - ends[0]) / (np.array(self.traces.shape[1:]) - 1)
        return ends[0] + self.indices_at(places) * steps

    def nearest(self, places: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Return each place's nearest trace, and its distance if no bin holds it, or else 0."""
        if is_line(self.frame):
            along = self.beside_line(places)[0]
            distance = np.hypot(*(places.T - self.traces[:, 0, along]))
            return np.column_stack([0 * along, along]), distance * (distance > self.trace_spacing)
        rounded = np.rint(self.indices_at(places))
        trace = np.clip(rounded, 0, np.array(self.traces.shape[1:]) - 1).astype(np.int64)
        distance = np.hypot(*(np.array(self.grid.to_map(*trace.T)) - places.T))
        return trace, distance * (trace != rounded).any(axis=1)

    @property
    def trace_spacing(self) -> float:
        """The usual distance between a line's traces."""
        return float(np.nanmedian(np.hypot(*np.diff(self.traces[:, 0]))))

    def beside_line(self, places: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Return each place's nearest trace on a line, its offset, and if it is past an end."""
        from scipy.spatial import KDTree

        line = self.traces[:, 0].T
        placed = np.flatnonzero(np.isfinite(line).all(axis=1))
        nearest = placed[KDTree(line[placed]).query(places)[1]]
        before, after = (line[np.clip(nearest + side, 0, len(line) - 1)] for side in (-1, 1))
        before, after = (np.where(np.isnan(end), line[nearest], end) for end in (before, after))
        way, apart = (after - before).T, (places - line[nearest]).T
        way = way / np.maximum(np.hypot(*way), 1e-9)
        along = np.abs((way * apart).sum(axis=0))
        offset = np.sqrt(np.maximum(np.hypot(*apart) ** 2 - along**2, 0))
        is_end = (before == line[nearest]).all(axis=1) | (after == line[nearest]).all(axis=1)
        past_end = is_end & (along > self.trace_spacing)
        return nearest, np.where(along > self.trace_spacing, np.hypot(*apart), offset), past_end

    def explain_miss(self, places: np.ndarray) -> str:
        """Say what would most likely bring places that are all off the map onto it."""
        foot = METRES_PER_UNIT["ft"]
        for moved, cause in (
            (places * foot, "The coordinates fit if they are feet: give --map-units ft."),
            (places / foot, "The coordinates fit if they are metres: give --map-units m."),
            (places[:, ::-1], "The coordinates fit with easting and northing swapped."),
        ):
            if (self.nearest(moved)[1] == 0).any():
                return cause
        if (np.abs(places) <= 360).all():
            return "The coordinates look like degrees: project them to the survey's system."
        if self.nearest(places)[1].min() > max(
            np.ptp(self.traces[:, np.isfinite(self.traces[0])], axis=1).max(), 5e4
        ):
            return "Most likely the two use different coordinate systems, such as a mine grid."
        return "Check that both use one coordinate system and unit."

    @property
    def datum(self) -> float:
        return (self.stated_datum or 0.0) * self.height_metres

    @property
    def _velocities(self) -> Velocities:
        if self.velocity is None:
            raise InputError("The survey is in time. Give --velocity to turn it to depth.")
        return self.velocity

    def _converted(
        self,
        convert: Callable[[np.ndarray, np.ndarray], np.ndarray],
        values: np.ndarray,
        traces: np.ndarray | None,
    ) -> np.ndarray:
        middle = np.array(cube_shape(self.frame)[:2]) // 2
        rows = np.broadcast_to(middle if traces is None else traces, (*np.shape(values), 2))
        return convert(np.ravel(values), rows.reshape(-1, 2)).reshape(np.shape(values))

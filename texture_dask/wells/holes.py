"""A drillhole: its path by minimum curvature, and its logs. Every length is in metres."""

from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np

from texture_dask.errors import InputError

ToMeasured = Callable[[str, np.ndarray, str], np.ndarray]
"""From a hole's name, depths in it and their quantity, such as "subsea", to measured depths."""


@dataclass(frozen=True)
class Path3D:
    """Stations down a hole, in metres. Beyond the first and the last, the hole runs straight.

    Attributes
    ----------
    depths : numpy.ndarray
        Measured depths, ascending.
    places, directions : numpy.ndarray
        One row per station: east, north and up. Directions are unit vectors.
    curved : bool
        False for a track, whose points are joined by straight lines.
    """

    depths: np.ndarray
    places: np.ndarray
    directions: np.ndarray
    curved: bool = True

    @classmethod
    def surveyed(
        cls, collar: np.ndarray, depths: np.ndarray, azimuths: np.ndarray, plunges: np.ndarray
    ) -> "Path3D":
        """Follow stations from the collar, at depth 0. Plunges are degrees below horizontal."""
        azimuth, plunge = np.radians(azimuths), np.radians(plunges)
        directions = np.column_stack(
            [np.cos(plunge) * np.sin(azimuth), np.cos(plunge) * np.cos(azimuth), -np.sin(plunge)]
        )
        arcs = _along_arcs(directions[:-1], directions[1:], np.ones(len(depths) - 1))
        moves = np.vstack([depths[0] * directions[0], np.diff(depths)[:, np.newaxis] * arcs])
        return cls(depths, collar + moves.cumsum(axis=0), directions)

    @classmethod
    def vertical(cls, collar: np.ndarray) -> "Path3D":
        return cls(np.zeros(1), collar[np.newaxis], np.array([[0.0, 0.0, -1.0]]))

    @classmethod
    def through(cls, depths: np.ndarray, places: np.ndarray) -> "Path3D":
        """Join two or more known points."""
        slopes = np.diff(places, axis=0) / np.diff(depths)[:, np.newaxis]
        return cls(depths, places, np.vstack([slopes, slopes[-1]]), curved=False)

    def at(self, depths: np.ndarray) -> np.ndarray:
        """Return east, north and up at these measured depths."""
        last = len(self.depths) - 1
        above = np.clip(np.searchsorted(self.depths, depths, "right") - 1, 0, last)
        past = depths - self.depths[above]
        moves = past[:, np.newaxis] * self.directions[above]
        bent = (past > 0) & (above < last) & self.curved
        start = above[bent]
        span = self.depths[start + 1] - self.depths[start]
        arcs = _along_arcs(self.directions[start], self.directions[start + 1], past[bent] / span)
        moves[bent] = span[:, np.newaxis] * arcs
        return self.places[above] + moves


def _along_arcs(start: np.ndarray, end: np.ndarray, share: np.ndarray) -> np.ndarray:
    """Return the move along a share of each arc of length 1, given its two end directions."""
    cosine = np.sum(start * end, axis=1, keepdims=True)
    inward = end - cosine * start
    sine = np.linalg.norm(inward, axis=1, keepdims=True)
    part = share[:, np.newaxis]
    turn = np.arctan2(sine, cosine) * part
    # sinc keeps a straight run, whose radius is infinite, free of any division.
    ahead = np.sinc(turn / np.pi)
    aside = np.sin(turn / 2) * np.sinc(turn / (2 * np.pi))
    return part * (ahead * start + aside * inward / np.maximum(sine, 1e-15))


def as_given(name: str, depths: np.ndarray, quantity: str) -> np.ndarray:
    """Stand in for a `ToMeasured` where a hole's path is not known."""
    return -depths if quantity == "elevation" else depths


@dataclass(frozen=True)
class Log:
    """Numbers or rock codes on ascending intervals that do not overlap. A gap is no data."""

    tops: np.ndarray
    bases: np.ndarray
    values: np.ndarray
    unit: str = ""

    @classmethod
    def of_intervals(
        cls, tops: np.ndarray, bases: np.ndarray, values: np.ndarray, unit: str = ""
    ) -> "Log":
        """Drop missing values. Where intervals overlap, the one that starts higher holds."""
        known = np.flatnonzero(values != "" if values.dtype == object else np.isfinite(values))
        order = known[np.lexsort((bases[known], tops[known]))]
        tops, bases, values = tops[order], bases[order], values[order]
        tops[1:] = np.maximum(tops[1:], np.maximum.accumulate(bases)[:-1])
        kept = bases > tops
        return cls(tops[kept], bases[kept], values[kept], unit)

    @classmethod
    def of_readings(cls, depths: np.ndarray, values: np.ndarray, unit: str = "") -> "Log":
        """Let each reading, at ascending depths, reach halfway to the next, but not over a gap."""
        steps = np.diff(depths) if len(depths) > 1 else np.ones(1)
        usual = np.median(steps)
        steps = np.where(steps > 5 * usual, usual, steps)
        halves = np.pad(steps, 1, "edge")[: len(depths) + 1] / 2
        return cls.of_intervals(depths - halves[:-1], depths + halves[1:], values, unit)

    @classmethod
    def of_changes(cls, depths: np.ndarray, values: np.ndarray, end: float) -> "Log":
        """Let each value hold from its depth down to the next, and the last to `end`."""
        order = np.argsort(depths, kind="stable")
        return cls.of_intervals(depths[order], np.append(depths[order][1:], end), values[order])

    @property
    def is_text(self) -> bool:
        return self.values.dtype == object

    def resampled(self, edges: np.ndarray) -> np.ndarray:
        """Return each step's mean, weighted by length, or the code at its middle."""
        if self.is_text:
            middles = (edges[1:] + edges[:-1]) / 2
            at = np.searchsorted(self.tops, middles, "right") - 1
            return np.where((at >= 0) & (middles < self.bases[at]), self.values[at], np.array(None))
        cuts = np.union1d(edges, np.clip([self.tops, self.bases], edges[0], edges[-1]))
        interval = np.searchsorted(self.tops, cuts[:-1], "right") - 1
        lengths = np.diff(cuts) * ((interval >= 0) & (cuts[:-1] < self.bases[interval]))
        step = np.searchsorted(edges, cuts[:-1], "right") - 1
        covered = np.bincount(step, lengths)
        total = np.bincount(step, lengths * self.values[interval])
        return total / np.where(covered > 1e-6, covered, np.nan)


@dataclass
class Hole:
    """A hole, with measured depths and two-way times in ms as the rows of `time_depth`.

    A hole that is not `named` has only its file's name, so other files may call it otherwise.
    """

    name: str
    path: Path3D
    stated_length: float = 0.0
    logs: dict[str, Log] = field(default_factory=dict)
    time_depth: np.ndarray | None = None
    aliases: tuple[str, ...] = ()
    named: bool = True

    @property
    def collar(self) -> np.ndarray:
        return self.path.at(np.zeros(1))[0]

    @property
    def length(self) -> float:
        return max([self.stated_length, *(float(log.bases[-1]) for log in self.logs.values())])

    def measured(self, depths: np.ndarray, quantity: str) -> np.ndarray:
        """Return the measured depths at which the hole first reaches these vertical ones."""
        if quantity not in ("tvd", "subsea", "elevation") or not depths.size:
            return depths
        collar = self.collar[2]
        heights = {"tvd": collar - np.abs(depths), "subsea": -depths, "elevation": depths}[quantity]
        # Programs differ in the sign of TVDSS, and a hole does not go on above its collar.
        if quantity == "subsea" and np.nanmedian(heights) > max(collar, 0):
            heights = -heights
        end = self.path.depths[-1]
        along = np.union1d(self.path.depths, np.linspace(0, min(end, 2e4), 4001))
        along = np.concatenate([[-2e4], along, [along[-1] + 2e4]])
        reached = self.path.at(along)[:, 2]
        reached[0] = collar + 2e4
        deepest, first = np.unique(-np.minimum.accumulate(reached), return_index=True)
        if np.nanmax(-heights) > deepest[-1] + 1e-6:
            raise InputError(
                f"{self.name} never goes down to an elevation of {np.nanmin(heights):,.0f} m, "
                "which one of its files gives. Give measured depths there."
            )
        return np.interp(-heights, deepest, along[first])

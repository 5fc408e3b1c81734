"""A drillhole and its logs. Every length is in metres."""

from dataclasses import dataclass, field

import numpy as np

from texture_dask.wells.paths import Path3D

NULLS = (-999.0, -999.25, -9999.0, -9999.25, -99999.0)
"""What programs write for a missing value."""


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
    """A hole, with measured depths and two-way times in ms as the rows of `time_depth`."""

    name: str
    path: Path3D
    stated_length: float = 0.0
    logs: dict[str, Log] = field(default_factory=dict)
    time_depth: np.ndarray | None = None
    aliases: tuple[str, ...] = ()

    @property
    def collar(self) -> np.ndarray:
        return self.path.at(np.zeros(1))[0]

    @property
    def length(self) -> float:
        return max([self.stated_length, *(float(log.bases[-1]) for log in self.logs.values())])

"""A hole's path, by minimum curvature: a circular arc from each survey station to the next."""

from dataclasses import dataclass

import numpy as np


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

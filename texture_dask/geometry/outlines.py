"""Outlines on the map. A ring is its corners in order, one to a row."""

from collections.abc import Sequence

import numpy as np

_TOLERANCE = 1e-6


def closed_rings(corners: np.ndarray) -> list[np.ndarray]:
    """Cut a list of corners wherever a ring returns to its first."""
    rings, start = [], 0
    listed = corners.tolist()
    for index, corner in enumerate(listed):
        if index > start + 2 and corner == listed[start]:
            rings.append(corners[start:index])
            start = index + 1
    return [*rings, corners[start:]] if start < len(corners) else rings


def inside_rings(rings: Sequence[np.ndarray], places: np.ndarray) -> np.ndarray:
    """Mark the places inside an outline or on it. A ring within another is a hole in it."""
    corners = np.concatenate(rings)
    starts = np.cumsum([0, *map(len, rings[:-1])])
    depths = np.zeros(len(rings), int)
    for ring in rings:
        within, on_edge = _locate(ring, corners)
        held = np.logical_and.reduceat(within | on_edge, starts)
        depths += held & np.logical_or.reduceat(within & ~on_edge, starts)
    cover, on_edges = np.zeros(len(places), np.int32), np.zeros(len(places), bool)
    for ring, depth in zip(rings, depths, strict=True):
        within, on_edge = _locate(ring, places)
        cover[within] += -1 if depth % 2 else 1
        on_edges |= on_edge
    return (cover > 0) | on_edges


def joins_cross(parts: Sequence[np.ndarray]) -> bool:
    """Tell whether the edges that would join these parts into one ring cross any other."""
    starts = np.concatenate(parts) @ [1, 1j]
    ends = np.roll(starts, -1)

    def parted(a: np.ndarray, b: np.ndarray, c: np.ndarray, d: np.ndarray) -> np.ndarray:
        return ((b - a).conj() * (c - a)).imag * ((b - a).conj() * (d - a)).imag < 0

    for join in np.cumsum([len(part) for part in parts]) - 1:
        edge = starts[join], ends[join]
        touched = parted(*edge, starts, ends) & parted(starts, ends, *edge)
        # A join may also pass exactly through a corner.
        along = (starts - edge[0]) * (edge[1] - edge[0]).conj()
        touched |= (
            (along.imag == 0) & (along.real > 0) & (abs(starts - edge[0]) < abs(edge[1] - edge[0]))
        )
        if touched.any():
            return True
    return False


def _locate(ring: np.ndarray, places: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Mark the places that a ring winds round, and those on its edges."""
    low, high = ring.min(axis=0) - _TOLERANCE, ring.max(axis=0) + _TOLERANCE
    near = np.flatnonzero(((places >= low) & (places <= high)).all(axis=1))
    near = near[np.argsort(places[near, 1])]
    x, y = places[near].T.astype(np.float64, order="C")
    inside, on_edge = np.zeros((2, len(x)), bool)
    for (x0, y0), (x1, y1) in zip(ring, np.roll(ring, -1, axis=0), strict=True):
        band = slice(*np.searchsorted(y, [min(y0, y1) - _TOLERANCE, max(y0, y1) + _TOLERANCE]))
        side = (x1 - x0) * (y[band] - y0) - (y1 - y0) * (x[band] - x0)
        inside[band] ^= ((y0 > y[band]) != (y1 > y[band])) & ((side > 0) == (y1 > y0))
        between = np.abs(x[band] - (x0 + x1) / 2) <= abs(x1 - x0) / 2 + _TOLERANCE
        on_edge[band] |= between & (np.abs(side) <= _TOLERANCE * np.hypot(x1 - x0, y1 - y0))
    marks = np.zeros((2, len(places)), bool)
    marks[:, near] = inside, on_edge
    return marks[0], marks[1]

"""Joining, smoothing and thinning a surface of triangles."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy import sparse

from texture_dask.errors import import_extra

# Taubin's pair of steps: the second swells what the first shrinks.
_SMOOTHING_STEPS = (0.5, -0.53)


@dataclass(frozen=True)
class Mesh:
    vertices: np.ndarray
    triangles: np.ndarray

    @classmethod
    def joined(cls, patches: Sequence["Mesh"]) -> "Mesh":
        """Weld patches where their vertices are equal. Their order makes no difference."""
        starts = np.cumsum([0, *(len(patch.vertices) for patch in patches)])
        triangles = np.concatenate([p.triangles + n for p, n in zip(patches, starts, strict=False)])
        every = np.concatenate([patch.vertices for patch in patches])
        vertices, numbers = np.unique(every, axis=0, return_inverse=True)
        triangles = numbers.ravel()[triangles]
        return cls(vertices, triangles[np.lexsort(triangles.T)])

    @property
    def volume(self) -> float:
        corners = (self.vertices - self.vertices[:1])[self.triangles]
        return abs(float(np.linalg.det(corners).sum())) / 6

    @property
    def faulty_edges(self) -> int:
        """The number of edges that do not have exactly two triangles."""
        ends = np.sort(self._edges, axis=0).astype(np.int64)
        _, uses = np.unique(ends[0] * len(self.vertices) + ends[1], return_counts=True)
        return int((uses != 2).sum())

    def smoothed(self, passes: int) -> "Mesh":
        vertices, (start, end) = self.vertices, self._edges
        weights = 1 / np.bincount(start)[start]
        around = sparse.csr_array((weights, (start, end)), shape=(len(vertices),) * 2)
        for step in _SMOOTHING_STEPS * passes:
            vertices = vertices + step * (around @ vertices - vertices)
        return Mesh(vertices, self.triangles)

    def thinned(self, triangles: int) -> "Mesh":
        """Collapse the edges that change the shape least. It may stop short of the count."""
        library = import_extra("fast_simplification", "wells", "Thinning meshes")
        thin = Mesh(*library.simplify(self.vertices, self.triangles, target_count=triangles))
        return thin._without_fins()

    def _without_fins(self) -> "Mesh":
        """Drop the pairs of triangles, back to back, that a collapsed spike leaves."""
        corners = np.sort(self.triangles, axis=1)
        _, first, uses = np.unique(corners, axis=0, return_index=True, return_counts=True)
        used, numbers = np.unique(self.triangles[first[uses % 2 == 1]], return_inverse=True)
        return Mesh(self.vertices[used], numbers.reshape(-1, 3))

    @property
    def _edges(self) -> np.ndarray:
        return np.stack([self.triangles.ravel(), np.roll(self.triangles, -1, axis=1).ravel()])

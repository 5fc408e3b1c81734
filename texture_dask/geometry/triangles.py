"""Joining, smoothing and thinning surfaces of triangles, with trimesh."""

from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np

from texture_dask.errors import import_extra

if TYPE_CHECKING:
    from trimesh import Trimesh


def joined(patches: Sequence[tuple[np.ndarray, np.ndarray]]) -> "Trimesh":
    """Weld patches of vertices and triangles. Sorting makes their order of no consequence."""
    corners = np.concatenate([vertices[triangles] for vertices, triangles in patches])
    vertices, numbers = np.unique(corners.reshape(-1, 3), axis=0, return_inverse=True)
    triangles = numbers.reshape(-1, 3)
    trimesh = import_extra("trimesh", "meshes", "Smoothing and thinning meshes")
    return trimesh.Trimesh(vertices, triangles[np.lexsort(triangles.T)], process=False)


def smoothed(mesh: "Trimesh", passes: int) -> "Trimesh":
    """Apply Taubin's pairs of steps, of which the second swells what the first shrinks."""
    from trimesh.smoothing import filter_taubin

    return filter_taubin(mesh.copy(), 0.5, 0.53, 2 * passes) if passes else mesh


def thinned(mesh: "Trimesh", triangles: int) -> "Trimesh":
    """Collapse the edges that change the shape least. It may stop short of the count."""
    thin = mesh.simplify_quadric_decimation(face_count=triangles)
    # A collapsed spike leaves two triangles back to back.
    _, first, uses = np.unique(np.sort(thin.faces), axis=0, return_index=True, return_counts=True)
    thin.update_faces(first[uses % 2 == 1])
    thin.remove_unreferenced_vertices()
    return thin


def faulty_edges(mesh: "Trimesh") -> int:
    """Count the edges that do not have exactly two triangles."""
    return int((np.bincount(mesh.edges_unique_inverse) != 2).sum())

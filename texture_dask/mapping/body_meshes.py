"""Bodies' meshes as files: patch by patch as they come, or smoothed and thinned to a size."""

from collections import defaultdict
from collections.abc import Iterable, Iterator
from contextlib import ExitStack
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from texture_dask.domains.shapes import height_unit, placed_patch, voxel_axes
from texture_dask.errors import InputError
from texture_dask.files import whole_file
from texture_dask.formats.meshes import MESH_FILES, MeshFile
from texture_dask.geometry.space import Space
from texture_dask.parallel.blocks import BlockGrid

if TYPE_CHECKING:
    from trimesh import Trimesh

from collections.abc import Sequence
from typing import TYPE_CHECKING

from texture_dask.errors import import_extra

if TYPE_CHECKING:
    from trimesh import Trimesh

MOST_TRIANGLES = 10_000_000
"""For all the meshes that are held whole, to be smoothed or thinned."""

_FEWEST_BYTES_A_TRIANGLE = 25
_TOLERATED_CHANGE = 0.05


@dataclass(frozen=True)
class Meshing:
    """How many bodies get a mesh, in which format, and how it is smoothed and thinned."""

    count: int
    kind: str
    smooth: int
    max_mb: float | None
    layer: str = ""

    def write(
        self, paths: list[Path], patches: Iterable[tuple], space: Space, grid: BlockGrid
    ) -> list[str]:
        """Write what `body_surfaces` yields, one body to a path, and return any warnings."""
        axes, warnings = voxel_axes(space), list[str]()
        if self.smooth or self.max_mb:
            for body, mesh in _whole(patches):
                written = self._write_refined(paths[body - 1], mesh, space)
                warnings += _doubts(paths[body - 1].name, mesh, written)
            return warnings
        with ExitStack() as stack:
            files = [
                self._file(stack.enter_context(whole_file(path)), path, space) for path in paths
            ]
            for body, vertices, triangles in patches:
                files[body - 1].add(
                    *placed_patch(vertices, triangles, axes, grid.chunk_traces, space)
                )
            for file in files:
                file.finish()
        return warnings

    def _file(self, partial: Path, path: Path, space: Space) -> MeshFile:
        return MESH_FILES[self.kind](
            partial, self.layer or path.stem, (space.map_unit, height_unit(space))
        )

    def _write_refined(self, path: Path, mesh: "Trimesh", space: Space) -> "Trimesh":
        most = (self.max_mb or np.inf) * 1e6
        mesh, wanted = smoothed(mesh, self.smooth), most / _FEWEST_BYTES_A_TRIANGLE
        with whole_file(path) as partial:
            while True:
                before = len(mesh.faces)
                if before > wanted:
                    mesh = thinned(mesh, int(wanted))
                    if len(mesh.faces) in (0, before):
                        raise InputError(
                            f"{path.name} is too intricate to fit in {self.max_mb:g} MB. Raise "
                            "--max-mb or --smooth, or run with domains.mode_filter."
                        )
                vertices, triangles, on_seam = placed_patch(
                    mesh.vertices, mesh.faces, voxel_axes(space), (1, 1), space
                )
                file = self._file(partial, path, space)
                file.add(vertices, triangles, np.zeros_like(on_seam))
                file.finish()
                if (size := partial.stat().st_size) <= most:
                    return mesh
                wanted = 0.98 * len(triangles) * most / size


def _whole(patches: Iterable[tuple]) -> Iterator[tuple[int, "Trimesh"]]:
    parts, total = defaultdict(list), 0
    for body, vertices, triangles in patches:
        parts[body].append((vertices, triangles))
        if (total := total + len(triangles)) > MOST_TRIANGLES:
            raise InputError(
                f"The meshes have over {MOST_TRIANGLES:,} triangles, too many to smooth or thin. "
                "Ask for fewer --meshes, or run a smaller region or with domains.mode_filter."
            )
    for body in sorted(parts):
        yield body, joined(parts.pop(body))


def _doubts(name: str, original: "Trimesh", written: "Trimesh") -> Iterator[str]:
    if abs(change := written.volume / original.volume - 1) > _TOLERATED_CHANGE:
        yield (
            f"Smoothing and thinning changed the volume in {name} by {change:+.0%}. Lower --smooth "
            "or raise --max-mb."
        )
    if faulty := faulty_edges(written):
        yield (
            f"{name} touches itself along {faulty:,} edges, which a check of solids may report. "
            "Raise --max-mb or --smooth."
        )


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

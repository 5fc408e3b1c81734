"""Surfaces that are written patch by patch, so that none is ever whole in memory."""

from pathlib import Path

import numpy as np

_STL_HEADER = b"texture-dask".ljust(80)
_STL_FACET = np.dtype([("normal", "<f4", 3), ("corners", "<f4", (3, 3)), ("spare", "<u2")])


class ObjFile:
    """Wavefront OBJ. A vertex that two patches share is written once."""

    def __init__(self, path: Path) -> None:
        self._path, self._count = path, 0
        self._shared: dict[str, int] = {}
        path.write_text("# texture-dask\n", encoding="ascii")

    def add(self, vertices: np.ndarray, triangles: np.ndarray, on_seam: np.ndarray) -> None:
        lines, numbers = [], []
        for (x, y, z), shared in zip(vertices.tolist(), on_seam.tolist(), strict=True):
            line = f"v {x:.3f} {y:.3f} {z:.3f}\n"
            number = self._shared.setdefault(line, self._count + 1) if shared else self._count + 1
            numbers.append(number)
            if number > self._count:
                self._count = number
                lines.append(line)
        lines += [f"f {a} {b} {c}\n" for a, b, c in np.array(numbers)[triangles].tolist()]
        with self._path.open("a", encoding="ascii") as stream:
            stream.writelines(lines)


class StlFile:
    """Binary STL, whose 32-bit numbers round a UTM northing to about half a metre."""

    def __init__(self, path: Path) -> None:
        self._path, self._count = path, 0
        path.write_bytes(_STL_HEADER + bytes(4))

    def add(self, vertices: np.ndarray, triangles: np.ndarray, on_seam: np.ndarray) -> None:
        corners, facets = vertices[triangles], np.zeros(len(triangles), _STL_FACET)
        normals = np.cross(corners[:, 1] - corners[:, 0], corners[:, 2] - corners[:, 0])
        facets["normal"] = normals / np.linalg.norm(normals, axis=1, keepdims=True).clip(1e-30)
        facets["corners"] = corners
        self._count += len(facets)
        with self._path.open("r+b") as stream:
            stream.seek(len(_STL_HEADER))
            stream.write(self._count.to_bytes(4, "little"))
            stream.seek(0, 2)
            stream.write(facets.tobytes())


MESH_FILES: dict[str, type[ObjFile] | type[StlFile]] = {"obj": ObjFile, "stl": StlFile}

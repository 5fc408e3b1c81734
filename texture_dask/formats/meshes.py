"""Surfaces that are written patch by patch, so that none is ever whole in memory."""

from abc import ABC, abstractmethod
from collections.abc import Iterable
from pathlib import Path

import numpy as np

from texture_dask.formats import dxf

_STL_HEADER = b"texture-dask".ljust(80)
_STL_FACET = np.dtype([("normal", "<f4", 3), ("corners", "<f4", (3, 3)), ("spare", "<u2")])


class MeshFile(ABC):
    """`add` takes a patch, and which of its vertices another patch may share."""

    HEAD, TAIL = b"", b""

    def __init__(self, path: Path) -> None:
        self._path, self._count = path, 0
        path.write_bytes(self.HEAD)

    @abstractmethod
    def add(self, vertices: np.ndarray, triangles: np.ndarray, on_seam: np.ndarray) -> None: ...

    def finish(self) -> None:
        self._append([self.TAIL.decode()])

    def _append(self, lines: Iterable[str]) -> None:
        with self._path.open("a", encoding="ascii", newline="") as stream:
            stream.writelines(lines)


class ObjFile(MeshFile):
    """Wavefront OBJ. A vertex that two patches share is written once."""

    HEAD = b"# texture-dask\n"
    VERTEX, TRIANGLE = "v {1}\n", "f {} {} {}\n"

    def __init__(self, path: Path) -> None:
        super().__init__(path)
        self._shared: dict[str, int] = {}

    def add(self, vertices: np.ndarray, triangles: np.ndarray, on_seam: np.ndarray) -> None:
        lines, numbers = [], []
        for (x, y, z), shared in zip(vertices.tolist(), on_seam.tolist(), strict=True):
            place = f"{x:.3f} {y:.3f} {z:.3f}"
            number = self._shared.setdefault(place, self._count + 1) if shared else self._count + 1
            numbers.append(number)
            if number > self._count:
                self._count = number
                lines.append(self.VERTEX.format(number, place))
        self._append(lines)
        self._append(self.TRIANGLE.format(*row) for row in np.array(numbers)[triangles].tolist())


class TsurfFile(ObjFile):
    """GOCAD TSurf, whose z is up unless it says otherwise."""

    HEAD, TAIL = b"GOCAD TSurf 1\nHEADER {\nname: body\n}\nTFACE\n", b"END\n"
    VERTEX, TRIANGLE = "VRTX {} {}\n", "TRGL {} {} {}\n"


class DxfFile(MeshFile):
    HEAD, TAIL = dxf.HEAD.encode(), dxf.TAIL.encode()

    def add(self, vertices: np.ndarray, triangles: np.ndarray, on_seam: np.ndarray) -> None:
        self._append(dxf.faces("BODY", vertices[triangles]))


class StlFile(MeshFile):
    """Binary STL, whose 32-bit numbers round a UTM northing to about half a metre."""

    HEAD = _STL_HEADER + bytes(4)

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


MESH_FILES: dict[str, type[MeshFile]] = {
    "obj": ObjFile,
    "stl": StlFile,
    "dxf": DxfFile,
    "ts": TsurfFile,
}

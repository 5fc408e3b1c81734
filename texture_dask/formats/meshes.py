"""Surfaces that are written patch by patch, so that none is ever whole in memory."""

import re
from abc import ABC, abstractmethod
from collections.abc import Iterable
from pathlib import Path

import numpy as np

from texture_dask.formats import dxf


class MeshFile(ABC):
    """A triangle mesh file that is written patch by patch.

    `add` takes a patch, and which of its vertices another patch may share. `units` are those of x
    and y, and of z, which grows upward.
    """

    HEAD, TAIL = "", ""

    def __init__(self, path: Path, name: str = "body", units: tuple[str, str] = ("m", "m")) -> None:
        self._path, self._count = path, 0
        self._name = re.sub(r"[^\w.-]+", "_", name, flags=re.ASCII)
        path.write_text(self.HEAD.format(self._name, *units), "ascii", newline="")

    @abstractmethod
    def add(self, vertices: np.ndarray, triangles: np.ndarray, on_seam: np.ndarray) -> None: ...

    def finish(self) -> None:
        self._append([self.TAIL.format(self._name)])

    def _append(self, lines: Iterable[str]) -> None:
        with self._path.open("a", encoding="ascii", newline="") as stream:
            stream.writelines(lines)


class ObjFile(MeshFile):
    """Wavefront OBJ. A vertex that two patches share is written once."""

    HEAD = "# texture-dask: {0}, with x and y in {1}, and z upward in {2}\n"
    VERTEX, TRIANGLE = "v {1}\n", "f {} {} {}\n"

    def __init__(self, path: Path, name: str = "body", units: tuple[str, str] = ("m", "m")) -> None:
        super().__init__(path, name, units)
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
    """GOCAD TSurf."""

    HEAD = (
        "GOCAD TSurf 1\nHEADER {{\nname: {0}\n}}\nGOCAD_ORIGINAL_COORDINATE_SYSTEM\nNAME Default\n"
        'AXIS_NAME "X" "Y" "Z"\nAXIS_UNIT "{1}" "{1}" "{2}"\nZPOSITIVE Elevation\n'
        "END_ORIGINAL_COORDINATE_SYSTEM\nTFACE\n"
    )
    TAIL = "END\n"
    VERTEX, TRIANGLE = "VRTX {} {}\n", "TRGL {} {} {}\n"


class DxfFile(MeshFile):
    """DXF, with the triangles as 3D faces on one layer."""

    HEAD, TAIL = dxf.HEAD, dxf.TAIL

    def add(self, vertices: np.ndarray, triangles: np.ndarray, on_seam: np.ndarray) -> None:
        self._append(dxf.faces(self._name, vertices[triangles]))


class StlFile(MeshFile):
    """STL as text, since the binary form's 32 bits round a UTM northing to half a metre."""

    HEAD, TAIL = "solid {0}\n", "endsolid {0}\n"
    FACET = "facet normal {:.4f} {:.4f} {:.4f}\nouter loop\n"
    FACET += "vertex {:.3f} {:.3f} {:.3f}\n" * 3 + "endloop\nendfacet\n"

    def add(self, vertices: np.ndarray, triangles: np.ndarray, on_seam: np.ndarray) -> None:
        corners = vertices[triangles]
        normals = np.cross(corners[:, 1] - corners[:, 0], corners[:, 2] - corners[:, 0])
        normals /= np.linalg.norm(normals, axis=1, keepdims=True).clip(1e-30)
        rows = np.column_stack([normals, corners.reshape(-1, 9)]).tolist()
        self._append(self.FACET.format(*row) for row in rows)


MESH_FILES: dict[str, type[MeshFile]] = {
    "obj": ObjFile,
    "stl": StlFile,
    "dxf": DxfFile,
    "ts": TsurfFile,
}

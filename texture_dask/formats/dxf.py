"""The entities of a DXF file of release 12, which mine-planning and CAD programs read."""

from collections.abc import Iterator

import numpy as np

HEAD = "0\nSECTION\n2\nENTITIES\n"
TAIL = "0\nENDSEC\n0\nEOF\n"

_CLOSED_IN_3D, _VERTEX_IN_3D = 9, 32


def faces(layer: str, triangles: np.ndarray) -> Iterator[str]:
    """Yield a 3DFACE for each triangle's corners. It has four, so the last is given twice."""
    for a, b, c in triangles.tolist():
        yield f"0\n3DFACE\n8\n{layer}\n" + "".join(map(_point, (a, b, c, c), range(4)))


def closed_polyline(layer: str, points: np.ndarray) -> Iterator[str]:
    yield f"0\nPOLYLINE\n8\n{layer}\n66\n1\n{_point([0, 0, 0])}70\n{_CLOSED_IN_3D}\n"
    for point in points.tolist():
        yield f"0\nVERTEX\n8\n{layer}\n{_point(point)}70\n{_VERTEX_IN_3D}\n"
    yield f"0\nSEQEND\n8\n{layer}\n"


def _point(point: list[float], corner: int = 0) -> str:
    x, y, z = point
    return f"1{corner}\n{x:.3f}\n2{corner}\n{y:.3f}\n3{corner}\n{z:.3f}\n"

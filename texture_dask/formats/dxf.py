"""The entities of a DXF file of release 12, which mine-planning and CAD programs read."""

import colorsys
import math
import re
import shutil
import unicodedata
from collections.abc import Iterable, Iterator, Mapping, Sequence
from pathlib import Path

import numpy as np

from texture_dask.files import whole_file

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


def layer_names(names: Iterable[str]) -> list[str]:
    """Give each a name that release 12 allows, and that differs from the others in any case."""
    layers: dict[str, str] = {}
    for name in names:
        plain = unicodedata.normalize("NFKD", name).encode("ascii", "ignore").decode()
        layer = re.sub(r"[^\w-]+", "_", plain).strip("_")[:27] or "layer"
        layer += f"_{len(layers) + 1}" * (layer.upper() in layers)
        layers[layer.upper()] = layer
    return list(layers.values())


def join_drawings(path: Path, parts: Iterable[Path], layers: Mapping[str, Sequence[float]]) -> None:
    """Write the entities of our own drawings as one, with each layer's colour given as RGB."""
    with whole_file(path) as partial, partial.open("w", encoding="ascii", newline="") as stream:
        stream.write(f"0\nSECTION\n2\nTABLES\n0\nTABLE\n2\nLAYER\n70\n{len(layers)}\n")
        free = dict(_indexed_colours())
        for name, colour in layers.items():
            index = min(free, key=lambda index: math.dist(free[index], colour))
            del free[index]
            stream.write(f"0\nLAYER\n2\n{name}\n70\n0\n62\n{index}\n6\nCONTINUOUS\n")
        stream.write(f"0\nENDTAB\n0\nENDSEC\n{HEAD}")
        for part in parts:
            with part.open(encoding="ascii", newline="") as entities:
                entities.seek(len(HEAD))
                shutil.copyfileobj(entities, stream)
            stream.seek(stream.tell() - len(TAIL))
        stream.write(TAIL)


def _indexed_colours() -> Iterator[tuple[int, tuple[float, ...]]]:
    """Release 12 knows only AutoCAD's numbered colours: 24 hues in ten shades, and greys."""
    for index in range(10, 250):
        hue, shade = divmod(index - 10, 10)
        value = (1, 0.65, 0.5, 0.3, 0.15)[shade // 2]
        yield index, colorsys.hsv_to_rgb(hue / 24, 0.5 if shade % 2 else 1, value)
    yield from ((250 + step, (0.2 + 0.16 * step,) * 3) for step in range(5))

"""VTK grids for ParaView, in map coordinates with z upward. Samples vary fastest."""

import math
import re
from dataclasses import replace
from pathlib import Path
from xml.sax.saxutils import quoteattr

import numpy as np

from texture_dask.errors import InputError
from texture_dask.formats.exports import Export
from texture_dask.geometry.axes import cube_shape, is_line
from texture_dask.geometry.frames import georeference
from texture_dask.geometry.grids import fit_table

_POINT_BYTES = 24
_XML_START = '<?xml version="1.0"?>\n<VTKFile type="{}" version="1.0" byte_order="LittleEndian" '
_XML_START += 'header_type="UInt64">\n'
_XML_DATA = '<AppendedData encoding="raw">\n_'
_XML_END = b"\n</AppendedData>\n</VTKFile>\n"


def write_legacy(export: Export, path: Path) -> None:
    """Write a structured grid in the legacy format, which most programs read."""
    export = _right_handed(export)
    inlines, crosslines, samples = shape = cube_shape(export.volume)
    name = re.sub(r"\W+", "_", export.name, flags=re.ASCII)
    before = (
        f"# vtk DataFile Version 3.0\n{_reference(export)[:250]}\nBINARY\nDATASET STRUCTURED_GRID\n"
        f"DIMENSIONS {samples} {crosslines} {inlines}\nPOINTS {math.prod(shape)} double\n"
    )
    between = (
        f"\nPOINT_DATA {math.prod(shape)}\n"
        f"SCALARS {name} {'unsigned_char' if export.is_labels else 'float'} 1\n"
        "LOOKUP_TABLE default\n"
    )
    _write(export, path, before.encode(), between.encode(), b"\n", ">", with_points=True)


def write_structured(export: Export, path: Path) -> None:
    """Write an XML structured grid, in which every point has its own position."""
    export = _right_handed(export)
    voxels = math.prod(cube_shape(export.volume))
    points = '<Points><DataArray type="Float64" NumberOfComponents="3" format="appended" '
    points += 'offset="0"/></Points>\n'
    before = _xml(export, "StructuredGrid", "", points, 8 + voxels * _POINT_BYTES)
    before += _length(voxels * _POINT_BYTES)
    between = _length(voxels * export.dtype.itemsize)
    _write(export, path, before, between, _XML_END, "<", with_points=True)


def write_image(export: Export, path: Path) -> None:
    """Write XML image data: a rotated regular grid, which needs no points and so is small."""
    export = _right_handed(export)
    grid = fit_table(*export.map_positions())
    if grid is None:
        raise InputError(
            f"{export.target}: a .vti file holds a regular cube, and this is a line. "
            "Use .vts instead."
        )
    heights = export.heights()
    interval = (heights[0] - heights[-1]) / (len(heights) - 1) if len(heights) > 1 else 1.0
    lateral = (grid.steps / grid.spacing[:, np.newaxis])[::-1]
    directions = np.column_stack([(0, 0, -1), *([*step, 0] for step in lateral)])
    placement = {
        "Origin": [*grid.origin, heights[0]],
        "Spacing": [interval, *grid.spacing[::-1]],
        "Direction": list(directions.ravel()),
    }
    settings = "".join(
        f' {name}="{" ".join(repr(float(v)) for v in values)}"'
        for name, values in placement.items()
    )
    length = _length(math.prod(cube_shape(export.volume)) * export.dtype.itemsize)
    _write(export, path, _xml(export, "ImageData", settings, "", 0), length, _XML_END, "<", False)


def _right_handed(export: Export) -> Export:
    """Reverse the inlines if sample, crossline and inline would turn the cells inside out."""
    grid = None if is_line(export.volume) else fit_table(*export.map_positions())
    heights = export.heights()
    if grid is None or np.linalg.det(grid.steps) * (heights[0] - heights[-1]) >= 0:
        return export
    return replace(export, volume=export.volume.isel(inline=slice(None, None, -1)))


def _reference(export: Export) -> str:
    """Describe the coordinates on one line that is safe in an XML comment too."""
    text = "; ".join(f"{name} {value}" for name, value in georeference(export.volume).items())
    return re.sub(r"[^ -~]|-(?=-)", " ", f"z is up; {text}.")


def _length(size: int) -> bytes:
    return size.to_bytes(8, "little")


def _xml(export: Export, kind: str, settings: str, points: str, values_offset: int) -> bytes:
    extent = " ".join(f"0 {size - 1}" for size in reversed(cube_shape(export.volume)))
    name, number = quoteattr(export.name), "UInt8" if export.is_labels else "Float32"
    return (
        f"{_XML_START.format(kind)}<!-- {_reference(export)} -->\n"
        f'<{kind} WholeExtent="{extent}"{settings}>\n<Piece Extent="{extent}">\n{points}'
        f'<PointData Scalars={name}><DataArray type="{number}" Name={name} format="appended" '
        f'offset="{values_offset}"/></PointData>\n</Piece>\n</{kind}>\n{_XML_DATA}'
    ).encode()


def _write(
    export: Export,
    path: Path,
    before: bytes,
    between: bytes,
    after: bytes,
    order: str,
    with_points: bool,
) -> None:
    """Write `before`, any points, `between`, the values and `after`, each block to its place."""
    _, crosslines, samples = shape = cube_shape(export.volume)
    values_start = len(before) + with_points * math.prod(shape) * _POINT_BYTES + len(between)
    if with_points:
        (x, y), heights = export.map_positions(), export.heights()
    with path.open("wb") as stream:
        stream.write(before)
        stream.seek(values_start - len(between))
        stream.write(between)
        for (rows, columns), values in export.blocks():
            for row, section in enumerate(values, rows.start):
                voxel = (row * crosslines + columns.start) * samples
                stream.seek(values_start + voxel * export.dtype.itemsize)
                stream.write(section.astype(order + export.dtype.char).tobytes())
                if with_points:
                    points = np.empty((*section.shape, 3), f"{order}f8")
                    points[..., 0], points[..., 1] = x[row, columns, None], y[row, columns, None]
                    points[..., 2] = heights
                    stream.seek(len(before) + voxel * _POINT_BYTES)
                    stream.write(points.tobytes())
        stream.seek(values_start + math.prod(shape) * export.dtype.itemsize)
        stream.write(after)

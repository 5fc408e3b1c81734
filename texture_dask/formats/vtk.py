"""VTK grids for ParaView, in map coordinates with z upward. Samples vary fastest."""

import math
import re
from dataclasses import replace
from pathlib import Path
from xml.sax.saxutils import quoteattr

import numpy as np

from texture_dask.errors import InputError
from texture_dask.formats.exports import Job
from texture_dask.geometry.axes import cube_shape, is_line
from texture_dask.geometry.frames import georeference
from texture_dask.geometry.grids import fit_table

_POINT_BYTES = 24
_XML_START = '<?xml version="1.0"?>\n<VTKFile type="{}" version="1.0" byte_order="LittleEndian" '
_XML_START += 'header_type="UInt64">\n'
_XML_DATA = '<AppendedData encoding="raw">\n_'
_XML_END = b"\n</AppendedData>\n</VTKFile>\n"


def write_legacy(job: Job, path: Path) -> None:
    """Write a structured grid in the legacy format, which most programs read."""
    job = _right_handed(job)
    inlines, crosslines, samples = shape = cube_shape(job.volume)
    name = re.sub(r"\W+", "_", job.name, flags=re.ASCII)
    before = (
        f"# vtk DataFile Version 3.0\n{_reference(job)[:250]}\nBINARY\nDATASET STRUCTURED_GRID\n"
        f"DIMENSIONS {samples} {crosslines} {inlines}\nPOINTS {math.prod(shape)} double\n"
    )
    between = (
        f"\nPOINT_DATA {math.prod(shape)}\n"
        f"SCALARS {name} {'unsigned_char' if job.is_labels else 'float'} 1\nLOOKUP_TABLE default\n"
    )
    _write(job, path, before.encode(), between.encode(), b"\n", ">", with_points=True)


def write_structured(job: Job, path: Path) -> None:
    """Write an XML structured grid, in which every point has its own position."""
    job = _right_handed(job)
    voxels = math.prod(cube_shape(job.volume))
    points = '<Points><DataArray type="Float64" NumberOfComponents="3" format="appended" '
    points += 'offset="0"/></Points>\n'
    before = _xml(job, "StructuredGrid", "", points, 8 + voxels * _POINT_BYTES)
    before += _length(voxels * _POINT_BYTES)
    between = _length(voxels * job.dtype.itemsize)
    _write(job, path, before, between, _XML_END, "<", with_points=True)


def write_image(job: Job, path: Path) -> None:
    """Write XML image data: a rotated regular grid, which needs no points and so is small."""
    job = _right_handed(job)
    grid = fit_table(*job.map_positions())
    if grid is None:
        raise InputError(
            f"{job.target}: a .vti file holds a regular cube, and this is a line. Use .vts instead."
        )
    heights = job.heights()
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
    length = _length(math.prod(cube_shape(job.volume)) * job.dtype.itemsize)
    _write(job, path, _xml(job, "ImageData", settings, "", 0), length, _XML_END, "<", False)


def _right_handed(job: Job) -> Job:
    """Reverse the inlines if sample, crossline and inline would turn the cells inside out."""
    grid = None if is_line(job.volume) else fit_table(*job.map_positions())
    heights = job.heights()
    if grid is None or np.linalg.det(grid.steps) * (heights[0] - heights[-1]) >= 0:
        return job
    return replace(job, volume=job.volume.isel(inline=slice(None, None, -1)))


def _reference(job: Job) -> str:
    """Describe the coordinates on one line that is safe in an XML comment too."""
    text = "; ".join(f"{name} {value}" for name, value in georeference(job.volume).items())
    return re.sub(r"[^ -~]|-(?=-)", " ", f"z is up; {text}.")


def _length(size: int) -> bytes:
    return size.to_bytes(8, "little")


def _xml(job: Job, kind: str, settings: str, points: str, values_offset: int) -> bytes:
    extent = " ".join(f"0 {size - 1}" for size in reversed(cube_shape(job.volume)))
    name, number = quoteattr(job.name), "UInt8" if job.is_labels else "Float32"
    return (
        f"{_XML_START.format(kind)}<!-- {_reference(job)} -->\n"
        f'<{kind} WholeExtent="{extent}"{settings}>\n<Piece Extent="{extent}">\n{points}'
        f'<PointData Scalars={name}><DataArray type="{number}" Name={name} format="appended" '
        f'offset="{values_offset}"/></PointData>\n</Piece>\n</{kind}>\n{_XML_DATA}'
    ).encode()


def _write(
    job: Job, path: Path, before: bytes, between: bytes, after: bytes, order: str, with_points: bool
) -> None:
    """Write `before`, any points, `between`, the values and `after`, each block to its place."""
    _, crosslines, samples = shape = cube_shape(job.volume)
    values_start = len(before) + with_points * math.prod(shape) * _POINT_BYTES + len(between)
    if with_points:
        (x, y), heights = job.map_positions(), job.heights()
    with path.open("wb") as stream:
        stream.write(before)
        stream.seek(values_start - len(between))
        stream.write(between)
        for (rows, columns), values in job.blocks():
            for row, section in enumerate(values, rows.start):
                voxel = (row * crosslines + columns.start) * samples
                stream.seek(values_start + voxel * job.dtype.itemsize)
                stream.write(section.astype(order + job.dtype.char).tobytes())
                if with_points:
                    points = np.empty((*section.shape, 3), f"{order}f8")
                    points[..., 0], points[..., 1] = x[row, columns, None], y[row, columns, None]
                    points[..., 2] = heights
                    stream.seek(len(before) + voxel * _POINT_BYTES)
                    stream.write(points.tobytes())
        stream.seek(values_start + math.prod(shape) * job.dtype.itemsize)
        stream.write(after)

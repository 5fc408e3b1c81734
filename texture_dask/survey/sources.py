"""Any survey on disk, behind one interface."""

import math
import warnings
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
import xarray as xr

from texture_dask.errors import DataWarning, Findings, InputError
from texture_dask.files import Json
from texture_dask.formats.array_files import is_array_file
from texture_dask.formats.arrays import open_array
from texture_dask.formats.segy.headers import decode_text
from texture_dask.formats.segy.survey import open_segy
from texture_dask.formats.stored import open_stored
from texture_dask.geometry.axes import cube_shape, frame_of, is_line, lateral_dims, survey_dims
from texture_dask.geometry.frames import sample_interval, with_options
from texture_dask.geometry.grids import bin_steps
from texture_dask.geometry.options import Region, SegyOptions
from texture_dask.geometry.tiles import pick_bins, tiles_of
from texture_dask.geometry.traces import TraceReader, Traces, blank_outside
from texture_dask.parallel.blocks import Block
from texture_dask.parallel.tasks import Progress
from texture_dask.store.fingerprint import Paths, existing_paths
from texture_dask.store.stores import is_store
from texture_dask.survey.lines import join_lines
from texture_dask.survey.regions import bounding_box, with_full_extent

_PEEKED_PATCHES = 64
_PATCH_TRACES = 4


@dataclass(frozen=True)
class Reading:
    """Reads a rectangle of a survey's traces, whose first is at `corner`."""

    reader: TraceReader
    samples: slice
    corner: tuple[int, int]

    def __call__(self) -> Traces:
        return self.reader.read().cropped(self.samples)

    def of(self, block: Block) -> Traces:
        """Read just one of the survey's blocks that lie within the rectangle."""
        inlines, crosslines = (
            slice(part.start - first, part.stop - first)
            for part, first in zip(block.traces, self.corner, strict=True)
        )
        return self.reader.part(inlines, crosslines).read().cropped(self.samples)


@dataclass(frozen=True)
class Source:
    """A survey whose headers have been read, and whose samples have not.

    Attributes
    ----------
    tables : xarray.Dataset
        The coordinates, with any small variables: fold, trace order and file headers.
    samples : slice
        The part of the reader's vertical axis that is in use.
    """

    paths: tuple[Path, ...]
    tables: xr.Dataset
    reader: TraceReader
    samples: slice
    findings: Findings

    @property
    def name(self) -> str:
        return str(self.paths[0]) + (" and the other lines" if len(self.paths) > 1 else "")

    @property
    def frame(self) -> xr.Dataset:
        """The coordinates and attributes."""
        return frame_of(self.tables)

    @property
    def dims(self) -> tuple[str, ...]:
        return survey_dims(self.tables)

    @property
    def shape(self) -> tuple[int, ...]:
        return tuple(self.tables.sizes[dim] for dim in self.dims)

    def crop(self, region: Region, progress: Progress | None = None) -> "Source":
        """Return the smallest box that holds the region, and refuse an empty one."""
        if region == Region():
            return self
        tables = with_full_extent(self.tables, progress)
        box = bounding_box(tables, region, self.name, progress)
        inlines, crosslines, samples = (slice(0, 1), *(box[dim] for dim in self.dims))[-3:]
        kept = range(self.samples.start, self.samples.stop)[samples]
        return replace(
            self,
            tables=tables.isel(box),
            reader=self.reader.part(inlines, crosslines),
            samples=slice(kept.start, kept.stop),
        )

    def reading(self, inlines: slice, crosslines: slice) -> Reading:
        """Return a small, picklable job that reads these traces."""
        corner = inlines.start, crosslines.start
        return Reading(self.reader.part(inlines, crosslines), self.samples, corner)

    def peek(self) -> np.ndarray:
        """Return a few hundred traces from all over the survey, NaN where they are not live."""
        inlines, crosslines, samples = cube_shape(self.tables)
        if inlines * crosslines <= _PEEKED_PATCHES * _PATCH_TRACES:
            patches = [(slice(0, inlines), slice(0, crosslines))]
        else:
            chosen = _some_of(inlines * crosslines)
            if "trace_index" in self.tables:
                index = self.tables["trace_index"].variable
                table = index if index.ndim == 2 else np.atleast_2d(index)
                rows, columns, _ = pick_bins([table], lambda traces: traces >= 0, _some_of)
                chosen = rows * crosslines + columns if len(rows) else chosen
            patches = [
                (slice(row, row + 1), slice(column, min(column + _PATCH_TRACES, crosslines)))
                for row, column in (divmod(int(place), crosslines) for place in np.unique(chosen))
            ]
        read = (self.reading(*patch)() for patch in patches)
        return np.concatenate(
            [blank_outside(t.samples, t.live_range).reshape(-1, samples) for t in read]
        )

    def count_traces(self) -> int:
        if "trace_index" not in self.tables:
            return math.prod(self.shape[:-1])
        index = self.tables["trace_index"].variable
        return sum(int((index[tile].values >= 0).sum()) for tile in tiles_of(index.shape))

    def describe(self) -> Json:
        """Return the geometry, the sampling, and what was detected and why, ready for JSON."""
        tables, vertical = self.tables, self.dims[-1]
        axes = {dim: _describe_axis(tables[dim]) for dim in self.dims}
        axes[vertical] |= {"step": sample_interval(tables), "units": tables.attrs["vertical_units"]}
        text = tables["text_header"].values.ravel()[:3200] if "text_header" in tables else b""
        return {
            "source": [str(path) for path in self.paths],
            "kind": "line" if is_line(tables) else "cube",
            "dims": list(self.dims),
            "shape": list(self.shape),
            "traces": self.count_traces(),
            "axes": axes,
            "vertical": tables.attrs["vertical"],
            "datum": tables.attrs.get("datum"),
            "crs": tables.attrs.get("crs"),
            "map": _describe_map(self.frame),
            "detected": dict(self.findings.detected),
            "warnings": list(self.findings.warnings),
            "text_header": decode_text(bytes(text)),
        }


def open_source(
    paths: Paths,
    options: SegyOptions | None = None,
    *,
    cache: Path | None = None,
    scratch: Path | None = None,
    progress: Progress | None = None,
) -> Source:
    """Read a survey's headers, or those of several 2D lines that are to be treated as one.

    The header scan of a SEG-Y file is kept in the folder `cache`, if there is one. The tables
    of a cube with very many traces stay there too, or else within `scratch` for as long as they are
    in use, or else in memory. Whatever is uncertain about the file is a `DataWarning`.
    """
    options = options or SegyOptions()
    sources = [_open_one(path, options, cache, scratch, progress) for path in existing_paths(paths)]
    if len(sources) == 1:
        return sources[0]
    found = Findings()
    for source in sources:
        name = source.paths[0].name
        found.detected |= {f"{name}: {k}": v for k, v in source.findings.detected.items()}
        found.warnings += [f"{name}: {message}" for message in source.findings.warnings]
    tables, reader = join_lines([(s.paths[0], s.tables, s.reader) for s in sources], options)
    return _source(tuple(s.paths[0] for s in sources), tables, reader, found)


def held_source(array: xr.DataArray, options: SegyOptions) -> Source:
    """Take an array, with any of the names that a stored one may have, as a survey."""
    found, name = Findings(), Path(f"the array {array.name or ''}".strip())
    tables, reader = open_array(name, options, found, array)
    for message in found.warnings:
        warnings.warn(f"{name}: {message}", DataWarning, stacklevel=3)
    return _source((name,), with_options(tables, options, found), reader, found)


def _open_one(
    path: Path,
    options: SegyOptions,
    cache: Path | None,
    scratch: Path | None,
    progress: Progress | None,
) -> Source:
    found = Findings()
    path = path.absolute()
    reader: TraceReader
    try:
        if is_store(path):
            tables, reader = open_stored(path, options, found)
        elif is_array_file(path):
            tables, reader = open_array(path, options, found)
        else:
            found.detected["format"] = "SEG-Y"
            tables, reader, options = open_segy(path, options, found, cache, scratch, progress)
    except OSError as error:
        raise InputError(
            f"{error.filename or path} cannot be used: {error.strerror or error}. "
            "Check the file and its folder."
        ) from error
    tables = with_options(tables, options, found)
    for message in found.warnings:
        warnings.warn(f"{path.name}: {message}", DataWarning, stacklevel=4)
    return _source((path,), tables, reader, found)


def _source(
    paths: tuple[Path, ...], tables: xr.Dataset, reader: TraceReader, found: Findings
) -> Source:
    return Source(paths, tables, reader, slice(0, cube_shape(tables)[-1]), found)


def _some_of(count: int) -> np.ndarray:
    return np.random.default_rng(0).choice(count, _PEEKED_PATCHES if count else 0)


def _describe_axis(axis: xr.DataArray) -> Json:
    steps = np.unique(np.diff(axis.values))
    return {
        "first": axis.values[0].item(),
        "last": axis.values[-1].item(),
        "step": steps[0].item() if len(steps) == 1 else None,
        "count": axis.size,
    }


def _describe_map(frame: xr.Dataset) -> Json | None:
    if "cdp_x" not in frame.coords:
        return None
    x, y = frame["cdp_x"].values, frame["cdp_y"].values
    described = {
        "units": frame.attrs["coordinate_units"],
        "x": [float(np.nanmin(x)), float(np.nanmax(x))],
        "y": [float(np.nanmin(y)), float(np.nanmax(y))],
    }
    if is_line(frame):
        described["length"] = round(float(np.nansum(np.hypot(np.diff(x), np.diff(y)))), 6)
    steps = bin_steps(frame)
    if steps is not None:
        for dim, (east, north) in zip(lateral_dims(frame), steps.tolist(), strict=True):
            described[f"{dim}_step_metres"] = round(math.hypot(east, north), 3)
            described[f"{dim}_step_azimuth"] = round(math.degrees(math.atan2(east, north)), 2) % 360
    return described

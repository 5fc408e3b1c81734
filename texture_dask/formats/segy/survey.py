"""Opening a SEG-Y file: from its headers to a frame and a reader."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from texture_dask.errors import Findings
from texture_dask.formats.segy import headers as h
from texture_dask.formats.segy import numbering, placement, vertical
from texture_dask.formats.segy.coordinates import (
    Spread,
    as_degrees,
    detect_coordinates,
    scaled_points,
)
from texture_dask.formats.segy.detection import detect_layout
from texture_dask.formats.segy.domain import detect_domain
from texture_dask.formats.segy.duplicates import fill_bins, note_crowding
from texture_dask.formats.segy.floats import note_floats, with_floats
from texture_dask.formats.segy.inspection import inspect_samples
from texture_dask.formats.segy.large import LargeCube, place_large_cube
from texture_dask.formats.segy.layout import Layout, read_bytes
from texture_dask.formats.segy.placement import Axis
from texture_dask.formats.segy.reader import NO_TRACE, SegyReader
from texture_dask.formats.segy.sample import Pair, sample_headers, whole_numbers
from texture_dask.formats.segy.scan import Columns, scan_headers
from texture_dask.formats.segy.text import with_stated_options
from texture_dask.geometry import tiles
from texture_dask.geometry.frames import with_positions
from texture_dask.geometry.options import SegyOptions, option
from texture_dask.parallel.tasks import Progress

_ALWAYS_SCANNED = [
    *(h.CDP, h.SOURCE_POINT, h.TRACE_KIND, h.FOLD, h.OFFSET),
    *(h.COORDINATE_SCALAR, h.DELAY, h.TIME_SCALAR),
]
_FEET = 2


def open_segy(
    path: Path,
    options: SegyOptions,
    found: Findings,
    cache: Path | None,
    scratch: Path | None,
    progress: Progress | None,
) -> tuple[xr.Dataset, SegyReader, SegyOptions]:
    """Return the survey's tables, its reader, and the options with the text header's added."""
    head = read_bytes(path, 0, h.FILE_HEADER_BYTES)
    layout = detect_layout(path, head, options, found)
    text = h.decode_text(head[: h.TEXT_BYTES].tobytes())
    given, options = options, with_stated_options(text, options)
    if stated := [name for name, value in options if value != getattr(given, name)]:
        found.detected["given by the text header"] = ", ".join(stated)

    sample = with_floats(sample_headers(layout), options)
    reason = "as given" if given.vertical else "from the text header"
    if not options.vertical:
        step = h.FILE_INTERVAL.read(head, layout.order) or np.median(sample[h.INTERVAL])
        domain, reason = detect_domain(path, text, int(step), int(np.median(sample[h.TRACE_KIND])))
        options = options.model_copy(update={"vertical": domain})
    found.detected["vertical axis"] = f"{options.vertical}, {reason}"
    interval = vertical.detect_interval(layout, head, sample[h.INTERVAL], options, found)
    numbers = None
    if not (options.as_line or options.traces_per_inline):
        numbers = numbering.detect_numbering(sample, text, options, found)
    coordinates = detect_coordinates(sample, numbers, options, found)
    note_floats(sample, numbers, coordinates, options, found)
    inline, crossline = map(sample.typed, numbers or numbering.STANDARD)
    coordinates = coordinates and (sample.typed(coordinates[0]), sample.typed(coordinates[1]))
    in_use = (inline, crossline, *(coordinates or ()))
    kind = int(np.median(sample[h.COORDINATE_UNIT]))
    if width := options.traces_per_inline:
        found.detected["line numbers"] = f"counted from 1, {width} traces to an inline"
        if layout.count % width:
            found.warnings.append(f"The last inline has only {layout.count % width} traces.")

    fields = (inline, crossline)
    scanned: LargeCube | _Scanned | None = None
    if layout.count > tiles.MOST_HELD_TRACES and (numbers or width):
        scanned = place_large_cube(
            layout, fields, coordinates, kind, options, found, cache, scratch, progress
        )
    if scanned is None:
        columns = scan_headers(layout, [*_ALWAYS_SCANNED, *in_use], cache, progress)
        columns |= {field: whole_numbers(columns[field]) for field in fields}
        scanned = _Scanned(layout, columns, fields, bool(numbers), options, found)
    tables, table = scanned.place()
    number_fields = tables.attrs.pop("number_fields", fields if numbers else ())
    sampling, datum = scanned.sampling(table, interval)
    unit = _length_unit(int(h.LENGTH_UNIT.read(head, layout.order)), options, found)
    dim, units = ("time", "ms") if options.vertical in (None, "time") else ("depth", unit)
    tables.coords[dim] = (dim, sampling.values, {"units": units})
    if coordinates:
        tables = scanned.with_positions(tables, coordinates, kind, unit)

    file_header = h.big_endian_file(head) if layout.order == "<" else head
    tables["text_header"] = ("text_byte", file_header[: h.TEXT_BYTES])
    tables["binary_header"] = ("binary_byte", file_header[h.TEXT_BYTES :])
    tables["trace_index"].attrs = {
        "long_name": "place in the SEG-Y file, from 0; -1 where there is no trace",
        "numbers": [list(field) for field in number_fields],
        "positions": [list(field) for field in coordinates or ()],
        "scalar": options.coordinate_scalar,
    }
    tables.attrs |= {} if datum is None else {"datum": datum}
    padding, null = inspect_samples(layout, options, found)
    reader = SegyReader(layout, table, sampling.shifts, sampling.length, in_use, null, padding)
    return tables, reader, options


@dataclass
class _Scanned:
    """A file whose headers have all been read."""

    layout: Layout
    columns: Columns
    fields: Pair
    numbered: bool
    options: SegyOptions
    found: Findings

    @property
    def dead(self) -> np.ndarray:
        return self.columns[h.TRACE_KIND] == h.DEAD

    def place(self) -> tuple[xr.Dataset, Any]:
        """Return the lateral coordinates with the per-trace tables, and the reader's table."""
        count, fields, numbered = self.layout.count, self.fields, self.numbered
        inlines, crosslines = (self.columns[field] for field in fields)
        if width := self.options.traces_per_inline:
            inlines, crosslines = (places + 1 for places in np.divmod(np.arange(count), width))
        given = bool(width or self.options.inline_byte or self.options.crossline_byte)
        traces = np.arange(count)
        if numbered:
            traces = placement.drop_strays(
                self.layout.path, inlines, crosslines, self.dead, self.options, self.found
            )
        inlines, crosslines = inlines[traces], crosslines[traces]
        varying = inlines.min() < inlines.max() and crosslines.min() < crosslines.max()
        if varying and (given or (numbered and placement.is_grid(inlines, crosslines))):
            tables, table = self._cube(traces, inlines, crosslines)
        else:
            tables, table = self._line(traces, fields), traces.reshape(1, -1, 1)
        dims = tuple(tables.sizes)
        first = table[..., 0].reshape([tables.sizes[dim] for dim in dims])
        tables["trace_index"] = (dims, first)
        if (fold := self.columns[h.FOLD]).any():
            tables["fold"] = (dims, np.where(first == NO_TRACE, 0, fold[first]))
        return tables, table

    def _cube(
        self, traces: np.ndarray, inlines: np.ndarray, crosslines: np.ndarray
    ) -> tuple[xr.Dataset, np.ndarray]:
        axes = Axis.of(inlines), Axis.of(crosslines)
        placement.refuse_giant_grid(self.layout.path, *axes, len(traces))
        rows, columns = axes[0].index(inlines), axes[1].index(crosslines)
        self.found.detected["sorting"] = placement.describe_sorting(rows, columns)
        bins, offsets = rows * axes[1].size + columns, self.columns[h.OFFSET]
        table, crowding = fill_bins(
            self.layout, axes, traces, bins, self.dead[traces], offsets[traces], self.options
        )
        note_crowding(self.layout.path, crowding, offsets, self.options, self.found)
        return xr.Dataset(coords={"inline": axes[0].numbers, "crossline": axes[1].numbers}), table

    def _line(self, traces: np.ndarray, fields: Pair) -> xr.Dataset:
        inlines, crosslines = (self.columns[field][traces] for field in fields)
        cdps = self.columns[h.CDP][traces]
        if not self.options.as_line:
            refuse = numbering.refuse_gathers_on_line
            offsets = self.columns[h.OFFSET][traces]
            refuse(self.layout.path, [inlines, crosslines, cdps], offsets, unnumbered=True)
        one_inline, one_crossline = (
            bool(v[0] and (v == v[0]).all()) for v in (inlines, crosslines)
        )
        inline, crossline = fields
        choices = [crossline] * one_inline + [inline] * one_crossline
        choices += [h.CDP, crossline, inline, h.SOURCE_POINT]
        field = next((f for f in choices if _numbers_a_line(self.columns[f][traces])), None)
        numbers = self.columns[field][traces] if field else traces + 1
        reason = "as given" if self.options.as_line else "since no two header fields form a grid"
        self.found.detected.pop("line numbers", None)
        self.found.detected["geometry"] = f"a 2D line, {reason}"
        self.found.detected["trace numbers"] = (
            f"from byte {field.byte}"
            if field
            else f"counted from 1; for a cube use {option('traces_per_inline')}"
        )
        tables = xr.Dataset(coords={"cdp": numbers.astype(np.int64)})
        tables["cdp"].attrs["line"] = self.layout.path.stem
        tables.attrs["number_fields"] = [field] if field else []
        if inlines.any() and crosslines.any():
            tables.coords.update(
                {"inline_number": ("cdp", inlines), "crossline_number": ("cdp", crosslines)}
            )
        return tables

    def sampling(self, table: Any, interval: float) -> tuple[vertical.Sampling, float | None]:
        """Return the common axis, with a shift for each entry of `table`, and any datum."""
        # The delay of a dead trace is often left blank, and must not stretch the axis.
        counted = (table != NO_TRACE) & (~self.dead | self.dead.all())[table]
        counted = counted if counted.any() else table != NO_TRACE
        delays, scalars = (
            self.columns[field][table[counted]] for field in (h.DELAY, h.TIME_SCALAR)
        )
        sampling, datum = vertical.common_axis(
            self.layout, delays, scalars, interval, self.options, self.found
        )
        if sampling.shifts is None:
            return sampling, datum
        shifts = np.zeros(table.shape, np.int32)
        shifts[counted] = sampling.shifts
        return vertical.Sampling(sampling.first, interval, sampling.length, shifts), datum

    def with_positions(self, tables: xr.Dataset, fields: Pair, kind: int, unit: str) -> xr.Dataset:
        """Add the map coordinates."""
        traces = tables["trace_index"].values
        x, y, scalars = (self.columns[field][traces] for field in (*fields, h.COORDINATE_SCALAR))
        points = scaled_points(x, y, scalars, traces != NO_TRACE, self.options)
        blank = (points == 0).all(axis=0)
        if blank.any() and Spread.of(points, traces != NO_TRACE).lacks_origin:
            points[:, blank] = np.nan
        degrees = as_degrees(points, kind)
        if degrees is not None and not self.options.length_unit:
            self.found.detected["coordinate unit"] = f"degrees, since byte 89 holds {kind}"
            points, unit = degrees, "degrees"
        return with_positions(tables, points[0], points[1], unit, self.found)


def _numbers_a_line(numbers: np.ndarray) -> bool:
    """Each trace has a number of its own, and the numbers mostly count one way."""
    steps = np.sign(np.diff(numbers.astype(np.int64)))
    orderly = len(numbers) < 20 or abs(steps.mean()) > 0.5 or Axis.of(numbers).size < 2 * len(steps)
    return bool(numbers.any() and orderly and len(np.unique(numbers)) == len(numbers))


def _length_unit(code: int, options: SegyOptions, found: Findings) -> str:
    unit = options.length_unit or ("ft" if code == _FEET else "m")
    stated = "from byte 3255" if code in (1, _FEET) else "assumed, since byte 3255 does not say"
    found.detected["length unit"] = f"{unit}, {'as given' if options.length_unit else stated}"
    return unit

"""Several 2D lines as one survey, so that they share one set of limits and one model."""

from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
import xarray as xr
from scipy import interpolate

from texture_dask.errors import Findings, InputError
from texture_dask.formats.segy.headers import TRACE_HEADER_BYTES
from texture_dask.formats.segy.vertical import MAX_STRETCH, Sampling
from texture_dask.geometry.axes import is_line, vertical_dim
from texture_dask.geometry.frames import sample_interval, with_options
from texture_dask.geometry.options import SegyOptions, option
from texture_dask.geometry.traces import TraceReader, Traces

GAP_TRACES = 64
"""No-data traces between two lines: more than any window reaches across."""

NO_LINE = -1
_GAP_VALUES = {"cdp_x": np.nan, "cdp_y": np.nan, "fold": 0, "trace_index": -1}

Line = tuple[Path, xr.Dataset, TraceReader]


@dataclass(frozen=True)
class _Placed:
    reader: TraceReader
    traces: range
    shift: int
    stretch: float = 1.0
    """How many of the common samples one of its own spans."""


@dataclass(frozen=True)
class LinesReader:
    """A `TraceReader` of lines that lie end to end."""

    lines: tuple[_Placed, ...]
    width: int
    length: int
    has_headers: bool

    def part(self, inlines: slice, crosslines: slice) -> "LinesReader":
        wanted = range(self.width)[crosslines]
        kept = []
        for line in self.lines:
            start, stop = max(line.traces.start, wanted.start), min(line.traces.stop, wanted.stop)
            if start < stop:
                own = slice(start - line.traces.start, stop - line.traces.start)
                traces = range(start - wanted.start, stop - wanted.start)
                kept.append(
                    _Placed(line.reader.part(inlines, own), traces, line.shift, line.stretch)
                )
        return replace(self, lines=tuple(kept), width=len(wanted))

    def read(self) -> Traces:
        samples = np.full((1, self.width, self.length), np.nan, np.float32)
        live_range = np.zeros((1, self.width, 2), np.int32)
        present = np.zeros((1, self.width), bool)
        headers = np.zeros((1, self.width, TRACE_HEADER_BYTES), np.uint8)
        nulls = rounded = 0
        for line in self.lines:
            traces, place = line.reader.read(), slice(line.traces.start, line.traces.stop)
            if line.stretch != 1:
                traces = _resampled(traces, line.stretch)
            samples[:, place, line.shift : line.shift + traces.samples.shape[-1]] = traces.samples
            live_range[:, place] = traces.live_range + line.shift
            present[:, place] = traces.present
            if traces.headers is not None:
                headers[:, place] = traces.headers
            nulls, rounded = nulls + traces.nulls, rounded + traces.rounded
        kept_headers = headers if self.has_headers else None
        return Traces(samples, live_range, present, kept_headers, nulls, rounded)


def join_lines(lines: list[Line], options: SegyOptions) -> tuple[xr.Dataset, LinesReader]:
    """Lay lines end to end on one vertical axis, which has the finest of their intervals.

    `cdp` then counts traces from 1. `line` indexes the attribute `lines`, and `line_cdp` is the
    trace's number on its own line.
    """
    _check_alike(lines)
    paths, tables, readers = zip(*lines, strict=True)
    vertical = vertical_dim(tables[0])
    sampling, attrs = _common_axis(lines, options)
    sizes = [table.sizes["cdp"] for table in tables]
    starts = np.cumsum([0, *(size + GAP_TRACES for size in sizes)]).tolist()
    width = starts[-1] - GAP_TRACES
    has_headers = all(reader.has_headers for reader in readers)

    def joined(columns: list[np.ndarray], gap: float) -> np.ndarray:
        values = np.full(width, gap)
        for start, column in zip(starts, columns, strict=False):
            values[start : start + len(column)] = column
        return values

    axis = (vertical, sampling.values, {"units": tables[0].attrs["vertical_units"]})
    survey = xr.Dataset(
        coords={
            "cdp": np.arange(1, width + 1),
            vertical: axis,
            "line": ("cdp", joined([np.full(n, i) for i, n in enumerate(sizes)], NO_LINE)),
            "line_cdp": ("cdp", joined([table["cdp"].values for table in tables], 0)),
        },
        attrs=attrs,
    )
    survey["line"].attrs["names"] = survey.attrs["lines"] = _names(paths)
    for name, gap in _GAP_VALUES.items():
        holders = [table for table in tables if name in table.variables]
        if len(holders) == len(tables) or (holders and name.startswith("cdp")):
            columns = [t[name].values if name in t.variables else np.array([gap]) for t in tables]
            survey[name] = ("cdp", joined(columns, gap), holders[0][name].attrs)
    survey = survey.set_coords([name for name in ("cdp_x", "cdp_y") if name in survey])
    if has_headers:
        for name, dim in (("text_header", "text_byte"), ("binary_header", "binary_byte")):
            survey[name] = (("file", dim), np.stack([table[name].values for table in tables]))
        survey["trace_index"].attrs = {"files": [table["trace_index"].attrs for table in tables]}

    shifts = [0] * len(lines) if sampling.shifts is None else sampling.shifts.tolist()
    placed = tuple(
        _Placed(reader, range(start, start + size), shift, stretch)
        for reader, start, size, shift, stretch in zip(
            readers, starts, sizes, shifts, _stretches(tables)[1], strict=False
        )
    )
    survey = with_options(survey, SegyOptions(), Findings())
    return survey, LinesReader(placed, width, sampling.length, has_headers)


def split_lines(volume: xr.DataArray) -> Iterator[tuple[str, xr.DataArray]]:
    """Yield the name and the section of each line in a joined survey."""
    line = volume["line"]
    for number, name in enumerate(line.attrs["names"]):
        traces = np.flatnonzero(line.values == number)
        if traces.size:
            yield name, volume.isel(cdp=slice(traces[0], traces[-1] + 1))


def _stretches(tables: Sequence[xr.Dataset]) -> tuple[float, list[float]]:
    """Return the finest sample interval, and each line's as a multiple of it."""
    intervals = [sample_interval(table) or 1.0 for table in tables]
    return min(intervals), [round(own / min(intervals), 6) for own in intervals]


def _length(samples: int, stretch: float) -> int:
    return int((samples - 1) * stretch + 1e-3) + 1


def _resampled(traces: Traces, stretch: float) -> Traces:
    """Interpolate by a spline, which keeps the spectrum. Zeros and gaps stay what they were."""
    values, count = traces.samples, traces.samples.shape[-1]
    places = np.minimum(np.arange(_length(count, stretch)) / stretch, count - 1)
    spline = interpolate.make_interp_spline(
        range(count), np.nan_to_num(values), min(5, count - 1), axis=-1
    )
    above, below = (
        values[..., np.floor(places).astype(int)],
        values[..., np.ceil(places).astype(int)],
    )
    samples = np.where((above == 0) & (below == 0), 0, spline(places) + 0 * (above + below))
    ends = traces.live_range
    live = np.stack(
        [np.searchsorted(places, ends[..., 0]), np.searchsorted(places, ends[..., 1] - 1, "right")],
        -1,
    )
    return replace(traces, samples=samples.astype(np.float32), live_range=live)


def _names(paths: tuple[Path, ...]) -> list[str]:
    """Name each line after its file, adding its place in the set where two would clash."""
    stems = [path.stem for path in paths]
    counts = Counter(stem.lower() for stem in stems)
    return [f"{stem}-{n}" if counts[stem.lower()] > 1 else stem for n, stem in enumerate(stems, 1)]


def _check_alike(lines: list[Line]) -> None:
    first_path, first, _ = lines[0]
    for path, table, _ in lines:
        if not is_line(table) or "line" in table.coords:
            raise InputError(
                f"{path} is not a single 2D line, and only those can be joined. Run it on its own."
            )
        for name in ("vertical", "vertical_units", "coordinate_units"):
            ours, theirs = table.attrs.get(name), first.attrs.get(name)
            if ours and theirs and ours != theirs:
                raise InputError(
                    f"{path} is in {ours} and {first_path} is in {theirs}. Lines that are joined "
                    "must be alike: convert one, or run them apart."
                )


def _common_axis(lines: list[Line], options: SegyOptions) -> tuple[Sampling, dict[str, object]]:
    paths, tables, _ = zip(*lines, strict=True)
    vertical, attrs = vertical_dim(tables[0]), dict(tables[0].attrs)
    starts = np.array([table[vertical].values[0] for table in tables], np.float64)
    interval, stretches = _stretches(tables)
    lengths = np.array(
        [_length(t.sizes[vertical], s) for t, s in zip(tables, stretches, strict=True)]
    )
    if vertical == "depth" and all("datum" in table.attrs for table in tables):
        datums = np.array([table.attrs["datum"] for table in tables])
        attrs["datum"] = float(datums.max())
        starts += datums.max() - datums
    for path, start in zip(paths, starts, strict=True):
        shift = (start - starts[0]) / interval
        far = abs(shift) > MAX_STRETCH * lengths.max()
        if far or (abs(shift - round(shift)) > 0.01 and not options.round_delays):
            raise InputError(
                f"{path} starts at {start:g} and {paths[0]} at {starts[0]:g}, which cannot share "
                f"an axis with steps of {interval:g}. Use {option('round_delays', True)} if they "
                f"are close, or else {option('first_sample')}."
            )
    return Sampling.common(starts, interval, lengths), attrs

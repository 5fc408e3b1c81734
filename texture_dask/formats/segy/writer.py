"""Conservative SEG-Y: revision 1, big-endian IEEE floats, fixed-length traces."""

import itertools
import warnings
from dataclasses import dataclass
from pathlib import Path
from typing import Any, BinaryIO

import numpy as np

from texture_dask.errors import DataWarning, InputError
from texture_dask.formats.exports import Export
from texture_dask.formats.segy import headers as h
from texture_dask.formats.segy import text
from texture_dask.formats.segy.formats import IEEE
from texture_dask.formats.segy.trace_headers import StandardHeaders, headers_for
from texture_dask.formats.segy.vertical import LARGEST_WHOLE_DEPTH_STEP, TIME_SCALARS
from texture_dask.geometry.axes import lateral_dims, vertical_dim
from texture_dask.geometry.frames import georeference, sample_interval

LARGEST_INT16, LARGEST_UINT16 = 2**15 - 1, 2**16 - 1
USUAL_NULL = -999.25
_COPIED_BINARY_BYTES = 60
_STACKED = 4
_DELAY_SCALARS = (0, -10, -100, -1000, 10, 100)


@dataclass(frozen=True)
class _Sampling:
    """The vertical axis, and the nearest that the header fields come to it."""

    count: int
    interval: float
    first: float
    interval_field: int
    delay: int
    delay_scalar: int
    exact: bool


def write_segy(export: Export, path: Path) -> None:
    """Write the file, with a value for no data that lies outside the volume's range."""
    if export.null is not None or export.is_labels or export.name in ("amplitude", "value"):
        _write(export, path, 0.0 if export.is_labels else export.null or 0.0)
    elif _write(export, path, USUAL_NULL) <= 0.5 * USUAL_NULL:
        _write(export, path, -1e30)


def _write(export: Export, path: Path, null: float) -> float:
    """Write each block's traces to their places in the file, and return the least value."""
    sampling, headers, least = _sampling(export), headers_for(export), np.inf
    with path.open("wb") as stream:
        stream.write(_file_header(export, headers, sampling, null))
        for traces, values in export.blocks():
            missing = values == 0 if export.is_labels else ~np.isfinite(values)
            least = min(least, float(values.min(where=~missing, initial=0)))
            trace_headers = headers.of(traces, missing.all(axis=-1))
            _write_sampling(export, trace_headers, sampling)
            samples = np.where(missing, np.float32(null), values).astype(">f4", order="C")
            records = np.concatenate([trace_headers, samples.view(np.uint8)], axis=-1)
            _place(stream, records.reshape(-1, records.shape[-1]), headers.order[traces].ravel())
    return least


def _place(stream: BinaryIO, records: np.ndarray, places: np.ndarray) -> None:
    """Write the records that have a place, neighbours in one go."""
    rows = np.argsort(places)[np.count_nonzero(places < 0) :]
    if not rows.size:
        return
    edges = [0, *(np.flatnonzero(np.diff(places[rows]) != 1) + 1), len(rows)]
    for start, stop in itertools.pairwise(edges):
        stream.seek(h.FILE_HEADER_BYTES + int(places[rows[start]]) * records.shape[1])
        stream.write(records[rows[start:stop]].data)


def _sampling(export: Export) -> _Sampling:
    reference = georeference(export.volume)
    axis = export.volume[vertical_dim(export.volume)].values
    interval = sample_interval(export.volume) or 1.0
    interval_field = max(round(interval * 1000), 1)
    if interval < 0 or np.abs(np.diff(axis) - interval).max(initial=0) > 0.01 * interval:
        raise InputError(f"{export.target}: SEG-Y needs even steps downward. Use NetCDF instead.")
    limits = {f"an interval of {interval:g}": interval_field, f"{len(axis)} samples": len(axis)}
    for what, value in limits.items():
        if value > LARGEST_UINT16:
            raise InputError(
                f"{export.target}: revision 1 SEG-Y cannot hold {what}. Its limits are "
                "65535 samples and an interval of 65.535. Crop the survey, decimate less, or "
                "use NetCDF."
            )
        if value > LARGEST_INT16:
            _warn(export, f"some programs misread {what}, since they take the field as signed.")

    upward = reference["vertical"] == "elevation"
    first = float(export.heights()[0] if upward else axis[0])
    delays = {s: round(float(h.apply_scalar(first, -s))) for s in _DELAY_SCALARS}
    errors = {
        scalar: round(abs(float(h.apply_scalar(delay, scalar)) - first), 9)
        for scalar, delay in delays.items()
        if abs(delay) <= LARGEST_INT16
    }
    scalar = min(errors, key=errors.__getitem__, default=0)
    exact = errors.get(scalar) == 0 and abs(interval_field - interval * 1000) < 1e-6
    if not exact:
        _warn(export, f"the headers round its interval, {interval:g}, or first sample, {first:g}.")
    # A reader would take these for whole metres, and for a start at the datum.
    fine = vertical_dim(export.volume) == "depth" and interval_field <= LARGEST_WHOLE_DEPTH_STEP
    misleading = fine or (upward and first == 0)
    delay = delays[scalar] if errors else 0
    return _Sampling(
        len(axis), interval, first, interval_field, delay, scalar, exact and not misleading
    )


def _warn(export: Export, message: str) -> None:
    warnings.warn(
        f"{export.target}: {message} The text header has the true values.", DataWarning, 2
    )


def _write_sampling(export: Export, headers: np.ndarray, sampling: _Sampling) -> None:
    """Correct the count, the interval and the delay, and leave a right delay as it is written."""
    h.SAMPLE_COUNT.write(headers, sampling.count)
    h.INTERVAL.write(headers, sampling.interval_field)
    delays, scalars = h.DELAY.read(headers), h.TIME_SCALAR.read(headers)
    valid = np.isin(scalars, TIME_SCALARS) | (delays == 0)
    right = valid & np.isclose(h.apply_scalar(delays, scalars), sampling.first, rtol=0)
    if right.all():
        return
    # The source's scalar stays wherever it can hold the new delay, and so do its other times.
    old = np.where(np.isin(scalars, TIME_SCALARS), scalars, 0)
    kept = h.apply_scalar(np.full(old.shape, sampling.first), -old)
    fits = np.isclose(kept, np.rint(kept), rtol=0) & (np.abs(kept) <= LARGEST_INT16)
    new = np.where(fits, old, sampling.delay_scalar)
    h.DELAY.write(headers, np.where(right, delays, np.where(fits, np.rint(kept), sampling.delay)))
    h.TIME_SCALAR.write(headers, np.where(right, scalars, new))
    for field in h.SCALED_TIMES:
        times = np.rint(h.apply_scalar(h.apply_scalar(field.read(headers), old), -new))
        times = np.where(right, field.read(headers), times)
        if np.abs(times).max() > LARGEST_INT16:
            raise InputError(
                f"{export.target}: with a first sample at {sampling.first:g}, the times at byte "
                f"{field.byte} no longer fit. Start at a whole number, or ask for new headers."
            )
        field.write(headers, times)


def _file_header(
    export: Export, headers: StandardHeaders, sampling: _Sampling, null: float
) -> bytes:
    reference = georeference(export.volume)
    units = (reference["vertical_units"], reference.get("coordinate_units"))
    head = headers.file_header.copy()
    head[h.TEXT_BYTES + _COPIED_BINARY_BYTES :] = 0
    fields = {
        h.TRACES_PER_ENSEMBLE: 1,
        h.AUXILIARY_TRACES: 0,
        h.FILE_INTERVAL: sampling.interval_field,
        h.FILE_SAMPLE_COUNT: sampling.count,
        h.FORMAT: IEEE,
        h.SORTING: _STACKED,
        h.LENGTH_UNIT: 2 if "ft" in units else 1,
        h.REVISION: 0x0100,
        h.FIXED_LENGTH: 1,
    }
    for field, value in fields.items():
        field.write(head, value)

    settings: dict[str, Any] = {
        "vertical": reference["vertical"],
        "sample_interval": f"{sampling.interval:.12g}",
        "first_sample": f"{sampling.first:.12g}",
        "datum": reference.get("datum"),
        "crs": reference.get("crs"),
        "null_value": f"{null:.9g}",
    }
    names = ("inline_byte", "crossline_byte", "x_byte", "y_byte")
    numbers = headers.numbers if min(headers.order.shape) > 1 else []
    for pair, group in ((names[:2], numbers), (names[2:], headers.positions)):
        settings |= {name: field.byte for name, field in zip(pair, group, strict=False)}
    source_text = h.decode_text(head[: h.TEXT_BYTES].tobytes())
    cards = text.compose(_summary(export, headers, sampling), settings, source_text)
    return cards + head[h.TEXT_BYTES :].tobytes()


def _summary(export: Export, headers: StandardHeaders, sampling: _Sampling) -> list[str]:
    volume, reference = export.volume, georeference(export.volume)
    details = [f"k = {int(volume['k'])}"] if "k" in volume.coords else []
    details += [f"in {volume.attrs['units']}"] if "units" in volume.attrs else []
    details += ["whole numbers from 1"] if export.is_labels else []
    ranges = []
    for dim in lateral_dims(volume):
        numbers = volume["line_cdp" if "line_cdp" in volume.coords else dim].values
        ranges.append(f"{dim} {numbers[0]} to {numbers[-1]}")
    spans = " and ".join(f"{field.byte}-{field.span.stop}" for field in headers.numbers)
    return [
        f"Content: {', '.join([export.name, *details])}",
        ", ".join(f"{number} = {name}" for number, name in export.domain_names.items()),
        f"Extent: {', '.join(ranges)}",
        f"{sampling.count} samples a trace, 4-byte IEEE float, big-endian. "
        f"Vertical unit is {reference['vertical_units']}.",
        headers.description,
        f"{'CDP' if len(headers.numbers) == 1 else 'Line'} numbers at trace header bytes {spans}.",
        f"Coordinates in {reference['coordinate_units'].replace('degrees', 'angles (byte 89)')}, "
        "with their scalar at byte 71."
        if headers.positions and "coordinate_units" in reference
        else "No coordinates.",
        *([] if sampling.exact else [text.INEXACT_SAMPLING]),
    ]

"""Reading the traces of a rectangle of bins, wherever they lie in the file."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from texture_dask.formats.segy import headers as h
from texture_dask.formats.segy.formats import decode
from texture_dask.formats.segy.layout import Layout
from texture_dask.geometry.traces import Traces, as_float32, find_live_range

NO_TRACE = -1


@dataclass(frozen=True)
class SegyReader:
    """A `TraceReader` of SEG-Y.

    Attributes
    ----------
    table : numpy.ndarray or xarray.Variable
        Each bin's trace in the file, as (inline, crossline, copy). Several copies are averaged.
    shifts : the same, or None
        Where each of those starts on the common vertical axis, if they start apart.
    length : int
        Samples on that axis.
    fields : tuple of Field
        Header fields in use, which may not be as wide as the standard's.
    """

    layout: Layout
    table: Any
    shifts: Any
    length: int
    fields: tuple[h.Field, ...] = ()
    null_value: float | None = None
    padding: float = 0.0
    has_headers = True

    def part(self, inlines: slice, crosslines: slice) -> "SegyReader":
        shifts = None if self.shifts is None else self.shifts[inlines, crosslines]
        return replace(self, table=self.table[inlines, crosslines], shifts=shifts)

    def read(self) -> Traces:
        first = self._read_copy(0)
        if self.table.shape[-1] == 1:
            return first
        total, count = np.zeros(first.samples.shape), np.zeros(first.samples.shape, np.int32)
        for copy in range(self.table.shape[-1]):
            samples = (self._read_copy(copy) if copy else first).samples
            total += np.nan_to_num(samples)
            count += ~np.isnan(samples)
        mean = np.where(count, total / np.maximum(count, 1), np.nan).astype(np.float32)
        live_range = find_live_range(mean, self.padding)
        return replace(first, samples=mean, live_range=_without_dead(live_range, first.headers))

    def _read_copy(self, copy: int) -> Traces:
        layout, shape = self.layout, self.table.shape[:2]
        traces = np.asarray(self.table[..., copy]).ravel()
        present = traces != NO_TRACE
        bins = np.flatnonzero(present)
        bins = bins[np.argsort(traces[bins])]
        shifts = None if self.shifts is None else np.asarray(self.shifts[..., copy]).ravel()

        samples = np.empty((traces.size, self.length), np.float32)
        samples[~present if shifts is None else ...] = np.nan
        headers = np.zeros((traces.size, h.TRACE_HEADER_BYTES), np.uint8)
        live_range = np.zeros((traces.size, 2), np.int32)
        nulls = rounded = 0
        for rows, records in layout.batches(traces[bins], layout.trace_bytes):
            targets = bins[rows]
            decoded = decode(records[:, layout.header_bytes :], layout.sample_format, layout.order)
            values, more_nulls, more_rounded = as_float32(decoded, self.null_value)
            nulls, rounded = nulls + more_nulls, rounded + more_rounded
            headers[targets] = records[:, : h.TRACE_HEADER_BYTES]
            live_range[targets] = find_live_range(values, self.padding)
            if shifts is None:
                samples[targets] = values
            else:
                starts = shifts[targets, np.newaxis]
                samples[targets[:, np.newaxis], starts + np.arange(layout.samples)] = values
                live_range[targets] += starts

        if layout.order == "<":
            headers = h.big_endian_traces(headers, self.fields)
        return Traces(
            samples.reshape(*shape, -1),
            _without_dead(live_range, headers).reshape(*shape, 2),
            present.reshape(shape),
            headers.reshape(*shape, -1),
            nulls,
            rounded,
        )


def _without_dead(live_range: np.ndarray, headers: np.ndarray | None) -> np.ndarray:
    assert headers is not None
    live_range[h.TRACE_KIND.read(headers) == h.DEAD] = 0
    return live_range

"""Enough of a file's trace headers to tell what their fields mean."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path

import numpy as np

from texture_dask.errors import InputError
from texture_dask.formats.segy import headers as h
from texture_dask.formats.segy.headers import Field
from texture_dask.formats.segy.layout import Layout

Pair = tuple[Field, Field]

COORDINATE_PAIRS = [h.CDP_XY, h.SOURCE_XY, h.GROUP_XY]
_RUNS, _RUN_TRACES, _SCATTERED_TRACES = 4, 512, 2048


@dataclass
class HeaderSample:
    """Trace headers in file order: all `total` of them, or some runs and some scattered ones.

    `kinds` gives the type of each 4-byte field that may not be an integer, by its first byte.
    """

    path: Path
    headers: np.ndarray
    order: str
    total: int
    kinds: Mapping[int, str]

    def __getitem__(self, field: Field) -> np.ndarray:
        return whole_numbers(self.typed(field).read(self.headers, self.order)).astype(np.int64)

    def typed(self, field: Field) -> Field:
        """Return a 4-byte field as the kind of number that it was found to hold."""
        return Field(field.byte, self.kinds.get(field.byte, "i4")) if field.kind == "i4" else field

    @property
    def complete(self) -> bool:
        return len(self.headers) == self.total

    def without_dead(self) -> "HeaderSample":
        """Leave out traces that are flagged dead, whose other fields are often blank."""
        live = self[h.TRACE_KIND] != h.DEAD
        if live.sum() < 4:
            return self
        total = round(self.total * int(live.sum()) / len(live))
        return replace(self, headers=self.headers[live], total=total)

    def points(self, pair: Pair) -> tuple[np.ndarray, np.ndarray]:
        """Return scaled coordinates, NaN where a trace has none."""
        x, y = (h.apply_scalar(self._exact(field), self[h.COORDINATE_SCALAR]) for field in pair)
        absent = (x == 0) & (y == 0)
        return np.where(absent, np.nan, x), np.where(absent, np.nan, y)

    @cached_property
    def varying_coordinates(self) -> list[Pair]:
        """Pairs that vary, those with two non-zero members first."""
        pairs = [
            pair for pair in COORDINATE_PAIRS if any(np.ptp(self._exact(f) * 1.0) for f in pair)
        ]
        return sorted(pairs, key=lambda pair: not all(self[field].any() for field in pair))

    def same(self, pair: Pair, other: Pair) -> bool:
        """Tell whether two pairs of fields hold the same numbers, in either order."""
        return {self[f].tobytes() for f in pair} == {self[f].tobytes() for f in other}

    def _exact(self, field: Field) -> np.ndarray:
        return self.typed(field).read(self.headers, self.order)

    def field_at(self, byte: int, width: int) -> Field:
        if not 1 <= byte <= h.TRACE_HEADER_BYTES - width + 1:
            raise InputError(
                f"{self.path}: a {width}-byte number at byte {byte} does not fit in a header. "
                f"Give a byte from 1 to {h.TRACE_HEADER_BYTES - width + 1}."
            )
        return Field(byte, f"i{width}")


def whole_numbers(values: np.ndarray) -> np.ndarray:
    """Return line numbers as integers. A float that is no number becomes a stray one."""
    if values.dtype.kind != "f":
        return values
    return np.rint(np.nan_to_num(values).clip(-2e9, 2e9)).astype(np.int32)


def sample_headers(layout: Layout) -> HeaderSample:
    """Read runs of headers, which show order, and scattered ones, which show extent."""
    if layout.count <= _RUNS * _RUN_TRACES + _SCATTERED_TRACES:
        traces = np.arange(layout.count)
    else:
        starts = np.linspace(0, layout.count - _RUN_TRACES, _RUNS).astype(int)
        runs = starts[:, np.newaxis] + np.arange(_RUN_TRACES)
        traces = np.union1d(runs, layout.spread(_SCATTERED_TRACES))
    return HeaderSample(layout.path, layout.read_headers(traces), layout.order, layout.count, {})

"""The headers of very many traces, kept on disk in shares that workers write and read."""

import bisect
import contextlib
import zlib
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np

from texture_dask.files import whole_file
from texture_dask.formats.segy import headers as h
from texture_dask.formats.segy.layout import Layout
from texture_dask.formats.segy.placement import Strays
from texture_dask.formats.segy.sample import Pair, whole_numbers
from texture_dask.formats.segy.scan import read_fields

_FIELDS = {
    "kind": h.TRACE_KIND,
    "fold": h.FOLD,
    "offset": h.OFFSET,
    "scalar": h.COORDINATE_SCALAR,
    "delay": h.DELAY,
    "time_scalar": h.TIME_SCALAR,
}
NUMBERS = ("inline", "crossline")

Histogram = tuple[np.ndarray, np.ndarray]
"""Distinct values in order, and how often each occurs."""


@dataclass(frozen=True)
class StrayRule:
    """The line numbers that are off the grid, and whether (0, 0) is."""

    inlines: tuple[int, ...] = ()
    crosslines: tuple[int, ...] = ()
    blanks: bool = False

    def marks(self, records: np.ndarray) -> np.ndarray:
        off = np.isin(records["inline"], self.inlines)
        off |= np.isin(records["crossline"], self.crosslines)
        return np.where(_is_blank(records), self.blanks, off)


@dataclass
class Census:
    """What some shares hold. Only `strays`, `offsets` and `has_fold` count the stray traces.

    Attributes
    ----------
    numbers : list of Histogram
        The inlines and the crosslines of the traces that are not numbered (0, 0).
    outlines : dict
        For each share, by its first trace, the inlines and crosslines of three traces that span it.
        They rise or fall as its own numbers do.
    """

    numbers: list[Histogram] = field(default_factory=lambda: [(np.zeros(0, int),) * 2] * 2)
    blanks: int = 0
    strays: Strays = field(default_factory=Strays)
    outlines: dict[int, np.ndarray] = field(default_factory=dict)
    offsets: tuple[int, ...] = ()
    has_fold: bool = False

    def add(self, other: "Census") -> None:
        for n, pair in enumerate(zip(self.numbers, other.numbers, strict=True)):
            values, counts = map(np.concatenate, zip(*pair, strict=True))
            distinct, places = np.unique(values, return_inverse=True)
            self.numbers[n] = distinct, np.bincount(places, counts).astype(np.int64)
        self.blanks += other.blanks
        self.strays += other.strays
        self.outlines |= other.outlines
        self.offsets = min(self.offsets + other.offsets), max(self.offsets + other.offsets)
        self.has_fold |= other.has_fold


@dataclass(frozen=True)
class Shares:
    """Each share is one file of records, sorted by inline so that a tile's can be found."""

    layout: Layout
    folder: Path
    numbers: Pair
    coordinates: Pair | None
    traces_per_inline: int | None

    def census(self, rule: StrayRule, share: range) -> Census:
        """Count a share, which is read from the SEG-Y file unless it is already kept."""
        records = self._load(share)
        if records is None:
            records = self._scan(share)
        stray, live = rule.marks(records), records["kind"] != h.DEAD
        traces, inlines, crosslines = (records[name] for name in ("trace", *NUMBERS))
        blank = _is_blank(records)
        in_file_order = np.flatnonzero(~stray)[np.argsort(traces[~stray], kind="stable")]
        outline = [_outline(v[in_file_order]) for v in (inlines, crosslines) if len(in_file_order)]
        return Census(
            [np.unique(v[~stray & ~blank], return_counts=True) for v in (inlines, crosslines)],
            int((blank & ~stray).sum()),
            Strays.of(traces[stray], inlines[stray], crosslines[stray], live[stray]),
            {share.start: np.array(outline)} if outline else {},
            (int(records["offset"].min()), int(records["offset"].max())),
            bool(records["fold"].any()),
        )

    def within(self, starts: list[int], least: Any, greatest: Any, rule: StrayRule) -> np.ndarray:
        """Return these shares' traces from one (inline, crossline) to another, but for strays."""
        parts = []
        for start in starts:
            records = np.load(self._path(start), mmap_mode="r")
            first = bisect.bisect_left(records["inline"], least[0])
            part = np.asarray(records[first : bisect.bisect_right(records["inline"], greatest[0])])
            part = part[(part["crossline"] >= least[1]) & (part["crossline"] <= greatest[1])]
            parts.append(part[~rule.marks(part)])
        return np.concatenate(parts)

    def _path(self, start: int) -> Path:
        return self.folder / f"share-{start}.npy"

    def _scan(self, share: range) -> np.ndarray:
        fields = _FIELDS | dict(zip(NUMBERS, self.numbers, strict=True))
        fields |= dict(zip("xy", self.coordinates or (), strict=False))
        read = read_fields(self.layout, sorted(set(fields.values())), share)
        columns = {name: read[one] for name, one in fields.items()}
        columns |= {name: whole_numbers(columns[name]).astype(np.int32) for name in NUMBERS}
        columns["trace"] = np.arange(share.start, share.stop)
        if self.traces_per_inline:
            places = np.divmod(columns["trace"], self.traces_per_inline)
            columns |= {name: place + 1 for name, place in zip(NUMBERS, places, strict=True)}
        records = np.empty(len(share), [(name, v.dtype) for name, v in columns.items()])
        for name, values in columns.items():
            records[name] = values
        records = records[np.argsort(records["inline"], kind="stable")]
        with whole_file(self._path(share.start)) as partial, partial.open("wb") as stream:
            np.save(stream, records, allow_pickle=False)
            stream.write(_checksum(records))
        return records

    def _load(self, share: range) -> np.ndarray | None:
        with contextlib.suppress(Exception), self._path(share.start).open("rb") as stream:
            records = np.load(stream)  # A damaged header can raise nearly anything.
            if stream.read() == _checksum(records):
                return records
        return None


def _checksum(records: np.ndarray) -> bytes:
    return zlib.crc32(records.data, zlib.crc32(str(records.dtype).encode())).to_bytes(4)


def _is_blank(records: np.ndarray) -> np.ndarray:
    return (records["inline"] == 0) & (records["crossline"] == 0)


def _outline(numbers: np.ndarray) -> np.ndarray:
    steps = np.diff(numbers.astype(np.int64))
    if (steps >= 0).all() or (steps <= 0).all():
        return numbers[[0, -1, -1]]
    return np.array([numbers.max(), numbers.min(), numbers.max()])

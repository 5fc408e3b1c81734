"""Choosing among traces that share a bin."""

from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from texture_dask.errors import Findings, InputError
from texture_dask.formats.segy.layout import Layout
from texture_dask.formats.segy.placement import Axis, count_positions
from texture_dask.formats.segy.reader import NO_TRACE
from texture_dask.geometry.options import SegyOptions, option

MAX_AVERAGED_COPIES = 16


@dataclass(frozen=True)
class Crowding:
    """How traces share bins.

    Attributes
    ----------
    filled, crowded : int
        Bins with a trace, and with more than one.
    positions : int
        Distinct pairs of bin and offset.
    conflict : tuple of int
        The first inline and crossline where the options cannot choose, and two traces there.
    """

    traces: int
    filled: int
    crowded: int
    positions: int
    conflict: tuple[int, ...] = ()

    def __add__(self, other: "Crowding") -> "Crowding":
        return Crowding(
            self.traces + other.traces,
            self.filled + other.filled,
            self.crowded + other.crowded,
            self.positions + other.positions,
            min(filter(None, (self.conflict, other.conflict)), default=()),
        )


def fill_bins(
    layout: Layout,
    axes: tuple[Axis, Axis],
    traces: np.ndarray,
    bins: np.ndarray,
    dead: np.ndarray,
    offsets: np.ndarray,
    options: SegyOptions,
) -> tuple[np.ndarray, Crowding]:
    """Return the table of traces by (inline, crossline, copy), which a conflict leaves unfinished.

    `bins` is the flat bin of each of the ascending `traces`, which `dead` and `offsets` follow too.
    """
    shape = (axes[0].size, axes[1].size)
    table = np.full((shape[0] * shape[1], 1), NO_TRACE, np.int64)
    table[bins, 0] = traces
    filled = int(np.count_nonzero(table != NO_TRACE))
    if filled == len(traces):
        return table.reshape(*shape, 1), Crowding(filled, filled, 0, filled)

    shared = np.flatnonzero(np.bincount(bins)[bins] > 1)
    shared = shared[np.argsort(bins[shared], kind="stable")]
    crowded, starts, counts = np.unique(bins[shared], return_index=True, return_counts=True)
    positions = filled - len(crowded) + count_positions(bins[shared], offsets[shared])
    crowding = Crowding(len(traces), filled, len(crowded), positions)
    for place, start, count in zip(crowded, starts, counts, strict=True):
        rows = shared[start : start + count]
        copies = traces[rows]
        samples = layout.read_sample_bytes(copies)
        live = ~dead[rows] & samples.any(axis=1)
        kept = copies[live] if live.any() else copies[:1]
        if options.duplicates == "last":
            kept = kept[-1:]
        elif options.duplicates == "first" or (samples[live] == samples[live][:1]).all():
            kept = kept[:1]
        elif options.duplicates is None or len(kept) > MAX_AVERAGED_COPIES:
            numbers = (a.numbers[i] for a, i in zip(axes, divmod(place, shape[1]), strict=True))
            crowding = replace(crowding, conflict=(*numbers, *kept[:2]))
            break
        if len(kept) > table.shape[1]:
            table = np.pad(table, ((0, 0), (0, len(kept) - table.shape[1])), constant_values=-1)
        table[place, : len(kept)] = kept
    return table.reshape(*shape, -1), crowding


def note_crowding(
    path: Path, crowding: Crowding, offsets: Any, options: SegyOptions, found: Findings
) -> None:
    """Say how repeated bins were settled, or refuse them. `offsets` span those of the file."""
    filled, repeats = crowding.filled, crowding.traces - crowding.filled
    if repeats > filled / 2 and not options.duplicates and crowding.positions > 1.5 * filled:
        raise InputError(
            f"{path} holds prestack gathers: {crowding.traces} traces lie in {filled} bins, "
            f"with offsets from {np.min(offsets)} to {np.max(offsets)} (byte 37). Stack them first."
        )
    if crowding.conflict:
        inline, crossline, first, second = crowding.conflict
        raise InputError(
            f"{path} has more than one trace in {crowding.crowded} of its bins. Traces "
            f"{first + 1} and {second + 1} are both inline {inline}, crossline {crossline}. "
            f"Their samples differ, so choose with {option('duplicates')}: first, last, or "
            f"mean for up to {MAX_AVERAGED_COPIES} traces a bin."
        )
    if repeats:
        chosen = options.duplicates or "one live or identical trace"
        found.detected["duplicates"] = f"{repeats} traces repeat a bin, which keeps the {chosen}"

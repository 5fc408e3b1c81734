"""Choosing among traces that share a bin."""

import numpy as np

from texture_dask.errors import InputError
from texture_dask.formats.segy.layout import Layout
from texture_dask.formats.segy.placement import Axis, count_positions
from texture_dask.formats.segy.reader import NO_TRACE
from texture_dask.geometry.findings import Findings
from texture_dask.geometry.options import SegyOptions, option

MAX_AVERAGED_COPIES = 16


def fill_bins(
    layout: Layout,
    axes: tuple[Axis, Axis],
    traces: np.ndarray,
    bins: np.ndarray,
    dead: np.ndarray,
    offsets: np.ndarray,
    options: SegyOptions,
    found: Findings,
) -> np.ndarray:
    """Return the table of traces by (inline, crossline, copy).

    `bins` is the flat bin of each of `traces`. `dead` and `offsets` cover the whole file.
    """
    shape = (axes[0].size, axes[1].size)
    table = np.full((shape[0] * shape[1], 1), NO_TRACE, np.int64)
    table[bins, 0] = traces
    filled = np.count_nonzero(table != NO_TRACE)
    if filled == len(traces):
        return table.reshape(*shape, 1)

    repeats = len(traces) - filled
    many = repeats > filled / 2
    if many and not options.duplicates and count_positions(bins, offsets[traces]) > 1.5 * filled:
        raise InputError(
            f"{layout.path} holds prestack gathers: {len(traces)} traces lie in {filled} bins, "
            f"with offsets from {offsets.min()} to {offsets.max()} (byte 37). Stack them first."
        )
    shared = np.flatnonzero(np.bincount(bins)[bins] > 1)
    shared = shared[np.argsort(bins[shared], kind="stable")]
    crowded, starts = np.unique(bins[shared], return_index=True)
    for place, copies in zip(crowded, np.split(traces[shared], starts[1:]), strict=True):
        samples = layout.read_sample_bytes(copies)
        live = ~dead[copies] & samples.any(axis=1)
        kept = copies[live] if live.any() else copies[:1]
        if options.duplicates == "last":
            kept = kept[-1:]
        elif options.duplicates == "first" or (samples[live] == samples[live][:1]).all():
            kept = kept[:1]
        elif options.duplicates is None or len(kept) > MAX_AVERAGED_COPIES:
            inline, crossline = (
                axis.numbers[i] for axis, i in zip(axes, divmod(place, shape[1]), strict=True)
            )
            raise InputError(
                f"{layout.path} has more than one trace in {len(crowded)} of its bins. Traces "
                f"{kept[0] + 1} and {kept[1] + 1} are both inline {inline}, crossline {crossline}. "
                f"Their samples differ, so choose with {option('duplicates')}: first, last, or "
                f"mean for up to {MAX_AVERAGED_COPIES} traces a bin."
            )
        if len(kept) > table.shape[1]:
            table = np.pad(table, ((0, 0), (0, len(kept) - table.shape[1])), constant_values=-1)
        table[place, : len(kept)] = kept
    rule = f"the {options.duplicates}" if options.duplicates else "the one live or identical trace"
    found.detected["duplicates"] = f"{repeats} traces repeat a bin, which keeps {rule}"
    return table.reshape(*shape, -1)

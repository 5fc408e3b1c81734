"""Blocks of seismic traces, their mutes and nulls, and the protocol that reads them."""

from dataclasses import dataclass, replace
from typing import Protocol

import numpy as np
from scipy import ndimage

NULL_MAGNITUDE = 1e29
"""Programs mark missing samples with 1e30, or with the largest float."""

HOLE_SAMPLES = 11
"""So many exact zeros in a row are no data, even in the middle of a trace."""


@dataclass(frozen=True)
class Traces:
    """Samples as float32 (inline, crossline, sample), with what is known of each trace.

    Attributes
    ----------
    live_range : numpy.ndarray
        Each trace's first sample below its top mute, and the one after its last. It is found on
        the whole trace, so that a crop never makes a mute of a zero in mid-trace.
    present : numpy.ndarray
        Where there is a trace, dead or alive.
    nulls, rounded : int
        Samples that became NaN, and samples that float32 cannot hold exactly.
    """

    samples: np.ndarray
    live_range: np.ndarray
    present: np.ndarray
    headers: np.ndarray | None = None
    nulls: int = 0
    rounded: int = 0

    @classmethod
    def of(cls, values: np.ndarray, null_value: float | None = None) -> "Traces":
        """Describe a plain array, in which a trace that is all NaN is absent."""
        absent = np.isnan(values)
        samples, nulls, rounded = as_float32(values, null_value)
        nulls -= int(np.count_nonzero(absent))
        return cls(samples, find_live_range(samples), ~absent.all(axis=-1), None, nulls, rounded)

    def cropped(self, samples: slice) -> "Traces":
        """Keep a range of samples."""
        live_range = np.clip(self.live_range - samples.start, 0, samples.stop - samples.start)
        return replace(self, samples=self.samples[..., samples], live_range=live_range)


class TraceReader(Protocol):
    """Reads a rectangle of a survey's traces. A line is one inline wide."""

    @property
    def has_headers(self) -> bool: ...

    def part(self, inlines: slice, crosslines: slice) -> "TraceReader":
        """Return the reader of a smaller rectangle, which holds only that one's share of tables."""

    def read(self) -> Traces: ...


def within(outer: slice, inner: slice) -> slice:
    """Return the slice of the whole that `inner` takes out of `outer`."""
    taken = range(outer.start, outer.stop)[inner]
    return slice(taken.start, taken.stop)


def as_float32(values: np.ndarray, null_value: float | None) -> tuple[np.ndarray, int, int]:
    """Return float32 samples with NaN for nulls, and the counts of nulls and of rounded samples."""
    nulls = rounded = 0
    with np.errstate(over="ignore", invalid="ignore"):
        samples = values.astype(np.float32, copy=not values.flags.writeable)
        if null_value is not None or not (
            samples.min() > -NULL_MAGNITUDE and samples.max() < NULL_MAGNITUDE
        ):
            missing = ~(np.abs(samples) < NULL_MAGNITUDE)
            if null_value is not None:
                # IBM floats hold a null such as -999.99 to only six digits.
                tolerance = abs(null_value) * 1e-6 * (values.dtype.kind == "f")
                missing |= np.abs(samples - np.float32(null_value)) <= tolerance
            samples[missing] = np.nan
            nulls = int(np.count_nonzero(missing))
        if not np.can_cast(values.dtype, np.float32):
            rounded = int(np.count_nonzero(samples != values)) - nulls
    return samples, nulls, rounded


def find_live_range(samples: np.ndarray, padding: float = 0.0) -> np.ndarray:
    """Return each trace's live range, (0, 0) if it is dead. Mutes are zeros, NaN or `padding`."""
    traces = samples.reshape(-1, samples.shape[-1])
    first = _first_live(traces, padding)
    stop = traces.shape[1] - _first_live(traces[:, ::-1], padding)
    ranges = np.stack([first, stop], axis=-1) * (first < stop)[:, np.newaxis]
    return ranges.astype(np.int32).reshape(*samples.shape[:-1], 2)


def _first_live(traces: np.ndarray, padding: float) -> np.ndarray:
    """Search ever further down, since most traces are live from near their ends."""
    first, waiting, start = np.full(len(traces), traces.shape[1]), np.arange(len(traces)), 0
    while waiting.size and start < traces.shape[1]:
        part = traces[waiting, start : 4 * start + 48]
        live = (part != 0) & (part == part) & (part != padding)
        found = live.any(axis=1)
        first[waiting[found]] = start + live[found].argmax(axis=1)
        waiting, start = waiting[~found], start + part.shape[1]
    return first


def blank_holes(samples: np.ndarray) -> np.ndarray:
    """Set each run of `HOLE_SAMPLES` exact zeros or more to NaN, in place, and return them."""
    # Such a run has two zeros in a row among every few samples, which ordinary traces rarely do.
    sparse = samples[..., :: HOLE_SAMPLES // 2] == 0
    suspects = (sparse[..., 1:] & sparse[..., :-1]).any(axis=-1)
    if suspects.any():
        traces = samples[suspects]
        runs = ndimage.minimum_filter1d(traces == 0, HOLE_SAMPLES, mode="constant")
        traces[ndimage.maximum_filter1d(runs, HOLE_SAMPLES, mode="constant")] = np.nan
        samples[suspects] = traces
    return samples


def intersect(ranges: np.ndarray, others: np.ndarray | None) -> np.ndarray:
    """Return the samples that two tables of ranges share."""
    if others is None:
        return ranges
    first = np.maximum(ranges[..., 0], others[..., 0])
    return np.stack([first, np.minimum(ranges[..., 1], others[..., 1])], axis=-1)


def blank_outside(samples: np.ndarray, ranges: np.ndarray) -> np.ndarray:
    """Set each trace to NaN outside its range, in place, and return the samples."""
    empty = ranges[..., 0] >= ranges[..., 1]
    samples[empty] = np.nan
    if not empty.all():
        places = np.arange(samples.shape[-1], dtype=np.int32)
        top = slice(ranges[~empty, 0].max())
        bottom = slice(ranges[~empty, 1].min(), None)
        np.copyto(samples[..., top], np.nan, where=places[top] < ranges[..., :1])
        np.copyto(samples[..., bottom], np.nan, where=places[bottom] >= ranges[..., 1:])
    return samples

"""The vertical axis of a SEG-Y file: its interval, its start, and what it measures."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from texture_dask.errors import Findings, InputError
from texture_dask.formats.segy import headers as h
from texture_dask.formats.segy.layout import Layout
from texture_dask.geometry.options import SegyOptions, option

TIME_SCALARS = [0, *(sign * 10**power for sign in (1, -1) for power in range(5))]
MAX_STRETCH = 10
LARGEST_WHOLE_DEPTH_STEP = 50


@dataclass(frozen=True)
class Sampling:
    """A common vertical axis. `shifts` is each trace's first sample on it, unless all are zero."""

    first: float
    interval: float
    length: int
    shifts: Any

    @classmethod
    def common(cls, starts: np.ndarray, interval: float, samples: np.ndarray | int) -> "Sampling":
        """Return the axis that holds traces with these starts, each on its nearest sample."""
        shifts = np.rint((starts - starts.min()) / interval).astype(np.int64)
        length = int(np.max(shifts + samples))
        return cls(float(starts.min()), interval, length, shifts if shifts.any() else None)

    @property
    def values(self) -> np.ndarray:
        return np.round(self.first + self.interval * np.arange(self.length), 9)


def detect_interval(
    layout: Layout, head: np.ndarray, in_traces: np.ndarray, options: SegyOptions, found: Findings
) -> float:
    """Return the sample interval, in ms or in the unit of length."""
    if options.sample_interval:
        found.detected["sample interval"] = f"{options.sample_interval:g}, as given"
        return options.sample_interval
    of_file = float(h.FILE_INTERVAL.read(head, layout.order))
    precise = float(h.PRECISE_INTERVAL.read(head, layout.order)) if layout.revision == 2 else 0
    stated, counts = np.unique(in_traces[in_traces > 0], return_counts=True)
    of_traces = float(stated[counts.argmax()]) if stated.size else 0.0
    ask = f"Give it, in ms or the unit of depth, with {option('sample_interval')}."

    if 1e-6 < precise < 1e9:
        interval, reason = precise, "from byte 3273"
    elif not (of_file or of_traces):
        raise InputError(f"{layout.path} has no sample interval: bytes 3217 and 117 are 0. {ask}")
    elif of_file and of_traces and of_file != of_traces:
        conflict = f"{of_file:g} in the file header (3217) and {of_traces:g} in the traces (117)"
        if layout.revision < 1 or h.FIXED_LENGTH.read(head, layout.order) != 1:
            raise InputError(f"{layout.path} has two sample intervals, {conflict}. {ask}")
        found.warnings.append(
            f"The sample interval is {conflict}. The first is used, as the standard says for "
            f"fixed-length traces; {option('sample_interval')} overrides it."
        )
        interval, reason = of_file, "from byte 3217"
    else:
        interval, reason = of_file or of_traces, f"from byte {3217 if of_file else 117}"
    if stated.size > 1:
        found.warnings.append(
            f"Traces give sample intervals from {stated[0]} to {stated[-1]} (byte 117), and "
            f"{interval:g} is used for all. If that is wrong, use {option('sample_interval')}."
        )

    in_depth = options.vertical in ("depth", "elevation")
    if in_depth and interval <= LARGEST_WHOLE_DEPTH_STEP and not precise:
        reason += ", taken as whole units of length since thousandths would be too fine"
    else:
        interval /= 1000
    found.detected["sample interval"] = f"{interval:g}, {reason}"
    return interval


def common_axis(
    layout: Layout,
    delays: np.ndarray,
    scalars: np.ndarray,
    interval: float,
    options: SegyOptions,
    found: Findings,
) -> tuple[Sampling, float | None]:
    """Return the axis of traces with these delays, and any datum."""
    starts, datum = detect_starts(delays, scalars, options, found), options.datum
    if options.vertical == "elevation":
        datum = float(starts.max()) if datum is None else datum
        if starts.any() or options.first_sample is not None:
            starts = datum - starts
    return align(layout, starts, interval, options), datum


def detect_starts(
    delays: np.ndarray, scalars: np.ndarray, options: SegyOptions, found: Findings
) -> np.ndarray:
    """Return the time, depth or elevation of each trace's first sample."""
    if options.first_sample is not None:
        found.detected["first sample"] = f"{options.first_sample:g}, as given"
        return np.full(len(delays), options.first_sample)
    valid = np.isin(scalars, TIME_SCALARS)
    if delays[~valid].any():
        found.warnings.append(
            f"Byte 215 holds {scalars[~valid][0]}, which is not a power of ten, so it does not "
            f"scale the delay. If the first sample is wrong, use {option('first_sample')}."
        )
    starts = h.apply_scalar(delays, np.where(valid, scalars, 1))
    span = f"{starts.min():g}" + (f" to {starts.max():g}" if np.ptp(starts) else "")
    found.detected["first sample"] = f"{span}, from byte 109"
    return starts


def align(layout: Layout, starts: np.ndarray, interval: float, options: SegyOptions) -> Sampling:
    """Put the traces on one axis, if that is possible without resampling."""
    places = (starts - starts.min()) / interval
    spread = f"{layout.path} has traces that start from {starts.min():g} to {starts.max():g}"
    if places.max() > MAX_STRETCH * layout.samples:
        raise InputError(
            f"{spread} (byte 109), over {MAX_STRETCH} trace lengths apart. If the headers are "
            f"corrupt, start them all alike with {option('first_sample')}."
        )
    if np.abs(places - np.rint(places)).max() > 0.01 and not options.round_delays:
        raise InputError(
            f"{spread} (byte 109), not whole samples of {interval:g} apart. Move each to the "
            f"nearest sample with {option('round_delays', True)}, or start them all alike with "
            f"{option('first_sample')}."
        )
    return Sampling.common(starts, interval, layout.samples)

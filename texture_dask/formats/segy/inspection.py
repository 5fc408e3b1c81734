"""A look at a few traces, for sample values that do not mean what they seem to."""

import numpy as np

from texture_dask.errors import Findings
from texture_dask.formats.segy.formats import FORMATS, decode
from texture_dask.formats.segy.layout import Layout
from texture_dask.geometry.options import SegyOptions, option
from texture_dask.geometry.traces import NULL_MAGNITUDE


def inspect_samples(
    layout: Layout, options: SegyOptions, found: Findings
) -> tuple[float, float | None]:
    """Warn of wrapped values. Return the level that pads unsigned samples, and the null."""
    raw = layout.read_sample_bytes(layout.spread(min(max(2**19 // layout.trace_bytes, 1), 100)))
    with np.errstate(invalid="ignore"):
        values = decode(raw, layout.sample_format, layout.order).astype(np.float64).ravel()
    name, kind, width = FORMATS[layout.sample_format]
    null = options.null_value
    if width > 2:
        return 0.0, _null_among(values, found) if null is None else null
    levels = 2.0 ** (8 * width)
    middle = levels / 2 if kind == "u" else 0.0
    live = values[values != 0]
    from_middle = np.median(np.abs(live - middle)) / levels if live.size else 0.25
    # Unsigned values that only ever lie near zero are small, not wrapped.
    if from_middle > 0.3 and 0.1 < np.mean(live > middle) < 0.9:
        other = {8: 16, 16: 8, 3: 11, 11: 3}[layout.sample_format]
        found.warnings.append(
            f"The {name} samples pile up at both ends of their range, as if they had wrapped "
            f"round. If they are really {FORMATS[other].name}, use "
            f"{option('sample_format', other)}."
        )
    elif width == 2 and null is None:
        null = _null_among(values, found)
    if middle and from_middle < 0.2:
        found.detected["zero level"] = f"{middle:g}, so runs of it at a trace's ends are mutes"
        return middle, null
    return 0.0, null


def _null_among(values: np.ndarray, found: Findings) -> float | None:
    """Return an extreme value that is a customary null, and warn of any other that stands apart."""
    levels, counts = np.unique(values[np.abs(values) < NULL_MAGNITUDE], return_counts=True)
    for end, neighbour in ((0, 1), (-1, -2)) if len(levels) >= 4 else ():
        apart = abs(levels[end] - levels[neighbour]) > 0.5 * (levels[-2] - levels[1])
        frequent = counts[end] >= max(2, 0.005 * len(values))
        remedy = option("null_value", f"{levels[end]:.9g}")
        if levels[end] == -999.25 or (abs(levels[end]) in (999, 9999, 99999) and apart):
            found.warnings.append(f"The value {levels[end]:g} is taken as no data, as by {remedy}.")
            return float(levels[end])
        if levels[end] != 0 and apart and frequent:
            found.warnings.append(
                f"The value {levels[end]:g} recurs, far from the others. If it means no data, "
                f"use {remedy}."
            )
            break
    return None

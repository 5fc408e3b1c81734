"""Windows as users give them, in samples or in physical units, and their limits."""

import math
import numbers
import re
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

from texture_dask.errors import InputError

if TYPE_CHECKING:
    from texture_dask.geometry.axes import Labelled

WindowSize = tuple[int | str, ...]
"""Odd counts of traces and samples, or lengths such as "100 m" and "36 ms"."""

MOST_TRACES_A_SIDE = 101
MOST_TRACES = 51 * 51
MOST_SAMPLES = 201
MOST_VOXELS = 100_000

_LENGTH = re.compile(r"(\d+(?:\.\d*)?|\.\d+)\s*(ms|ft|m|s)")
_UNITS = {"m": ("m", 1.0), "ft": ("m", 0.3048), "ms": ("ms", 1.0), "s": ("ms", 1000.0)}


def parse_window(window: Any) -> WindowSize:
    """Check a window's form, which needs no survey. "5x5x9" is read as (5, 5, 9)."""
    sides = re.split(r"\s*[x,;]\s*", window.lower()) if isinstance(window, str) else window
    if not hasattr(sides, "__len__") or len(sides) not in (2, 3):
        raise InputError(
            "a window is [inlines, crosslines, samples], or a line's [traces, samples]"
        )
    return tuple(_parse_side(side) for side in sides)


def _parse_side(side: Any) -> int | str:
    text = str(side).strip().lower()
    if _LENGTH.fullmatch(text):
        return text
    whole = isinstance(side, numbers.Real) and not isinstance(side, bool) and side % 1 == 0
    if not (whole or text.isdecimal()) or int(side) < 1:
        raise InputError(
            f"a window's side cannot be {side!r}. Give an odd count, or a length such as '100 m'"
        )
    count = int(side)
    if count % 2 == 0:
        raise InputError(
            f"a side of {count} has no centre. "
            f"Use an odd number, such as {count - 1} or {count + 1}"
        )
    return count


def _survey_dims(survey: "Labelled") -> tuple[str, ...]:
    from texture_dask.geometry.axes import survey_dims  # Not above: the settings load no xarray.

    return survey_dims(survey)


def window_in_samples(window: Sequence[int | str], survey: "Labelled") -> tuple[int, int, int]:
    """Return a window as counts of inlines, crosslines and samples. A line has one inline."""
    dims = _survey_dims(survey)
    if len(window) < len(dims):
        raise InputError(
            f"The window {list(window)} is for a line. On a cube, give three numbers: "
            "inlines, crosslines and samples."
        )
    sides = window[-len(dims) :]
    counts = [_count(side, axis, survey) for axis, side in enumerate(sides)]
    inlines, crosslines, samples = (1, *counts)[-3:]
    if (
        max(inlines, crosslines) > MOST_TRACES_A_SIDE
        or inlines * crosslines > MOST_TRACES
        or samples > MOST_SAMPLES
        or math.prod(counts) > MOST_VOXELS
    ):
        raise InputError(
            f"A window of {' x '.join(map(str, counts))} is too large. The limits are "
            f"{MOST_TRACES_A_SIDE} traces a side, {MOST_TRACES:,} traces in all, {MOST_SAMPLES} "
            f"samples down and {MOST_VOXELS:,} voxels. Use a smaller one, or decimate the survey."
        )
    return inlines, crosslines, samples


def _count(side: int | str, axis: int, survey: "Labelled") -> int:
    """Return the odd number of bins or samples whose total length is nearest to `side`."""
    if isinstance(side, int):
        return side
    number, unit = _LENGTH.findall(side)[0]
    kind, factor = _UNITS[unit]
    step, step_kind = axis_step(survey, axis)
    if kind != step_kind:
        raise InputError(
            f"The window's side '{side}' lies along an axis that is in {step_kind}. "
            f"Give it in {step_kind}, or as a count."
        )
    return 2 * int(float(number) * factor / step / 2) + 1


def map_steps(survey: "Labelled") -> Any:
    """Return each lateral dimension's step in metres east and north, or say what is missing."""
    from texture_dask.geometry.grids import bin_steps

    steps = (
        bin_steps(survey["cdp_x"].transpose(*_survey_dims(survey)[:-1]))
        if "cdp_x" in survey.coords
        else None
    )
    if steps is None:
        raise InputError(
            "The survey has no map coordinates, so distances in metres are unknown. Count in "
            "traces, or give the options inline_spacing and crossline_spacing."
        )
    return steps


def sample_metres(survey: "Labelled", velocity: float | None) -> float:
    """Return the depth of one sample, in two-way time at `velocity` if need be."""
    step, unit = axis_step(survey, -1)
    if unit == "ms" and velocity is None:
        raise InputError(
            "The survey is in time, so angles from the vertical need a velocity. Give one, in m/s."
        )
    return step * (velocity / 2000 if velocity and unit == "ms" else 1)


def axis_step(survey: "Labelled", axis: int) -> tuple[float, str]:
    """Return the length of one step along one of a survey's axes, and its unit: m or ms."""
    dims = _survey_dims(survey)
    if dims[axis] != dims[-1]:
        return math.hypot(*map_steps(survey)[axis]), "m"
    vertical = survey.coords.get(dims[-1])
    if vertical is None or vertical.size < 2 or vertical.attrs.get("units") == "samples":
        raise InputError(
            f"The survey has no sample interval. Give it a {dims[-1]} coordinate, "
            "or the option sample_interval."
        )
    usual = "ms" if dims[-1] == "time" else "m"
    kind, factor = _UNITS.get(vertical.attrs.get("units"), _UNITS[usual])
    return abs(float(vertical[1] - vertical[0])) * factor, kind

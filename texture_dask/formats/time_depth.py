"""Pairs of depth and two-way time, as checkshots give them."""

from pathlib import Path

import numpy as np

from texture_dask.errors import InputError
from texture_dask.formats.columns import NULLS


def without_nulls(times: np.ndarray) -> np.ndarray:
    """-999 is a null, unless it lies between its neighbours as a negative time would."""
    steps = np.diff(times)
    out_of_step = np.pad(steps[1:] * steps[:-1] <= 0, 1, constant_values=True)[: len(times)]
    return np.where(np.isin(times, NULLS) & out_of_step, np.nan, times)


def falls_with_time(depths: np.ndarray, times: np.ndarray) -> bool:
    """Tell a column of TVDSS that has the sign of an elevation."""
    return bool(depths[np.abs(times).argmax()] < depths[np.abs(times).argmin()])


def checked_time_depth(path: Path, pairs: np.ndarray, milliseconds: float | None) -> np.ndarray:
    """Return ascending depths and times in ms. Times of no stated unit show it by their size."""
    depths, times = np.unique(pairs[:, np.isfinite(pairs).all(axis=0)], axis=1)
    # Petrel's times are negative downward, and may be just above zero at the datum.
    if len(depths) and times[-1] < min(times[0], 0):
        depths, times = np.unique([depths, -times], axis=1)
    if len(depths) < 2 or (np.diff(times) < 0).any() or not np.ptp(times):
        raise InputError(f"{path} needs two or more times that grow with depth. Correct it.")
    # No rock is so slow, or so fast, that seconds could pass for milliseconds.
    speed = 2 * np.ptp(depths) / np.ptp(times)
    milliseconds = milliseconds or (1000 if speed > 10 else 1)
    if not 0.3 < speed / milliseconds < 10:
        raise InputError(
            f"{path} implies a velocity that no rock has. Check the units in its headings, "
            "and that depth comes before time."
        )
    return np.array([depths, times * milliseconds])

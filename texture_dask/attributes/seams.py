"""Steps of gain between 2D lines, and at the seams where surveys were merged.

Geology changes the amplitudes at some depths, and a seam changes them at all depths at once.
"""

import math

import numpy as np
import pandas as pd
from scipy import fft

from texture_dask.parallel.cells import Cell
from texture_dask.parallel.passes import Passes
from texture_dask.parallel.sampling import draw_sample

_LINE_SAMPLE = 2**20
_UNLIKE_LINES = (1.2, 1.5)
"""A ratio of amplitudes counts as gain in part from the first, and wholly from the second."""
_SLABS = 8
_MOST_COLUMNS = 2**20
_STEP = (0.3, 0.5)
"""A step in the logarithm of power counts as a seam in part from the first, and wholly from the
second, which is 28% in amplitude."""


def seam_cell(shape: tuple[int, int, int]) -> Cell:
    """Return the boxes of cells in which `seam_gains` needs the mean logarithm of power."""
    side = math.ceil(math.sqrt(shape[0] * shape[1] / _MOST_COLUMNS))
    return min(side, shape[0]), side, -(-shape[2] // _SLABS)


def seam_gains(power: np.ndarray) -> np.ndarray | None:
    """Return each column's gain, as a logarithm of power, or None if there is no seam."""
    sources = np.zeros(power.shape[:2])
    for axis in (axis for axis in (0, 1) if power.shape[axis] > 2):
        along = np.moveaxis(power, axis, 0)
        # A seam within a column makes half a step on each side of it.
        sure = np.interp(abs(_shared(along[2:] - along[:-2], 0.25)), _STEP, (0, 1))
        sure = np.pad(sure, ((1, 1), (0, 0)))
        steps = _shared(np.diff(along, axis=0), 0.5) * np.maximum(sure[1:], sure[:-1])
        sources += np.moveaxis(np.diff(steps, axis=0, prepend=0, append=0), 0, axis)
    if not sources.any():
        return None
    # The gains whose steps fit best solve Poisson's equation.
    rows, columns = (2 * np.cos(np.pi * np.arange(n) / n) - 2 for n in power.shape[:2])
    spectrum = np.add.outer(rows, columns)
    spectrum[0, 0] = np.inf
    return fft.idctn(fft.dctn(sources) / spectrum).astype(np.float32)


def _shared(steps: np.ndarray, doubters: float) -> np.ndarray:
    """Return the step that all but this share of a column's live slabs reach, or else 0."""
    count, ordered = np.isfinite(steps).sum(axis=-1, keepdims=True), np.sort(steps)
    left_out = ((count - 1) * doubters).astype(int).clip(0)
    low, high = (np.take_along_axis(ordered, n, -1) for n in (left_out, count - 1 - left_out))
    shared = (low + high) / 2 if doubters == 0.5 else np.maximum(low, 0) + np.minimum(high, 0)
    return np.where(count >= _SLABS // 2, shared, 0)[..., 0]


def line_gains(passes: Passes, lines: np.ndarray) -> np.ndarray:
    """Return the factor for each trace that makes joined 2D lines as loud as the middle one.

    They are compared at the depths that all of them reach. A small difference may be geology, and
    is left.
    """
    sample = draw_sample(passes, _LINE_SAMPLE, 0, "lines")
    _, trace, depth = np.unravel_index(sample.positions, passes.shape)
    table = pd.DataFrame(
        {"line": lines[trace].astype(int), "depth": depth, "value": sample.values[0]}
    )
    reach = table.groupby("line")["depth"]
    shared = table[table["depth"].between(reach.min().max(), reach.max().min())]
    spreads = (shared if len(shared) else table).astype(float).groupby("line")["value"].std()
    if not len(loud := np.log(spreads[spreads > 0])):
        return np.ones(len(lines), np.float32)
    excess = loud - loud.quantile(0.5, "higher")
    factors = np.exp(-excess * np.interp(abs(excess), np.log(_UNLIKE_LINES), (0, 1)))
    return factors.reindex(lines).fillna(1).to_numpy(np.float32)

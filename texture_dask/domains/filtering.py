"""Cleaning speckle out of labels."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import xarray as xr

from texture_dask.attributes.options import from_arguments
from texture_dask.attributes.windows import window_in_samples
from texture_dask.domains.options import ModeOptions
from texture_dask.errors import InputError
from texture_dask.kernels.modes import window_modes
from texture_dask.parallel.halo import Patch, apply_stencil


@dataclass(frozen=True)
class ModeFilter:
    """The stencil of `mode_filter`."""

    window: tuple[int, int, int]
    names = ("domain",)

    @property
    def halo(self) -> tuple[int, int]:
        return self.window[0] // 2, self.window[1] // 2

    def __call__(self, patch: Patch) -> np.ndarray:
        inlines, crosslines = patch.core
        core = inlines.start, inlines.stop, crosslines.start, crosslines.stop
        labels = np.require(patch.values, np.uint8, ["C", "W"])
        return window_modes(labels, core, self.window)[np.newaxis]


def mode_filter(labels: xr.DataArray, window: Sequence[int | str] | None = None) -> xr.DataArray:
    """Replace each label by the most frequent one in a window around it.

    Parameters
    ----------
    labels : xarray.DataArray
        Whole numbers from 0 to 255. 0 is no data, which neither votes nor changes.
    window : tuple, default (5, 5, 7)
        As in `glcm`.

    Returns
    -------
    xarray.DataArray
        Lazy uint8 labels. A tie keeps the centre's label if it is among the most frequent, and
        otherwise takes the lowest.

    References
    ----------
    Le, Harris and Pethick (2019), Scientific Reports 9:14737.

    Examples
    --------
    >>> import xarray as xr
    >>> labels = xr.DataArray([[1, 1, 2, 1, 1]], dims=("cdp", "time"))
    >>> td.mode_filter(labels, window=(1, 3)).values.tolist()
    [[1, 1, 1, 1, 1]]
    """
    options = from_arguments(ModeOptions, "mode_filter", window=window)
    if not isinstance(labels, xr.DataArray) or labels.dtype.kind not in "iub":
        raise InputError(
            "mode_filter needs a DataArray of whole numbers, such as Sweep.labels gives."
        )
    if labels.dtype != np.uint8 and (labels.min() < 0 or labels.max() > 255):
        raise InputError("mode_filter takes labels from 0 to 255. Renumber them.")
    stencil = ModeFilter(window_in_samples(options.window, labels))
    return apply_stencil(stencil, labels, dtype=np.uint8)["domain"].assign_attrs(labels.attrs)

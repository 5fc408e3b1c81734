"""The dip of reflectors, which steers the other attributes."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np
import xarray as xr

from texture_dask.attributes.complex_trace import complex_trace_dip
from texture_dask.attributes.options import DipOptions, from_arguments
from texture_dask.attributes.windows import window_in_samples
from texture_dask.errors import InputError
from texture_dask.geometry.axes import Labelled, is_line, lateral_dims, survey_dims
from texture_dask.kernels.dip_scan import scanned_dip
from texture_dask.kernels.structure_tensor import GRADIENT_REACH, structure_tensor_dip
from texture_dask.parallel.halo import Patch, apply_stencil, lazy_cube

DIP_UNITS = "samples per trace"
WAVELENGTH_TRACES = 8
"""Where a dip must be an angle, a wavelength counts as this many traces."""


@dataclass(frozen=True)
class DipMethod:
    """An estimator, and how many traces it needs beyond half its window."""

    estimate: Callable[[np.ndarray, tuple[slice, slice], tuple[int, int, int], float], np.ndarray]
    reach: int


METHODS = {
    "structure_tensor": DipMethod(structure_tensor_dip, GRADIENT_REACH),
    "complex_trace": DipMethod(complex_trace_dip, 1),
    "scan": DipMethod(scanned_dip, 1),
}


def dip_names(line: bool) -> tuple[str, ...]:
    return ("dip",) if line else ("inline_dip", "crossline_dip")


@dataclass(frozen=True)
class Dip:
    """The stencil of `dip`."""

    method: str
    window: tuple[int, int, int]
    most: float
    line: bool
    stretch: float = 1.0

    @classmethod
    def of(cls, options: DipOptions, survey: Labelled) -> "Dip":
        window = window_in_samples(options.window, survey)
        return cls(options.method, window, options.max, is_line(survey))

    def at_wavelength(self, samples: float) -> "Dip":
        """Return the estimator that gives the same dips however finely this wavelet is sampled."""
        is_default = self.window[2] == DipOptions().window[2]
        height = 2 * round(samples) + 1 if is_default else self.window[2]
        return replace(self, window=(*self.window[:2], height), stretch=samples / WAVELENGTH_TRACES)

    @property
    def names(self) -> tuple[str, ...]:
        return dip_names(self.line)

    @property
    def halo(self) -> tuple[int, int]:
        reach = METHODS[self.method].reach
        return self.window[0] // 2 + reach, self.window[1] // 2 + reach

    def __call__(self, patch: Patch) -> np.ndarray:
        estimate = METHODS[self.method].estimate
        if estimate is structure_tensor_dip:
            estimate = partial(structure_tensor_dip, wanted=patch.wanted, stretch=self.stretch)
        dips = estimate(patch.values, patch.core, self.window, self.most)
        return dips[-len(self.names) :]


def dip(
    seismic: xr.DataArray,
    *,
    method: str = "structure_tensor",
    max: float | None = None,
    window: Sequence[int | str] | None = None,
) -> xr.Dataset:
    """Estimate the dip of the reflectors.

    Parameters
    ----------
    seismic : xarray.DataArray
        A cube or a line. NaN means no data.
    method : {"structure_tensor", "complex_trace", "scan"}
    max : float, default 8
        Steeper dips are clipped to this.
    window : tuple, default (9, 9, 15)
        The traces and samples over which the estimate is smoothed, with Gaussian weights.

    Returns
    -------
    xarray.Dataset
        Lazy `inline_dip` and `crossline_dip`, or `dip` on a line, in samples per trace step and
        positive where the reflector deepens along that dimension. They are 0 where there is no
        signal, and NaN where there is no data.

    References
    ----------
    Farid and Simoncelli (2004), for the structure tensor's derivative filters.

    Examples
    --------
    >>> dip = td.dip(seismic)
    >>> list(dip)
    ['inline_dip', 'crossline_dip']
    >>> section = dip.crossline_dip.sel(inline=1010).values
    """
    options = from_arguments(DipOptions, "dip", method=method, max=max, window=window)
    if options.method not in METHODS:
        raise InputError(f"dip cannot estimate by '{method}'. For no steering, give glcm dip=None.")
    lazy_cube(seismic)
    dips = apply_stencil(Dip.of(options, seismic), seismic)
    for component in dips.data_vars.values():
        component.attrs["units"] = DIP_UNITS
    return dips.assign_attrs(dip=options.model_dump_json())


def steering_cubes(dips: xr.Dataset | xr.DataArray | None, seismic: xr.DataArray) -> list[Any]:
    """Return the inline and crossline dips on a survey's grid, as dask cubes; none for None."""
    if dips is None:
        return []
    if isinstance(dips, xr.DataArray):
        dips = dips.to_dataset(name="dip")
    # A section cut from a cube is a line, and is steered by the dip along it.
    names = [f"{dim}_dip" for dim in lateral_dims(seismic)]
    if is_line(seismic) and (names == ["cdp_dip"] or "dip" in getattr(dips, "data_vars", ())):
        names = ["dip"]
    if not isinstance(dips, xr.Dataset) or not set(names) <= set(dips.data_vars):
        raise InputError(f"dip must be a Dataset with {' and '.join(names)}, as dip() returns.")
    cubes = [lazy_cube(_on_same_grid(dips[name], seismic)) for name in names]
    return cubes if len(cubes) == 2 else [0 * cubes[0], cubes[0]]


def _on_same_grid(component: xr.DataArray, seismic: xr.DataArray) -> xr.DataArray:
    """Cut a dip volume to the survey's grid, by coordinates where both have them."""
    for dim in survey_dims(seismic):
        ours, theirs = seismic.indexes.get(dim), component.indexes.get(dim)
        if ours is not None and theirs is not None and not ours.equals(theirs):
            if theirs.is_unique and ours.isin(theirs).all():
                if (np.diff(theirs.get_indexer(ours)) != 1).any():
                    raise InputError(
                        f"The survey skips or reverses {dim} values that the dip has, and dips "
                        "are in samples per trace. Compute the dip from this same selection."
                    )
                component = component.sel({dim: ours})
                continue
        elif component.sizes.get(dim) == seismic.sizes[dim]:
            continue
        raise InputError(
            f"The dip does not cover the survey along {dim}. Compute it from the same survey."
        )
    return component

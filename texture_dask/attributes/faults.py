"""Discontinuity: semblance along the reflectors, and ant tracking to draw faults out of it."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Annotated

import numpy as np
import xarray as xr
from pydantic import Field

from texture_dask.attributes.declaration import Attribute, Context
from texture_dask.attributes.dips import steering_cubes
from texture_dask.attributes.options import Options, Seed, WindowSetting, from_arguments
from texture_dask.attributes.pairs import footprint_of
from texture_dask.attributes.windows import window_in_samples
from texture_dask.kernels import ants
from texture_dask.kernels.semblance import semblances
from texture_dask.kernels.slices import Slicer
from texture_dask.parallel.halo import Chained, Patch, apply_stencil, lazy_cube
from texture_dask.parallel.sampling import hash_positions

_NEST_SAMPLES = 4
_HALF_WAY_MARKS = 4


class SemblanceOptions(Options):
    """The `semblance` section of a workflow; see `semblance`."""

    window: WindowSetting = (3, 3, 9)


class AntOptions(Options):
    """The `ants` section of a workflow; see `ant_track`."""

    threshold: Annotated[float, Field(gt=0)] = 0.25
    length: Annotated[int, Field(ge=1, le=49)] = 28
    seed: Seed = 0


@dataclass(frozen=True)
class Semblance:
    """The stencil of `semblance`."""

    window: tuple[int, int, int]
    names = ("semblance",)

    @property
    def halo(self) -> tuple[int, int]:
        return self.window[0] // 2, self.window[1] // 2

    def __call__(self, patch: Patch) -> np.ndarray:
        footprint, height = footprint_of(self.window, "rectangle"), self.window[2]
        slicer = Slicer(patch.values, patch.core, patch.dip, footprint, height // 2, patch.wanted)
        result = slicer.new_result(1)
        for pieces in slicer.bundles():
            slicer.place(pieces, semblances(slicer.values(pieces), height), result[0])
        return result


def semblance(
    seismic: xr.DataArray,
    *,
    dip: xr.Dataset | None = None,
    window: Sequence[int | str] | None = None,
) -> xr.DataArray:
    """Measure how alike neighbouring traces are: the energy of their stack over their own.

    Parameters
    ----------
    seismic, dip
        As in `glcm`.
    window : tuple, default (3, 3, 9)

    Returns
    -------
    xarray.DataArray
        Lazy, from 0 to 1. It is 1 where there is no signal.

    Examples
    --------
    Steering follows dipping beds, so they look more alike:

    >>> flat, steered = td.semblance(seismic), td.semblance(seismic, dip=td.dip(seismic))
    >>> float(steered.mean()) > float(flat.mean())
    True
    """
    options = from_arguments(SemblanceOptions, "semblance", window=window)
    lazy_cube(seismic)
    stencil = Semblance(window_in_samples(options.window, seismic))
    result = apply_stencil(stencil, seismic, steering_cubes(dip, seismic))
    return result["semblance"].assign_attrs(result.attrs)


@dataclass(frozen=True)
class Ants:
    """The stencil of `ant_track`."""

    options: AntOptions
    names = ("ant_track",)
    halo = (ants.HALO, ants.HALO)

    def __call__(self, patch: Patch) -> np.ndarray:
        discontinuity = 1 - patch.values
        nests, marks = self._nests(patch), np.zeros(discontinuity.shape, np.int32)
        for strike in range(4 if len(discontinuity) > 1 else 1):
            heights = ants.ridges(discontinuity, strike)
            ants.release_ants(
                heights, strike, nests, self.options.threshold, self.options.length, marks
            )
        counted = marks[patch.core].astype(np.float32)
        counted[np.isnan(discontinuity[patch.core])] = np.nan
        return (counted / (counted + _HALF_WAY_MARKS))[np.newaxis]

    def _nests(self, patch: Patch) -> np.ndarray:
        """One nest in every few samples of each trace, placed by its position in the survey."""
        inlines, crosslines, samples = patch.values.shape
        i, x, cell = np.indices((inlines, crosslines, -(-samples // _NEST_SAMPLES))).reshape(3, -1)
        position = (i + patch.origin[0] << 42) + (x + patch.origin[1] << 20) + cell
        z = cell * _NEST_SAMPLES + hash_positions(position, self.options.seed) % _NEST_SAMPLES
        return np.column_stack([i, x, z])[z < samples]


def ant_track(
    coherence: xr.DataArray,
    *,
    threshold: float | None = None,
    length: int | None = None,
    seed: int | None = None,
) -> xr.DataArray:
    """Bring out faults: steep, thin and persistent lows of coherence.

    Parameters
    ----------
    coherence : xarray.DataArray
        From 0 to 1, such as `semblance`. Give a discontinuity attribute as one minus itself.
    threshold : float, default 0.25
        An ant steps only where the discontinuity exceeds that two traces to either side by this
        share.
    length : int, default 28
        The fewest samples, up to 49, of a track that is marked.
    seed : int, default 0

    Returns
    -------
    xarray.DataArray
        Lazy, from 0 to 1; it is 0.5 where four ants have passed.

    Notes
    -----
    A ridge is where the discontinuity, averaged over five traces along one of four strikes, passes
    the `threshold`. Every trace has a nest in each four samples, placed by its position and the
    `seed`, so chunking changes nothing. An ant that is born on a ridge scouts for its heading, then
    walks up to 24 samples up and down, and gives up after four misses in a row.

    Examples
    --------
    >>> faults = td.ant_track(td.semblance(seismic, dip=td.dip(seismic)))
    >>> faults.sel(depth=100).values.shape
    (48, 96)
    """
    options = from_arguments(AntOptions, "ant_track", threshold=threshold, length=length, seed=seed)
    result = apply_stencil(Ants(options), coherence)
    return result["ant_track"].assign_attrs(result.attrs)


def _semblance_of(context: Context) -> Semblance:
    return Semblance(window_in_samples(context.sections["semblance"].window, context.frame))


SEMBLANCE_ATTRIBUTE = Attribute(Semblance.names, _semblance_of, {"semblance": SemblanceOptions})
ANT_ATTRIBUTE = Attribute(
    Ants.names,
    lambda context: Chained(_semblance_of(context), Ants(context.sections["ants"])),
    {"semblance": SemblanceOptions, "ants": AntOptions},
)

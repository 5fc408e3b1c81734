"""The protocols by which figures read a run, and an adapter for plain arrays."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path
from typing import Any, Protocol

import numpy as np
import pandas as pd
import xarray as xr

from texture_dask.attributes.scales import Scales
from texture_dask.domains.results import Sweep
from texture_dask.errors import InputError, check_choice
from texture_dask.files import Json
from texture_dask.geometry.axes import survey_dims
from texture_dask.glossary import NEAR
from texture_dask.views.palette import Palette

DOMAINS = "domains"
CLASSES = "classes"
AMPLITUDE = "amplitude"


class Results(Protocol):
    """What a figure needs of a run. `Run` has it, and so has the result of `from_arrays`."""

    @property
    def name(self) -> str: ...
    @property
    def sweep(self) -> Sweep: ...
    @property
    def palette(self) -> Palette: ...
    @property
    def ks(self) -> list[int]: ...
    @property
    def volume_names(self) -> list[str]: ...
    def volume(self, name: str, k: int | None = None) -> xr.DataArray: ...


class FinishedRun(Results, Protocol):
    """What a report needs of a run, besides what a figure does."""

    folder: Path
    warnings: list[str]

    @property
    def settings(self) -> Json: ...
    @property
    def text_header(self) -> str: ...
    @property
    def dip_clipped(self) -> float | None: ...
    @property
    def timings(self) -> dict[str, float]: ...
    @property
    def scales(self) -> Scales | None: ...
    @property
    def variants(self) -> Mapping[str, "FinishedRun"]: ...
    @property
    def comparison(self) -> pd.DataFrame | None: ...


@dataclass
class ArrayResults:
    """`Results` made of a sweep and plain volumes, which may hold the labels of its only k."""

    sweep: Sweep
    volumes: Mapping[str, xr.DataArray] = field(repr=False)
    name: str = "Survey"

    @cached_property
    def palette(self) -> Palette:
        return Palette.of(self.sweep)

    @property
    def ks(self) -> list[int]:
        given = self.volumes.get(DOMAINS)
        has_k = given is not None and "k" in given.coords
        return np.ravel(self.volumes[DOMAINS]["k"]).tolist() if has_k else self.sweep.ks

    @property
    def volume_names(self) -> list[str]:
        return list(dict.fromkeys([*self.volumes, DOMAINS]))

    def volume(self, name: str, k: int | None = None) -> xr.DataArray:
        check_choice("volume", name, self.volume_names)
        volume = self.volumes[name] if name in self.volumes else self.sweep.labels(k)
        volume = volume.sel(k=chosen_k(self, k)) if "k" in volume.dims else volume
        survey = self.volumes[AMPLITUDE]
        if name == AMPLITUDE or all(
            volume.sizes[d] == survey.sizes[d] for d in survey_dims(survey)
        ):
            return volume
        # A preset's features are on cells, and each voxel shows its own cell's value.
        cells = {
            dim: np.abs(np.subtract.outer(survey[dim].values, volume[dim].values)).argmin(axis=1)
            for dim in survey_dims(survey)
        }
        spread = xr.DataArray(volume.variable.isel(cells), survey.coords, name=volume.name)
        return spread.where(survey.notnull(), 0 if name == DOMAINS else np.nan)


def from_arrays(
    sweep: Sweep, seismic: xr.DataArray, attributes: xr.Dataset | xr.DataArray | None = None
) -> ArrayResults:
    """Gather what `sweep` and its fellows returned, so that figures take it in place of a run.

    Parameters
    ----------
    sweep : Sweep
    seismic : xarray.DataArray
        The amplitudes.
    attributes : xarray.Dataset or xarray.DataArray, optional
        Further volumes to show, on voxels or on cells. One named `domain`, as from `facies` or
        `units`, replaces the sweep's labels. Lazy ones are computed again for each figure.

    Examples
    --------
    >>> sweep = td.sweep(td.glcm(seismic), ks=3, restarts=2)
    >>> ax = td.plot.section(td.plot.from_arrays(sweep, seismic))
    >>> ax.figure.savefig("arrays.png")
    """
    given = {attributes.name: attributes} if isinstance(attributes, xr.DataArray) else attributes
    others = {DOMAINS if name == "domain" else str(name): v for name, v in (given or {}).items()}
    return ArrayResults(sweep, {AMPLITUDE: seismic} | others)


@dataclass(frozen=True)
class _WithVolumes:
    run: Results
    added: Mapping[str, xr.DataArray]

    def __getattr__(self, name: str) -> Any:
        return getattr(self.run, name)

    def volume(self, name: str, k: int | None = None) -> xr.DataArray:
        return self.added[name] if name in self.added else self.run.volume(name, k)


def with_volumes(run: Results, *volumes: str | xr.DataArray | None) -> tuple[Any, ...]:
    """Return the run with any arrays among its volumes, and then a name for each of `volumes`."""
    added: dict[str, xr.DataArray] = {}
    survey, names = run.volume(AMPLITUDE), []
    for volume in volumes:
        if isinstance(volume, xr.DataArray):
            name, dims = str(volume.name or "volume"), survey_dims(survey)
            if set(volume.dims) != set(dims) or not all(
                volume.sizes[dim] == survey.sizes[dim]
                and (dim not in volume.coords or np.allclose(volume[dim], survey[dim], 0, 1e-3))
                for dim in dims
            ):
                raise InputError(
                    f"'{name}' is on {dict(volume.sizes)}, which is not the grid of {run.name}, "
                    f"{dict(survey.sizes)}. Use array.interp_like(run.seismic)."
                )
            while name in (*added, AMPLITUDE, DOMAINS) or name in [
                v for v in volumes if isinstance(v, str)
            ]:
                name += " "
            added[name], volume = volume, name
        names.append(volume)
    return _WithVolumes(run, added) if added else run, *names


def shown_centroids(sweep: Sweep, k: int | None) -> pd.DataFrame:
    """Leave out a preset's features at the near scale, which only echo the others."""
    centroids = sweep.centroids(k)
    return centroids[
        [name for name in centroids if name.removesuffix(NEAR) not in centroids.columns.drop(name)]
    ]


def chosen_k(run: Results, k: int | None = None) -> int:
    """Return `k`, or else the one with labels that is nearest to the run's chosen k."""
    if k is None:
        return min(run.ks, key=lambda stored: abs(stored - run.sweep.chosen_k))
    if k not in run.ks:
        raise InputError(
            f"There are no labels for k = {k}, only for {run.ks}. Choose one of those, or add it "
            "to domains.k and storage.labels, and run again."
        )
    return int(k)


def chosen_domains(run: Results, k: int, given: int | str | Sequence[int | str] = ()) -> list[int]:
    """Return the numbers of the domains with these numbers or names; by default, of all."""
    several = [given] if isinstance(given, str | int) else given
    return sorted({run.palette.number_of(one, k) for one in several} or set(run.palette.merged(k)))

"""A run's contacts as horizons."""

import os
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from texture_dask.domains.surfaces import (
    REFLECTOR,
    Surface,
    cuts_between_units,
    find_surfaces,
    tops_of_domains,
)
from texture_dask.errors import InputError, suggest
from texture_dask.formats.units import METRES
from texture_dask.geometry.axes import frame_of, lateral_dims, vertical_dim
from texture_dask.geometry.frames import georeference
from texture_dask.jobs.driver import Driver
from texture_dask.jobs.folder import RunFolder
from texture_dask.mapping.horizon_files import WRITERS, HorizonAtlas, possible_formats, write_index
from texture_dask.pipeline.depth import as_given, space_of
from texture_dask.pipeline.followups import FollowUp, RunLike, as_run, contents, named
from texture_dask.survey.velocities import Velocity
from texture_dask.views.results import AMPLITUDE, DOMAINS, chosen_k

_USUAL_WAVELENGTH = 8.0


def horizons(
    run: RunLike,
    output: str | os.PathLike[str] | None = None,
    *,
    k: int | None = None,
    velocity: Velocity | None = None,
    formats: str | Sequence[str] = (),
    site: str | Path | None = None,
    progress: bool = True,
) -> xr.Dataset:
    """Write each contact between domains as a surface, with a confidence for every point.

    Parameters
    ----------
    run : Run or path
        The preset `units` gives whole reflectors. Any other run, or `run.classes`, gives the top
        of each domain.
    output : path, optional
        By default, `horizons` in the run's folder, or `horizons-2` and so on if that holds others.
    k : int, optional
        By default, the run's chosen one.
    velocity : float, path or dict, optional
        For a survey in time: it adds each horizon in depth.
    formats : str or list of str
        Any of "csv", "png", "geotiff", "zmap", "irap" and "petrel"; by default, all that the survey
        has the coordinates for.
    site : str or path, optional
        By default, the current dask client or else threads.
    progress : bool

    Returns
    -------
    xarray.Dataset
        By `horizon`, from the top down, and by trace: `time` or `depth`; `confidence`, from 0 to 1,
        that a reflector marks the point; and `on_reflector`. Each horizon's `event` is "peak",
        "trough" or "no reflector". `attrs["path"]` is the folder.

    Examples
    --------
    >>> units = td.run(source, "units", preset="units", settings={"domains.k": 3})
    >>> found = td.horizons(units, formats="csv")
    >>> 150 < float(found["depth"].sel(horizon=1).median()) < 350  # the base of the cover
    True
    >>> below = td.open_seismic(source, region={"top": "units/horizons/horizon-1.csv"})
    """
    run, kinds = as_run(run), [formats] if isinstance(formats, str) else list(formats)
    return HorizonsJob(run, site, output, chosen_k(run, k), kinds, velocity).run(progress)


@dataclass
class HorizonsJob(FollowUp[xr.Dataset]):
    KIND = "horizons"

    output: str | os.PathLike[str] | None
    k: int
    formats: list[str]
    velocity: Velocity | None

    def arguments(self) -> Any:
        merged = self.source.palette.merged(self.k)
        return merged, sorted(set(self.formats)), named(as_given(self.velocity, None))

    def parts(self) -> list[str]:
        return list(self.source.parts(DOMAINS, self.k))

    def inputs(self) -> Any:
        return contents(as_given(self.velocity, None)), self.source.palette.names[self.k]

    def choose_folder(self) -> RunFolder:
        return RunFolder.at(Path(self.output)) if self.output else super().choose_folder()

    def check(self) -> None:
        for kind in self.formats:
            if kind not in WRITERS:
                raise InputError(f"There is no horizon format '{kind}'. {suggest(kind, WRITERS)}")
        self._frame = frame_of(self.source.volume(AMPLITUDE))
        self._kinds = possible_formats(self.formats, self._frame, self.source.name)
        self._space = None
        if self.velocity is not None:
            self._space = space_of(self.source, self.velocity, self.k, numbered=True)

    def work(self, driver: Driver) -> xr.Dataset:
        run, k = self.source, self.k
        tree, is_merged = run.cut_tree, len(set(run.palette.merged(k))) < k
        contacts = cuts_between_units(tree, k) if tree and not is_merged else tops_of_domains(k)
        wavelength = run.scales.wavelength if run.scales else _USUAL_WAVELENGTH
        volumes = run.volume(DOMAINS, k), run.volume(AMPLITUDE)
        if not (surfaces := find_surfaces(*volumes, contacts, wavelength, driver.progress)):
            raise InputError(
                f"No domain of {run.folder} lies above another at k = {k}, so there is no horizon. "
                "Choose a greater k."
            )
        found = self._dataset(surfaces)
        atlas = HorizonAtlas(found, run.palette, k)
        write_index(found, self.draft)
        for done, kind in enumerate(self._kinds):
            driver.show("files", done, len(self._kinds))
            WRITERS[kind](atlas, self.draft)
        driver.show("files", len(self._kinds), len(self._kinds))
        self.publish()
        return found.drop_vars("top").assign_attrs(path=str(self.folder.path))

    def _dataset(self, surfaces: Sequence[Surface]) -> xr.Dataset:
        frame, names = self._frame, self.source.palette.names[self.k]
        vertical, lateral, stated = vertical_dim(frame), lateral_dims(frame), georeference(frame)
        axis = frame[vertical].values
        levels = np.array([np.interp(one.samples, range(len(axis)), axis) for one in surfaces])
        confidence = np.array([one.confidence for one in surfaces])
        maps = {
            vertical: (levels, f"{vertical} of the horizon", stated["vertical_units"]),
            "confidence": (confidence, "confidence that a reflector marks the point", "1"),
            "on_reflector": (confidence >= REFLECTOR, "whether a reflector marks the point", "1"),
        }
        if space := self._space:
            known, heights = np.isfinite(levels), np.full(levels.shape, np.nan)
            heights[known] = space.height_at(levels[known], np.argwhere(known)[:, 1:])
            unit = "m" if space.height_metres == METRES["m"] else "ft"
            maps["depth"] = (space.datum - heights) / space.height_metres, "depth below datum", unit
            maps["elevation"] = heights / space.height_metres, "elevation", unit
        shape = len(surfaces), *(frame.sizes[dim] for dim in lateral)
        found = xr.Dataset(
            {
                name: (("horizon", *lateral), v.reshape(shape), {"long_name": what, "units": unit})
                for name, (v, what, unit) in maps.items()
            },
            frame.drop_dims(vertical).coords,
            stated,
        )
        found["top"] = found[vertical].min("horizon")
        return found.assign_coords(
            horizon=1 + np.arange(len(surfaces)),
            event=("horizon", [one.event for one in surfaces]),
            above=("horizon", [names[one.above - 1] for one in surfaces]),
            below=("horizon", [names[one.below - 1] for one in surfaces]),
        )

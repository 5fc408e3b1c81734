"""A run's maps between two horizons, and its slices along them."""

import os
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import xarray as xr

from texture_dask.domains.intervals import interval_maps
from texture_dask.errors import InputError, check_choice
from texture_dask.formats.geotiff import epsg_code
from texture_dask.geometry.axes import cube_shape, frame_of, is_line, vertical_dim
from texture_dask.geometry.frames import georeference, sample_interval
from texture_dask.jobs.driver import Driver
from texture_dask.jobs.folder import RunFolder
from texture_dask.mapping.map_files import GRID_FORMATS, WRITERS, write_legend
from texture_dask.parallel.tasks import Progress
from texture_dask.pipeline.depth import as_given, velocities_of
from texture_dask.pipeline.followups import FollowUp, RunLike, as_run, contents, named
from texture_dask.survey.horizons import horizon_at_traces
from texture_dask.survey.velocities import Velocity
from texture_dask.views.maps import Atlas
from texture_dask.views.results import AMPLITUDE, CLASSES, DOMAINS, chosen_domains, chosen_k
from texture_dask.wells.landmarks import well_places

Horizon = str | os.PathLike[str] | float

MOST_SLICES = 99


def maps(
    run: RunLike,
    top: Horizon | None = None,
    base: Horizon | None = None,
    output: str | os.PathLike[str] | None = None,
    *,
    k: int | None = None,
    domain: int | str | Sequence[int | str] = (),
    velocity: Velocity | None = None,
    attributes: str | Sequence[str] = (),
    slices: int = 3,
    formats: str | Sequence[str] = tuple(WRITERS),
    site: str | Path | None = None,
    progress: bool = True,
) -> xr.Dataset:
    """Map the domains between two horizons, slice along them, and write the maps to a folder.

    Parameters
    ----------
    run : Run or path
        For taught classes, `run.classes` or the run's folder `classes`.
    top, base : path or float, optional
        A horizon's file, or a constant time or depth. One alone gives the slice along it. With
        neither, they are the run's own `region.top` and `region.base`, or else its ends.
    output : path, optional
        By default, `maps` in the run's folder, or `maps-2` and so on if that holds other maps.
    k : int, optional
        By default, `domains.chosen` or the suggested one.
    domain : int, str or list
        Map the share and thickness of only these, by number or name.
    velocity : float, path or dict, optional
        For a survey in time: it makes thicknesses lengths, and adds `top_depth` and `base_depth`.
    attributes : str or list of str
        Volumes of the run to average and slice, as well as the amplitude.
    slices : int
        How many proportional slices lie between those along the top and the base.
    formats : str or list of str
        Any of "png", "geotiff", "zmap" and "csv"; by default, all.
    site : str or path, optional
        By default, the current dask client or else threads.
    progress : bool

    Returns
    -------
    xarray.Dataset
        `top`, `base`, `dominant` and `mean_NAME`; `share` and `thickness` by `domain`; and
        `slice_domains` and `slice_NAME` by `fraction`. `attrs["path"]` is the folder.

    Examples
    --------
    The domains' thicknesses between 200 and 400 m add up to the interval:

    >>> maps = td.maps(run, 200, 400, k=3, formats="geotiff")
    >>> round(float(maps["thickness"].sum("domain").max()))
    200
    """
    run = as_run(run)
    names, kinds = ([v] if isinstance(v, str) else list(v) for v in (attributes, formats))
    return MapsJob(
        run, site, output, top, base, chosen_k(run, k), names, slices, kinds, domain, velocity
    ).run(progress)


@dataclass
class MapsJob(FollowUp[xr.Dataset]):
    """The job of `maps`: map the domains between two horizons, and write the files."""

    KIND = "maps"

    output: str | os.PathLike[str] | None
    top: Horizon | None
    base: Horizon | None
    k: int
    attributes: list[str]
    slices: int
    formats: list[str]
    domain: int | str | Sequence[int | str] = ()
    velocity: Velocity | None = None

    def arguments(self) -> object:
        horizons = named([_as_horizon(self.top), _as_horizon(self.base)])
        merged = self.source.palette.merged(self.k)
        domains = chosen_domains(self.source, self.k, self.domain)
        shown = self.attributes, self.slices, sorted(set(self.formats)), domains
        return horizons, merged, *shown, named(as_given(self.velocity, None))

    def parts(self) -> list[str]:
        return [p for name in (DOMAINS, *self.attributes) for p in self.source.parts(name, self.k)]

    def inputs(self) -> object:
        files = contents(
            [_as_horizon(self.top), _as_horizon(self.base), as_given(self.velocity, None)]
        )
        return files, self.source.palette.to_json()[str(self.k)]

    def choose_folder(self) -> RunFolder:
        return RunFolder.at(Path(self.output)) if self.output else super().choose_folder()

    def check(self) -> None:
        for kind in self.formats:
            check_choice("map format", kind, WRITERS)
        if self.slices not in range(MOST_SLICES + 1):
            raise InputError(f"{self.slices} slices cannot be made. Ask for 0 to {MOST_SLICES}.")
        if CLASSES in self.attributes:
            raise InputError(
                f"Classes are no attribute. To map them, name {self.source.classes.folder} as the "
                "run, or in Python pass run.classes."
            )
        names = [n for n in (AMPLITUDE, *self.attributes) if n not in (DOMAINS, "domain")]
        self._volumes = {name: self.source.volume(name, self.k) for name in names}
        self._frame = frame_of(self._volumes[AMPLITUDE])
        self._top, self._base = self._horizons()
        self._velocities = velocities_of(self.source, self.velocity, self.k)

    def atlas(self, progress: Progress | None) -> Atlas:
        """Work out the maps, after `check`."""
        run, between = self.source, (self._top, self._base)
        numbers = chosen_domains(run, self.k)
        fractions = np.linspace(0, 1, int(self.slices) + 2).tolist()
        mapped = run.volume(DOMAINS, self.k), numbers, self._volumes
        found = interval_maps(*mapped, *between, fractions, progress, self._velocities)
        if not (found["slice_domains"].any() or np.any(found.get("dominant", 0))):
            raise InputError(
                f"{run.folder} has no data there: its traces are dead or outside its region. "
                "Choose other horizons."
            )
        if "domain" in found.dims:
            found.coords["name"] = ("domain", [run.palette.names[self.k][n - 1] for n in numbers])
            found = found.sel(domain=chosen_domains(run, self.k, self.domain))
        noun = "class" if getattr(run, "kind", None) == CLASSES else "domain"
        wells = well_places(run.folder, ("x", "y"))
        return Atlas(found, run.palette, self.k, noun, wells)

    def work(self, driver: Driver) -> xr.Dataset:
        atlas, folder = self.atlas(driver.progress), self.draft
        found = atlas.maps
        write_legend(atlas, folder)
        kinds = self._possible_formats(atlas)
        for done, kind in enumerate(kinds):
            driver.show("files", done, len(kinds))
            WRITERS[kind](atlas, folder)
        driver.show("files", len(kinds), len(kinds))
        self.publish()
        found.attrs = georeference(self._frame) | {"path": str(self.folder.path)}
        return found

    def _possible_formats(self, atlas: Atlas) -> list[str]:
        kinds, crs = list(dict.fromkeys(self.formats)), georeference(self._frame).get("crs")
        if not atlas.grid and set(kinds) & set(GRID_FORMATS):
            lack = "is a 2D line" if is_line(self._frame) else "has no map coordinates"
            self.warnings.append(f"{self.source.name} {lack}, so there is no GeoTIFF or ZMAP+.")
            return [kind for kind in kinds if kind not in GRID_FORMATS]
        if "geotiff" in kinds and crs and not epsg_code(crs):
            self.warnings.append(
                "segy.crs is no EPSG code, so the GeoTIFF files name no coordinate system. Assign "
                "it when you load them."
            )
        return kinds

    def _horizons(self) -> tuple[np.ndarray, np.ndarray | None]:
        top, base, frame = _as_horizon(self.top), _as_horizon(self.base), self._frame
        levels, half = frame[vertical_dim(frame)].values, (sample_interval(frame) or 1.0) / 2
        first, last = float(levels[0]) - half, float(levels[-1]) + half
        if top is None and base is None:
            region = self.source.settings["region"]
            top = self.source.folder / region["top"] if region.get("top") else first
            base = self.source.folder / region["base"] if region.get("base") else last
        unit = georeference(frame)["vertical_units"]
        extent = f"{self.source.name} runs from {levels[0]:g} to {levels[-1]:g} {unit} in this run"
        given = [horizon for horizon in (top, base) if horizon is not None]
        tables = [_at_traces(horizon, frame) for horizon in given]
        upper, lower = tables[0], tables[-1]
        if len(given) == 2 and not (upper < lower).any():
            raise InputError(
                f"The top, {top}, is nowhere above the base, {base}. Check which is on top, and "
                "that both cover the same traces."
            )
        if not ((upper <= last) & (lower >= first)).any():
            asked = " to ".join(map(str, given))
            raise InputError(f"{asked} is outside the data: {extent}. Give {unit} in that range.")
        if crossed := int((upper > lower).sum()):
            self.warnings.append(f"The top is below the base at {crossed:,} traces, left blank.")
        if cut := int(((upper < first - half) | (lower > last + half)).sum()):
            self.warnings.append(
                f"The horizons leave the data at {cut:,} traces: {extent}. Only what lies within "
                "is mapped."
            )
        return upper, lower if len(given) == 2 else None


def _as_horizon(given: Horizon | None) -> Path | float | None:
    if not isinstance(given, str | os.PathLike | int | float | np.number | None):
        raise InputError(f"A horizon is a file or a number, and not a {type(given).__name__}.")
    if not isinstance(given, str | os.PathLike):
        return None if given is None else float(given)
    if isinstance(given, str) and not Path(given).exists():
        with suppress(ValueError):
            return float(given)
    return Path(given)


def _at_traces(horizon: Horizon, frame: xr.Dataset) -> np.ndarray:
    table = horizon_at_traces(horizon, frame).reshape(cube_shape(frame)[:2])
    if not np.isfinite(table).any():
        raise InputError(
            f"The horizon {horizon} reaches none of the run's traces. Check its extent."
        )
    return table

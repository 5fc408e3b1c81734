"""Tying a run's domains to drillholes and shells."""

import re
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
import xarray as xr

from texture_dask.errors import InputError, suggest
from texture_dask.files import Files, as_paths, write_text
from texture_dask.formats.csv import write_table
from texture_dask.geometry.frames import georeference
from texture_dask.geometry.space import Space
from texture_dask.jobs.driver import Driver
from texture_dask.jobs.logs import collecting_warnings
from texture_dask.pipeline.depth import space_of
from texture_dask.pipeline.followups import FollowUp, RunLike, as_run, contents, named
from texture_dask.pipeline.runs import Run
from texture_dask.survey.velocities import Velocity
from texture_dask.views.report import link_reports
from texture_dask.views.results import chosen_k
from texture_dask.wells import summaries
from texture_dask.wells.holes import Hole
from texture_dask.wells.las import las_text
from texture_dask.wells.loading import HoleFiles, load_holes, metres_in
from texture_dask.wells.report import MOST_HOLES, verdict, write_wells_report
from texture_dask.wells.sampling import Corridor, Samples, check_datum, read_voxels, sample_holes
from texture_dask.wells.seismograms import seismogram
from texture_dask.wells.shells import read_shell, shell_table
from texture_dask.wells.summaries import contacts_table, intervals_table

KIND = "wells"


@dataclass(frozen=True)
class WellTies:
    """What `tie_wells` found. Each table is also a CSV of its name in `folder`."""

    folder: Path
    k: int
    verdict: str
    warnings: list[str] = field(repr=False)
    samples: pd.DataFrame = field(repr=False)
    association: pd.DataFrame = field(repr=False)
    statistics: pd.DataFrame = field(repr=False)
    lithology: pd.DataFrame = field(repr=False)
    shells: pd.DataFrame = field(repr=False)
    intervals: pd.DataFrame = field(repr=False)
    tops: pd.DataFrame = field(repr=False)
    contacts: pd.DataFrame = field(repr=False)
    synthetics: pd.DataFrame = field(repr=False)


def tie_wells(
    run: RunLike,
    *,
    collars: Files = (),
    surveys: Files = (),
    tracks: Files = (),
    intervals: Files = (),
    las: Files = (),
    tops: Files = (),
    time_depth: Files = (),
    shells: Files = (),
    velocity: Velocity | None = None,
    corridor: float | None = None,
    datum: float | None = None,
    units: str | None = None,
    map_units: str | None = None,
    down: str | None = None,
    columns: Mapping[str, str] | None = None,
    logs: Sequence[str] = (),
    stripes: Sequence[str] = (),
    k: int | None = None,
    site: str | Path | None = None,
    progress: bool = True,
) -> WellTies:
    """Compare domains with drillholes and shells, and write the results in the run's `wells`.

    Parameters
    ----------
    run : Run or path
    collars, surveys, tracks, intervals, las, tops, time_depth, shells : path or list of paths
        See docs/drillholes.md for what each holds.
    velocity : float, path or dict, optional
        For shells, and for holes with no time-depth table, on a survey in time; see docs/depth.md.
    corridor : float, optional
        How many metres beside a 2D line a hole may lie. By default, the Fresnel zone's radius.
    datum : float, optional
        The elevation of the survey's zero, in its unit of length. By default, `segy.datum`.
    units, map_units : {"m", "ft"}, optional
        Of the files' depths and elevations, and of their eastings and northings. By default,
        those of the survey.
    down : {"negative", "positive"}, optional
        The sign of a downward dip. By default, the commoner one.
    columns : dict, optional
        Headings that are not recognised, by role, such as {"hole": "Bohrung"}.
    logs, stripes : list of str, optional
        The logs to use, by default all; the holes to draw, by default the twelve longest.
    k : int, optional
        For the report; by default, `domains.chosen` or the suggested one. Tables hold every k.
    site : str or path, optional
        Where to count a shell's voxels. By default, on the current dask client or on threads.
    progress : bool

    Returns
    -------
    WellTies

    References
    ----------
    Le, Harris and Pethick (2019), Scientific Reports 9:14737.

    Examples
    --------
    One vertical hole in the middle of the survey, with two rocks:

    >>> import pandas as pd
    >>> x, y = float(seismic.cdp_x.mean()), float(seismic.cdp_y.mean())
    >>> pd.DataFrame({"hole": ["DH1"], "x": x, "y": y, "z": 0}).to_csv("collars.csv", index=False)
    >>> rocks = {"hole": "DH1", "from": [0, 250], "to": [250, 600], "rock": ["cover", "basement"]}
    >>> pd.DataFrame(rocks).to_csv("rocks.csv", index=False)
    >>> ties = td.tie_wells(run, collars="collars.csv", intervals="rocks.csv", datum=0, k=3)
    >>> ties.association["log"].unique().tolist()
    ['rock']
    """
    run = as_run(run)
    k, space = chosen_k(run, k), space_of(run, velocity, k, datum)
    metres, map_metres = (
        metres_in(units, space.height_metres),
        metres_in(map_units, space.map_metres),
    )
    given: list = [
        as_paths(files) for files in (collars, surveys, tracks, intervals, las, tops, time_depth)
    ]
    shell_paths = as_paths(shells)
    if not (any(given) or shell_paths):
        raise InputError("There is nothing to tie. Give --collars or --track, or a --shell.")
    if len({path.stem for path in shell_paths}) < len(shell_paths):
        raise InputError("Two shells have the same file name. Rename one.")
    options: tuple = (metres, map_metres, down, columns or {}, _listed(logs))
    holes = HoleFiles(*given, *options) if any(given) else None
    beside, shell_units = Corridor.of(run.volume("amplitude"), corridor), (metres, map_metres)
    job = WellsJob(run, site, k, space, holes, beside, shell_paths, shell_units, _listed(stripes))
    return job.run(progress)


@dataclass
class WellsJob(FollowUp[WellTies]):
    """The job of `tie_wells`: sample the run down the holes, and write tables and a report."""

    KIND = KIND

    k: int
    space: Space
    holes: HoleFiles | None
    corridor: Corridor
    shells: list[Path]
    shell_units: tuple[float, float]
    stripes: list[str]

    def arguments(self) -> object:
        place = self.space.given, self.corridor.width
        return named([self._files, place, self.shell_units, self.stripes, self.k])

    def parts(self) -> list[str]:
        run = self.source
        sampled = run.volume_names if self.holes else []
        labels = [part for k in run.ks for part in run.parts("domains", k)]
        return labels + [part for name in sampled for part in run.parts(name)]

    def inputs(self) -> object:
        return contents([self._files, self.space.given]), self.source.palette.to_json()

    @property
    def _files(self) -> list[object]:
        return [self.holes and vars(self.holes), self.shells]

    def work(self, driver: Driver) -> WellTies:
        run, k, space = self.source, self.k, self.space
        labels = {each: run.volume("domains", each) for each in run.ks}
        names = {each: run.palette.names[each] for each in run.ks}
        with collecting_warnings() as self.warnings:
            holes, samples = {}, Samples(pd.DataFrame({"hole": []}), np.nan, {})
            surfaces = [read_shell(path, *self.shell_units) for path in self.shells]
            if self.holes:
                holes = load_holes(self.holes)
                volumes = {summaries.domain_column(each): v for each, v in labels.items()}
                volumes |= {n: run.volume(n) for n in run.volume_names if n != "domains"}
                samples = sample_holes(holes, space, volumes, self.corridor)
            striped = _striped(samples, self.stripes)
            check_datum(space, {s.name: s.triangles[..., 2].max() for s in surfaces})
            counted = [shell_table(s, space, labels, names, driver.progress) for s in surfaces]
        synthetics = _add_synthetics(samples, holes, space, run.volume("amplitude"))
        intervals = intervals_table(samples, names)
        tables = {
            "samples": _in_survey_units(samples.table, space),
            "intervals": intervals,
            "tops": _in_survey_units(samples.tops, space),
            "contacts": contacts_table(samples, intervals, space.dims[-1]),
            "synthetics": synthetics,
            "association": summaries.association_table(samples, names),
            "statistics": summaries.statistics_table(samples, names),
            "lithology": summaries.lithology_table(samples, names),
            "shells": pd.concat(
                counted or [pd.DataFrame(columns=["shell", "k"])], ignore_index=True
            ),
        }
        stems, log_units = _file_stems(samples.table["hole"].unique()), _log_units(holes, samples)
        _write_tables(self.draft, run, space, tables, stems, log_units)
        drawn = {name: stems[name] for name in striped}
        answer = verdict(tables, k, georeference(space.frame)["vertical_units"]) if holes else ""
        shown = (surfaces, tables, drawn, log_units, answer, self.warnings)
        write_wells_report(self.draft, run, k, space, samples, *shown)
        self.publish()
        link_reports(run.folder)
        return WellTies(self.folder.path, k, answer, self.warnings, **tables)


def _add_synthetics(
    samples: Samples, holes: Mapping[str, Hole], space: Space, amplitude: xr.DataArray
) -> pd.DataFrame:
    """Put each hole's synthetic seismogram among its samples, and return how well they fit."""
    table, rows = samples.table, []
    for name, own in table.groupby("hole", sort=False):
        at = (own[space.dims[-1]].to_numpy() - space.levels[0]) / space.interval
        traces = space.nearest(own[["x", "y"]].to_numpy())[0]
        read = partial(_along_hole, amplitude, traces, at)
        if tie := seismogram(holes[name], own["md"].to_numpy(), at, read):
            table.loc[own.index, "synthetic"] = np.interp(
                at, tie.samples, tie.values, np.nan, np.nan
            )
            fit = (tie.shift * space.interval, tie.correlation, tie.unshifted, tie.polarity)
            rows.append((name, *fit, len(tie.samples), ", ".join(tie.logs)))
    columns = ["hole", "shift", "correlation", "unshifted", "polarity", "samples", "logs"]
    return pd.DataFrame(rows, columns=columns)


def _along_hole(
    amplitude: xr.DataArray, traces: np.ndarray, at: np.ndarray, wanted: np.ndarray
) -> np.ndarray:
    rows = np.searchsorted(np.maximum.accumulate(at), wanted).clip(0, len(at) - 1)
    return read_voxels({"": amplitude}, np.column_stack([traces[rows], wanted]))[""]


def _listed(names: Sequence[str]) -> list[str]:
    return [names] if isinstance(names, str) else list(names)


def _striped(samples: Samples, wanted: list[str]) -> list[str]:
    table = samples.table
    for name in wanted:
        if name not in (known := table["hole"].unique().tolist()):
            raise InputError(f"No hole '{name}' enters the survey. {suggest(name, known)}")
    logged = table[list(samples.logs)].notna().any(axis=1).groupby(table["hole"]).sum()
    return wanted or sorted(logged.nlargest(MOST_HOLES).index)


def _in_survey_units(table: pd.DataFrame, space: Space) -> pd.DataFrame:
    scales = {"x": space.map_metres, "y": space.map_metres, "z": space.height_metres}
    return table.assign(**{name: table[name] / by for name, by in scales.items() if name in table})


def _file_stems(names: Iterable[str]) -> dict[str, str]:
    """Give each hole a file name that is safe, and its own even where case is ignored."""
    stems, taken = {}, set()
    for name in names:
        stem = re.sub(r"[^\w-]+", "_", name).strip("_-")[:80] or "hole"
        while stem.lower() in taken:
            stem += "_"
        stems[name] = stem
        taken.add(stem.lower())
    return stems


def _log_units(holes: Mapping[str, Hole], samples: Samples) -> dict[str, str]:
    units = {name: log.unit for hole in holes.values() for name, log in hole.logs.items()}
    return {column: units[name] for column, name in samples.logs.items()}


def _write_tables(
    folder: Path,
    run: Run,
    space: Space,
    tables: Mapping[str, pd.DataFrame],
    stems: Mapping[str, str],
    log_units: Mapping[str, str],
) -> None:
    filled = {f"{name}.csv": table for name, table in tables.items() if len(table)}
    for name, table in filled.items():
        write_table(folder / name, table)
    height = "m" if space.height_metres == 1 else "ft"
    units = {"DEPT": "m", "x": space.map_unit, "y": space.map_unit, "z": height}
    units |= {"time": "ms", "depth": height, "offset": "m", **log_units}
    note = "\n".join(
        f"{summaries.domain_column(k)}: 0 no data, "
        + ", ".join(f"{n} {name}" for n, name in enumerate(run.palette.names[k], 1))
        for k in run.ks
    )
    for name, rows in tables["samples"].groupby("hole"):
        (folder / "las").mkdir(exist_ok=True)
        curves = rows.dropna(axis=1, how="all").rename(columns={"md": "DEPT"})
        write_text(folder / "las" / f"{stems[name]}.las", las_text(name, curves, units, note))

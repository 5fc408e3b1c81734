"""The magnetotelluric loop: blind inversions, a prior made of domains, and guided inversions."""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from texture_dask.errors import InputError, suggest
from texture_dask.files import write_text
from texture_dask.jobs.driver import collecting_doubts, drive, give_doubts, site_for
from texture_dask.jobs.folder import RunFolder
from texture_dask.mt import results as mt_results
from texture_dask.mt.comparison import Trial, score_table, verdict
from texture_dask.mt.embedded import Embedded
from texture_dask.mt.loop import Loop, name_of
from texture_dask.mt.modem_engine import Modem
from texture_dask.mt.problems import Engine
from texture_dask.mt.report import Domains, write_mt_report
from texture_dask.mt.settings import MtWorkflow
from texture_dask.mt.study import Study
from texture_dask.sites.mpi import clear_jobs
from texture_dask.sites.profiles import Site, load_site

KIND = "mt"
STEPS = ("mesh", "blind", "prior", "guided", "report")


@dataclass(frozen=True)
class MtResults:
    """What `invert_mt` found, as far as its last step went.

    Attributes
    ----------
    scores : pandas.DataFrame
        By half-space: the final RMS of each inversion, the starting-RMS ratios, and `helped`.
    models : xarray.Dataset
        On the mesh: `domain` and, by half-space and in ohm m, `blind`, `prior`, `guided` and
        `control`.
    """

    folder: Path
    verdict: str
    warnings: list[str] = field(repr=False)
    scores: pd.DataFrame = field(repr=False)
    models: xr.Dataset = field(repr=False)


def invert_mt(
    workflow: Any,
    output: str | Path,
    *,
    settings: Mapping[str, Any] | None = None,
    step: str = "report",
    site: str | Path | None = None,
    progress: bool = True,
) -> MtResults:
    """Invert magnetotelluric data blind, and again with a run's domains as the prior.

    Parameters
    ----------
    workflow : path, list of paths or dict
        A workflow file, the same settings as a dict, or just the data. See docs/mt.md.
    output : path
        The job's folder. What it already holds for the same inputs is not done again.
    settings : dict, optional
        Changes by dotted key, such as {"inversion.half_spaces": [100, 40]}.
    step : {"mesh", "blind", "prior", "guided", "report"}
        The last step to take.
    site : str or path, optional
        As in `run`.
    progress : bool

    Returns
    -------
    MtResults
    """
    with mt_job(workflow, output, settings, site, step, progress) as job:
        return job.take(step)


def check(
    source: Any,
    output: str | Path | None,
    changes: Mapping[str, Any] | None,
    site: str | Path | None,
    step: str = "report",
) -> tuple[MtWorkflow, RunFolder]:
    """Refuse what `invert_mt` would refuse."""
    workflow, folder = MtWorkflow.load(source, changes, site), RunFolder.at(output or KIND)
    _checked(workflow, folder, load_site(workflow.site), step)
    return workflow, folder


@dataclass
class Job:
    """The steps of the loop, in a folder that is locked."""

    loop: Loop
    site: Site
    folder: RunFolder
    doubts: list[str]
    labels: np.ndarray | None = None
    trials: list[Trial] = field(default_factory=list)

    def take(self, last: str) -> MtResults:
        """Take the steps up to `last`, and write what they found."""
        study, steps = self.loop.study, STEPS[: STEPS.index(last) + 1]
        layout, guide, path = study.layout, study.guide, self.folder.path
        if guide:
            with _noting(self.doubts):
                self.labels = self.loop.labels(guide)
        starts = study.workflow.inversion.half_spaces
        posed = {name_of("blind", s): study.problem(layout.half_space(s)) for s in starts}
        priors = {}
        if "blind" in steps:
            blind = self.loop.blind()
            self.trials = [Trial(*pair) for pair in blind.items()]
        if guide and self.labels is not None and "prior" in steps:
            for start, one in blind.items():
                problem = self.loop.guided_problem(one, self.labels, guide.given)
                posed[name_of("guided", start)], priors[start] = problem, problem.prior
            if "guided" in steps:
                self.trials = self.loop.trials(blind, self.labels, guide.given)

        write_text(self.folder.workflow, study.workflow.to_yaml(path))
        modem = Modem(study.workflow.modem, self.site, self.folder)
        written = mt_results.write_results(path, study, modem, posed, self.trials)
        scores = score_table(self.trials)
        if "report" in steps:
            with _noting(self.doubts):
                mt_results.check_fit(study, self.trials)
            domains = None
            if guide and self.labels is not None:
                domains = Domains(self.labels, guide.run.palette, guide.k, set(guide.given))
            written += write_mt_report(path, layout, self.trials, domains, study.hole, self.doubts)
        self.folder.keep_only(KIND, written)
        models = mt_results.as_dataset(layout, self.labels, self.trials, priors)
        return MtResults(path, verdict(scores), self.doubts, scores, models)


@contextmanager
def mt_job(
    source: Any,
    output: str | Path,
    changes: Mapping[str, Any] | None,
    site: str | Path | None,
    step: str = "report",
    progress: bool = True,
) -> Iterator[Job]:
    """Check everything that can be checked at once, and then claim and lock the folder."""
    workflow, folder = MtWorkflow.load(source, changes, site), RunFolder.at(output)
    named, doubts = load_site(workflow.site), list[str]()
    with _noting(doubts):
        study, engine = _checked(workflow, folder, named, step)
    # ModEM is the site's only work, and needs no dask workers beside it.
    workers = None if isinstance(engine, Modem) else site_for(workflow.site, site)
    with drive(folder, KIND, workers, progress) as driver:
        if isinstance(engine, Modem):
            clear_jobs(named, folder.site)
        yield Job(Loop(study, engine, driver), named, folder, doubts)


def _checked(
    workflow: MtWorkflow, folder: RunFolder, site: Site, step: str
) -> tuple[Study, Engine]:
    if step not in STEPS:
        raise InputError(f"There is no step '{step}'. {suggest(step, STEPS)}")
    if step in ("prior", "guided") and workflow.run is None:
        raise InputError(f"The step {step} needs domains. Set run to the folder of a finished run.")
    folder.check_usable(KIND)
    study = Study.of(workflow)
    is_modem = workflow.inversion.engine == "modem"
    engine: Engine = Modem(workflow.modem, site, folder) if is_modem else Embedded()
    if step != "mesh":
        start = study.layout.half_space(workflow.inversion.half_spaces[0])
        engine.check(study.problem(start, np.zeros(start.shape, np.uint8)))
    return study, engine


@contextmanager
def _noting(doubts: list[str]) -> Iterator[None]:
    """Give a block's warnings as soon as it ends, and keep them for the report."""
    with collecting_doubts() as found:
        yield
    doubts += found
    give_doubts(found)

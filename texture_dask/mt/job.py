"""The magnetotelluric loop: blind inversions, a prior made of domains, and guided inversions."""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np
import pandas as pd
import xarray as xr

from texture_dask.errors import InputError, check_choice
from texture_dask.files import key_of, write_text
from texture_dask.jobs.driver import Driver
from texture_dask.jobs.logs import collecting_warnings
from texture_dask.jobs.protocol import WorkflowJob
from texture_dask.jobs.workflow_files import Overrides, WorkflowLike
from texture_dask.mt import results as mt_results
from texture_dask.mt.embedded import Embedded
from texture_dask.mt.loop import Loop, name_of
from texture_dask.mt.model_figures import MeshDomains
from texture_dask.mt.modem_engine import Modem
from texture_dask.mt.problems import Comparison, Engine, InverseProblem, score_table, verdict
from texture_dask.mt.report import write_mt_report
from texture_dask.mt.results import conductivity_volume
from texture_dask.mt.settings import MtWorkflow
from texture_dask.mt.study import Study
from texture_dask.sites.mpi import clear_jobs
from texture_dask.sites.profiles import load_site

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
    _study: Study = field(repr=False)

    def conductivity(self, model: str = "guided", half_space: float | None = None) -> xr.DataArray:
        """Return a model in S/m on the grid of the run that guided it, for `plot` and `export`.

        Parameters
        ----------
        model : {"guided", "blind", "prior", "control"}
        half_space : float, optional
            The one that it started from; by default, the first.

        Returns
        -------
        xarray.DataArray
            Each voxel has its cell's value, and is worked out only when it is indexed.
        """
        guide = self._study.guide
        if guide is None:
            raise InputError("This inversion has no survey. Set run to a finished run's folder.")
        found = [str(name) for name in self.models if name != "domain"]
        if model not in found:
            raise InputError(
                f"There is no model '{model}'. Choose from {found}, or take a later step."
            )
        starts = self.models["half_space"].values.tolist()
        if half_space not in (None, *starts):
            raise InputError(f"No inversion began at {half_space} ohm m. Choose from {starts}.")
        resistivity = self.models[model].sel(half_space=half_space or starts[0]).values
        return conductivity_volume(resistivity, self._study.layout, guide.space)


def invert_mt(
    workflow: WorkflowLike,
    output: str | Path,
    *,
    settings: Overrides | None = None,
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

    References
    ----------
    Le, Harris and Pethick (2019), Scientific Reports 9:14737.

    Examples
    --------
    This stops once the domains are on the mesh. Leave out `step` to invert.

    >>> inputs = td.example("mt")
    >>> domains = td.run(inputs["source"], "mt-domains", settings={"domains.k": 3})
    >>> workflow = {"run": "mt-domains", "data": inputs["data"], "datum": 0}
    >>> int(td.invert_mt(workflow, "inversion", step="mesh").models["domain"].max())
    3
    """
    return MtJob(workflow, output, settings, site, step).run(progress)


class MtJob(WorkflowJob[MtWorkflow, MtResults]):
    """The job of `invert_mt`. While its driver lasts, `loop` can pose further inversions."""

    KIND, WORKFLOW, STEPS = KIND, MtWorkflow, STEPS

    labels: np.ndarray | None = None

    def check(self) -> None:
        workflow, step = self.workflow, self.step or STEPS[-1]
        check_choice("step", step, STEPS)
        if step in ("prior", "guided") and workflow.run is None:
            raise InputError(
                f"The step {step} needs domains. Set run to the folder of a finished run."
            )
        self._named_site = load_site(workflow.site)
        self._modem = Modem(workflow.modem, self._named_site, self.folder)
        self._engine: Engine = self._modem if workflow.inversion.engine == "modem" else Embedded()
        if self._engine is self._modem:
            self.site = None  # ModEM is the site's only work, and needs no dask workers beside it.
        with self._noting():
            self._study = study = Study.of(workflow)
            if step != "mesh":
                start = study.layout.half_space(workflow.inversion.half_spaces[0])
                self._engine.check(study.problem(start, np.zeros(start.shape, np.uint8)))

    def work(self, driver: Driver) -> MtResults:
        """Take the steps up to the last that was asked for, and write what they found."""
        if self._engine is self._modem:
            clear_jobs(self._named_site, self.folder.site)
        study, steps = self._study, STEPS[: STEPS.index(self.step or STEPS[-1]) + 1]
        self.loop, self.trials = Loop(study, self._engine, driver), list[Comparison]()
        layout, guide, path = study.layout, study.guide, self.folder.path
        if guide:
            with self._noting():
                self.labels = self.loop.labels(guide)
        starts = study.workflow.inversion.half_spaces
        posed = {name_of("blind", s): study.problem(layout.half_space(s)) for s in starts}
        inputs = key_of(
            study.workflow.to_yaml(path),
            [self.loop.key(problem) for problem in posed.values()],
            None if self.labels is None else self.labels.tolist(),
            guide and guide.given,
        )
        priors = {}
        if "blind" in steps:
            with self._noting():
                blind = self.loop.blind()
            self.trials = [Comparison(*pair) for pair in blind.items()]
        if guide and self.labels is not None and "prior" in steps:
            for start, one in blind.items():
                problem = self.loop.guided_problem(one, self.labels, guide.given)
                posed[name_of("guided", start)], priors[start] = problem, problem.prior
            if "guided" in steps:
                with self._noting():
                    self.trials = self.loop.trials(blind, self.labels, guide.given)

        held = self.folder.manifest()
        if held.get("inputs") != inputs or held["step"] in steps:
            self._write(posed, inputs, steps[-1])
        scores = score_table(self.trials)
        models = mt_results.as_dataset(layout, self.labels, self.trials, priors)
        return MtResults(path, verdict(scores), self.warnings, scores, models, study)

    def _write(self, posed: Mapping[str, InverseProblem], inputs: str, step: str) -> None:
        study, guide, path = self._study, self._study.guide, self.folder.path
        write_text(self.folder.workflow, study.workflow.to_yaml(path))
        written = mt_results.write_results(path, study, self._modem, posed, self.trials)
        if step == "report":
            with self._noting():
                mt_results.check_fit(study, self.trials)
            domains = None
            if guide and self.labels is not None:
                domains = MeshDomains(self.labels, guide.run.palette, guide.k, set(guide.given))
            written += write_mt_report(
                path, study.layout, self.trials, domains, study.hole, self.warnings
            )
        self.folder.keep_only(KIND, written, inputs=inputs, step=step)

    @contextmanager
    def _noting(self) -> Iterator[None]:
        with collecting_warnings() as found:
            yield
        self.warnings += found

"""The main job: from a survey to domains and a report, or whatever is left of that."""

import importlib
import logging
import math
from collections.abc import Callable, Mapping
from functools import partial
from pathlib import Path
from typing import Any

import pandas as pd
import xarray as xr

from texture_dask.attributes.options import as_list
from texture_dask.attributes.resampling import store_array
from texture_dask.errors import InputError
from texture_dask.files import key_of, write_json, write_text
from texture_dask.jobs.driver import Driver
from texture_dask.jobs.folder import RunFolder
from texture_dask.jobs.logs import collecting_warnings
from texture_dask.jobs.protocol import WorkflowJob
from texture_dask.jobs.workflow_files import Overrides, WorkflowLike, with_changes
from texture_dask.parallel.blocks import BLOCK_VOXELS
from texture_dask.parallel.passes import clear_passes
from texture_dask.pipeline.conversion import convert_survey, early_limits_of
from texture_dask.pipeline.heritage import Heritage
from texture_dask.pipeline.obstacles import check_fits
from texture_dask.pipeline.preflight import Survey, Variant, is_large
from texture_dask.pipeline.replacing import clear_unfinished, put_in_place
from texture_dask.pipeline.reporting import write_reports
from texture_dask.pipeline.resolved import STORES, seismic_key
from texture_dask.pipeline.runs import KIND, Run
from texture_dask.pipeline.settings import Workflow
from texture_dask.pipeline.stages import Outcome, run_stages
from texture_dask.pipeline.staleness import mark_stale_results
from texture_dask.pipeline.warming import compile_kernels
from texture_dask.sites.preloading import is_preloading
from texture_dask.sites.profiles import Site
from texture_dask.store.stores import Store
from texture_dask.survey.convert import store_survey
from texture_dask.survey.opening import LiveAmplitude
from texture_dask.views.palette import Palette

logger = logging.getLogger(__name__)


def run(
    workflow: WorkflowLike,
    output: str | Path | None = None,
    *,
    settings: Overrides | None = None,
    site: str | Path | None = None,
    progress: bool = True,
    preset: str | None = None,
) -> Run:
    """Take a survey to domains and a report, doing only what the run folder still lacks.

    Parameters
    ----------
    workflow : path, dict or xarray.DataArray
        A workflow file, a survey, or a workflow's settings. An array is stored in the run folder.
    output : path, optional
        The run folder. By default it is the one that holds the workflow file, if that is a run
        folder, and otherwise NAME-run in the current folder.
    settings : dict, optional
        Changes by dotted key, such as ``{"glcm.levels": 16}``.
    site : str or path, optional
        Where to compute. By default, on the current dask client if there is one, and otherwise on
        the workflow's site.
    progress : bool
        Show progress on standard error.
    preset : {"facies", "units", "published"}, optional
        The method. By default it is the workflow's, or the run folder's, or else "facies".

    Returns
    -------
    Run

    References
    ----------
    Le, Harris and Pethick (2019), Scientific Reports 9:14737.

    Examples
    --------
    >>> run = td.run(source, "facies", settings={"domains.k": 3})
    >>> run.ks
    [3]
    """
    if isinstance(workflow, xr.DataArray):
        folder = RunFolder.at(Path(output := output or f"{workflow.name or 'survey'}-run"))
        folder.claim(KIND)
        workflow = store_survey(workflow, folder.path / "arrays")
    return DomainJob(workflow, output, with_changes(settings, preset=preset), site).run(progress)


class DomainJob(WorkflowJob[Workflow, Run]):
    KIND, WORKFLOW = KIND, Workflow

    _survey: Survey | None = None

    def default_output(self, source: WorkflowLike) -> str | Path:
        named = source.get("source", "survey") if isinstance(source, Mapping) else source
        named = Path(str(next(iter(as_list(named)), "survey")))
        rerun = named.name == "workflow.yaml" and RunFolder.at(named.parent).is_ours
        return named.parent if rerun else f"{named.stem}-run"

    def check(self) -> None:
        """A large source's headers are left for the workers to read."""
        if self.folder.is_ours and "variant_of" in self.folder.manifest():
            raise InputError(
                f"{self.folder.path} is a variant of a larger run. Choose another output folder."
            )
        self._store_held_arrays()
        if is_large(self.workflow):
            seismic_key(self.workflow)  # Every file that the workflow names is there.
        else:
            self._checked_survey(None)

    def site_to_open(self) -> Site | None:
        """Starting workers would take longer than a small survey does on threads."""
        survey, is_default = self._survey, self.workflow.site == "local" and not self.site_is_named
        is_small = (
            survey and math.prod(survey.grid.shape) <= BLOCK_VOXELS and len(survey.grid) <= 16
        )
        return None if is_default and is_small else self.site

    def work(self, driver: Driver) -> Run:
        survey, folder = self._checked_survey(driver), self.folder
        variants = survey.variants
        key = key_of([(variant.name, variant.keys["results"]) for variant in variants])
        is_new = folder.manifest().get("key") != key
        frozen = survey.workflow.model_copy(update={"chunk_traces": survey.grid.chunk_traces})
        if not folder.is_finished:
            write_text(folder.workflow, frozen.to_yaml(folder.path))
        if is_new:
            if is_preloading():  # The workers are not ready yet, so this costs nothing now.
                importlib.import_module("texture_dask.views.report")
            driver.start_workers()
            if self.site and not driver.has_workers:
                logger.info("Site %s, on threads, since the survey is small", self.site.name)

        convert = partial(
            convert_survey, driver, survey, self._about_source, early_limits_of(survey)
        )
        first: list[Callable[[], Any]] = [
            partial(driver.stage, "convert", survey.key, convert, always=True)
        ]
        if is_new and driver.has_workers:
            first.append(partial(compile_kernels, driver))
        converted = driver.side_by_side(first)[0]
        live = LiveAmplitude(
            Store.open(survey.place),
            survey.workflow.region,
            cache=folder.work,
            progress=driver.progress,
        )
        outcomes = driver.side_by_side(
            [partial(run_stages, driver, v, live, survey.frame) for v in variants]
        )
        clear_passes(folder.work)

        inherit = partial(Heritage.of, seismic=live.store, file=self.file, progress=driver.progress)
        heritages = [inherit(variant) for variant in variants]
        is_renamed = any(
            RunFolder(variant.folder).manifest().get("names", []) != heritage.numbering.to_json()
            for variant, heritage in zip(variants, heritages, strict=True)
        )
        if is_new or is_renamed or any(path != place for path, place in survey.places.items()):
            _replace(survey, heritages)
        for variant, outcome, heritage in zip(variants, outcomes, heritages, strict=True):
            found = outcome.manifest
            found["timings"] = {"convert": converted["seconds"]} | found["timings"]
            found["warnings"] = [*converted["result"], *self._about_settings, *found["warnings"]]
            _record(folder, variant, outcome, heritage, key, live, frozen)
        stale = [text for variant in variants for text in mark_stale_results(variant.folder)]
        if survey.workflow.compare:
            write_text(folder.workflow, frozen.to_yaml(folder.path))
            _compare(folder, variants, key)
        clear_unfinished(folder)
        write_reports(driver, Run(folder.path), survey)
        driver.release_workers()
        self.warnings = (finished := Run(folder.path)).warnings + stale
        return finished

    def _store_held_arrays(self) -> None:
        """A feature that was given as an array goes into the folder, for workers to read."""
        features = list(self.workflow.features)
        for n, feature in enumerate(features):
            if isinstance(feature.held, xr.DataArray):
                self.folder.claim(KIND)
                path = store_array(feature.name, feature.held, self.folder.path / "features")
                features[n] = feature.model_copy(update={"source": path, "held": None})
        self.workflow = self.workflow.model_copy(update={"features": tuple(features)})

    def check_queueable(self) -> None:
        for feature in (feature for feature in self.workflow.features if feature.function):
            if str(feature.function).startswith("__main__") or feature.imported() is not (
                feature.held or feature.imported()
            ):
                raise InputError(
                    f"The function of the feature {feature.name} exists only in this process, so a "
                    "queued job could not find it. Put it in a module."
                )

    def _checked_survey(self, driver: Driver | None) -> Survey:
        if self._survey is None:
            survey = Survey(self.workflow, self.folder, driver.progress if driver else None)
            with collecting_warnings() as self._about_source:
                _ = survey.frame
            with collecting_warnings() as self._about_settings:
                survey.check()
            check_fits(survey, self.site)
            self._survey = survey
        return self._survey


def _replace(survey: Survey, heritages: list[Heritage]) -> None:
    """For these few renamings the folder is unfinished, and the same command would finish it."""
    root, variants = survey.folder, survey.variants
    owners = [root.path, *(variant.folder for variant in variants if variant.name)]
    if survey.workflow.compare:
        root.write_manifest(KIND)
    for variant, heritage in zip(variants, heritages, strict=True):
        variant.folder.mkdir(parents=True, exist_ok=True)
        within = {"variant_of": "../.."} if variant.name else {}
        RunFolder(variant.folder).write_manifest(KIND, **within, **heritage.to_json(variant))
    put_in_place(root, survey.places, owners, ("seismic", *STORES))


def _record(
    root: RunFolder,
    variant: Variant,
    outcome: Outcome,
    heritage: Heritage,
    key: str,
    live: LiveAmplitude,
    frozen: Workflow,
) -> None:
    folder, result = RunFolder(variant.folder), outcome.manifest | {"key": key}
    numbering, palette = heritage.numbering, Palette.from_json(outcome.model["legend"])
    result |= heritage.to_json(variant)
    result["warnings"] = outcome.manifest["warnings"] + numbering.warnings
    legend = numbering.applied(palette).to_json()
    write_json(folder.path / "model.json", outcome.model | {"legend": legend})
    write_text(folder.path / "scores.csv", outcome.scores.to_csv(lineterminator="\n"))
    if variant.name:
        result["variant_of"] = "../.."
    settled = {"chunk_traces": frozen.chunk_traces, "legend": numbering.legend(palette.names)}
    own = variant.resolved.workflow.model_copy(update=settled)
    write_text(folder.workflow, own.to_yaml(folder.path))
    region = live.table_path and live.table_path.relative_to(root.path).as_posix()
    folder.write_manifest(KIND, **result, region=region)


def _compare(folder: RunFolder, variants: list[Variant], key: str) -> None:
    runs = {variant.name: Run(variant.folder) for variant in variants}
    tables = {
        name: one.sweep.scores.assign(suggested=one.sweep.scores.index == one.sweep.suggested_k)
        for name, one in runs.items()
    }
    comparison = pd.concat(tables, names=["variant"])
    write_text(folder.path / "comparison.csv", comparison.to_csv(lineterminator="\n"))
    warnings = list(dict.fromkeys(warning for one in runs.values() for warning in one.warnings))
    folder.write_manifest(KIND, key=key, variants=list(runs), warnings=warnings)

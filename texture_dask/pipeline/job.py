"""The main job: from a survey to domains and a report, or whatever is left of that."""

import logging
import shutil
from collections.abc import Mapping
from functools import partial
from pathlib import Path
from typing import Any

import pandas as pd

from texture_dask.errors import InputError
from texture_dask.files import key_of, write_text
from texture_dask.jobs.driver import Driver
from texture_dask.jobs.folder import RunFolder
from texture_dask.jobs.logs import collecting_warnings
from texture_dask.jobs.protocol import WorkflowJob
from texture_dask.jobs.workflow_files import is_workflow_file, with_changes
from texture_dask.parallel.passes import clear_passes
from texture_dask.pipeline.conversion import convert_survey
from texture_dask.pipeline.costs import check_fits
from texture_dask.pipeline.pooled_stages import PooledStages
from texture_dask.pipeline.preflight import Survey, Variant, is_large
from texture_dask.pipeline.resolved import STORES, seismic_key
from texture_dask.pipeline.runs import KIND, Run
from texture_dask.pipeline.settings import Workflow
from texture_dask.pipeline.stages import Stages
from texture_dask.store.stores import Store, is_store, remove_store
from texture_dask.survey.opening import LiveAmplitude
from texture_dask.survey.regions import region_files

logger = logging.getLogger(__name__)

_RESULT_FILES = ("model.json", "scores.csv", "comparison.csv", "report.html")


def run(
    workflow: Any,
    output: str | Path | None = None,
    *,
    settings: Mapping[str, Any] | None = None,
    site: str | Path | None = None,
    progress: bool = True,
    preset: str | None = None,
) -> Run:
    """Take a survey to domains and a report, doing only what the run folder still lacks.

    Parameters
    ----------
    workflow : path or dict
        A workflow file, a survey, or a workflow's settings.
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
    preset : {"published", "facies", "units"}, optional
        The method. By default it is the workflow's, or else "published".

    Returns
    -------
    Run
    """
    return DomainJob(workflow, output, with_changes(settings, preset=preset), site).run(progress)


class DomainJob(WorkflowJob[Workflow, Run]):
    KIND, WORKFLOW = KIND, Workflow

    _survey: Survey | None = None

    def default_output(self, source: Any) -> str | Path:
        named = Path(source) if is_workflow_file(source) else self.workflow.source[0]
        rerun = named.name == "workflow.yaml" and RunFolder.at(named.parent).is_ours
        return named.parent if rerun else f"{named.stem}-run"

    def check(self) -> None:
        """A large source's headers are left for the workers to read."""
        if self.folder.is_ours and "variant_of" in self.folder.manifest():
            raise InputError(
                f"{self.folder.path} is a variant of a larger run. Choose another output folder."
            )
        if is_large(self.workflow):
            seismic_key(self.workflow)  # Every file that the workflow names is there.
        else:
            self._checked_survey(None)

    def work(self, driver: Driver) -> Run:
        survey, folder = self._checked_survey(driver), self.folder
        variants = survey.variants
        key = key_of([(variant.name, variant.keys["results"]) for variant in variants])
        if folder.manifest().get("key") != key:
            folder.write_manifest(KIND)
            _rearrange(folder.path, variants)
            driver.start_workers()
        frozen = survey.workflow.model_copy(update={"chunk_traces": survey.grid.chunk_traces})
        write_text(folder.workflow, frozen.to_yaml(folder.path))

        convert = partial(convert_survey, driver, survey, self._about_source)
        converted = driver.stage("convert", survey.key, convert, always=True)
        live = LiveAmplitude(Store.open(survey.path), survey.workflow.region, cache=folder.work)
        stages = PooledStages if survey.workflow.is_pooled else Stages
        results = driver.side_by_side([stages(driver, v, live, survey.frame).run for v in variants])
        clear_passes(folder.work)

        for variant, result in zip(variants, results, strict=True):
            result["timings"] = {"convert": converted["seconds"]} | result["timings"]
            result["warnings"] = [*converted["result"], *self._about_settings, *result["warnings"]]
            _record(folder, variant, result | {"key": key}, live, frozen)
        if survey.workflow.compare:
            _compare(folder, variants, key)
        driver.release_workers()
        _report(driver, Run(folder.path), survey)
        self.warnings = (finished := Run(folder.path)).warnings
        return finished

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


def _rearrange(root: Path, variants: list[Variant]) -> None:
    """Move the stores that are still good to where they now belong, and clear what is out of date.

    The folders of variants that are no longer asked for are left as they are.
    """
    wanted = {path: v.keys[stage] for v in variants for stage, path in v.stores.items()}
    folders = {root, *(variant.folder for variant in variants)}
    spare = [
        path
        for path in (*(root / f"{stage}.zarr" for stage in STORES), *root.glob("variants/*/*.zarr"))
        if is_store(path) and not Store.find(path, wanted.get(path, ""))
    ]
    for folder in folders:
        if folder != root:
            RunFolder(folder).path.mkdir(parents=True, exist_ok=True)
            RunFolder(folder).write_manifest(KIND, variant_of="../..")
        for name in _RESULT_FILES:
            (folder / name).unlink(missing_ok=True)
    for path, key in wanted.items():
        found = next((old for old in spare if Store.find(old, key)), None)
        if found and not Store.find(path, key):
            remove_store(path)
            shutil.move(found, path)
    for path in spare:
        if path.parent in folders and path not in wanted:
            remove_store(path)


def _record(
    root: RunFolder, variant: Variant, result: dict[str, Any], live: LiveAmplitude, frozen: Workflow
) -> None:
    folder = RunFolder(variant.folder)
    if variant.name:
        result["variant_of"] = "../.."
        own = variant.resolved.workflow.model_copy(update={"chunk_traces": frozen.chunk_traces})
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


def _report(driver: Driver, result: Run, survey: Survey) -> None:
    for warning in result.warnings:
        logger.info("Warning: %s", warning)
    runs = [*result.variants.values(), result]
    lacking = [one for one in runs if not (one.folder / "report.html").exists()]
    for done, one in enumerate(lacking, len(runs) - len(lacking)):
        from texture_dask.views.report import write_comparison, write_report

        driver.show("report", done, len(runs))
        if one.variants:
            write_comparison(one)
        else:
            with collecting_warnings():  # The region's files have given theirs already.
                write_report(one, region_files(survey.workflow.region), survey.frame)
    driver.show("report", len(runs), len(runs))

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
from texture_dask.jobs.driver import Driver, collecting_doubts, drive, give_doubts, site_for
from texture_dask.jobs.folder import RunFolder
from texture_dask.jobs.workflow_files import is_workflow_file
from texture_dask.pipeline.conversion import convert_survey
from texture_dask.pipeline.costs import check_fits
from texture_dask.pipeline.preflight import Survey, Variant, is_large
from texture_dask.pipeline.resolved import STORES, seismic_key
from texture_dask.pipeline.runs import KIND, Run
from texture_dask.pipeline.settings import Workflow
from texture_dask.pipeline.stages import Stages
from texture_dask.sites.profiles import Site, load_site
from texture_dask.store.passes import clear_passes
from texture_dask.store.stores import Store, is_store, remove_store
from texture_dask.survey.opening import LiveAmplitude

logger = logging.getLogger(__name__)

_RESULT_FILES = ("model.json", "scores.csv", "comparison.csv", "report.html")


def run(
    workflow: Any,
    output: str | Path | None = None,
    *,
    settings: Mapping[str, Any] | None = None,
    site: str | Path | None = None,
    progress: bool = True,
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

    Returns
    -------
    Run
    """
    chosen, folder = resolve(workflow, output, settings, site)
    where = site_for(chosen.site, site)
    # Where the checks are quick they come first, so that a refused run leaves no folder behind.
    checked = None if is_large(chosen) else _checked_survey(chosen, folder, where, None)
    with drive(folder, KIND, where, progress) as driver:
        survey, doubts = checked or _checked_survey(chosen, folder, where, driver)
        driver.mending(partial(_run_all, driver, survey, doubts))
    result = Run(folder.path)
    give_doubts(result.warnings)
    return result


def resolve(
    source: Any,
    output: str | Path | None,
    changes: Mapping[str, Any] | None,
    site: str | Path | None,
) -> tuple[Workflow, RunFolder]:
    """Read the arguments that `run`, `plan` and `submit` share."""
    workflow = Workflow.load(source, changes, site)
    if output is None:
        named = Path(source) if is_workflow_file(source) else workflow.source[0]
        rerun = named.name == "workflow.yaml" and RunFolder.at(named.parent).is_ours
        output = named.parent if rerun else f"{named.stem}-run"
    folder = RunFolder.at(output)
    folder.check_usable(KIND)
    if folder.is_ours and "variant_of" in folder.manifest():
        raise InputError(f"{output} is a variant of a larger run. Choose another output folder.")
    return workflow, folder


def check(
    source: Any,
    output: str | Path | None,
    changes: Mapping[str, Any] | None,
    site: str | Path | None,
) -> tuple[Workflow, RunFolder]:
    """Refuse what `run` would refuse, as far as that is quick."""
    workflow, folder = resolve(source, output, changes, site)
    if is_large(workflow):
        seismic_key(workflow)  # Every file that the workflow names is there.
    else:
        _checked_survey(workflow, folder, load_site(workflow.site), None)
    return workflow, folder


def _checked_survey(
    workflow: Workflow, folder: RunFolder, site: Site | None, driver: Driver | None
) -> tuple[Survey, dict[str, list[str]]]:
    """Return a survey that the workflow can be run on, and the doubts about each of the two."""
    survey = Survey(workflow, folder, driver.progress if driver else None)
    with collecting_doubts() as about_source:
        _ = survey.frame
    with collecting_doubts() as about_settings:
        survey.check()
    check_fits(survey, site)
    return survey, {"source": about_source, "settings": about_settings}


def _run_all(driver: Driver, survey: Survey, doubts: dict[str, list[str]]) -> None:
    folder, variants = driver.folder, survey.variants
    key = key_of([(variant.name, variant.keys["results"]) for variant in variants])
    if folder.manifest().get("key") != key:
        folder.write_manifest(KIND)
        _rearrange(folder.path, variants)
        driver.start_workers()
    frozen = survey.workflow.model_copy(update={"chunk_traces": survey.grid.chunk_traces})
    write_text(folder.workflow, frozen.to_yaml(folder.path))

    converted = driver.stage(
        "convert",
        survey.key,
        partial(convert_survey, driver, survey, doubts["source"]),
        always=True,
    )
    live = LiveAmplitude(Store.open(survey.path), survey.workflow.region, cache=folder.work)
    results = driver.side_by_side([Stages(driver, v, live, survey.frame).run for v in variants])
    clear_passes(folder.work)

    for variant, result in zip(variants, results, strict=True):
        result["timings"] = {"convert": converted["seconds"]} | result["timings"]
        result["warnings"] = [*converted["result"], *doubts["settings"], *result["warnings"]]
        _record(folder, variant, result | {"key": key}, live, frozen)
    if survey.workflow.compare:
        _compare(folder, variants, key)
    driver.release_workers()
    _report(driver, Run(folder.path))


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
        own = variant.recipe.workflow.model_copy(update={"chunk_traces": frozen.chunk_traces})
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
    doubts = list(dict.fromkeys(doubt for one in runs.values() for doubt in one.warnings))
    folder.write_manifest(KIND, key=key, variants=list(runs), warnings=doubts)


def _report(driver: Driver, result: Run) -> None:
    for doubt in result.warnings:
        logger.info("Warning: %s", doubt)
    runs = [*result.variants.values(), result]
    lacking = [one for one in runs if not (one.folder / "report.html").exists()]
    for done, one in enumerate(lacking, len(runs) - len(lacking)):
        from texture_dask.views.report import write_comparison, write_report

        driver.show("report", done, len(runs))
        (write_comparison if one.variants else write_report)(one)
    driver.show("report", len(runs), len(runs))

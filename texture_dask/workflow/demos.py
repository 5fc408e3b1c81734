"""Jobs on a synthetic survey, scored against its known geology."""

import time
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any

import xarray as xr

from texture_dask.errors import InputError, suggest
from texture_dask.files import write_json
from texture_dask.survey.synthetic import UNIT_NAMES, hard_rock_survey
from texture_dask.workflow.demo_folders import SURVEY, claim_for_demo, write_survey
from texture_dask.workflow.folder import RunFolder
from texture_dask.workflow.guided_demos import labelling_demo, salt_demo
from texture_dask.workflow.pipeline import run
from texture_dask.workflow.runs import KIND, Run
from texture_dask.workflow.settings import Workflow

SUMMARY_VERSION = 1

Demo = Callable[[RunFolder, Mapping[str, Any], str | None], dict[str, Any]]

_SETTINGS = {"segy": {"vertical": "depth"}, "domains": {"mode_filter": [5, 5, 7]}}


def run_demo(
    name: str, output: Path, changes: Mapping[str, Any], site: str | None
) -> dict[str, Any]:
    """Run a demo in the folder `output`, and write and return its `summary.json`."""
    if name not in DEMOS:
        raise InputError(f"There is no demo '{name}'. {suggest(name, DEMOS)}")
    folder, started = RunFolder.at(output), time.monotonic()
    scores = DEMOS[name](folder, changes, site)
    summary = scores | {"seconds": round(time.monotonic() - started, 1)}
    write_json(
        folder.path / "summary.json", {"format_version": SUMMARY_VERSION, "demo": name} | summary
    )
    return summary


def domain_synthetic(
    folder: RunFolder, changes: Mapping[str, Any], site: str | None
) -> tuple[Run, xr.Dataset]:
    """Write the synthetic survey as SEG-Y in a run folder, and domain it. Returns the truth too."""
    settings = _SETTINGS | {"source": folder.path / SURVEY}
    workflow = Workflow.load(settings, changes)
    if workflow.compare or len(UNIT_NAMES) not in workflow.stored_ks:
        raise InputError(
            f"The demo is scored on one run, at k = {len(UNIT_NAMES)}. Keep that k, "
            "and drop compare."
        )
    claim_for_demo(folder, KIND)
    write_survey(folder.path, truth := hard_rock_survey())
    return run(settings, folder.path, settings=changes, site=site), truth


def _domains(folder: RunFolder, changes: Mapping[str, Any], site: str | None) -> dict[str, Any]:
    from sklearn.metrics import adjusted_rand_score

    result, truth = domain_synthetic(folder, changes, site)
    found = result.volume("domains", len(UNIT_NAMES))
    labels, units = found.values, truth["unit"].sel({dim: found[dim] for dim in found.dims}).values
    return {
        "adjusted_rand": float(adjusted_rand_score(units[labels > 0], labels[labels > 0])),
        "true_k": len(UNIT_NAMES),
        "suggested_k": result.sweep.suggested_k,
    }


def _wells(folder: RunFolder, changes: Mapping[str, Any], site: str | None) -> dict[str, Any]:
    from texture_dask.workflow.wells_demo import drill_and_score

    return drill_and_score(*domain_synthetic(folder, changes, site))


def _mt(folder: RunFolder, changes: Mapping[str, Any], site: str | None) -> dict[str, Any]:
    from texture_dask.workflow.mt_demo import sound_and_score

    return sound_and_score(*domain_synthetic(folder, changes, site), site)


DEMOS: dict[str, Demo] = {
    "domains": _domains,
    "salt": salt_demo,
    "labelling": labelling_demo,
    "wells": _wells,
    "mt": _mt,
}

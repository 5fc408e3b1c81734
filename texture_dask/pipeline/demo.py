"""The main job on a synthetic survey, scored against its known geology."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

import xarray as xr

from texture_dask.errors import InputError
from texture_dask.jobs.demo_folders import SURVEY, claim_for_demo, write_survey
from texture_dask.jobs.folder import RunFolder
from texture_dask.pipeline.job import run
from texture_dask.pipeline.runs import KIND, Run
from texture_dask.pipeline.settings import Workflow
from texture_dask.synthetic.hard_rock import UNIT_NAMES, hard_rock_survey


def domain_synthetic(
    folder: RunFolder, changes: Mapping[str, Any], site: str | None
) -> tuple[Run, xr.Dataset]:
    """Write the synthetic survey as SEG-Y in a run folder, and domain it. Returns the truth too."""
    settings: dict[str, Any] = {"source": folder.path / SURVEY, "segy": {"vertical": "depth"}}
    if not Workflow.load(settings, changes).method.on_cells:
        settings["domains"] = {"mode_filter": [5, 5, 7]}
    workflow = Workflow.load(settings, changes)
    if workflow.compare or len(UNIT_NAMES) not in workflow.stored_ks:
        raise InputError(
            f"The demo is scored on one run, at k = {len(UNIT_NAMES)}. Keep that k, "
            "and drop compare."
        )
    claim_for_demo(folder, KIND)
    write_survey(folder.path, truth := hard_rock_survey())
    return run(settings, folder.path, settings=changes, site=site), truth


def domains_example(folder: Path) -> dict[str, Any]:
    return {"source": write_survey(folder, hard_rock_survey((48, 96, 128)))}


def domains_demo(folder: RunFolder, changes: Mapping[str, Any], site: str | None) -> dict[str, Any]:
    from sklearn.metrics import adjusted_rand_score

    result, truth = domain_synthetic(folder, changes, site)
    found = result.volume("domains", len(UNIT_NAMES))
    labels, units = found.values, truth["unit"].sel({dim: found[dim] for dim in found.dims}).values
    return {
        "adjusted_rand": float(adjusted_rand_score(units[labels > 0], labels[labels > 0])),
        "true_k": len(UNIT_NAMES),
        "suggested_k": result.sweep.suggested_k,
    }

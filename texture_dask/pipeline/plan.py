"""What a run would need, told before it starts."""

from dataclasses import asdict
from pathlib import Path
from typing import Any

from texture_dask.jobs.queueing import driver_command
from texture_dask.jobs.workflow_files import Overrides, WorkflowLike, with_changes
from texture_dask.pipeline.costs import disk_hours, estimate, free_bytes, obstacles, replaced_bytes
from texture_dask.pipeline.job import DomainJob
from texture_dask.pipeline.preflight import Survey
from texture_dask.pipeline.redoing import stores_to_redo
from texture_dask.sites.jobs import job_scripts
from texture_dask.sites.profiles import load_site


def plan(
    workflow: WorkflowLike,
    output: str | Path | None = None,
    *,
    settings: Overrides | None = None,
    site: str | Path | None = None,
    preset: str | None = None,
) -> dict[str, Any]:
    """Estimate what `run` would need with the same arguments. Only headers are read.

    Returns
    -------
    dict
        The blocks; `disk` by store, `replaced_disk` (what a finished run keeps until the new one is
        whole), `free_disk` and `worker_memory` in bytes; `files` and
        `folders`; `core_hours`; `disk_hours`, once `check_site` has measured the file system; the
        job `scripts`; `redo`, which says for each store that a finished run would have made again
        why; and `obstacles`, for which `run` would refuse.

    Examples
    --------
    >>> needs = td.plan(source, "planned")
    >>> needs["obstacles"]
    []
    >>> sum(needs["disk"].values()) < needs["free_disk"]
    True
    """

    job = DomainJob(workflow, output, with_changes(settings, preset=preset), site)
    chosen, folder = job.workflow, job.folder
    where = load_site(chosen.site)
    survey = Survey(chosen, folder, None)
    survey.check()
    cost = estimate(survey)
    return {
        "shape": dict(survey.frame.sizes),
        "chunk_traces": list(survey.grid.chunk_traces),
        "chunks": len(survey.grid),
        "variants": [variant.name for variant in survey.variants if variant.name],
        **asdict(cost),
        "redo": stores_to_redo(survey),
        "replaced_disk": replaced_bytes(survey),
        "free_disk": free_bytes(folder.path),
        "disk_hours": disk_hours(survey, where, cost),
        "site": where.name,
        "workers": where.workers,
        "memory_per_worker": where.memory_per_worker,
        "obstacles": obstacles(survey, where, cost),
        "scripts": job_scripts(where, driver_command("run", folder), folder.site),
    }

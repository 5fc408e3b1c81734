"""What a run would need, told before it starts."""

import math
import re
from collections.abc import Mapping, Sequence
from dataclasses import asdict
from pathlib import Path
from typing import Any

from texture_dask.errors import InputError
from texture_dask.jobs.queueing import driver_command
from texture_dask.jobs.site_check import measured_rates
from texture_dask.jobs.workflow_files import Overrides, WorkflowLike, is_workflow_file, with_changes
from texture_dask.pipeline.costs import Estimate, Step, steps_of
from texture_dask.pipeline.job import DomainJob
from texture_dask.pipeline.obstacles import free_bytes, obstacles, replaced_bytes
from texture_dask.pipeline.preflight import ShapeOnly, Survey
from texture_dask.pipeline.redoing import stores_to_redo
from texture_dask.pipeline.wall_time import COMPILE_SECONDS, START_SECONDS, Machine, core_speed
from texture_dask.pipeline.warming import is_compiled
from texture_dask.sites.jobs import job_scripts
from texture_dask.sites.profiles import QueueSite, Site, load_site
from texture_dask.store.stores import Store

_MOST_ALONG = 10**6


def plan(
    workflow: WorkflowLike | None = None,
    output: str | Path | None = None,
    *,
    settings: Overrides | None = None,
    site: str | Path | None = None,
    preset: str | None = None,
    shape: str | Sequence[int] | None = None,
) -> dict[str, Any]:
    """Estimate what `run` would need with the same arguments. Only headers are read.

    Parameters
    ----------
    shape : str or sequence of int, optional
        Inlines, crosslines and samples, such as "9000x9000x3000", or a line's traces and samples.
        It stands in for the survey, so `workflow` may be left out.

    Returns
    -------
    dict
        The blocks; `disk` by store, `replaced_disk` (what a finished run keeps until the new one is
        whole), `free_disk` and `worker_memory` in bytes; `files` and `folders`; `core_hours`;
        `seconds` by stage on the site, and their sum `wall_seconds`; the cores' `efficiency`, and
        the `useful_nodes` beyond which more do not help; `disk_hours`, once `check_site` has
        measured the file system; the job `scripts`; `redo`, which says for each store that a
        finished run would have made again why; `warnings`; and `obstacles`, for which `run` would
        refuse.

    Examples
    --------
    >>> needs = td.plan(source, "planned")
    >>> needs["obstacles"]
    []
    >>> td.plan(shape="9000x9000x3000", site="xc40-pbs")["useful_nodes"] > 50
    True
    """
    if (workflow is None) == (shape is None) and not _is_settings(workflow):
        raise InputError("Give plan either a survey, or a shape such as --shape 9000x9000x3000.")
    job = DomainJob(workflow or "survey", output, with_changes(settings, preset=preset), site)
    chosen, folder = job.workflow, job.folder
    where = load_site(chosen.site)
    if shape is None:
        (survey := Survey(chosen, folder, None)).check()
    else:
        survey = ShapeOnly(chosen, folder, _parse_shape(shape))
    steps = steps_of(survey)
    cost = Estimate.of(steps, folder.path)
    return {
        "shape": dict(survey.frame.sizes),
        "chunk_traces": list(survey.grid.chunk_traces),
        "chunks": len(survey.grid),
        "variants": [variant.name for variant in survey.variants if variant.name],
        **asdict(cost),
        **_times(_still_to_do(steps, survey), where, folder.path),
        "redo": None if shape else stores_to_redo(survey),
        "replaced_disk": replaced_bytes(survey),
        "free_disk": free_bytes(folder.path),
        "site": where.name,
        "workers": where.workers,
        "memory_per_worker": where.memory_per_worker,
        "obstacles": obstacles(survey, where, cost),
        "scripts": job_scripts(where, driver_command("run", folder), folder.site),
    }


def _is_settings(workflow: WorkflowLike | None) -> bool:
    return isinstance(workflow, Mapping) or is_workflow_file(workflow)


def _parse_shape(shape: str | Sequence[int]) -> list[int]:
    text = shape if isinstance(shape, str) else "x".join(map(str, shape))
    parts = re.split(r"\s*[x\u00d7*]\s*", text.strip().lower())
    sizes = [int(part) if part.isdecimal() else 0 for part in parts]
    if len(sizes) not in (2, 3) or not all(2 <= size <= _MOST_ALONG for size in sizes):
        raise InputError(
            f"The shape '{text}' cannot be used. Give inlines, crosslines and samples, each from 2 "
            f"to {_MOST_ALONG:,}, as 9000x9000x3000; or for a line, its traces and samples."
        )
    return sizes


def _still_to_do(steps: Sequence[Step], survey: Survey) -> list[Step]:
    def is_done(path: Path) -> bool:
        store = Store.find(survey.places[path], survey.store_keys[path])
        return bool(store and store.finished)

    done = set(filter(is_done, survey.places))
    return [step for step in steps if step.store not in done]


def _times(steps: Sequence[Step], site: Site, folder: Path) -> dict[str, Any]:
    """A running scheduler's cores are not known, so its times are those of one."""
    machine, cores = Machine(core_speed(), measured_rates(site, folder)), site.cores or 1
    start = Step("start", 0 if is_compiled() else COMPILE_SECONDS, 2, alone=START_SECONDS)
    steps = [start, *steps]
    seconds = machine.by_stage(steps, cores)
    node_cores = site.node_cores if isinstance(site, QueueSite) else cores
    useful, efficiency = machine.useful_nodes(steps, node_cores), machine.efficiency(steps, cores)
    doubts = []
    if (nodes := math.ceil(cores / node_cores)) > useful:
        doubts.append(
            f"The site {site.name} is too large for this work: its {nodes} nodes would be "
            f"{efficiency:.0%} used, and {useful} would take about as long. Ask for fewer."
        )
    return {
        "core_hours": sum(step.core_seconds + step.alone for step in steps) / machine.speed / 3600,
        "disk_hours": machine.disk and sum(map(machine.disk_seconds, steps)) / 3600,
        "seconds": seconds,
        "wall_seconds": sum(seconds.values()),
        "cores": cores,
        "node_cores": node_cores,
        "efficiency": efficiency,
        "useful_nodes": useful,
        "warnings": doubts,
    }

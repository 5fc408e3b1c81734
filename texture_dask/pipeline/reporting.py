"""The last stage of the main job. Its pictures are drawn side by side, if there are workers."""

import logging
from collections.abc import Iterator
from functools import partial
from pathlib import Path
from typing import Any

from texture_dask.jobs.driver import Driver
from texture_dask.jobs.logs import collecting_warnings
from texture_dask.parallel.tasks import run_tasks
from texture_dask.pipeline.preflight import Survey
from texture_dask.pipeline.runs import Run
from texture_dask.survey.regions import region_files

logger = logging.getLogger(__name__)


def write_reports(driver: Driver, result: Run, survey: Survey) -> None:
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
            elsewhere = partial(_draw_on_workers, driver, one) if driver.has_workers else None
            with collecting_warnings():  # The region's files have given theirs already.
                write_report(one, region_files(survey.workflow.region), survey.frame, elsewhere)
    driver.show("report", len(runs), len(runs))


def _draw_on_workers(driver: Driver, result: Run, parts: list[Any]) -> Iterator[Any]:
    draw, watch = partial(_draw, result.folder), lambda *_: driver.check_workers()
    tasks = run_tasks(draw, parts, step="report", total=len(parts), progress=watch)
    return (drawn for _, drawn in tasks)


def _draw(folder: Path, part: Any) -> Any:
    from texture_dask.views.report import draw_part

    return draw_part(Run(folder), part)

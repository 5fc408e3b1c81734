"""The first stage of every job on a survey."""

from texture_dask.attributes.amplitudes import early_limits
from texture_dask.jobs.driver import Driver
from texture_dask.jobs.logs import collecting_warnings
from texture_dask.parallel.passes import EarlyPass, Passes
from texture_dask.pipeline.preflight import Survey
from texture_dask.store.stores import Store, remove_store
from texture_dask.survey.convert import write_seismic
from texture_dask.survey.regions import cuts_traces

_STAGE = "doubts"  # Released run folders keep the source's warnings under this name.


def convert_survey(
    driver: Driver, survey: Survey, warnings: list[str], early: EarlyPass | None = None
) -> list[str]:
    """Make or mend the seismic store, and return the warnings that its source has ever raised."""
    stored, grid = Store.find(survey.place, survey.key), survey.grid
    if stored and stored.grid != grid:
        remove_store(survey.place)
    elif stored and stored.finished and not stored.missing_shards(driver.progress):
        driver.progress("convert", len(grid), len(grid))
        return driver.stage(_STAGE, survey.key, lambda: warnings)["result"]
    with collecting_warnings() as more:
        write_seismic(
            survey.source,
            survey.place,
            key=survey.key,
            chunk_traces=grid.chunk_traces,
            progress=driver.progress,
            early=early,
        )
    return driver.stage(_STAGE, survey.key, lambda: list(dict.fromkeys(warnings + more)))["result"]


def early_limits_of(survey: Survey) -> EarlyPass | None:
    """The amplitudes that conversion has in hand serve, unless gain or a region changes them."""
    if cuts_traces(survey.workflow.region) or "line" in survey.frame.coords:
        return None
    for variant in survey.variants:
        own = variant.resolved.workflow
        if not (own.method.on_cells or own.glcm.limits or own.condition.gain != "none"):
            return early_limits(
                Passes(None, survey.grid, survey.folder.work, variant.keys["amplitude"])
            )
    return None

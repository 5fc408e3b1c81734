"""Jobs on a finished run, each of which keeps its results in a folder of its own inside it."""

import os
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from texture_dask.jobs.driver import Driver, drive
from texture_dask.jobs.folder import RunFolder
from texture_dask.pipeline.runs import Run, open_run
from texture_dask.sites.profiles import load_site

RunLike = Run | str | os.PathLike[str]


def as_run(run: RunLike) -> Run:
    return run if isinstance(run, Run) else open_run(run)


@contextmanager
def annex(run: Run, kind: str, site: str | Path | None, progress: bool) -> Iterator[Driver]:
    """Claim and lock the folder `kind`. With no site, tasks go to the current client."""
    with drive(
        RunFolder(run.folder / kind), kind, load_site(site) if site else None, progress
    ) as driver:
        yield driver

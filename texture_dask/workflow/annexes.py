"""Jobs on a finished run, each of which keeps its results in a folder of its own inside it."""

import csv
import os
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import pandas as pd

from texture_dask.files import whole_file
from texture_dask.sites.profiles import load_site
from texture_dask.survey.writers.csv import as_text
from texture_dask.workflow.driver import Driver, drive
from texture_dask.workflow.folder import RunFolder
from texture_dask.workflow.progress import show_progress
from texture_dask.workflow.runs import Run, open_run

RunLike = Run | str | os.PathLike[str]


def as_run(run: RunLike) -> Run:
    return run if isinstance(run, Run) else open_run(run)


@contextmanager
def annex(run: Run, kind: str, site: str | Path | None, progress: bool) -> Iterator[Driver]:
    """Claim and lock the folder `kind`. With no site, tasks go to the current client."""
    where = load_site(site) if site else None
    folder = RunFolder(run.folder / kind)
    with show_progress(progress) as display, drive(folder, kind, where, display) as driver:
        yield driver


def write_table(path: Path, table: pd.DataFrame) -> None:
    """Write CSV in which text is quoted, and no spreadsheet takes any of it for a formula."""
    with whole_file(path) as partial, partial.open("w", encoding="utf-8", newline="") as stream:
        writer = csv.writer(stream, quoting=csv.QUOTE_NONNUMERIC, lineterminator="\n")
        writer.writerow(map(_cell, table.columns))
        writer.writerows(map(_cell, row) for row in table.itertuples(index=False))


def _cell(value: object) -> object:
    if isinstance(value, str):
        return as_text(value)
    if isinstance(value, float):
        return float(f"{value:.10g}") if value == value else None
    return value

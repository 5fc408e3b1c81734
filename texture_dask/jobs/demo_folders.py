"""The survey and the front report in a demo's folder."""

from pathlib import Path

import xarray as xr

from texture_dask.errors import InputError
from texture_dask.files import write_text
from texture_dask.jobs.folder import RunFolder
from texture_dask.survey.export import export

SURVEY = "synthetic.sgy"


def claim_for_demo(folder: RunFolder, kind: str) -> None:
    if folder.is_ours and folder.workflow.exists() and not (folder.path / SURVEY).exists():
        raise InputError(f"{folder.path} holds the run of another survey. Choose another folder.")
    folder.claim(kind)


def write_survey(folder: Path, survey: xr.Dataset) -> Path:
    if not (path := folder / SURVEY).exists():
        export(survey["amplitude"], path)
    return path


def keep_domains_report(folder: Path, kind: str) -> None:
    """Copy the domains' report to domains.html, unless that of `kind` has taken its place."""
    front, own = folder / "report.html", folder / kind / "report.html"
    if front.exists() and not (own.exists() and own.read_bytes() == front.read_bytes()):
        write_text(folder / "domains.html", front.read_text(encoding="utf-8"))


def show_in_front(folder: Path, kind: str) -> None:
    write_text(folder / "report.html", (folder / kind / "report.html").read_text(encoding="utf-8"))

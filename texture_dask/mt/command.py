"""The command that takes domains on to a magnetotelluric inversion."""

from pathlib import Path
from typing import Annotated

import typer

import texture_dask as td
from texture_dask.jobs import arguments as args


def mt(
    source: Annotated[
        list[Path],
        typer.Argument(
            metavar="SOURCE...", help="A workflow file, EDI files or their folder, or ModEM data."
        ),
    ],
    output: args.Output,
    run: Annotated[
        Path | None, typer.Option(metavar="DIR", help="The run whose domains are the guide.")
    ] = None,
    k: args.K = None,
    step: Annotated[
        str, typer.Option(metavar="mesh|blind|prior|guided|report", help="The last step to take.")
    ] = "report",
    submit: args.Submit = False,
    changes: args.Changes = None,
    site: args.SiteName = None,
) -> None:
    """Invert magnetotelluric data blind, then guided by a run's domains, and compare the two."""
    job = args.job_arguments(source, output, changes, site, {"run": run, "k": k}) | {"step": step}
    if submit:
        return args.queue("mt", job)
    results = td.invert_mt(**job)
    if len(results.scores):
        print(results.scores.to_string(float_format="{:.3g}".format), end="\n\n")
    cells = " x ".join(str(results.models.sizes[dim]) for dim in "xyz")
    written = {"report": output / "report.html"} if step == "report" else {"files": output}
    args.print_facts({"cells": cells, "verdict": results.verdict, **written})

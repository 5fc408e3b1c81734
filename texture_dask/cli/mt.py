"""The command that takes domains on to a magnetotelluric inversion."""

import shlex
from pathlib import Path
from typing import Annotated, Any

import typer

import texture_dask as td
from texture_dask.cli.arguments import Changes, K, Output, SiteName, print_facts


def mt(
    source: Annotated[
        list[Path],
        typer.Argument(
            metavar="SOURCE...", help="A workflow file, EDI files or their folder, or ModEM data."
        ),
    ],
    output: Output,
    run: Annotated[
        Path | None, typer.Option(metavar="DIR", help="The run whose domains are the guide.")
    ] = None,
    k: K = None,
    step: Annotated[
        str, typer.Option(metavar="mesh|blind|prior|guided|report", help="The last step to take.")
    ] = "report",
    submit: Annotated[bool, typer.Option("--submit", help="Queue it and return at once.")] = False,
    changes: Changes = None,
    site: SiteName = None,
) -> None:
    """Invert magnetotelluric data blind, then guided by a run's domains, and compare the two."""
    from texture_dask.workflow.settings import parse_changes

    flags = {name: value for name, value in {"run": run, "k": k}.items() if value is not None}
    job: dict[str, Any] = {
        "workflow": source[0] if len(source) == 1 else source,
        "output": output,
        "settings": parse_changes(changes or []) | flags,
        "step": step,
        "site": site,
    }
    if submit:
        follow = f"texture-dask status {shlex.quote(str(output))}"
        return print(f"Queued as job {td.submit_mt(**job)}. Follow it with: {follow}")
    results = td.invert_mt(**job)
    if len(results.scores):
        print(results.scores.to_string(float_format="{:.3g}".format), end="\n\n")
    print_facts(
        {
            "cells": " x ".join(str(results.models.sizes[dim]) for dim in "xyz"),
            "verdict": results.verdict,
            "report" if step == "report" else "files": output
            / ("report.html" * (step == "report")),
        }
    )

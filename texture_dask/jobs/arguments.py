"""Arguments that several commands share, used as `args.NAME`, and how commands print."""

import json
import shlex
from collections.abc import Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer
from typer.models import OptionInfo

import texture_dask as td

if TYPE_CHECKING:
    import pandas as pd

_MOST_ROWS = 15

Output = Annotated[Path, typer.Option("--output", "-o", metavar="DIR", help="The run folder.")]
Folder = Annotated[Path, typer.Argument(metavar="DIR", help="A run folder.")]
Changes = Annotated[
    list[str] | None,
    typer.Option("--set", metavar="KEY=VALUE", help="Change a setting, such as glcm.levels=16."),
]
SiteName = Annotated[
    str | None,
    typer.Option(
        "--site",
        metavar="SITE",
        help="local, slurm, pbs, xc40-slurm, xc40-pbs, a site file or a scheduler's address.",
    ),
]
Preset = Annotated[
    str | None,
    typer.Option(
        "--preset",
        metavar="PRESET",
        help="facies (kinds of texture; the default), units (connected bodies) or published.",
    ),
]
Vertical = Annotated[
    str | None,
    typer.Option(metavar="time|depth|elevation", help="What the samples run along: segy.vertical."),
]
Submit = Annotated[bool, typer.Option("--submit", help="Queue it, and return at once.")]
Json = Annotated[bool, typer.Option("--json", help="Print JSON.")]
Overwrite = Annotated[bool, typer.Option("--overwrite", help="Replace an earlier result.")]
K = Annotated[
    int | None,
    typer.Option(
        "--k", help="The number of domains; by default, domains.chosen or the suggested one."
    ),
]
Velocity = Annotated[
    str | None,
    typer.Option(
        metavar="MODEL",
        help="For a survey in time: m/s, a time-depth table, a velocity cube, or 2000,salt=4500.",
    ),
]
Corridor = Annotated[
    float | None,
    typer.Option(help="Metres beside a 2D line that a hole may lie; by default, the Fresnel zone."),
]
Datum = Annotated[
    float | None, typer.Option(help="The elevation of the survey's zero; by default, segy.datum.")
]

Units = Annotated[str | None, typer.Option(metavar="m|ft", help="Of depths and elevations.")]
MapUnits = Annotated[str | None, typer.Option(metavar="m|ft", help="Of eastings and northings.")]
Down = Annotated[
    str | None, typer.Option(metavar="negative|positive", help="The sign of a downward dip.")
]


def files(flag: str, holds: str) -> OptionInfo:
    """Return an option that names a file, with what that holds as its help."""
    return typer.Option(flag, metavar="FILE", help=holds)


Collars = Annotated[list[Path] | None, files("--collars", "Hole, x, y and z.")]
Surveys = Annotated[list[Path] | None, files("--surveys", "Hole, depth, azimuth and dip.")]
Tracks = Annotated[
    list[Path] | None, files("--track", "A well's x, y, depth below sea level and MD.")
]
TimeDepths = Annotated[list[Path] | None, files("--time-depth", "Measured depth and two-way time.")]


def given(arguments: Mapping[str, object], *besides: str) -> dict[str, object]:
    """Return a command's arguments that have a value, for a function that names them alike."""
    return {n: v for n, v in arguments.items() if v not in (None, []) and n not in besides}


def job_arguments(
    source: list[Path],
    output: Path | None,
    changes: list[str] | None,
    site: str | None,
    flags: Mapping[str, object] | None = None,
) -> dict[str, object]:
    """Return the arguments that every job's function takes. `flags` are settings, where given."""
    from texture_dask.jobs.workflow_files import parse_changes

    return {
        "workflow": source[0] if len(source) == 1 else source,
        "output": output,
        "settings": parse_changes(changes) | given(flags or {}),
        "site": site,
    }


def queue(job: str, arguments: Mapping[str, object]) -> None:
    follow = f"texture-dask status {shlex.quote(str(arguments['output']))}"
    print(f"Queued as job {td.submit(job=job, **arguments)}. Follow it with: {follow}")


def print_summary(summary: Mapping[str, object], folder: Path) -> None:
    shown = {name: f"{v:.3f}" if isinstance(v, float) else v for name, v in summary.items()}
    print_facts(shown | {"report": folder / "report.html"})


def print_json(content: object) -> None:
    print(json.dumps(content, indent=1))


def print_facts(facts: Mapping[str, object]) -> None:
    """Print names and values in two columns, leaving out what is unknown."""
    known = {name: value for name, value in facts.items() if value not in (None, "")}
    width = max(map(len, known), default=0)
    for name, value in known.items():
        print(f"{name:<{width}}  {value}")


def print_top(table: "pd.DataFrame", style: str = "{:.3g}") -> None:
    if len(table):
        print(table.head(_MOST_ROWS).to_string(index=False, float_format=style.format), end="\n\n")

"""The arguments that several commands share, and the plain way in which they print."""

import json
from collections.abc import Mapping
from pathlib import Path
from typing import Annotated, Any

import typer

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
Json = Annotated[bool, typer.Option("--json", help="Print JSON.")]
Overwrite = Annotated[bool, typer.Option("--overwrite", help="Replace an earlier result.")]
K = Annotated[
    int | None, typer.Option("--k", help="The number of domains; by default, the suggested one.")
]


def print_json(content: Any) -> None:
    print(json.dumps(content, indent=1))


def print_facts(facts: Mapping[str, Any]) -> None:
    """Print names and values in two columns, leaving out what is unknown."""
    known = {name: value for name, value in facts.items() if value not in (None, "")}
    width = max(map(len, known), default=0)
    for name, value in known.items():
        print(f"{name:<{width}}  {value}")

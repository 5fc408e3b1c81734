"""The commands that learn from an interpreter."""

from pathlib import Path
from typing import Annotated, Any

import typer

import texture_dask as td
from texture_dask.cli.arguments import Changes, Output, SiteName, print_facts
from texture_dask.errors import InputError

Source = Annotated[
    Path, typer.Argument(metavar="SOURCE", help="A survey, a section's image, or a workflow file.")
]
Model = Annotated[
    Path | None, typer.Option(metavar="FILE", help="Apply an earlier model.json; train nothing.")
]


def consensus(
    source: Source,
    output: Output,
    more_masks: Annotated[list[Path] | None, typer.Argument(metavar="", hidden=True)] = None,
    masks: Annotated[
        list[Path] | None,
        typer.Option("--mask", metavar="MASK...", help="Each interpreter's image, .npy or .npz."),
    ] = None,
    method: Annotated[str | None, typer.Option(metavar="published|boosted")] = None,
    inlines: Annotated[
        str | None, typer.Option(metavar="N,N,...", help="Train on these; score the other masks.")
    ] = None,
    model: Model = None,
    changes: Changes = None,
    site: SiteName = None,
) -> None:
    """Find salt, or another body, throughout a survey from masks on a few sections."""
    if more_masks and not masks:
        raise InputError(f"There is one SOURCE. If {more_masks[0]} is a mask, put --mask first.")
    drawn = [*(masks or ()), *(more_masks or ())]
    arguments = {"masks": drawn, "method": method, "inlines": inlines, "model": model}
    _run(td.consensus, source, output, changes, site=site, **arguments)


def label(
    source: Source,
    output: Output,
    exemplars: Annotated[
        Path | None,
        typer.Option(
            metavar="TABLE|DIR",
            help="Points (inline, crossline, z, class), or a folder of patches for each class.",
        ),
    ] = None,
    descriptors: Annotated[
        list[str] | None,
        typer.Option(
            "--descriptor",
            metavar="NAME,...",
            help="glcm, semblance, lbp, clbp, mclbp, elbp, cldp, lri or profile.",
        ),
    ] = None,
    truth: Annotated[
        Path | None, typer.Option(metavar="FILE", help="An .npz of labels to score against.")
    ] = None,
    model: Model = None,
    changes: Changes = None,
    site: SiteName = None,
) -> None:
    """Label a section or a cube with the classes of a few exemplars."""
    names = ",".join(descriptors) if descriptors else None
    arguments = {"exemplars": exemplars, "descriptors": names, "truth": truth, "model": model}
    _run(td.label, source, output, changes, site=site, **arguments)


def _run(job: Any, source: Path, output: Path, changes: list[str] | None, **arguments: Any) -> None:
    from texture_dask.views.guided_report import readable
    from texture_dask.workflow.settings import parse_changes

    result = job(source, output, settings=parse_changes(changes or []), **arguments)
    facts = {name: readable(value) for name, value in result.summary.items()}
    print_facts(facts | {"report": output / "report.html"})

"""The commands that learn from an interpreter."""

from pathlib import Path
from typing import Annotated, Any

import typer

import texture_dask as td
from texture_dask.errors import InputError
from texture_dask.jobs.arguments import (
    Changes,
    Folder,
    Output,
    SiteName,
    Submit,
    job_arguments,
    print_summary,
    queue,
)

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
    submit: Submit = False,
    changes: Changes = None,
    site: SiteName = None,
) -> None:
    """Find salt, or another body, throughout a survey from masks on a few sections."""
    if more_masks and not masks:
        raise InputError(f"There is one SOURCE. If {more_masks[0]} is a mask, put --mask first.")
    drawn = [*(masks or ()), *(more_masks or ())]
    flags = {"masks": drawn, "method": method, "inlines": inlines, "model": model}
    _run("consensus", job_arguments([source], output, changes, site, flags), submit)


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
    submit: Submit = False,
    changes: Changes = None,
    site: SiteName = None,
) -> None:
    """Label a section or a cube with the classes of a few exemplars."""
    names = ",".join(descriptors) if descriptors else None
    flags = {"exemplars": exemplars, "labelling.descriptors": names, "truth": truth, "model": model}
    _run("label", job_arguments([source], output, changes, site, flags), submit)


def _run(job: str, arguments: dict[str, Any], submit: bool) -> None:
    if submit:
        return queue(job, arguments)
    print_summary(getattr(td, job)(**arguments).summary, arguments["output"])


def score(
    folder: Folder,
    labels: Annotated[
        list[Path],
        typer.Option(
            metavar="FILE",
            help="An .npy or .npz of labels, or a horizon; repeat for more horizons.",
        ),
    ],
) -> None:
    """Score a run's domains against your own labels or horizons, beside bands of depth."""
    table = td.score(folder, labels[0]) if len(labels) == 1 else td.score(folder, horizons=labels)
    print(table.to_string(float_format="{:.3f}".format))

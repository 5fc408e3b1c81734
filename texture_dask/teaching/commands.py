"""The commands that learn from an interpreter."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

import texture_dask as td
from texture_dask.errors import InputError
from texture_dask.jobs import arguments as args

if TYPE_CHECKING:
    from texture_dask.pipeline.runs import Run

OneSource = Annotated[
    Path, typer.Argument(metavar="SOURCE", help="A survey, a section's image, or a workflow file.")
]
ModelOption = Annotated[
    Path | None, typer.Option(metavar="FILE", help="Apply an earlier model.json; train nothing.")
]


def teach(
    folder: args.Folder,
    picks: Annotated[
        Path | None,
        args.files(
            "--picks",
            "Points (inline, crossline, z, class), an .npz of labelled sections, or intervals down "
            "holes. By default, the viewer's strokes.",
        ),
    ] = None,
    model: Annotated[Path | None, args.files("--model", "Another run's classes/model.npz.")] = None,
    position: Annotated[
        bool, typer.Option(help="Use relative time or depth, as well as texture.")
    ] = True,
    order: Annotated[
        str, typer.Option(metavar="A,B,...", help="Classes from the top down, in every trace.")
    ] = "",
    column: Annotated[
        list[str] | None,
        typer.Option(
            metavar="[ROLE=]HEADING",
            help="The column that holds the classes; or one of the holes', such as hole=Bohrung.",
        ),
    ] = None,
    collars: args.Collars = None,
    surveys: args.Surveys = None,
    tracks: args.Tracks = None,
    time_depth: args.TimeDepths = None,
    velocity: args.Velocity = None,
    corridor: args.Corridor = None,
    datum: args.Datum = None,
    units: args.Units = None,
    map_units: args.MapUnits = None,
    down: args.Down = None,
    site: args.SiteName = None,
) -> None:
    """Learn your classes from picks, and give one to every voxel of a finished run."""
    given = args.given(locals(), "column")
    from texture_dask.formats.headings import NAMES

    starts = tuple(f"{role}=" for role in NAMES)
    classes = [heading for heading in column or () if not heading.startswith(starts)]
    columns = dict(pair.split("=", 1) for pair in column or () if pair.startswith(starts))
    taught = td.teach(**given, column=classes[-1] if classes else None, columns=columns).classes
    _print_labels(taught)
    _print_trust(taught.folder)
    print(f"Report: {taught.folder / 'report.html'}")


def _print_trust(folder: Path) -> None:
    """Print how the strokes that were left out fared, and where to pick next. A model has none."""
    import pandas as pd

    if not (folder / "pick-next.csv").exists():
        return
    strokes = pd.read_csv(folder / "left-out.csv", dtype=str, keep_default_na=False)
    right, by_depth = (sum(strokes[by] == strokes["class"]) for by in ("found", "found_by_depth"))
    print(
        f"Strokes left out and found right: {right} of {len(strokes)}; by depth alone, {by_depth}"
        if len(strokes)
        else "No stroke could be left out, so there is no score. Pick each class in two places."
    )
    places = pd.read_csv(folder / "pick-next.csv").head(3).itertuples(index=False)
    named = (f"{dim} {number:.10g} ({sure:.0%} sure)" for dim, number, sure in places)
    print(f"Pick next: {', '.join(named)}. More are in {folder / 'pick-next.csv'}")


def split(
    folder: args.Folder,
    domain: Annotated[
        str, typer.Option("--domain", metavar="DOMAIN", help="Its number or its name.")
    ],
    into: Annotated[int | None, typer.Option(help="The number of parts; by default, 2.")] = None,
    body: Annotated[
        int | None, typer.Option(help="Take out this connected body instead; 1 is the largest.")
    ] = None,
    name: Annotated[list[str] | None, typer.Option(help="A name for each new domain.")] = None,
    k: args.K = None,
    site: args.SiteName = None,
) -> None:
    """Split one domain by its texture, or make one of its connected bodies a domain."""
    _print_labels(td.split(folder, domain, into=into, body=body, names=name or (), k=k, site=site))


def _print_labels(run: "Run") -> None:
    (k,) = run.ks
    rows = zip(run.palette.names[k], run.sweep.shares(k).items(), strict=True)
    args.print_facts({f"{number} {name}": f"{share:.1%}" for name, (number, share) in rows})
    print(f"Give other commands this folder, in place of the run's: {run.folder}")


def consensus(
    source: OneSource,
    output: args.Output,
    more_masks: Annotated[list[Path] | None, typer.Argument(metavar="", hidden=True)] = None,
    masks: Annotated[
        list[Path] | None,
        typer.Option("--mask", metavar="MASK...", help="Each interpreter's image, .npy or .npz."),
    ] = None,
    method: Annotated[str | None, typer.Option(metavar="boosted|published")] = None,
    inlines: Annotated[
        str | None, typer.Option(metavar="N,N,...", help="Train on these; score the other masks.")
    ] = None,
    model: ModelOption = None,
    submit: args.Submit = False,
    changes: args.Changes = None,
    site: args.SiteName = None,
) -> None:
    """Find salt, or another body, throughout a survey from masks on a few sections."""
    if more_masks and not masks:
        raise InputError(f"There is one SOURCE. If {more_masks[0]} is a mask, put --mask first.")
    drawn = [*(masks or ()), *(more_masks or ())]
    flags = {"masks": drawn, "method": method, "inlines": inlines, "model": model}
    _run("consensus", args.job_arguments([source], output, changes, site, flags), submit)


def label(
    source: OneSource,
    output: args.Output,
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
    model: ModelOption = None,
    submit: args.Submit = False,
    changes: args.Changes = None,
    site: args.SiteName = None,
) -> None:
    """Label a section or a cube with the classes of a few exemplars."""
    names = ",".join(descriptors) if descriptors else None
    flags = {"exemplars": exemplars, "labelling.descriptors": names, "truth": truth, "model": model}
    _run("label", args.job_arguments([source], output, changes, site, flags), submit)


def _run(job: str, arguments: dict[str, object], submit: bool) -> None:
    if submit:
        return args.queue(job, arguments)
    args.print_summary(getattr(td, job)(**arguments).summary, Path(str(arguments["output"])))


def score(
    folder: args.Folder,
    labels: Annotated[
        list[Path] | None,
        typer.Option(
            metavar="FILE",
            help="A table of picks, an .npy or .npz of labels, or a horizon; repeat for more.",
        ),
    ] = None,
    masks: Annotated[
        list[Path] | None, args.files("--mask", "An interpreter's image, .npy or .npz of one body.")
    ] = None,
) -> None:
    """Score a run's domains against your own labels or horizons, beside bands of depth."""
    one, several = (labels[0], []) if labels and len(labels) == 1 else (None, labels or [])
    table = td.score(folder, one, horizons=several, masks=masks or ())
    print(table.to_string(float_format="{:.3f}".format))

"""The commands that take surveys in and results out."""

import inspect
import typing
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Annotated, Any, Literal

import typer

import texture_dask as td
from texture_dask.errors import InputError
from texture_dask.files import Json
from texture_dask.geometry.options import SegyOptions
from texture_dask.jobs import arguments as args
from texture_dask.settings_files import parse_value, validate


def _with_reading_options(command: Callable[..., None]) -> Callable[..., None]:
    """Give a command a flag for each field of `SegyOptions`; they arrive as its keywords."""
    signature = inspect.signature(command)
    own = [p for p in signature.parameters.values() if p.kind is not p.VAR_KEYWORD]
    flags = []
    for name, field in SegyOptions.model_fields.items():
        switch = field.annotation is bool
        choices = (
            one for one in typing.get_args(field.annotation) if typing.get_origin(one) is Literal
        )
        metavar = "|".join(map(str, typing.get_args(next(choices, None)))) or "VALUE"
        option = typer.Option(
            f"--{name.replace('_', '-')}",
            help=field.description,
            metavar=None if switch else metavar,
        )
        kind = Annotated[bool, option] if switch else Annotated[str | None, option]
        flags.append(
            inspect.Parameter(
                name, inspect.Parameter.KEYWORD_ONLY, default=field.default, annotation=kind
            )
        )
    command.__signature__ = signature.replace(parameters=[*own, *flags])  # type: ignore[attr-defined]
    command.__annotations__ = {p.name: p.annotation for p in (*own, *flags)}
    return command


def _reading(flags: Mapping[str, str | bool | None]) -> SegyOptions:
    given = {name: parse_value(v) if isinstance(v, str) else v for name, v in flags.items() if v}
    return validate(SegyOptions, given, "the options")


@_with_reading_options
def info(
    files: Annotated[
        list[Path], typer.Argument(metavar="FILE...", help="A survey, or any other input.")
    ],
    as_json: args.Json = False,
    text: Annotated[bool, typer.Option("--text", help="Print the text header too.")] = False,
    survey: Annotated[
        Path | None,
        typer.Option(metavar="FILE", help="The survey to place a horizon or polygon on."),
    ] = None,
    kind: Annotated[
        str | None, typer.Option("--as", metavar="KIND", help="Such as polygon, track or tops.")
    ] = None,
    **flags: str | bool | None,
) -> None:
    """Show how an input file is read: what was detected, and why."""
    from texture_dask.cli.input_files import describe, kind_of
    from texture_dask.store.fingerprint import existing_paths
    from texture_dask.survey.sources import open_source

    paths = existing_paths(files)
    kinds = [kind or kind_of(path, survey is not None) for path in paths]
    if set(kinds) == {"survey"}:
        found = open_source(files, _reading(flags)).describe()
        return args.print_json(found) if as_json else _print_survey(found, text)
    if "survey" in kinds:
        raise InputError("Give the survey on its own, or after --survey.")
    frame = open_source(survey, _reading(flags)).frame if survey else None
    described = [describe(path, each, frame) for path, each in zip(paths, kinds, strict=True)]
    if as_json:
        return args.print_json(described[0] if len(described) == 1 else {"files": described})
    for one in described:
        args.print_facts({"file": one["source"][0], "read as": one["kind"]} | one["detected"])
        print(*(f"Warning: {message}\n" for message in one["warnings"]), sep="")


def _print_survey(found: Json, text: bool) -> None:
    shape = " x ".join(map(str, found["shape"]))
    facts = {"survey": f"a {found['kind']} of {shape}, with {found['traces']:,} traces"}
    for dim, axis in found["axes"].items():
        step = f" by {axis['step']:g}" if axis["step"] else ""
        facts[dim] = (
            f"{axis['first']:.10g} to {axis['last']:.10g}{step} {axis.get('units', '')}".strip()
        )
    for name, value in (found["map"] or {}).items():
        facts[f"map {name.replace('_', ' ')}"] = (
            "{:.2f} to {:.2f}".format(*value) if isinstance(value, list) else value
        )
    args.print_facts(facts | {"datum": found["datum"], "crs": found["crs"]})
    print("\nWhat was detected, and why:")
    args.print_facts({f"  {name}": why for name, why in found["detected"].items()})
    if text:
        print(f"\n{found['text_header']}")


@_with_reading_options
def convert(
    file: Annotated[Path, typer.Argument(metavar="FILE", help="SEG-Y, or any other survey.")],
    store: Annotated[Path, typer.Argument(metavar="STORE", help="The zarr store to make.")],
    overwrite: args.Overwrite = False,
    site: args.SiteName = None,
    **flags: str | bool | None,
) -> None:
    """Convert a survey to a sharded zarr store, in parallel and without loss."""
    from contextlib import nullcontext

    from texture_dask.jobs.progress import show_progress

    options = _reading(flags).model_dump(exclude_defaults=True)
    with td.site(site) if site else nullcontext(), show_progress() as progress:
        print(f"Wrote {td.convert(file, store, overwrite=overwrite, progress=progress, **options)}")


def export(
    folder: args.Folder,
    name: Annotated[
        str,
        typer.Argument(metavar="NAME", help="amplitude, domains, an attribute, confidence, labels"),
    ],
    file: Annotated[
        Path, typer.Argument(metavar="FILE", help=".sgy, .nc, .vtk, .vts, .vti or .csv")
    ],
    k: args.K = None,
    standard: Annotated[
        bool, typer.Option("--standard", help="Write SEG-Y sorted, with new headers.")
    ] = False,
    null: Annotated[float | None, typer.Option(help="What SEG-Y holds for no data.")] = None,
    decimate: Annotated[
        str, typer.Option(metavar="N[,N,N]", help="Keep every nth trace and sample.")
    ] = "1",
    velocity: args.Velocity = None,
    overwrite: args.Overwrite = False,
) -> None:
    """Write one of a run's volumes for other software; FILE's suffix chooses the format."""
    from texture_dask.jobs.folder import RunFolder
    from texture_dask.jobs.progress import show_progress

    if not all(step.strip().isdecimal() for step in decimate.split(",")):
        raise InputError(
            f"--decimate {decimate} cannot be used. Write 4, or 4,4,2 for each dimension."
        )
    options: dict[str, Any] = {"standard": standard, "overwrite": overwrite, "velocity": velocity}
    options |= {"null": null, "decimate": tuple(map(int, decimate.split(",")))}
    with show_progress() as options["progress"]:
        if (found := RunFolder.existing(folder)).manifest()["kind"] in ("consensus", "label"):
            from texture_dask.teaching.training_jobs import export_result

            written = export_result(found, name, file, **options)
        else:
            written = td.open_run(folder).export(name, file, k=k, **options)
    for path in written:
        print(f"Wrote {path}")

"""The command that ties a finished run to drillholes."""

from pathlib import Path
from typing import Annotated

import typer

import texture_dask as td
from texture_dask.errors import InputError
from texture_dask.jobs import arguments as args

PathValues = list[Path] | None
Words = list[str] | None


def wells(
    run: args.Folder,
    las_files: Annotated[PathValues, typer.Argument(metavar="[LAS]...", help="Well logs.")] = None,
    collars: args.Collars = None,
    surveys: args.Surveys = None,
    tracks: args.Tracks = None,
    intervals: Annotated[
        PathValues, args.files("--intervals", "Hole, from, to, and assays or rock.")
    ] = None,
    las: Annotated[PathValues, args.files("--las", "A well log.")] = None,
    tops: Annotated[PathValues, args.files("--tops", "A well's measured depths and names.")] = None,
    time_depth: args.TimeDepths = None,
    shells: Annotated[
        PathValues, args.files("--shell", "A closed surface: STL, OBJ or PLY.")
    ] = None,
    velocity: args.Velocity = None,
    corridor: args.Corridor = None,
    datum: args.Datum = None,
    units: args.Units = None,
    map_units: args.MapUnits = None,
    down: args.Down = None,
    column: Annotated[
        Words, typer.Option(metavar="ROLE=HEADING", help="Name a column, such as hole=Bohrung.")
    ] = None,
    logs: Annotated[
        Words, typer.Option("--log", metavar="NAME", help="Use only these logs.")
    ] = None,
    stripes: Annotated[
        Words, typer.Option("--stripe", metavar="HOLE", help="Draw these holes' logs.")
    ] = None,
    k: args.K = None,
    site: args.SiteName = None,
) -> None:
    """Compare a run's domains with drillholes and ore shells. File options can be repeated."""
    given = args.given(locals(), "las_files", "las", "column")
    for pair in column or []:
        if "=" not in pair:
            raise InputError(f"--column {pair} has no role. Write it as hole={pair}, for example.")
    columns = dict(pair.split("=", 1) for pair in column or [])
    ties = td.tie_wells(**given, las=[*(las_files or ()), *(las or ())], columns=columns)
    for table in (ties.association.sort_values("p", kind="stable"), ties.shells):
        args.print_top(table[table["k"] == ties.k])
    print(ties.verdict)
    print(f"Report: {ties.folder / 'report.html'}")

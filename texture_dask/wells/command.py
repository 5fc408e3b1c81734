"""The command that ties a finished run to drillholes."""

from pathlib import Path
from typing import Annotated, Any

import typer

import texture_dask as td
from texture_dask.errors import InputError
from texture_dask.jobs.arguments import (
    Corridor,
    Datum,
    Down,
    Folder,
    K,
    MapUnits,
    SiteName,
    Units,
    Velocity,
    print_top,
)

Files = list[Path] | None
Words = list[str] | None


def _files(flag: str, holds: str) -> Any:
    return typer.Option(flag, metavar="FILE", help=holds)


def wells(
    folder: Folder,
    las_files: Annotated[Files, typer.Argument(metavar="[LAS]...", help="Well logs.")] = None,
    collars: Annotated[Files, _files("--collars", "Hole, x, y and z.")] = None,
    surveys: Annotated[Files, _files("--surveys", "Hole, depth, azimuth and dip.")] = None,
    tracks: Annotated[
        Files, _files("--track", "A well's x, y, depth below sea level and MD.")
    ] = None,
    intervals: Annotated[
        Files, _files("--intervals", "Hole, from, to, and assays or rock.")
    ] = None,
    las: Annotated[Files, _files("--las", "A well log.")] = None,
    tops: Annotated[Files, _files("--tops", "A well's measured depths and names.")] = None,
    time_depth: Annotated[Files, _files("--time-depth", "Measured depth and two-way time.")] = None,
    shells: Annotated[Files, _files("--shell", "A closed surface: STL, OBJ or PLY.")] = None,
    velocity: Velocity = None,
    corridor: Corridor = None,
    datum: Datum = None,
    units: Units = None,
    map_units: MapUnits = None,
    down: Down = None,
    column: Annotated[
        Words, typer.Option(metavar="ROLE=HEADING", help="Name a column, such as hole=Bohrung.")
    ] = None,
    log: Annotated[Words, typer.Option(metavar="NAME", help="Use only these logs.")] = None,
    stripe: Annotated[Words, typer.Option(metavar="HOLE", help="Draw these holes' logs.")] = None,
    k: K = None,
    site: SiteName = None,
) -> None:
    """Compare a run's domains with drillholes and ore shells. File options can be repeated."""
    for pair in column or []:
        if "=" not in pair:
            raise InputError(f"--column {pair} has no role. Write it as hole={pair}, for example.")
    ties = td.tie_wells(
        folder,
        collars=collars or (),
        surveys=surveys or (),
        tracks=tracks or (),
        intervals=intervals or (),
        las=[*(las_files or ()), *(las or ())],
        tops=tops or (),
        time_depth=time_depth or (),
        shells=shells or (),
        velocity=velocity,
        corridor=corridor,
        datum=datum,
        units=units,
        map_units=map_units,
        down=down,
        columns=dict(pair.split("=", 1) for pair in column or []),
        logs=log or (),
        stripes=stripe or (),
        k=k,
        site=site,
    )
    for table in (ties.association.sort_values("p", kind="stable"), ties.shells):
        print_top(table[table["k"] == ties.k])
    print(ties.verdict)
    print(f"Report: {ties.folder / 'report.html'}")

"""The commands that tie a finished run to geology."""

from pathlib import Path
from typing import Annotated, Any

import typer

import texture_dask as td
from texture_dask.cli.arguments import Folder, K, SiteName
from texture_dask.errors import InputError

Velocity = Annotated[float | None, typer.Option(metavar="M/S", help="For a survey in time.")]
Datum = Annotated[
    float | None, typer.Option(help="The elevation of the survey's zero; by default, segy.datum.")
]
Files = list[Path] | None
Words = list[str] | None

_MOST_ROWS = 15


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
    datum: Datum = None,
    units: Annotated[
        str | None, typer.Option(metavar="m|ft", help="Of depths and elevations.")
    ] = None,
    map_units: Annotated[
        str | None, typer.Option(metavar="m|ft", help="Of eastings and northings.")
    ] = None,
    down: Annotated[
        str | None, typer.Option(metavar="negative|positive", help="The sign of a downward dip.")
    ] = None,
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
        _print_top(table[table["k"] == ties.k])
    print(f"Report: {ties.folder / 'report.html'}")


def bodies(
    folder: Folder,
    domain: Annotated[
        str, typer.Option("--domain", metavar="DOMAIN", help="Its number or its name.")
    ],
    k: K = None,
    min_voxels: Annotated[int, typer.Option(help="Leave out smaller bodies.")] = 100,
    meshes: Annotated[int, typer.Option(help="How many of the largest get a mesh.")] = 5,
    mesh_format: Annotated[str, typer.Option("--format", metavar="obj|stl")] = "obj",
    velocity: Velocity = None,
    datum: Datum = None,
    site: SiteName = None,
) -> None:
    """Find a domain's connected bodies, and write their table and meshes."""
    table = td.bodies(
        folder,
        domain,
        k=k,
        min_voxels=min_voxels,
        meshes=meshes,
        mesh_format=mesh_format,
        velocity=velocity,
        datum=datum,
        site=site,
    )
    shown = ["body", "voxels", "volume_m3", "x", "y", "z", "dip", "dip_direction", "mesh"]
    _print_top(table.reset_index().filter(shown), "{:.0f}")
    print(f"Bodies: {len(table):,}, in {table.attrs['path']}")


def _print_top(table: Any, style: str = "{:.3g}") -> None:
    if len(table):
        print(table.head(_MOST_ROWS).to_string(index=False, float_format=style.format), end="\n\n")

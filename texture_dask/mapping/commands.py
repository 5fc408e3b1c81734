"""The commands that take maps and bodies from a finished run."""

from pathlib import Path
from typing import Annotated

import typer

import texture_dask as td
from texture_dask.jobs import arguments as args

Domains = Annotated[
    list[str] | None,
    typer.Option("--domain", metavar="DOMAIN", help="Only this one, by number or name."),
]

_BODY_HEADINGS = {
    "body": "Body",
    "domain": "Domain",
    "voxels": "Voxels",
    "volume_m3": "Volume (m3)",
    "volume_m3_p90": "Low case (P90)",
    "volume_m3_p10": "High case (P10)",
    "area_m2": "Area (m2)",
    "x": "Centre x",
    "y": "Centre y",
    "z": "Centre z",
    "dip": "Dip (degrees)",
    "cut": "Data end at",
    "mesh": "Mesh",
}


def map_(
    run: args.Folder,
    top: Annotated[
        str | None, typer.Option(metavar="HORIZON", help="A file, or a constant time or depth.")
    ] = None,
    base: Annotated[
        str | None, typer.Option(metavar="HORIZON", help="Without it, a slice along the top.")
    ] = None,
    output: Annotated[
        Path | None, typer.Option("--output", "-o", metavar="FOLDER", help="By default, DIR/maps.")
    ] = None,
    k: args.K = None,
    domain: Domains = None,
    velocity: args.Velocity = None,
    attributes: Annotated[
        list[str] | None,
        typer.Option("--attribute", metavar="NAME", help="Average and slice this volume too."),
    ] = None,
    slices: Annotated[int, typer.Option(help="Proportional slices between top and base.")] = 3,
    formats: Annotated[
        list[str] | None,
        typer.Option("--format", metavar="png|geotiff|zmap|csv", help="By default, all."),
    ] = None,
    site: args.SiteName = None,
) -> None:
    """Map the domains between two horizons, and slice along them."""
    found = td.maps(**args.given(locals()))
    print(f"Maps: {found.attrs['path']}")


def horizons(
    run: args.Folder,
    output: Annotated[
        Path | None,
        typer.Option("--output", "-o", metavar="FOLDER", help="By default, DIR/horizons."),
    ] = None,
    k: args.K = None,
    velocity: args.Velocity = None,
    formats: Annotated[
        list[str] | None,
        typer.Option("--format", metavar="FORMAT", help="csv, png, geotiff, zmap, irap or petrel."),
    ] = None,
    site: args.SiteName = None,
) -> None:
    """Write each contact between domains as a horizon, with its confidence."""
    found = td.horizons(**args.given(locals()))
    for number in found["horizon"].values:
        one = found.sel(horizon=number)
        print(
            f"horizon-{number}: {one['above'].item()} on {one['below'].item()}, "
            f"{one['event'].item()}, confidence {float(one['confidence'].mean()):.2f}"
        )
    print(f"Horizons: {found.attrs['path']}")


def bodies(
    run: args.Folder,
    domain: Annotated[
        str, typer.Option("--domain", metavar="DOMAIN", help="Its number or its name, or all.")
    ],
    k: args.K = None,
    min_voxels: Annotated[int, typer.Option(help="Leave out smaller bodies.")] = 100,
    meshes: Annotated[int, typer.Option(help="How many of the largest get a mesh.")] = 5,
    mesh_format: Annotated[str, typer.Option("--format", metavar="obj|stl|dxf|ts")] = "obj",
    smooth: Annotated[int, typer.Option(help="Passes of smoothing for meshes; try 20.")] = 0,
    max_mb: Annotated[float | None, typer.Option(help="Thin each mesh to this size.")] = None,
    horizons: Annotated[int, typer.Option(help="How many of the largest get a top and base.")] = 0,
    volume: Annotated[
        str | None, typer.Option(metavar="zarr|sgy|nc|vts", help="Write a volume of body numbers.")
    ] = None,
    velocity: args.Velocity = None,
    datum: args.Datum = None,
    site: args.SiteName = None,
) -> None:
    """Find a domain's connected bodies, and write their table and meshes or outlines."""
    table = td.bodies(**args.given(locals()))
    shown = table.reset_index().filter(_BODY_HEADINGS).rename(columns=_BODY_HEADINGS)
    args.print_top(shown, "{:,.0f}")
    print(f"Bodies: {len(table):,}, in {table.attrs['path']}")


def figure(
    run: args.Folder,
    path: Annotated[Path, typer.Argument(metavar="FILE", help=".png, .pdf or .svg")],
    inline: Annotated[float | None, typer.Option(help="By default, the middle one.")] = None,
    crossline: Annotated[float | None, typer.Option(help="Draw this crossline.")] = None,
    time: Annotated[float | None, typer.Option(help="Draw the slice at this time.")] = None,
    depth: Annotated[float | None, typer.Option(help="Draw the slice at this depth.")] = None,
    map: Annotated[
        str | None,
        typer.Option("--map", metavar="NAME", help="Draw a map: dominant, thickness, top-depth..."),
    ] = None,
    top: Annotated[str | None, typer.Option(metavar="HORIZON", help="As for map.")] = None,
    base: Annotated[str | None, typer.Option(metavar="HORIZON", help="As for map.")] = None,
    k: args.K = None,
    domain: Domains = None,
    style: Annotated[str, typer.Option(metavar="domains|contacts|amplitude")] = "domains",
    exaggeration: Annotated[float | None, typer.Option(help="Vertical; 1 is true scale.")] = None,
    velocity: args.Velocity = None,
    datum: args.Datum = None,
    holes: Annotated[bool, typer.Option(help="Draw the holes that wells has tied.")] = True,
    log: Annotated[str | None, typer.Option(metavar="NAME", help="Colour holes by rock.")] = None,
    title: Annotated[str | None, typer.Option(help="By default, the position.")] = None,
    width: Annotated[float, typer.Option(help="In millimetres.")] = 180.0,
    overwrite: args.Overwrite = False,
) -> None:
    """Draw a section, a slice or a map to scale, for a paper or a report."""
    written = td.figure(**args.given(locals()))
    print(f"Wrote {written}")

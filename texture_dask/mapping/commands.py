"""The commands that take maps and bodies from a finished run."""

from pathlib import Path
from typing import Annotated

import typer

import texture_dask as td
from texture_dask.jobs.arguments import Datum, Folder, K, Overwrite, SiteName, Velocity, print_top

Domains = Annotated[
    list[str] | None,
    typer.Option("--domain", metavar="DOMAIN", help="Only this one, by number or name."),
]


def map_(
    folder: Folder,
    top: Annotated[
        str | None, typer.Option(metavar="HORIZON", help="A file, or a constant time or depth.")
    ] = None,
    base: Annotated[
        str | None, typer.Option(metavar="HORIZON", help="Without it, a slice along the top.")
    ] = None,
    output: Annotated[
        Path | None, typer.Option("--output", "-o", metavar="FOLDER", help="By default, DIR/maps.")
    ] = None,
    k: K = None,
    domain: Domains = None,
    velocity: Velocity = None,
    attribute: Annotated[
        list[str] | None, typer.Option(metavar="NAME", help="Average and slice this volume too.")
    ] = None,
    slices: Annotated[int, typer.Option(help="Proportional slices between top and base.")] = 3,
    formats: Annotated[
        list[str] | None,
        typer.Option("--format", metavar="png|geotiff|zmap|csv", help="By default, all."),
    ] = None,
    site: SiteName = None,
) -> None:
    """Map the domains between two horizons, and slice along them."""
    options = {"k": k, "attributes": attribute or (), "slices": slices, "site": site}
    options |= {"domain": domain or (), "velocity": velocity}
    found = td.maps(
        folder, top, base, output, **options | ({"formats": formats} if formats else {})
    )
    print(f"Maps: {found.attrs['path']}")


def horizons(
    folder: Folder,
    output: Annotated[
        Path | None,
        typer.Option("--output", "-o", metavar="FOLDER", help="By default, DIR/horizons."),
    ] = None,
    k: K = None,
    velocity: Velocity = None,
    formats: Annotated[
        list[str] | None,
        typer.Option("--format", metavar="FORMAT", help="csv, png, geotiff, zmap, irap or petrel."),
    ] = None,
    site: SiteName = None,
) -> None:
    """Write each contact between domains as a horizon, with its confidence."""
    found = td.horizons(folder, output, k=k, velocity=velocity, formats=formats or (), site=site)
    for number in found["horizon"].values:
        one = found.sel(horizon=number)
        print(
            f"horizon-{number}: {one['above'].item()} on {one['below'].item()}, "
            f"{one['event'].item()}, confidence {float(one['confidence'].mean()):.2f}"
        )
    print(f"Horizons: {found.attrs['path']}")


def bodies(
    folder: Folder,
    domain: Annotated[
        str, typer.Option("--domain", metavar="DOMAIN", help="Its number or its name, or all.")
    ],
    k: K = None,
    min_voxels: Annotated[int, typer.Option(help="Leave out smaller bodies.")] = 100,
    meshes: Annotated[int, typer.Option(help="How many of the largest get a mesh.")] = 5,
    mesh_format: Annotated[str, typer.Option("--format", metavar="obj|stl|dxf|ts")] = "obj",
    smooth: Annotated[int, typer.Option(help="Passes of smoothing for meshes; try 20.")] = 0,
    max_mb: Annotated[float | None, typer.Option(help="Thin each mesh to this size.")] = None,
    horizons: Annotated[int, typer.Option(help="How many of the largest get a top and base.")] = 0,
    volume: Annotated[
        str | None, typer.Option(metavar="zarr|sgy|nc|vts", help="Write a volume of body numbers.")
    ] = None,
    velocity: Velocity = None,
    datum: Datum = None,
    site: SiteName = None,
) -> None:
    """Find a domain's connected bodies, and write their table and meshes or outlines."""
    table = td.bodies(
        folder,
        domain,
        k=k,
        min_voxels=min_voxels,
        meshes=meshes,
        mesh_format=mesh_format,
        smooth=smooth,
        max_mb=max_mb,
        horizons=horizons,
        volume=volume,
        velocity=velocity,
        datum=datum,
        site=site,
    )
    shown = ["body", "domain", "voxels", "volume_m3", "area_m2", *"xyz", "dip", "cut", "mesh"]
    shown += table.filter(regex=r"_p\d0$").columns.tolist()
    print_top(table.reset_index().filter(shown), "{:.0f}")
    print(f"Bodies: {len(table):,}, in {table.attrs['path']}")


def figure(
    folder: Folder,
    file: Annotated[Path, typer.Argument(metavar="FILE", help=".png, .pdf or .svg")],
    inline: Annotated[float | None, typer.Option(help="By default, the middle one.")] = None,
    crossline: Annotated[float | None, typer.Option(help="Draw this crossline.")] = None,
    time: Annotated[float | None, typer.Option(help="Draw the slice at this time.")] = None,
    depth: Annotated[float | None, typer.Option(help="Draw the slice at this depth.")] = None,
    map_name: Annotated[
        str | None,
        typer.Option("--map", metavar="NAME", help="Draw a map: dominant, thickness, top-depth..."),
    ] = None,
    top: Annotated[str | None, typer.Option(metavar="HORIZON", help="As for map.")] = None,
    base: Annotated[str | None, typer.Option(metavar="HORIZON", help="As for map.")] = None,
    k: K = None,
    domain: Domains = None,
    style: Annotated[str, typer.Option(metavar="domains|contacts|amplitude")] = "domains",
    exaggeration: Annotated[float | None, typer.Option(help="Vertical; 1 is true scale.")] = None,
    velocity: Velocity = None,
    datum: Datum = None,
    holes: Annotated[bool, typer.Option(help="Draw the holes that wells has tied.")] = True,
    log: Annotated[str | None, typer.Option(metavar="NAME", help="Colour holes by rock.")] = None,
    title: Annotated[str | None, typer.Option(help="By default, the position.")] = None,
    width: Annotated[float, typer.Option(help="In millimetres.")] = 180.0,
    overwrite: Overwrite = False,
) -> None:
    """Draw a section, a slice or a map to scale, for a paper or a report."""
    written = td.figure(
        folder,
        file,
        inline=inline,
        crossline=crossline,
        time=time,
        depth=depth,
        map=map_name,
        top=top,
        base=base,
        k=k,
        domain=domain or (),
        style=style,
        exaggeration=exaggeration,
        velocity=velocity,
        datum=datum,
        holes=holes,
        log=log,
        title=title,
        width=width,
        overwrite=overwrite,
    )
    print(f"Wrote {written}")

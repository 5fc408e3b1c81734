"""The commands that take maps and bodies from a finished run."""

from typing import Annotated

import typer

import texture_dask as td
from texture_dask.jobs.arguments import Datum, Folder, K, SiteName, Velocity, print_top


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
    print_top(table.reset_index().filter(shown), "{:.0f}")
    print(f"Bodies: {len(table):,}, in {table.attrs['path']}")

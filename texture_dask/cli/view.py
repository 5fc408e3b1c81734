"""The commands that open a page in the browser."""

import contextlib
import socket
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

import texture_dask as td
from texture_dask.cli.runs import Sources
from texture_dask.jobs import arguments as args

if TYPE_CHECKING:
    from texture_dask.views.server import Viewer

Port = Annotated[int, typer.Option("--port", help="On loopback; by default, any free one.")]
Horizons = Annotated[
    list[Path] | None, typer.Option(metavar="FILE", help="Draw it, and slice along it.")
]


def view(folder: args.Folder, port: Port = 0, horizon: Horizons = None) -> None:
    """Look through a run's sections, slices and 3D views in a browser."""
    _serve(td.view(td.open_run(folder), port=port, horizons=horizon or ()))


def preview(
    source: Sources,
    changes: args.Changes = None,
    port: Port = 0,
    preset: args.Preset = None,
    vertical: args.Vertical = None,
    output: Annotated[
        Path | None, typer.Option("--output", "-o", metavar="DIR", help="The folder to run it in.")
    ] = None,
    site: args.SiteName = None,
) -> None:
    """Try settings on one section in a browser, and save them as a workflow."""
    flags = {"preset": preset, "segy.vertical": vertical}
    _serve(td.preview(**args.job_arguments(source, output, changes, site, flags), port=port))


def _serve(viewer: "Viewer") -> None:
    with viewer, contextlib.suppress(KeyboardInterrupt):
        print(f"Open {viewer.url}")
        if viewer.hub_path:
            print(f"On your JupyterHub, open {viewer.hub_path}")
        tunnel = f"ssh -L {viewer.port}:127.0.0.1:{viewer.port} {socket.gethostname()}"
        print(f"From another machine, first run: {tunnel}\nCtrl-C stops it.", flush=True)
        viewer.wait()

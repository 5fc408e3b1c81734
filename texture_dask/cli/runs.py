"""The commands that make, plan, queue, follow, stop, preview and view a run."""

import contextlib
import socket
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

import texture_dask as td
from texture_dask.jobs import arguments as args

if TYPE_CHECKING:
    from texture_dask.views.server import Viewer

Sources = Annotated[
    list[Path],
    typer.Argument(metavar="SOURCE...", help="A survey, several 2D lines, or a workflow file."),
]
Port = Annotated[int, typer.Option("--port", help="On loopback; by default, any free one.")]
Horizons = Annotated[
    list[Path] | None, typer.Option(metavar="FILE", help="Draw it, and slice along it.")
]


def demo(
    output: args.Output,
    name: Annotated[
        str, typer.Argument(metavar="[NAME]", help="domains, salt, labelling, wells or mt")
    ] = "domains",
    changes: args.Changes = None,
    site: args.SiteName = None,
    preset: args.Preset = None,
) -> None:
    """Make a synthetic survey with known truth, run a job on it, and score the result."""
    from texture_dask.cli.examples import run_demo
    from texture_dask.jobs.workflow_files import parse_changes, with_changes

    settings = with_changes(parse_changes(changes), preset=preset)
    args.print_summary(run_demo(name, output, settings, site), output)


def run(
    source: Sources,
    output: args.Output,
    changes: args.Changes = None,
    site: args.SiteName = None,
    preset: args.Preset = None,
    vertical: args.Vertical = None,
) -> None:
    """Take a survey to domains and a report, or do what is left of that."""
    flags = {"preset": preset, "segy.vertical": vertical}
    result = td.run(**args.job_arguments(source, output, changes, site, flags))
    table = result.comparison if result.variants else result.sweep.scores
    print(table.to_string(float_format="{:.4g}".format))
    if not result.variants:
        first, last = result.sweep.suggested_range
        plausible = f" (plausible: {first} to {last})" if first < last else ""
        print(f"\nSuggested k: {result.sweep.suggested_k}{plausible}. {result.sweep.reason}")
    print(f"Report: {output / 'report.html'}")


def plan(
    source: Annotated[
        list[Path] | None,
        typer.Argument(
            metavar="[SOURCE...]", help="A survey, several 2D lines, or a workflow file."
        ),
    ] = None,
    output: Annotated[
        Path | None, typer.Option("--output", "-o", metavar="DIR", help="The run folder.")
    ] = None,
    changes: args.Changes = None,
    site: args.SiteName = None,
    as_json: args.Json = False,
    preset: args.Preset = None,
    vertical: args.Vertical = None,
    shape: Annotated[
        str | None,
        typer.Option(
            metavar="9000x9000x3000",
            help="Inlines, crosslines and samples, for a survey that is not at hand.",
        ),
    ] = None,
) -> None:
    """Show a run's time, nodes, memory, disk, files and job scripts, without computing."""
    from texture_dask.jobs.progress import duration
    from texture_dask.pipeline.obstacles import in_units

    flags = {"preset": preset, "segy.vertical": vertical}
    arguments = args.job_arguments(source or [], output, changes, site, flags)
    found = td.plan(**arguments | {"workflow": arguments["workflow"] or None}, shape=shape)
    if as_json:
        return args.print_json(found)
    kept = found["replaced_disk"] and in_units(found["replaced_disk"])
    disk = sum(found["disk"].values())
    offered = (
        found["memory_per_worker"] and f"; the site gives {in_units(found['memory_per_worker'])}"
    )
    args.print_facts(
        {
            "survey": " x ".join(f"{size} {dim}" for dim, size in found["shape"].items()),
            "chunks": "{:,}, of {} x {} traces".format(found["chunks"], *found["chunk_traces"]),
            "variants": ", ".join(found["variants"]),
            "site": found["site"],
            "workers": found["workers"],
            "memory per worker": in_units(found["worker_memory"]) + (offered or ""),
            "disk": f"{in_units(disk)}; {in_units(found['free_disk'])} is free",
            **{f"  {name}": in_units(size) for name, size in found["disk"].items()},
            "earlier results": f"{kept} more, until the new ones are whole" if kept else None,
            "files and folders": f"{found['files'] + found['folders']:,}",
            "core-hours": f"{found['core_hours']:.2g}"
            if found["core_hours"] < 10
            else f"{found['core_hours']:,.0f}",
            "hours on the disk": "left out until check-site has measured it"
            if found["disk_hours"] is None
            else f"{found['disk_hours']:.2g}, at the rate that check-site measured",
            "wall time": "{} on {:,} cores, {:.0%} used".format(
                duration(found["wall_seconds"]), found["cores"], found["efficiency"]
            ),
            **{f"  {stage}": duration(seconds) for stage, seconds in found["seconds"].items()},
            "useful nodes": "up to {useful_nodes:,}, of {node_cores} cores".format(**found),
        }
    )
    if found["redo"] is not None:
        print(
            "\nThe folder's run would have these redone:"
            if found["redo"]
            else "\nEvery volume is up to date."
        )
        args.print_facts({f"  {name}": why for name, why in found["redo"].items()})
    for warning in found["warnings"]:
        print(f"\nWarning: {warning}")
    for obstacle in found["obstacles"]:
        print(f"\nThis run would be refused. {obstacle}")
    for name, script in found["scripts"].items():
        print(f"\n--- the {name} script ---\n{script.rstrip()}")


def check_site(
    site: Annotated[str, typer.Argument(metavar="SITE", help="A built-in site or a site file.")],
    folder: Annotated[
        Path, typer.Option("--output", "-o", metavar="DIR", help="Where runs will be kept.")
    ] = Path(),
    here: Annotated[
        bool, typer.Option("--here", help="Keep the driver on this host, as run does.")
    ] = False,
    as_json: args.Json = False,
) -> None:
    """Try a site with a small job: its queue, nodes, network, files, locks and clocks."""
    found = td.check_site(site, folder, here=here)
    if as_json:
        args.print_json(found)
    else:
        args.print_facts({one["check"]: f"{one['state']:<6}  {one['message']}" for one in found})
    if found[-1]["state"] == "failed":
        raise td.RunError(f"The site {site} is not ready. Mend what failed, and check it again.")


def submit(
    source: Sources,
    output: args.Output,
    changes: args.Changes = None,
    site: args.SiteName = None,
    preset: args.Preset = None,
    vertical: args.Vertical = None,
) -> None:
    """Queue a run on SLURM or PBS, and return at once."""
    flags = {"preset": preset, "segy.vertical": vertical}
    args.queue("run", args.job_arguments(source, output, changes, site, flags))


def status(folder: args.Folder, as_json: args.Json = False) -> None:
    """Show a run's state, its progress and time left, or why it failed."""
    from texture_dask.jobs.progress import describe_step

    found = td.status(folder)
    if as_json:
        return args.print_json(found)
    active = found["state"] in ("queued", "running") and "job" in found
    workers = active and f"{found['workers_running']} running, {found['workers_queued']} queued"
    args.print_facts(
        {
            "state": found["state"],
            "why": found["message"],
            "job": found.get("job"),
            "worker jobs": workers or None,
            **{f"  {name}": describe_step(**step) for name, step in found["steps"].items()},
            "dashboard": found["dashboard"],
            "log": found["log"],
            "job log": found.get("job_log"),
        }
    )


def cancel(folder: args.Folder) -> None:
    """Stop a run and all of its jobs. Finished blocks are kept."""
    stopped = td.cancel(folder)
    print(
        f"Stopped {', '.join(stopped)}." if stopped else "Nothing of this run is queued or running."
    )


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

"""One figure of a finished run, as a file that is ready for a paper."""

import os
from collections.abc import Sequence
from pathlib import Path

import matplotlib.style
from matplotlib.figure import Figure

from texture_dask.errors import InputError, check_choice, suggest
from texture_dask.files import whole_file
from texture_dask.jobs.logs import give_warnings
from texture_dask.mapping.maps import Horizon, MapsJob
from texture_dask.mapping.scaled_sections import STYLES, Drawing, add_scale_bar
from texture_dask.pipeline.depth import space_of
from texture_dask.pipeline.followups import RunLike, as_run
from texture_dask.survey.export import check_target
from texture_dask.survey.velocities import Velocity
from texture_dask.views.canvas import literal
from texture_dask.views.planes import Plane
from texture_dask.views.results import chosen_domains, chosen_k

FORMATS = (".png", ".pdf", ".svg")

_DOTS_PER_INCH = 300
_MM_PER_INCH = 25.4
# Text stays text, so that a journal or a drawing program can edit it.
_STYLE = {"font.size": 8, "pdf.fonttype": 42, "svg.fonttype": "none"}


def figure(
    run: RunLike,
    path: str | os.PathLike[str],
    *,
    inline: float | None = None,
    crossline: float | None = None,
    time: float | None = None,
    depth: float | None = None,
    map: str | None = None,
    top: Horizon | None = None,
    base: Horizon | None = None,
    k: int | None = None,
    domain: int | str | Sequence[int | str] = (),
    style: str = "domains",
    exaggeration: float | None = None,
    velocity: Velocity | None = None,
    datum: float | None = None,
    holes: bool = True,
    log: str | None = None,
    title: str | None = None,
    width: float = 180.0,
    overwrite: bool = False,
) -> Path:
    """Draw a section, a slice or a map to scale, with any holes that were tied to the run.

    Parameters
    ----------
    run : Run or path
    path : path
        Its suffix chooses the format: .png, .pdf or .svg.
    inline, crossline, time, depth : float, optional
        One of them. By default, the middle inline, or the whole of a 2D line.
    map : str, optional
        Instead, one of the pictures of `maps`, such as "dominant" or "thickness".
    top, base : path or float, optional
        The horizons of that map. Alone, they give the dominant domain, or the slice along one.
    k : int, optional
        By default, `domains.chosen` or the suggested one.
    domain : int, str or list
        Show only these, by number or name.
    style : {"domains", "contacts", "amplitude"}
        What lies over the grey amplitudes: translucent domains, their outlines, or nothing.
    exaggeration : float, optional
        Vertical. By default a section is at true scale, unless that would be a thin strip.
    velocity : float, path or dict, optional
        Draw a survey in time by elevation; see docs/depth.md.
    datum : float, optional
        The elevation of the survey's zero. By default, `segy.datum`.
    holes : bool
    log : str, optional
        A log of rock names by which to colour the holes of a section.
    title : str, optional
    width : float
        In millimetres.
    overwrite : bool

    Returns
    -------
    pathlib.Path

    Examples
    --------
    >>> td.figure(run, "section.pdf", inline=1010, k=3, style="contacts").name
    'section.pdf'
    """
    path, run = Path(path).expanduser(), as_run(run)
    if path.suffix.lower() not in FORMATS:
        raise InputError(f"{path}: the suffix names no format. {suggest(path.suffix, FORMATS)}")
    check_choice("style", style, STYLES)
    if not (60 <= width <= 1200 and (exaggeration is None or 0.01 <= exaggeration <= 1000)):
        raise InputError("Give a width of 60 to 1200 mm, and an exaggeration of 0.01 to 1000.")
    check_target(path, overwrite)
    given = {"inline": inline, "crossline": crossline, "time": time, "depth": depth}
    position, k = {dim: at for dim, at in given.items() if at is not None}, chosen_k(run, k)
    is_map = any(one is not None for one in (map, top, base))
    if is_map and position:
        raise InputError(f"A map lies between horizons, and has no {min(position)}. Give one kind.")
    with matplotlib.style.context(["default", _STYLE]):
        if is_map:
            names = [map.partition("-")[2]] if map and map.startswith(("mean-", "slice-")) else []
            job = MapsJob(run, None, None, top, base, k, names, 0, [], domain, velocity)
            drawn = _map(job, map, holes, width / _MM_PER_INCH)
        else:
            numbers = chosen_domains(run, k, domain)
            plane, space = Plane.at(run, position), space_of(run, velocity, k, datum, numbered=True)
            drawing = Drawing(plane, space, k, numbers, style, width / _MM_PER_INCH)
            folder = run.folder if holes else None
            drawn = (
                drawing.slice(folder)
                if plane.is_slice
                else drawing.section(exaggeration, folder, log)
            )
        if title is not None:
            drawn.axes[0].set_title("")
            drawn.axes[0].set_title(literal(title), loc="left", fontsize="medium")
        with whole_file(path) as partial:
            drawn.savefig(partial, format=path.suffix[1:].lower(), dpi=_DOTS_PER_INCH)
    return path


def _map(job: MapsJob, name: str | None, with_wells: bool, inches: float) -> Figure:
    job.check()
    atlas = job.atlas(None)
    give_warnings(job.warnings)
    atlas.wells = atlas.wells if with_wells else {}
    name = name or ("dominant" if "dominant" in atlas.groups else "slice-domains")
    check_choice("map", name, atlas.groups)
    drawn = atlas.figure(atlas.groups[name], inches)
    if atlas.grid and (unit := atlas.maps["cdp_x"].attrs.get("units", "m")) != "degrees":
        add_scale_bar(drawn.axes[0], unit)
    return drawn

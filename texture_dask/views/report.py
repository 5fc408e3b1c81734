"""The report of a run. It reads a bounded part of the survey, so its cost is bounded too."""

import re
import threading
from collections.abc import Callable, Iterable, Mapping
from functools import partial
from pathlib import Path
from typing import Any

import matplotlib.style
import numpy as np
import xarray as xr
import yaml
from matplotlib.figure import Figure

from texture_dask.files import write_text
from texture_dask.geometry.axes import is_line, survey_dims, vertical_dim
from texture_dask.glossary import NEAR
from texture_dask.presets.catalogue import PRESETS
from texture_dask.presets.wording import REFERENCES
from texture_dask.views import diagrams, words
from texture_dask.views.backdrop import NO_IMAGE, Backdrop
from texture_dask.views.camera import Face, Faces, as_picture
from texture_dask.views.canvas import literal
from texture_dask.views.pages import Page, Picture, fill
from texture_dask.views.planes import Plane, Window, central_window, crossing_planes, units_of
from texture_dask.views.regions import following, map_pictures, region_figure, region_horizons
from texture_dask.views.results import AMPLITUDE, CLASSES, DOMAINS, FinishedRun, Results, chosen_k
from texture_dask.views.scenes import Scene, draw_key
from texture_dask.views.sections import contacts_image, domains_image, draw_map, has_map, map_size
from texture_dask.views.shading import spelled
from texture_dask.views.spread import UnfoldedCube

MOST_KS = 20
MOST_VOLUMES = 12
SHOWN_TRACES = 2**20
SHOWN_LINE_TRACES = 2**16
RENDERED_VOXELS = 2**27

_PLANE_PIXELS = 1200
_TIES = re.compile(r'\s*<p id="ties">.*?</p>', re.DOTALL)
_CLASSES = re.compile(r'\s*<section id="classes">.*?</section>', re.DOTALL)


Part = Callable[[Page, Results], dict[Any, Any]]
"""Draws some of a report's pictures. It can be pickled."""
Drawn = tuple[dict[Any, Any], list[Picture]]

_matplotlib = threading.Lock()


def draw_part(run: FinishedRun, part: Part) -> Drawn:
    page = Page(run.folder)
    with _matplotlib, matplotlib.style.context("default"):
        return part(page, run), page.finished()


def write_report(
    run: FinishedRun,
    region: Mapping[str, Path] | None = None,
    frame: xr.Dataset | None = None,
    elsewhere: Callable[[list[Part]], Iterable[Drawn]] | None = None,
) -> Path:
    """Write report.html and the PNGs in figures/, and return the report's path.

    The files of a `region` are drawn as they are read on the survey's `frame`. If there is an
    `elsewhere`, it calls `draw_part` on each part, side by side.
    """
    page, survey, first_k = Page(run.folder), run.volume(AMPLITUDE), chosen_k(run)
    line = is_line(survey)
    window = central_window(survey, SHOWN_LINE_TRACES if line else SHOWN_TRACES)
    ks = sorted(sorted(run.ks, key=lambda k: abs(k - first_k))[:MOST_KS])
    names = [
        name
        for name in run.volume_names
        if name not in (DOMAINS, CLASSES) and not name.endswith(NEAR)
    ][:MOST_VOLUMES]
    files = dict(region or {})
    # Each share lays out a figure of its own, so alone there is just one.
    shares = [(ks, []), ([], names)] if elsewhere else [(ks, names)]
    parts: list[Part] = [partial(_sections, window, files, *share) for share in shares]
    parts += [
        partial(_in_space, window, files),
        partial(_diagrams, window),
        partial(_portraits, ks),
    ]
    if files and frame is not None:
        parts.append(partial(_region, files, frame))
    found: dict[Any, Any] = {}
    for content, pictures in elsewhere(parts) if elsewhere else map(partial(draw_part, run), parts):
        found |= content
        page.pictures += pictures
    return page.write(
        "report.html",
        title=run.name,
        ties=_ties(run.folder),
        run=run,
        first_k=first_k,
        facts=survey_facts(run) | _run_facts(run),
        cropped=survey.isel(window).size < survey.size,
        scores=run.sweep.scores.rename(columns=_index_names()),
        method=PRESETS[run.settings["preset"]].describe(run.settings, run.sweep, run.scales, line),
        references=REFERENCES,
        settings=yaml.safe_dump(
            run.settings, sort_keys=False, default_flow_style=None, allow_unicode=True
        ),
        timings={stage: f"{seconds:.1f} s" for stage, seconds in run.timings.items()},
        text_header=run.text_header,
        by_k={k: found[k] | {"domains": found["rows"][k]} for k in ks},
        volumes={spelled(name): found["volume", name] for name in names},
        region=found.get("region"),
        **{
            name: found[name] for name in ("contacts", "maps", "bodies", "indices", "splits", "map")
        },
    )


def link_reports(folder: Path) -> None:
    """Bring the links from a run's report to those of its drillholes up to date."""
    if (path := folder / "report.html").exists():
        text = _TIES.sub("", path.read_text(encoding="utf-8"))
        links = fill("ties.html", ties=_ties(folder))
        write_text(path, text.replace("<section>", links + "<section>", 1))


def _ties(folder: Path) -> list[str]:
    names = (path.parent.name for path in folder.glob("wells*/report.html"))
    return sorted(name for name in names if re.fullmatch(r"wells(-\d+)?", name))


def add_classes(folder: Path, **gist: Any) -> None:
    """Put taught classes in a run's report, in place of any earlier ones."""
    if (path := folder / "report.html").exists():
        text = _CLASSES.sub("", path.read_text(encoding="utf-8"))
        write_text(path, text.replace("<section>", fill("taught.html", **gist) + "<section>", 1))


def write_comparison(run: FinishedRun) -> Path:
    """Write the report of a workflow with `compare`, which links to each variant's own."""
    assert run.comparison is not None
    page, figure = Page(run.folder), Figure((11, 3.4), layout="constrained")
    with matplotlib.style.context("default"):
        for ax, (column, titles) in zip(
            figure.subplots(1, 3), diagrams.INDICES.items(), strict=False
        ):
            for name, variant in run.variants.items():
                ax.plot(variant.sweep.scores[column], "o-", markersize=3.5, label=literal(name))
            ax.set_title(", ".join(titles), fontsize="medium")
            ax.set_xlabel("Number of domains, k")
            ax.locator_params(axis="x", integer=True)
        if len(run.variants) <= len(matplotlib.rcParams["axes.prop_cycle"]):
            figure.legend(handles=ax.lines, loc="outside lower center", ncols=3, frameon=False)
        picture = page.picture(figure, "The variants' indices against k", keep_as="comparison")
    table = run.comparison.rename(columns=_index_names() | {"suggested": "Suggested"})
    return page.write("comparison.html", title=run.name, run=run, indices=picture, scores=table)


def summary(run: FinishedRun) -> str:
    """Return the HTML that a notebook shows for a run."""
    if run.variants:
        return fill("run.html", run=run)
    rows = domain_rows(run, chosen_k(run), words.Portraits(run))
    return fill("run.html", run=run, facts=survey_facts(run), domains=rows)


def survey_facts(run: Results) -> dict[str, str]:
    """Return the survey's extent along each dimension."""
    survey, facts = run.volume(AMPLITUDE), {}
    for dim in survey_dims(survey):
        values, unit = survey[dim].values, units_of(survey, dim)
        count = f"{len(values):,} {'samples' if dim == vertical_dim(survey) else 'traces'}"
        extent = f"{values[0]:g} to {values[-1]:g} {unit}".strip()
        facts["CDP" if dim == "cdp" else spelled(dim)] = f"{extent} ({count})"
    return facts | {"Voxels": f"{survey.size:,}"}


def _run_facts(run: FinishedRun) -> dict[str, str]:
    facts = {}
    if scales := run.scales:
        times = " \N{MULTIPLICATION SIGN} "
        first = int(is_line(run.volume(AMPLITUDE)))
        facts = {
            "Wavelength": f"{scales.wavelength:g} samples",
            "Continuity": f"{scales.continuity:g} traces",
            "Mostly bedded": "yes" if scales.layered else "no",
            "GLCM window": times.join(map(str, scales.window[first:]))
            if not run.settings["glcm"]["window"]
            else "as set",
            "Cell": times.join(map(str, scales.cell[first:])),
            "Longest step of pooling": f"{scales.length} traces among beds, "
            f"{scales.fabric_length} elsewhere",
        }
    if run.dip_clipped is not None:
        facts["Dips clipped"] = f"{run.dip_clipped:.2%}"
    if run.settings["domains"]["model"]:
        facts["Unlike anything that the model saw"] = f"{run.sweep.unlike:.2%}"
    return facts


def domain_rows(
    run: Results, k: int, portraits: words.Portraits, page: Page | None = None
) -> list[dict[str, Any]]:
    """Return what the `domains` macro of parts.html shows. On a `page` they have patches too."""
    rows: list[dict[str, Any]] = list(portraits.describe(k, patches=page is not None))
    palette, merged = run.palette, run.palette.merged(k)
    shares = run.sweep.shares(k).groupby(list(merged)).sum()
    for number, share in shares.items():
        row, name = rows[number - 1], palette.names[k][number - 1]
        row |= {
            "colour": palette.colours[k][number - 1],
            "name": name,
            "share": words.percent(share),
        }
        if page and "patches" in row:
            row["patches"] = page.picture(row["patches"], f"Typical seismic of {name}", photo=True)
    return [rows[number - 1] for number in shares.index]


def _portraits(ks: list[int], page: Page, run: Results) -> dict[str, Any]:
    portraits = words.Portraits(run)
    return {"rows": {k: domain_rows(run, k, portraits, page) for k in ks}}


def _sections(
    window: Window,
    region: Mapping[str, Path],
    ks: list[int],
    names: list[str],
    page: Page,
    run: Results,
) -> dict[Any, Any]:
    planes = crossing_planes(run, {}, window, _PLANE_PIXELS)
    horizons = region_horizons(run, region, window) if len(planes) > 1 else {}
    spread = UnfoldedCube([*planes[:2], following(planes[2], horizons)] if horizons else planes)
    found: dict[Any, Any] = _by_k(page, run, spread, planes, ks) if ks else {}
    if ks:
        k = chosen_k(run)
        contacts = spread.show_domains([contacts_image(plane, k) for plane in spread.planes], k)
        found["contacts"] = page.picture(
            contacts, f"Contacts at k = {k}", photo=True, keep_as="contacts"
        )
    for name in names:
        figure = spread.show_volume(name)
        found["volume", name] = page.picture(figure, spelled(name), photo=True, keep_as=name)
    return found


def _in_space(
    window: Window, region: Mapping[str, Path], page: Page, run: Results
) -> dict[str, Any]:
    k, is_cube = chosen_k(run), not is_line(run.volume(AMPLITUDE))
    horizons = region_horizons(run, region, window) if is_cube else {}
    return {
        "maps": map_pictures(page, run, k, horizons, window) if horizons else None,
        "bodies": _bodies(page, run, k) if is_cube else None,
    }


def _diagrams(window: Window, page: Page, run: Results) -> dict[str, Any]:
    planes = crossing_planes(run, {}, window, _PLANE_PIXELS)
    return {
        "indices": _indices(page, run),
        "splits": _splits(page, run) if 1 < len(run.ks) <= MOST_KS else None,
        "map": _map(page, planes) if has_map(planes[-1]) else None,
    }


def _by_k(
    page: Page, run: Results, spread: UnfoldedCube, planes: list[Plane], ks: list[int]
) -> dict[int, dict[str, Any]]:
    figure = Figure((11, 4.8) if len(planes) > 1 else (7, 4.4))
    if len(planes) > 1:
        scene = Scene(run, planes[0].window)
        camera = scene.camera(820)
        live = [plane.read(DOMAINS, ks[0]) > 0 for plane in planes]
        faces = Faces(camera, [Face(n, scene.level(p), live[n]) for n, p in enumerate(planes)])
        place = scene.draw(figure.add_axes((0, 0, 0.6, 1)), camera, NO_IMAGE)
    backdrop, found = Backdrop(figure), {}
    for k in ks:
        images = {id(plane): plane for plane in (*planes, *spread.planes)}
        painted = {key: domains_image(plane, k) for key, plane in images.items()}
        sections = page.picture(
            spread.show_domains([painted[id(plane)] for plane in spread.planes], k),
            f"Domains at k = {k}",
            photo=True,
            keep_as="domains" if k == chosen_k(run) else None,
        )
        views = []
        if len(planes) > 1:
            views = [(place, as_picture(camera, faces.paint([painted[id(p)] for p in planes])))]
        ax = figure.add_axes((0.665, 0.2, 0.245, 0.74) if views else (0.13, 0.2, 0.72, 0.77))
        draw_key(ax, run, k)
        description = f"Reference diagram{' and 3D view' * len(views)} at k = {k}"
        kept = "reference" if k == chosen_k(run) else None
        key = page.picture(
            backdrop.picture(views, [ax]), description, photo=bool(views), keep_as=kept
        )
        found[k] = {"sections": sections, "reference": key}
    return found


def _bodies(page: Page, run: Results, k: int) -> dict[str, Any]:
    survey = run.volume(AMPLITUDE)
    window = central_window(survey, RENDERED_VOXELS // survey.sizes[vertical_dim(survey)])
    scene = Scene(run, window)
    domains = sorted(set(run.palette.merged(k)))
    rows = max(round((len(domains) / 1.8) ** 0.5), 1)
    columns = -(-len(domains) // rows)
    camera = scene.camera(1260 // max(columns, 2))
    tall = 11 / columns * min(camera.reach[1] / camera.reach[0], 1) + 0.35
    figure = Figure((11, rows * tall), layout="constrained")
    for place, domain in enumerate(domains, 1):
        ax = figure.add_subplot(rows, columns, place)
        scene.draw(ax, camera, scene.render(camera, "bodies", k, [domain]), labelled=False)
        ax.set_title(literal(run.palette.names[k][domain - 1]), fontsize="medium")
    picture = page.picture(figure, f"Each domain alone at k = {k}", photo=True, keep_as="bodies")
    return {"picture": picture, "cropped": scene.survey.size < survey.size}


def _indices(page: Page, run: Results) -> Picture:
    figure = Figure((11, 2.6))
    # With room for ticks of six characters. A layout engine would measure every one.
    figure.subplots_adjust(left=0.055, bottom=0.19, right=0.98, top=0.84, wspace=0.46)
    diagrams.indices(run, axes=np.ravel(figure.subplots(1, len(diagrams.INDICES))))
    return page.picture(figure, "The indices against k", keep_as="indices")


def _splits(page: Page, run: Results) -> Picture:
    figure = Figure((11, 4))
    diagrams.splits(run, ax=figure.add_axes((0.03, 0.13, 0.96, 0.86)))
    return page.picture(figure, "How the domains split as k grows", keep_as="splits")


def _region(
    files: Mapping[str, Path], frame: xr.Dataset, page: Page, run: Results
) -> dict[str, Any]:
    figure, facts = region_figure(files, frame)
    picture = page.picture(figure, "The horizons and outline of the region", keep_as="region")
    return {"region": {"picture": picture, "facts": facts}}


def _map(page: Page, planes: list[Plane]) -> Picture:
    figure = Figure(map_size(planes[-1], 5.5), layout="constrained")
    draw_map(figure.add_subplot(), planes)
    return page.picture(figure, "Map of the survey", keep_as="map")


def _index_names() -> dict[str, str]:
    return {column: title for column, (title, _) in diagrams.INDICES.items()} | {
        "coherence": "Coherence",
        "explained": "Variation explained",
        "worth": "Worth",
    }

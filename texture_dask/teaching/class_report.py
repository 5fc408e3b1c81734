"""The report of taught classes."""

import matplotlib.style
import pandas as pd
from matplotlib.figure import Figure

from texture_dask.geometry.axes import frame_of, is_line, survey_dims
from texture_dask.pipeline.runs import CLASS_CONFIDENCE, Run
from texture_dask.survey.point_levels import z_heading
from texture_dask.views.pages import Page
from texture_dask.views.planes import Plane, central_window, crossing_planes
from texture_dask.views.report import SHOWN_LINE_TRACES, SHOWN_TRACES, add_classes
from texture_dask.views.results import AMPLITUDE
from texture_dask.views.sections import domains_image, draw_plane
from texture_dask.views.spread import UnfoldedCube
from texture_dask.views.words import percent

_PLANE_PIXELS = 1200


def write_class_report(run: Run, picks: pd.DataFrame | None, left_out: pd.DataFrame | None) -> None:
    """Write the report of a run's `classes`, and put the gist of it in the run's own."""
    page, survey, (k,) = Page(run.folder), run.volume(AMPLITUDE), run.ks
    window = central_window(survey, SHOWN_LINE_TRACES if is_line(survey) else SHOWN_TRACES)
    planes = crossing_planes(run, {}, window, _PLANE_PIXELS)
    with matplotlib.style.context("default"):
        spread = UnfoldedCube(planes)
        figure = spread.show_domains([domains_image(plane, k) for plane in planes], k)
        sections = page.picture(figure, "The classes", photo=True, keep_as="classes")
        figure = spread.show_volume(CLASS_CONFIDENCE)
        confidence = page.picture(figure, "Their confidence", photo=True, keep_as="confidence")
        picked = None
        if picks is not None:
            picked = page.picture(_picked(run, picks), "The picks", photo=True, keep_as="picks")
    names = run.palette.names[k]
    table = pd.DataFrame(
        {"Share": list(map(percent, run.sweep.shares(k)))}, pd.Index(names, name="Class")
    )
    confusion = None
    if left_out is not None and len(left_out):
        own = left_out["class"]
        counts = {
            "Strokes left out": own == own,
            "Found right": left_out["found"] == own,
            "Right by depth alone": left_out["found_by_depth"] == own,
        }
        table = table.join(pd.DataFrame(counts).groupby(own).sum().reindex(names, fill_value=0))
        confusion = pd.crosstab(own, left_out["found"]).reindex(names, columns=names, fill_value=0)
        confusion = confusion.rename_axis("Painted as (down), found as (across)")
    gist = {"sections": sections, "table": table, "scored": confusion is not None}
    more = {"confidence": confidence, "picked": picked, "confusion": confusion}
    page.write("classes.html", title=f"Classes in {run.name}", run=run, **gist, **more)
    add_classes(run.folder.parent, **gist)


def _picked(run: Run, picks: pd.DataFrame) -> Figure:
    """Draw the picks on the section that has most of them."""
    survey, (k,), position = run.volume(AMPLITUDE), run.ks, {}
    if not is_line(survey):
        dim = max(survey_dims(survey)[:2], key=lambda dim: picks[dim].value_counts().max())
        position = {dim: picks[dim].mode()[0]}
        picks = picks[picks[dim] == position[dim]]
    plane, figure = Plane.at(run, position), Figure((11, 4.6), layout="constrained")
    draw_plane(ax := figure.add_subplot(), plane, domains_image(plane, k))
    colours = dict(zip(run.palette.names[k], run.palette.colours[k], strict=True))
    across = plane.places(0, picks[plane.dims[0]].to_numpy())
    for size, colour in ((14, "black"), (5, picks["class"].map(colours).tolist())):
        ax.scatter(across, picks[z_heading(frame_of(survey))], size, colour, linewidths=0)
    return figure

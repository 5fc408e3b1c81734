"""The reports of `teach`, `consensus` and `label`."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import matplotlib.style
import numpy as np
import pandas as pd
import xarray as xr
from cmcrameri import cm
from matplotlib.axes import Axes
from matplotlib.colors import ListedColormap
from matplotlib.figure import Figure
from matplotlib.image import AxesImage
from matplotlib.patches import Patch

from texture_dask.geometry.axes import frame_of, is_line, survey_dims
from texture_dask.pipeline.runs import CLASS_CONFIDENCE, Run
from texture_dask.survey.point_levels import z_heading
from texture_dask.teaching.training_jobs import Summary
from texture_dask.views.canvas import domain_legend, literal
from texture_dask.views.pages import Page
from texture_dask.views.palette import nth_colour
from texture_dask.views.planes import Plane, central_window, crossing_planes
from texture_dask.views.report import SHOWN_LINE_TRACES, SHOWN_TRACES, add_classes
from texture_dask.views.results import AMPLITUDE
from texture_dask.views.sections import domains_image, draw_plane
from texture_dask.views.shading import spelled
from texture_dask.views.spread import UnfoldedCube
from texture_dask.views.words import percent

_MOST_TRACES = 2000
_WIDTH = 9.0
_OUTLINE = "#00e5ff"
_MEASURES = {"accuracy": "Accuracy", "f1": "F1, which is also Dice", "iou": "IoU"}
_HEADINGS = {
    "f1": "F1",
    "iou": "IoU",
    "mean_iou": "Mean IoU",
    "weighted_iou": "IoU, weighted by the classes' shares",
    "f1_trained": "F1 on the inlines that were trained on",
    "f1_copied_mask": "F1 of copying the nearest trained mask",
    "trained": "Trained on",
    "trained_on": "Inlines trained on",
    "configurations": "Windows and k tried",
    "voters": "Windows and k that vote",
    "grid_seconds": "Time to try them (s)",
    "best_f1_random": "Best F1, on random folds",
    "best_f1_blocked": "Best F1, on blocked folds",
    "best_random": "Best on random folds",
    "best_blocked": "Best on blocked folds",
    "refit": "Centroids fitted to",
    "other": "Other mask",
    "agreed": "Share agreed",
    "kappa": "Cohen's kappa",
    "scored_sections": "Sections scored",
    "label": "Number",
    "retrieved": "Look-alike patches added",
    "share": "Share of the survey",
}
_PLANE_PIXELS = 1200
_FEW_PICKS = 100


def write_salt_report(
    folder: Path,
    name: str,
    summary: Summary,
    tables: Mapping[str, pd.DataFrame],
    sections: Sequence[tuple[xr.DataArray, xr.DataArray, list[np.ndarray], bool]],
    top: xr.DataArray,
    threshold: float,
    warnings: Sequence[str],
) -> None:
    """Write the report of `consensus`.

    Each section is its amplitude, its confidence, the masks, and whether it was trained on.
    """
    page, pictures = Page(folder), []
    for number, (amplitude, confidence, masks, trained) in enumerate(sections, 1):
        figure = Figure((_WIDTH, 3.2), layout="constrained")
        ax = figure.add_subplot()
        title = _title(amplitude, "trained on" if trained else "not trained on")
        kept, axes = _draw_amplitude(ax, amplitude, title)
        values = confidence[kept].values.T
        shading = 0.6 * np.nan_to_num(values) ** 0.5
        image = _draw(ax, axes, values, cmap=cm.lajolla, vmin=0, vmax=1, alpha=shading)
        figure.colorbar(image, label="Confidence")
        _outline(ax, axes, values, threshold, "#d7191c")
        for mask in masks:
            _outline(ax, axes, np.where(mask < 0, np.nan, mask)[kept].T, 0.5, _OUTLINE)
        pictures.append(page.picture(figure, title, photo=True, keep_as=f"section-{number}"))
    has_map = top.ndim == 2 and min(top.shape) > 1 and bool(top.notnull().any())
    page.write(
        "salt.html",
        title=f"The body in {name}",
        facts=_facts(summary),
        tables=_indexed({**tables, "bodies": _extents(tables["bodies"], top)}),
        warnings=warnings,
        sections=pictures,
        threshold=threshold,
        top=has_map and page.picture(_top_map(top), "The top of the body", keep_as="top"),
        heat_maps="grid" in tables
        and page.picture(_heat_maps(tables["grid"]), "Scores by window and k", keep_as="heat-maps"),
    )


def write_label_report(
    folder: Path,
    name: str,
    summary: Summary,
    tables: Mapping[str, pd.DataFrame],
    sections: Sequence[tuple[xr.DataArray, xr.DataArray, np.ndarray | None]],
    warnings: Sequence[str],
) -> None:
    """Write the report of `label`. Each section is its amplitude, its labels and any truth."""
    page, pictures, classes = Page(folder), [], tables["classes"]["class"]
    colours = [nth_colour(slot) for slot in range(len(classes))]
    style = {"cmap": ListedColormap(colours), "vmin": 0.5, "vmax": len(colours) + 0.5, "alpha": 0.4}
    for number, (amplitude, found, truth) in enumerate(sections, 1):
        layers = {"found": found} | ({} if truth is None else {"truth": truth})
        figure = Figure((_WIDTH, 3.2), layout="constrained")
        for column, (kind, labels) in enumerate(layers.items(), 1):
            ax = figure.add_subplot(1, len(layers), column)
            kept, axes = _draw_amplitude(ax, amplitude, _title(amplitude, kind))
            _draw(ax, axes, np.ma.masked_equal(np.asarray(labels[kept]).T, 0), **style)
        keys, names = [Patch(facecolor=c) for c in colours], list(map(literal, classes))
        figure.legend(keys, names, loc="outside lower center", ncols=7, frameon=False)
        title = _title(amplitude, "labelled")
        pictures.append(page.picture(figure, title, photo=True, keep_as=f"section-{number}"))
    page.write(
        "labels.html",
        title=f"Classes in {name}",
        facts=_facts(summary),
        classes=_classes(tables["classes"]),
        confusion=_confusion(tables["confusion"]) if "confusion" in tables else None,
        warnings=warnings,
        sections=pictures,
    )


def _classes(table: pd.DataFrame) -> pd.DataFrame:
    shown = table.assign(share=table["share"].map(percent)).rename(columns=_heading)
    return shown.set_index(shown.columns[0])


def _confusion(table: pd.DataFrame) -> pd.DataFrame:
    counts = table.set_index("true class").rename_axis("True class")
    shares = counts.div(counts.sum(axis=1), axis=0)
    return shares.map("{:.0%}".format, na_action="ignore").add_prefix("Found as ")


def _facts(summary: Summary) -> dict[str, object]:
    return {_heading(n): f"{v:.3f}" if isinstance(v, float) else v for n, v in summary.items()}


def _indexed(tables: Mapping[str, pd.DataFrame]) -> dict[str, pd.DataFrame]:
    """Head the tables in words. Beside F1, Dice's coefficient would only repeat it."""
    shown = {
        n: t.drop(columns=["dice"] * ("f1" in t)).rename(columns=_heading)
        for n, t in tables.items()
    }
    return {name: table.set_index(table.columns[0]) for name, table in shown.items()}


def _heading(name: str) -> str:
    return _HEADINGS.get(name) or spelled(name)


def _extents(bodies: pd.DataFrame, top: xr.DataArray) -> pd.DataFrame:
    table = pd.DataFrame({"body": bodies["body"], "voxels": bodies["voxels"].map("{:,}".format)})
    for axis in (*(top[dim] for dim in top.dims), top):
        ends = zip(bodies[f"{axis.name}_first"], bodies[f"{axis.name}_last"], strict=True)
        table[_axis_label(axis)] = [f"{first:g} to {last:g}" for first, last in ends]
    return table


def _title(section: xr.DataArray, remark: str) -> str:
    is_inline = "inline" in section.coords and not section["inline"].ndim
    return f"Inline {section['inline'].item()}, {remark}" if is_inline else remark.capitalize()


def _axis_label(axis: xr.DataArray) -> str:
    name, units = str(axis.name), axis.attrs.get("units")
    return ("CDP" if name == "cdp" else name.capitalize()) + (f" ({units})" if units else "")


def _draw_amplitude(ax: Axes, section: xr.DataArray, title: str) -> tuple[slice, list[np.ndarray]]:
    """Return the traces that were drawn, and their coordinates."""
    kept = slice(None, None, -(-len(section) // _MOST_TRACES))
    shown = section[kept]
    values, (along, down) = shown.values.T, (shown[dim] for dim in shown.dims)
    live = values[~np.isnan(values)]
    low, high = np.percentile(live, (1, 99)) if live.size else (-1, 1)
    axes = [np.linspace(axis.values[0], axis.values[-1], len(axis)) for axis in (along, down)]
    _draw(ax, axes, values, cmap="gray", vmin=low, vmax=high)
    ax.set(title=title, xlabel=_axis_label(along), ylabel=_axis_label(down))
    return kept, axes


def _draw(ax: Axes, axes: list[np.ndarray], values: np.ndarray, **style: Any) -> AxesImage:
    (x, z), halves = axes, [(a[-1] - a[0]) / max(len(a) - 1, 1) / 2 or 0.5 for a in axes]
    extent = x[0] - halves[0], x[-1] + halves[0], z[-1] + halves[1], z[0] - halves[1]
    return ax.imshow(values, extent=extent, aspect="auto", interpolation="nearest", **style)


def _outline(
    ax: Axes, axes: list[np.ndarray], values: np.ndarray, level: float, colour: str
) -> None:
    if min(values.shape) > 1 and (values < level).any() and (values > level).any():
        ax.contour(*axes, values, [level], colors=colour, linewidths=1.1)


def _top_map(top: xr.DataArray) -> Figure:
    figure = Figure((_WIDTH, 3.2), layout="constrained")
    ax = figure.add_subplot(
        xlabel="Crossline", ylabel="Inline", title="Top of the body; blank where there is none"
    )
    image = _draw(ax, [top["crossline"].values, top["inline"].values], top.values, cmap=cm.batlow_r)
    figure.colorbar(image, label=_axis_label(top)).ax.invert_yaxis()
    ax.locator_params(integer=True)
    return figure


def _heat_maps(grid: pd.DataFrame) -> Figure:
    figure = Figure((_WIDTH, 6.6), layout="constrained")
    panels = figure.subplots(len(_MEASURES), 2, sharex=True, sharey=True)
    for row, (measure, title) in zip(panels, _MEASURES.items(), strict=True):
        scale = {"cmap": cm.batlow, "vmin": grid[measure].min(), "vmax": grid[measure].max()}
        for ax, (folds, rows) in zip(row, grid.groupby("folds", sort=False), strict=True):
            table = rows.pivot_table(measure, "k", "window")
            image = ax.imshow(table, origin="lower", aspect="auto", **scale)
            k, window = np.unravel_index(table.to_numpy().argmax(), table.shape)
            ax.plot(window, k, "*", color="white", markeredgecolor="black", markersize=13)
            ax.set_title(f"{title}, {folds} folds: best {rows[measure].max():.3f}", size="medium")
            step = -(-table.shape[1] // 10)
            ax.set_xticks(range(0, table.shape[1], step), table.columns[::step])
            ax.set_yticks(range(len(table)), table.index)
            ax.set(xlabel="Window (traces and samples)", ylabel="Groups, k")
            ax.label_outer()
        figure.colorbar(image, ax=row)
    return figure


def write_class_report(run: Run, picks: pd.DataFrame | None, left_out: pd.DataFrame | None) -> None:
    """Write the report of a run's `classes`, and put the gist of it in the run's own."""
    page, survey, (k,) = Page(run.folder), run.volume(AMPLITUDE), run.ks
    window = central_window(survey, SHOWN_LINE_TRACES if is_line(survey) else SHOWN_TRACES)
    planes = crossing_planes(run, {}, window, _PLANE_PIXELS)
    with matplotlib.style.context("default"):
        spread = UnfoldedCube(planes)
        images = [domains_image(plane, k) for plane in planes]
        figure = spread.show_domains(images, k, title="Class")
        sections = page.picture(figure, "The classes", photo=True, keep_as="classes")
        figure = spread.show_volume(CLASS_CONFIDENCE)
        confidence = page.picture(figure, "Their confidence", photo=True, keep_as="confidence")
        picked = None
        if picks is not None:
            picked = page.picture(_picked(run, picks), "The picks", photo=True, keep_as="picks")
    names = run.palette.names[k]
    shares = list(map(percent, run.sweep.shares(k)))
    table = pd.DataFrame({"Share of the survey": shares}, pd.Index(names, name="Class"))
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
        confusion = confusion.add_prefix("Found as ").rename_axis("Taught as")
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
    size, fills = 30 if len(picks) <= _FEW_PICKS else 6, picks["class"].map(colours).tolist()
    for scale, colour in ((2.8, "black"), (1.8, "white"), (1, fills)):
        ax.scatter(across, picks[z_heading(frame_of(survey))], scale * size, colour, linewidths=0)
    domain_legend(ax, run.palette, k, title="Class")
    return figure

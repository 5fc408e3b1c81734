"""Stripe logs, and holes and shells drawn over sections, slices and the cube."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.patches import Patch
from matplotlib.patheffects import withStroke

from texture_dask.geometry.axes import is_line
from texture_dask.geometry.space import Space
from texture_dask.views.canvas import FAINT, INK, literal, open_frame
from texture_dask.views.planes import Plane, as_shown
from texture_dask.views.results import AMPLITUDE, Results
from texture_dask.views.scenes import draw_key, render
from texture_dask.views.sections import section
from texture_dask.views.tracks import draw_stripes, rock_colours
from texture_dask.wells.shells import Shell
from texture_dask.wells.summaries import domain_column

_HALO: list[Any] = [withStroke(linewidth=3, foreground="white")]
_MOST_LABELS = 25
_NEAR_TRACES = 10
_CONTOUR_PIXELS = 600


def stripe_log(
    run: Results,
    k: int,
    hole: pd.DataFrame,
    step: float,
    logs: Mapping[str, str],
    codes: Mapping[str, Sequence[str]],
) -> Figure:
    """Draw curves over the domains' colours, beside rock codes and the reference diagram.

    `logs` gives the label of each column to draw, and `codes` every code of those that are text.
    """
    name = hole["hole"].iloc[0]
    places = np.rint(hole["md"].to_numpy() / step - 0.5).astype(int)
    hole = hole.set_axis(places).reindex(range(places[0], places[-1] + 1))
    depths = step * (hole.index.to_numpy() + 0.5)
    extent = (0, 1, depths[-1] + step / 2, depths[0] - step / 2)
    stripes = run.palette.table(k)[hole[domain_column(k)].fillna(0).to_numpy(int)]
    tracks = {AMPLITUDE: "Amplitude"} | dict(sorted(logs.items(), key=lambda log: log[0] in codes))
    widths = [0.8 if column in codes else 1.25 for column in tracks]
    figure = Figure((sum(widths) + 6.2, 7), layout="constrained")
    left, right = figure.subfigures(1, 2, False, width_ratios=(sum(widths) + 1.2, 5))[0]
    axes = left.subplots(1, len(tracks), sharey=True, width_ratios=widths, squeeze=False)[0]
    key, legend = right.subplots(2, 1)
    patches = []
    for ax, (column, label) in zip(axes, tracks.items(), strict=True):
        if column in codes:
            known = list(codes[column])
            table = rock_colours(len(known))
            numbers = pd.Categorical(hole[column], known).codes
            draw_stripes(ax, table[numbers], extent)
            ax.set_xticks([])
            shown = pd.unique(numbers[numbers >= 0])
            patches += [Patch(color=table[n], label=literal(f"{label}: {known[n]}")) for n in shown]
        else:
            ax.plot(hole[column], depths, color="black", linewidth=0.9)
            draw_stripes(ax, stripes * (1, 1, 1, 0.8), (*ax.get_xlim(), *extent[2:]))
            ax.locator_params(axis="x", nbins=2)
            ax.tick_params(axis="x", labelsize="x-small")
            ax.ticklabel_format(axis="x", scilimits=(-3, 5))
            ax.xaxis.get_offset_text().set_fontsize("x-small")
        ax.set_title(literal(label), fontsize="small")
    axes[0].set(ylim=extent[2:], ylabel="Measured depth (m)")
    left.suptitle(literal(f"{name}, k = {k}"))
    draw_key(key, run, k)
    legend.set_axis_off()
    if patches:
        columns = -(-len(patches) // 14)
        legend.legend(
            handles=patches, loc="upper left", frameon=False, fontsize="small", ncols=columns
        )
    return figure


def association_figure(table: pd.DataFrame, logs: Sequence[str]) -> Figure:
    """Draw each log's association against k, filled where chance is unlikely to explain it."""
    figure = Figure((8, 3.6), layout="constrained")
    ax = figure.add_subplot()
    for log in logs:
        own = table[table["log"] == log]
        (line,) = ax.plot(own["k"], own["strength"], "o-", markerfacecolor="white")
        sure = own[own["p"] < 0.05]
        ax.scatter(sure["k"], sure["strength"], color=line.get_color(), zorder=3)
    ax.legend(ax.lines, map(literal, logs), loc="upper left", bbox_to_anchor=(1, 1), frameon=False)
    ax.set(xlabel="k", ylabel="Association", ylim=(0, 1.03), xticks=table["k"].unique())
    ax.grid(axis="y", color=FAINT)
    open_frame(ax)
    return figure


def overlay_figures(
    run: Results,
    k: int,
    space: Space,
    samples: pd.DataFrame,
    shells: Sequence[Shell],
    log: str | None,
) -> dict[str, Figure]:
    """Draw a section, a slice and the cube, through the holes or else the first shell.

    In the cube, `log` runs along the holes. The table is in metres.
    """
    survey, vertical = run.volume(AMPLITUDE), space.dims[-1]
    if len(samples):
        middle = {dim: samples[dim].median() for dim in space.dims}
        middle[space.dims[0]] = samples[space.dims[0]].mode()[0]
    else:
        corners = shells[0].triangles.reshape(-1, 3)
        trace = space.nearest(np.median(corners[:, :2], axis=0)[np.newaxis])[0][0]
        middle = {space.dims[0]: survey[space.dims[0]].values[trace[0]]}
        middle[vertical] = np.median(space.level_at(corners[:, 2]))
    middle[vertical] = np.clip(middle[vertical], *space.levels[[0, -1]])
    cuts: dict[str, dict] = {"section": {}}
    if not is_line(survey):
        cuts = {"section": {"inline": middle["inline"]}, "slice": {vertical: middle[vertical]}}
    figures = {}
    for title, position in cuts.items():
        figures[title] = Figure((10, 4.8), layout="constrained")
        ax = section(run, k=k, ax=figures[title].add_subplot(), **position)
        ax.set_autoscale_on(False)
        plane = Plane.at(run, position)
        for shell in shells:
            _draw_contour(ax, replace(plane, most_pixels=_CONTOUR_PIXELS), space, shell)
        _draw_holes(ax, plane, space, samples)
    if not is_line(survey):
        figures["cube"] = _cube(run, k, space, samples, shells, log)
    return figures


def _draw_contour(ax: Axes, plane: Plane, space: Space, shell: Shell) -> None:
    lateral = [dim for dim in plane.dims if dim != space.dims[-1]]
    x, y = (
        space.map_metres * plane.frame[n].transpose(*lateral).values for n in ("cdp_x", "cdp_y")
    )
    heights = space.height_at(np.atleast_1d(plane.frame[space.dims[-1]].values))
    inside = shell.contains(x, y, heights)[0]
    inside = as_shown(plane, inside[..., 0] if plane.is_slice else inside)
    if inside.any() and not inside.all() and min(inside.shape) > 1:
        centres = [
            ruler.start + (ruler.stop - ruler.start) * (np.arange(size) + 0.5) / size
            for ruler, size in zip(plane.rulers, inside.shape[::-1], strict=True)
        ]
        contour = ax.contour(
            *centres, inside, [0.5], colors="black", linestyles="--", linewidths=1.3
        )
        contour.set_path_effects(_HALO)


def _draw_holes(ax: Axes, plane: Plane, space: Space, samples: pd.DataFrame) -> None:
    """Project the holes that come near a section onto it. A slice shows them all in plan."""
    if samples.empty:
        return
    survey, drawn = plane.run.volume(AMPLITUDE), []
    if plane.dim == "inline":
        apart = np.abs(survey.indexes["inline"].get_indexer(samples["inline"]) - plane.index)
        nearest = pd.Series(apart).groupby(samples["hole"]).min().nsmallest(_MOST_LABELS)
        samples = samples[samples["hole"].isin(nearest.index[nearest <= _NEAR_TRACES])]
    for name, hole in samples.groupby("hole", sort=False):
        if plane.dim is None:
            index = pd.Index(survey[plane.dims[0]].values).get_indexer_for(hole[plane.dims[0]])
            ruler = plane.rulers[0]
            share = (index[: len(hole)] + 0.5) / survey.sizes[plane.dims[0]]
            drawn.append(
                (name, ruler.start + share * (ruler.stop - ruler.start), hole[plane.dims[1]])
            )
            continue
        inline, crossline, level = _in_cube(space, hole).T
        drawn.append((name, crossline, inline if plane.is_slice else level))
    for name, across, upright in drawn:
        ax.plot(
            across, upright, "o-", color="black", markevery=[0], ms=3, lw=1.2, path_effects=_HALO
        )
        if len(drawn) <= _MOST_LABELS:
            top = (np.asarray(across)[0], np.asarray(upright)[0])
            style: Any = {"color": INK, "fontsize": "small", "path_effects": _HALO}
            ax.annotate(literal(str(name)), top, (4, -11), textcoords="offset points", **style)


def _in_cube(space: Space, hole: pd.DataFrame) -> np.ndarray:
    return np.column_stack([space.numbers_at(hole[["x", "y"]].to_numpy()), hole[space.dims[-1]]])


def _cube(
    run: Results,
    k: int,
    space: Space,
    samples: pd.DataFrame,
    shells: Sequence[Shell],
    log: str | None,
) -> Figure:
    holes = None
    if len(samples):
        holes = samples.assign(x=samples["x"] / space.map_metres, y=samples["y"] / space.map_metres)
    meshes = []
    for shell in shells:
        corners = shell.triangles.reshape(-1, 3)
        vertices = np.column_stack(
            [space.numbers_at(corners[:, :2]), space.level_at(corners[:, 2])]
        )
        meshes.append((vertices, np.arange(len(vertices)).reshape(-1, 3)))
    figure = Figure((9, 6), layout="constrained")
    render(run, "slices", k=k, holes=holes, log=log, meshes=meshes, ax=figure.add_subplot())
    return figure

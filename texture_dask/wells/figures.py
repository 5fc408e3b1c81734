"""Stripe logs, and holes and shells drawn over sections, slices and the cube."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.patches import Patch
from matplotlib.ticker import MaxNLocator
from numpy.typing import ArrayLike

from texture_dask.geometry.axes import is_line
from texture_dask.geometry.space import Space
from texture_dask.views.canvas import FAINT, HALO, INK, MOST_LABELS, literal, name_point, open_frame
from texture_dask.views.holes import draw_stripes, rock_colours
from texture_dask.views.planes import Plane, as_shown
from texture_dask.views.results import AMPLITUDE, Results
from texture_dask.views.scenes import draw_key, render
from texture_dask.views.sections import section
from texture_dask.wells.sampling import Samples
from texture_dask.wells.shells import Shell
from texture_dask.wells.summaries import domain_column

_SYNTHETIC = "#d7191c"
_NEAR_TRACES = 10
_CONTOUR_PIXELS = 600


def stripe_log(
    run: Results,
    k: int,
    hole: pd.DataFrame,
    tops: pd.DataFrame,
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
    wide = sum(widths) + 1.2 + 2.2 * bool(len(tops)) + 0.6 * ("time" in hole)
    figure = Figure((wide + 5, 7), layout="constrained")
    left, right = figure.subfigures(1, 2, False, width_ratios=(wide, 5))[0]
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
            if column == AMPLITUDE and "synthetic" in hole and hole["synthetic"].notna().any():
                ax.plot(hole["synthetic"], depths, color=_SYNTHETIC, linewidth=0.9)
                label += ",\nsynthetic in red"
            draw_stripes(ax, stripes * (1, 1, 1, 0.8), (*ax.get_xlim(), *extent[2:]))
            ax.locator_params(axis="x", nbins=2)
            ax.tick_params(axis="x", labelsize="x-small")
            ax.ticklabel_format(axis="x", scilimits=(-3, 5))
            ax.xaxis.get_offset_text().set_fontsize("x-small")
        ax.set_title(literal(label), fontsize="small")
        ax.hlines(tops.get("md", []), 0, 1, INK, "--", lw=0.7, transform=ax.get_yaxis_transform())
    axes[0].set(ylim=extent[2:], ylabel="Measured depth (m)")
    if "time" in hole and (timed := hole.dropna(subset="time"))["time"].is_monotonic_increasing:
        times = MaxNLocator(8).tick_values(*timed["time"].iloc[[0, -1]])
        at = np.interp(times, timed["time"], timed["md"], np.nan, np.nan)
        scale = axes[0].secondary_yaxis(-0.75, ylabel="Two-way time (ms)")
        scale.set_ticks(at[np.isfinite(at)], [f"{time:g}" for time in times[np.isfinite(at)]])
    name_tops(axes[-1], np.full(len(tops), axes[-1].get_xlim()[1]), tops.get("md", []), tops)
    left.suptitle(literal(f"Hole {name}, with {k} domains"))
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
    ax.set(xlabel="Number of domains, k", ylabel="Strength", ylim=(0, 1.03))
    ax.set(title="How well the domains predict each log", xticks=table["k"].unique())
    ax.grid(axis="y", color=FAINT)
    open_frame(ax)
    return figure


def overlay_figures(
    run: Results,
    k: int,
    space: Space,
    sampled: Samples,
    shells: Sequence[Shell],
    log: str | None,
) -> dict[str, Figure]:
    """Draw a section, a slice and the cube, through the holes or else the first shell.

    In the cube, `log` runs along the holes. The table is in metres.
    """
    survey, vertical, samples = run.volume(AMPLITUDE), space.dims[-1], sampled.table
    if len(samples):
        middle = {dim: samples[dim].median() for dim in space.dims}
        middle[space.dims[0]] = samples[space.dims[0]].mode()[0]
    else:
        corners = shells[0].triangles.reshape(-1, 3)
        trace = space.nearest(np.median(corners[:, :2], axis=0)[np.newaxis])[0][0]
        middle = {space.dims[0]: survey[space.dims[0]].values[trace[0]]}
        middle[vertical] = np.median(space.level_of(corners))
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
        drawn = _draw_holes(ax, plane, space, samples)
        tops = sampled.tops[sampled.tops["hole"].isin(drawn)]
        if not plane.is_slice and 0 < len(tops) <= MOST_LABELS:
            name_tops(ax, plane.places(0, tops[plane.dims[0]].to_numpy()), tops[vertical], tops)
    if not is_line(survey):
        figures["cube"] = _cube(run, k, space, samples, shells, log)
    return figures


def _draw_contour(ax: Axes, plane: Plane, space: Space, shell: Shell) -> None:
    lateral = [dim for dim in plane.dims if dim != space.dims[-1]]
    x, y = (
        space.map_metres * plane.frame[n].transpose(*lateral).values for n in ("cdp_x", "cdp_y")
    )
    levels = np.atleast_1d(plane.frame[space.dims[-1]].values)
    traces = space.nearest(np.nan_to_num(np.column_stack([x.ravel(), y.ravel()])))[0]
    levels = np.broadcast_to(levels, (*x.shape, len(levels)))
    heights = space.height_at(levels, traces.reshape(*x.shape, 1, 2))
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
        contour.set_path_effects(HALO)


def _draw_holes(ax: Axes, plane: Plane, space: Space, samples: pd.DataFrame) -> list[str]:
    """Project the holes that come near a section onto it, and name them. A slice has them all."""
    if samples.empty:
        return []
    survey, drawn = plane.run.volume(AMPLITUDE), []
    if plane.dim == "inline":
        apart = np.abs(survey.indexes["inline"].get_indexer(samples["inline"]) - plane.index)
        nearest = pd.Series(apart).groupby(samples["hole"]).min().nsmallest(MOST_LABELS)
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
            across, upright, "o-", color="black", markevery=[0], ms=3, lw=1.2, path_effects=HALO
        )
        if len(drawn) <= MOST_LABELS:
            top = (np.asarray(across)[0], np.asarray(upright)[0])
            name_point(ax, str(name), top, (4, -11))
    return [name for name, *_ in drawn]


def name_tops(ax: Axes, across: ArrayLike, upright: ArrayLike, tops: pd.DataFrame) -> None:
    """Mark tops, with their depths and any times. Labels that would overlap are moved down."""
    across, upright = np.asarray(across, float), np.asarray(upright, float)
    ax.plot(
        across, upright, "_", color="black", ms=9, path_effects=HALO, scalex=False, scaley=False
    )
    height = 0.8 * 72 * ax.get_position().height * ax.figure.bbox.height / ax.figure.dpi
    bottom, top = ax.get_ylim()
    places, lowest = (upright - bottom) / (top - bottom) * height, dict[str, float]()
    for at in np.argsort(-places):
        row = tops.iloc[at]
        lowest[row["hole"]] = min(places[at], lowest.get(row["hole"], np.inf) - 8)
        text = f"{row['top']}, {row['md']:,.0f} m" + (
            f", {row['time']:,.0f} ms" if "time" in row else ""
        )
        ax.annotate(
            literal(text),
            (across[at], upright[at]),
            (12, lowest[row["hole"]] - places[at]),
            textcoords="offset points",
            va="center",
            fontsize=7,
            bbox={"boxstyle": "square,pad=0.05", "color": "white", "alpha": 0.85, "lw": 0},
            arrowprops={"arrowstyle": "-", "lw": 0.4, "relpos": (0, 0.5), "shrinkB": 4},
        )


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
        vertices = np.column_stack([space.numbers_at(corners[:, :2]), space.level_of(corners)])
        meshes.append((vertices, np.arange(len(vertices)).reshape(-1, 3)))
    figure = Figure((9, 6), layout="constrained")
    render(run, "slices", k=k, holes=holes, log=log, meshes=meshes, ax=figure.add_subplot())
    figure.suptitle("In 3D, on three slices through the middle of the survey")
    return figure

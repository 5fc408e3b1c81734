"""Diagrams of the domains and of the evidence for each k."""

import itertools

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import PolyCollection
from matplotlib.colors import to_rgb
from matplotlib.ticker import MaxNLocator

from texture_dask.geometry.axes import is_line, survey_dims
from texture_dask.views.canvas import (
    FAINT,
    INK,
    SeveralAxes,
    axes_or_new,
    domain_legend,
    grid_or_new,
    literal,
    open_frame,
)
from texture_dask.views.planes import Plane, central_window
from texture_dask.views.results import AMPLITUDE, DOMAINS, Results, chosen_k, shown_centroids
from texture_dask.views.shading import spelled
from texture_dask.views.words import percent

INDICES = {
    "davies_bouldin": ("Davies-Bouldin", "lower is better"),
    "calinski_harabasz": ("Calinski-Harabasz", "higher is better"),
    "silhouette": ("Silhouette", "higher is better"),
    "inertia": ("Inertia", "look for the bend"),
    "stability": ("Stability", "restarts agree at 1"),
}

_WORTH = "worth", ("Worth", "its peak is the suggested k")
_GAPS = 0.25
_SAMPLED_SECTIONS = 5
_SAMPLED_PIXELS = 128
_SAMPLED_TRACES = 2**20


def reference_diagram(run: Results, k: int | None = None, *, ax: Axes | None = None) -> Axes:
    """Draw each domain's scaled centroid across the attributes, with its share of the survey.

    Parameters
    ----------
    run : Run
    k : int, optional
        By default, `domains.chosen` or the suggested one.
    ax : matplotlib.axes.Axes, optional

    References
    ----------
    Le, Harris and Pethick (2019), Scientific Reports 9:14737.

    Examples
    --------
    >>> ax = td.plot.reference_diagram(run, k=3)
    >>> ax.figure.savefig("diagram.png")
    """
    centroids, shares = shown_centroids(run.sweep, k), run.sweep.shares(k)
    k, ax = len(centroids), axes_or_new(ax, (6.5, 4.2))
    lines = [
        ax.plot(row, "o-", color=colour, linewidth=2, markeredgecolor=INK, markeredgewidth=0.4)[0]
        for row, colour in zip(centroids.to_numpy(), run.palette.colours[k], strict=True)
    ]
    ax.legend(
        lines,
        [f"{literal(n)}  {percent(s)}" for n, s in zip(run.palette.names[k], shares, strict=True)],
        loc="upper left",
        bbox_to_anchor=(1, 1),
        borderaxespad=0.2,
        frameon=False,
        fontsize="small",
        labelspacing=0.25,
        ncols=-(-k // 20),
    )
    _attribute_axis(ax, list(centroids.columns))
    ax.grid(axis="x", color=FAINT)
    ax.set_ylabel("Mean score (scaled, not in physical units)")
    open_frame(ax)
    return ax


def dot_matrix(run: Results, k: int | None = None, *, ax: Axes | None = None) -> Axes:
    """Draw the reference diagram as domains by attributes, which suits a large k.

    A dot's area runs from the attribute's lowest centroid to its highest. The arguments are those
    of `reference_diagram`.

    References
    ----------
    Le, Harris and Pethick (2019), Scientific Reports 9:14737.

    Examples
    --------
    >>> ax = td.plot.dot_matrix(run, k=4)
    >>> ax.figure.savefig("dots.png")
    """
    centroids, shares = shown_centroids(run.sweep, k), run.sweep.shares(k)
    k, count = centroids.shape
    ax = axes_or_new(ax, (2.2 + 0.9 * min(count, 10), 1.1 + 0.3 * k))
    values = centroids.to_numpy()
    relative = (values - values.min(axis=0)) / np.maximum(np.ptp(values, axis=0), 1e-12)
    width, height = np.array(ax.bbox.size) * 72 / ax.figure.dpi
    widest = min(0.95 * height / k, 0.9 * width / count, 26)
    rows, columns = np.indices(values.shape).reshape(2, -1)
    colours = np.repeat(run.palette.colours[k], count).tolist()
    areas = widest**2 * (0.04 + 0.96 * relative.ravel())
    ax.scatter(columns, rows, areas, colours, edgecolors=INK, linewidths=0.4, zorder=3)
    names = zip(run.palette.names[k], shares, strict=True)
    ax.set_yticks(range(k), [f"{literal(n)}  {percent(s)}" for n, s in names], fontsize="small")
    _attribute_axis(ax, list(centroids.columns))
    ax.set(xlim=(-0.5, count - 0.5), ylim=(k - 0.4, -0.6), frame_on=False)
    ax.tick_params(length=0)
    ax.grid(axis="y", color=FAINT, linewidth=0.6)
    return ax


def indices(run: Results, *, axes: SeveralAxes | None = None) -> list[Axes]:
    """Draw the five indices against k, with the suggested k and the plausible range.

    Parameters
    ----------
    run : Run
    axes : array of five matplotlib.axes.Axes, optional

    Examples
    --------
    >>> axes = td.plot.indices(run)
    >>> axes[0].figure.savefig("indices.png")
    """
    sweep, panels = run.sweep, grid_or_new(axes, len(INDICES), len(INDICES), (12, 2.7))
    first, last = sweep.suggested_range
    shown = list(INDICES.items())
    if "worth" in sweep.scores:  # It decides, and says all that the inertia does.
        shown = [_WORTH, *(one for one in shown if one[0] != "inertia")]
    for ax, (column, (title, hint)) in zip(panels, shown, strict=True):
        ax.axvspan(first - 0.4, last + 0.4, color="#e9f0f6", linewidth=0)
        ax.axvline(sweep.suggested_k, color="#0072b2", linewidth=1)
        ax.plot(sweep.scores[column], "o-", color=INK, markersize=3.5, linewidth=1.2)
        ax.set_title(f"{title}\n{hint}", fontsize="medium")
        ax.set_xlabel("Number of domains, k")
        ax.xaxis.set_major_locator(MaxNLocator(6, integer=True, min_n_ticks=1))
        ax.yaxis.set_major_formatter(lambda value, _: _short(value))
        open_frame(ax)
    panels[-1].set_ylim(min(0, sweep.scores["stability"].min()), 1.05)
    return panels


def splits(run: Results, *, ax: Axes | None = None) -> Axes:
    """Draw how voxels pass from the domains of each k to those of the next, on a sample.

    Parameters
    ----------
    run : Run
    ax : matplotlib.axes.Axes, optional

    Examples
    --------
    >>> ax = td.plot.splits(run)
    >>> ax.figure.savefig("splits.png")
    """
    planes, ks = _sampled_planes(run), run.ks
    ax = axes_or_new(ax, (min(2 + 0.9 * len(ks), 14), 4.8))
    labels = np.array([_sample(planes, DOMAINS, k) for k in ks]).astype(int)
    labels = labels[:, labels[0] > 0] - 1
    total, half = max(labels.shape[1], 1), 0.19
    along = np.linspace(0, 1, 24)
    ease = along**2 * (3 - 2 * along)
    for place, k in enumerate(ks):
        shares = np.bincount(labels[place], minlength=k) / total
        bottoms = np.cumsum(shares) - shares + _gaps(k)
        ax.bar(place, shares, 2 * half, bottoms, color=run.palette.colours[k], edgecolor="white")
        for n in np.flatnonzero(shares > 0.04):
            dark = np.dot(to_rgb(run.palette.colours[k][n]), (0.3, 0.59, 0.11)) < 0.5
            style = {"ha": "center", "va": "center", "color": "white" if dark else "black"}
            name = literal(run.palette.names[k][n])
            ax.text(place, bottoms[n] + shares[n] / 2, name, style, fontsize="x-small")
    for place, (fewer, more) in enumerate(itertools.pairwise(ks)):
        pairs = labels[place] * more + labels[place + 1]
        flows = np.bincount(pairs, minlength=fewer * more).reshape(fewer, more) / total
        leaving = np.cumsum(flows).reshape(fewer, more) - flows + _gaps(fewer)[:, np.newaxis]
        arriving = np.cumsum(flows.T).reshape(more, fewer).T - flows + _gaps(more)
        x, ribbons = place + half + along * (1 - 2 * half), {}
        for old, new in np.argwhere(flows > 0.002):
            edge = leaving[old, new] + ease * (arriving[old, new] - leaving[old, new])
            ribbons[old, new] = np.r_[np.c_[x, edge], np.c_[x, edge + flows[old, new]][::-1]]
        colours = [run.palette.colours[fewer][old] for old, _ in ribbons]
        ax.add_collection(PolyCollection([*ribbons.values()], color=colours, alpha=0.4, lw=0))
    ax.set_xticks(range(len(ks)), list(map(str, ks)))
    ax.set(xlabel="Number of domains, k", ylabel="Height is share of voxels", frame_on=False)
    ax.set(yticks=[], ylim=(1 + _GAPS, 0))
    ax.margins(x=0.005)
    return ax


def cross_plot(
    run: Results, x: str, y: str, k: int | None = None, *, ax: Axes | None = None
) -> Axes:
    """Draw one attribute against another for a sample of voxels, coloured by domain.

    Parameters
    ----------
    run : Run
    x, y : str
        The attributes.
    k : int, optional
        By default, `domains.chosen` or the suggested one.
    ax : matplotlib.axes.Axes, optional

    Examples
    --------
    >>> ax = td.plot.cross_plot(run, "entropy", "contrast", k=3)
    >>> ax.figure.savefig("cross-plot.png")
    """
    k, planes = chosen_k(run, k), _sampled_planes(run)
    across, up, labels = (_sample(planes, name, k) for name in (x, y, DOMAINS))
    # Shuffled, so that no domain is drawn over the others.
    kept = np.random.default_rng(0).permutation(np.flatnonzero(labels))[:20_000]
    ax, colours = axes_or_new(ax, (6.5, 4.8)), run.palette.table(k)[labels[kept]]
    ax.scatter(across[kept], up[kept], 5, colours, linewidths=0, alpha=0.7, rasterized=True)
    ax.set(xlabel=spelled(x), ylabel=spelled(y))
    domain_legend(ax, run.palette, k, rows=20)
    open_frame(ax)
    return ax


def _gaps(k: int) -> np.ndarray:
    return np.linspace(0, _GAPS, k)


def _sampled_planes(run: Results) -> list[Plane]:
    survey = run.volume(AMPLITUDE)
    window = central_window(survey, _SAMPLED_TRACES)
    if is_line(survey):
        return [Plane(run, None, 0, window, 2 * _SAMPLED_PIXELS)]
    dim = survey_dims(survey)[0]
    places = (np.arange(_SAMPLED_SECTIONS) + 0.5) / _SAMPLED_SECTIONS * survey.sizes[dim]
    return [Plane(run, dim, int(n), window, _SAMPLED_PIXELS) for n in np.unique(places // 1)]


def _sample(planes: list[Plane], name: str, k: int) -> np.ndarray:
    return np.concatenate([plane.read(name, k).ravel() for plane in planes])


def _attribute_axis(ax: Axes, names: list[str]) -> None:
    crowded = len(names) * max(map(len, names)) * 5.6 > ax.bbox.width * 72 / ax.figure.dpi
    ax.set_xticks(range(len(names)), list(map(spelled, names)), fontsize="small")
    for label in ax.get_xticklabels() if crowded else ():
        label.set(rotation=30 if len(names) < 9 else 50, ha="right", rotation_mode="anchor")
        label.set(fontsize="small" if len(names) < 9 else "x-small")


def _short(value: float) -> str:
    for size, suffix in ((1e9, "G"), (1e6, "M"), (1e3, "k")):
        if abs(value) >= size:
            return f"{value / size:.4g}{suffix}"
    return f"{value:.4g}"

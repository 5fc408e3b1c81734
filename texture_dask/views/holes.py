"""Figures of drillholes: tracks side by side down one hole, and holes over a 3D view."""

from collections.abc import Callable, Iterable, Sequence

import numpy as np
import pandas as pd
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.collections import PolyCollection
from matplotlib.colors import to_rgba_array
from matplotlib.legend import Legend
from matplotlib.patches import Patch

from texture_dask.errors import InputError, suggest
from texture_dask.geometry.axes import survey_dims, values_at
from texture_dask.geometry.space import Space
from texture_dask.views.canvas import INK, SeveralAxes, grid_or_new, literal
from texture_dask.views.results import AMPLITUDE, DOMAINS, Results, chosen_k, with_volumes
from texture_dask.views.shading import LOGARITHMIC_UNITS, Scale, spelled

_EARTHS = "#5c5470 #d8c9a7 #8c4a3f #9aa5ab #5f6b3c #e3b7a8 #3b3b3b #b08d57 #c5d0b5 #7d6b8f"
_ROCKS = [*_EARTHS.split(), *(f"{colour}80" for colour in _EARTHS.split())]
_MOST_LOGS = 8
_BESIDE = 10
_ROWS_AT_ONCE = 64
_MODEL = "#d55e00"
MOST_NAMES = 25

_CURVE_WIDTH = 0.06


def hole_tracks(
    run: Results,
    samples: pd.DataFrame,
    hole: str,
    *,
    logs: Sequence[str] | None = None,
    volumes: Iterable[str | xr.DataArray] = (),
    k: int | None = None,
    axes: SeveralAxes | None = None,
) -> list[Axes]:
    """Draw the seismic, the domains, rock codes and curves side by side down one hole.

    Parameters
    ----------
    run : Run
    samples : pandas.DataFrame
        The `samples` of `tie_wells`.
    hole : str
    logs : list of str, optional
        By default, the hole's first eight.
    volumes : list of str or xarray.DataArray
        Volumes to draw as curves, such as a conductivity. One with a log's name joins that log.
    k : int, optional
        By default, `domains.chosen` or the suggested one.
    axes : list of matplotlib.axes.Axes, optional
        One for the seismic, one for the domains, and one for each further track.

    Returns
    -------
    list of matplotlib.axes.Axes
        With measured depth downwards.

    Notes
    -----
    The seismic track follows a deviated hole, with ten traces of the inline to either side. A
    volume that shares a log's track must be in that log's unit.

    Examples
    --------
    >>> import pandas as pd
    >>> x, y = float(seismic.cdp_x.mean()), float(seismic.cdp_y.mean())
    >>> pd.DataFrame({"hole": ["DH1"], "x": x, "y": y, "z": 0}).to_csv("collars.csv", index=False)
    >>> rocks = {"hole": "DH1", "from": [0, 250], "to": [250, 600], "rock": ["cover", "basement"]}
    >>> pd.DataFrame(rocks).to_csv("rocks.csv", index=False)
    >>> ties = td.tie_wells(run, collars="collars.csv", intervals="rocks.csv", datum=0)
    >>> axes = td.plot.hole_tracks(run, ties.samples, "DH1", volumes=["energy"])
    >>> [ax.get_title() for ax in axes]
    ['Seismic', 'Domains', 'rock', 'Energy']
    """
    check_samples(run, samples, [logs] if isinstance(logs, str) else logs or ())
    if hole not in (known := samples["hole"].unique().tolist()):
        raise InputError(f"There is no hole '{hole}' in the samples. {suggest(hole, known)}")
    rows, k = samples[samples["hole"] == hole], chosen_k(run, k)
    logs = _own_logs(run, rows) if logs is None else [logs] if isinstance(logs, str) else logs
    run, *names = with_volumes(
        run, *[volumes] if isinstance(volumes, str | xr.DataArray) else volumes
    )
    coded = [log for log in logs if not pd.api.types.is_numeric_dtype(rows[log])]
    curves = [name for name in dict.fromkeys([*logs, *names]) if name not in coded]
    count = 2 + len(coded) + len(curves)
    panels = grid_or_new(axes, count, count, (1.5 * count + 3, 7))
    if axes is None:
        widths = [2.2, *[0.5] * (1 + len(coded)), *[1.3] * len(curves)]
        panels[0].get_gridspec().set_width_ratios(widths)  # type: ignore[union-attr]

    voxels, depths = _voxels(run, rows), rows["md"].to_numpy()
    step = np.diff(depths).min() if len(depths) > 1 else 1.0
    places = np.rint((depths - depths[0]) / step).astype(int)
    ends = depths[-1] + step / 2, depths[0] - step / 2

    def with_gaps(values: np.ndarray, fill: float = np.nan) -> np.ndarray:
        """A hole may leave the survey and come back."""
        whole = np.full((places[-1] + 1, *values.shape[1:]), fill)
        whole[places] = values
        return whole

    def stripes(ax: Axes, title: str, numbers: np.ndarray, table: np.ndarray, labels: dict) -> list:
        draw_stripes(ax, with_gaps(table[numbers], 0.0), (0, 1, *ends))
        ax.set(xticks=[], title=literal(title))
        return [Patch(color=table[n], label=literal(labels[n])) for n in labels if n in numbers]

    even = np.linspace(depths[0], depths[-1], places[-1] + 1)
    _draw_seismic(panels[0], with_gaps(_beside(run.volume(AMPLITUDE), voxels, _BESIDE)), even, ends)
    numbers = np.nan_to_num(_beside(run.volume(DOMAINS, k), voxels, 0)[:, 0]).astype(int)
    labels = {n: f"Domain {name}" for n, name in enumerate(run.palette.names[k], 1)}
    keys = stripes(panels[1], "Domains", numbers, run.palette.table(k), labels)
    for ax, log in zip(panels[2:], coded, strict=False):
        codes = sorted(samples[log].dropna().unique())
        numbers = pd.Categorical(rows[log], codes).codes
        labels = {n: f"{log}: {code}" for n, code in enumerate(codes)}
        keys += stripes(ax, log, numbers, rock_colours(len(codes)), labels)
    for ax, name in zip(panels[2 + len(coded) :], curves, strict=True):
        units = run.volume(name, k).attrs.get("units", "") if name in names else ""
        if name in logs:
            ax.plot(with_gaps(rows[name].to_numpy(float)), even, color=INK, lw=0.9, label="Log")
        if name in names:
            values = with_gaps(_beside(run.volume(name, k), voxels, 0)[:, 0])
            ax.plot(values, even, color=_MODEL, lw=1.4, label="Volume")
        if units in LOGARITHMIC_UNITS or (name in logs and spans_decades(rows[name])):
            ax.set_xscale("log")
            ax.tick_params(which="minor", labelbottom=False)
        if len(ax.lines) > 1:
            ax.legend(loc="lower right", fontsize="small", handlelength=1)
        ax.set(title=literal(name if name in logs else spelled(name)), xlabel=literal(units))
    for ax in panels:
        ax.set_ylim(*ends)
        ax.title.set_fontsize("medium")
        ax.tick_params(labelleft=ax is panels[0], labelsize="small")
    panels[0].set_ylabel(literal(f"Measured depth in {hole} (m)"))
    key = Legend(
        panels[-1],
        keys,
        [str(one.get_label()) for one in keys],
        loc="upper left",
        bbox_to_anchor=(1, 1),
        frameon=False,
        fontsize="small",
        ncols=-(-len(keys) // 30) or 1,
    )
    panels[-1].add_artist(key).set_clip_on(False)
    return panels


def draw_stripes(ax: Axes, colours: np.ndarray, extent: tuple) -> None:
    ax.imshow(colours[:, np.newaxis], extent=extent, aspect="auto", interpolation="nearest")


def rock_colours(count: int) -> np.ndarray:
    """Return muted colours, unlike the domains', and last a clear one for no data."""
    return to_rgba_array([*(_ROCKS[n % len(_ROCKS)] for n in range(count)), "none"])


def _own_logs(run: Results, rows: pd.DataFrame) -> list[str]:
    taken = {"hole", "md", "x", "y", "z", "offset", "synthetic"}
    taken |= {*survey_dims(run.volume(AMPLITUDE)), *run.volume_names}
    taken |= {f"domain_k{k}" for k in run.ks}
    return [str(log) for log in rows if log not in taken and rows[log].notna().any()][:_MOST_LOGS]


def _voxels(run: Results, rows: pd.DataFrame) -> np.ndarray:
    space = Space.of(run.volume(AMPLITUDE))
    traces, _ = space.nearest(rows[["x", "y"]].to_numpy() * space.map_metres)
    samples = np.floor((rows[space.dims[-1]].to_numpy() - space.levels[0]) / space.interval + 0.5)
    voxels = np.column_stack([traces, samples.clip(0, len(space.levels) - 1)]).astype(np.int64)
    return voxels[:, -len(space.dims) :]


def _beside(volume: xr.DataArray, voxels: np.ndarray, reach: int) -> np.ndarray:
    """Return (voxels, traces): the values along each voxel's inline, NaN beyond the survey."""
    cube, parts = volume.variable.transpose(*survey_dims(volume)), []
    for first in range(0, len(voxels), _ROWS_AT_ONCE):
        wanted = np.repeat(voxels[first : first + _ROWS_AT_ONCE, None], 2 * reach + 1, axis=1)
        wanted[..., -2] += np.arange(-reach, reach + 1)
        inside = wanted.clip(0, np.array(cube.shape) - 1)
        values = values_at(cube, inside.reshape(-1, cube.ndim)).reshape(inside.shape[:2])
        parts.append(np.where((inside == wanted).all(axis=-1), values, np.nan))
    return np.concatenate(parts)


def _draw_seismic(ax: Axes, values: np.ndarray, depths: np.ndarray, ends: tuple) -> None:
    scale = Scale.fit(AMPLITUDE, [values])
    extent = (-_BESIDE - 0.5, _BESIDE + 0.5, ends[0], ends[1])
    ax.imshow(scale.paint(values), extent=extent, aspect="auto")
    wiggle = (values[:, _BESIDE] - (scale.high + scale.low) / 2) / (scale.high - scale.low)
    ax.plot(_BESIDE / 2 * wiggle, depths, color="#ff1900", lw=0.9)
    ax.set(title="Seismic", xlabel="Traces from the hole", xlim=extent[:2])


def check_samples(run: Results, samples: pd.DataFrame, logs: Iterable[str]) -> None:
    needed = {"hole", "md", "x", "y", survey_dims(run.volume(AMPLITUDE))[-1]}
    if not (isinstance(samples, pd.DataFrame) and needed <= set(samples)):
        raise InputError("The holes must be the table `samples` that tie_wells gives for this run.")
    for log in logs:
        if log not in samples:
            raise InputError(f"There is no log '{log}'. {suggest(log, map(str, samples))}")


def spans_decades(log: pd.Series) -> bool:
    return bool(0 < log.min() <= log.max() / 100)


def draw_holes(
    ax: Axes,
    run: Results,
    samples: pd.DataFrame,
    log: str | None,
    project: Callable[[np.ndarray], np.ndarray],
) -> None:
    """Draw each hole with its log beside it. `project` puts survey coordinates on the page."""
    check_samples(run, samples, [log] if log else [])
    space, reach = Space.of(run.volume(AMPLITUDE)), np.full(len(samples), np.nan)
    if log:
        reach, caption = _reaches(samples[log])
        ax.text(0, 0, literal(f"{log}: {caption}"), transform=ax.transAxes, size=8, color=INK)
    numbers = space.numbers_at(samples[["x", "y"]].to_numpy() * space.map_metres)
    page = project(np.column_stack([numbers, samples[space.dims[-1]]]))
    holes = samples.groupby("hole", sort=False).indices
    for name, rows in holes.items():
        path = page[rows]
        ax.plot(*path.T, color="black", linewidth=1.2, zorder=4)
        if len(holes) <= MOST_NAMES:
            ax.text(path[0, 0], path[0, 1], literal(str(name)), ha="center", va="bottom", size=8)
        if log:
            # Square to the hole as a whole, so that a bend does not fold the curve over.
            east, north = path[-1] - path[0]
            turn = np.arctan2(east, -north)
            curve = path + np.outer(reach[rows], (np.cos(turn), np.sin(turn)))
            quads = np.stack([path[:-1], curve[:-1], curve[1:], path[1:]], axis=1)
            filled = list(quads[np.isfinite(quads).all(axis=(1, 2))])
            ax.add_collection(PolyCollection(filled, color="white", lw=0.2, zorder=3))
            ax.plot(*curve.T, color="#b2182b", linewidth=0.9, zorder=4)


def _reaches(log: pd.Series) -> tuple[np.ndarray, str]:
    """Return how far from its hole each value is drawn, and that scale in words."""
    if not (pd.api.types.is_numeric_dtype(log) and np.isfinite(log).any()):
        raise InputError(f"The log '{log.name}' has no numbers. Draw rock codes with hole_tracks.")
    low, high = np.percentile(log[np.isfinite(log)], [1, 99])
    scaled = np.log if spans_decades(log) else np.asarray
    shares = (scaled(log.to_numpy(float)) - scaled(low)) / (scaled(high) - scaled(low) or 1)
    scale = ", on a log scale" * spans_decades(log)
    caption = f"from {low:.3g} on each hole to {high:.3g} furthest from it{scale}"
    return _CURVE_WIDTH * shares.clip(0, 1), caption

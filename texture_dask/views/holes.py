"""Drillholes, and a log along each, over a 3D view."""

from collections.abc import Callable, Iterable

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.collections import PolyCollection

from texture_dask.errors import InputError, suggest
from texture_dask.geometry.axes import survey_dims
from texture_dask.geometry.space import Space
from texture_dask.views.canvas import INK, literal
from texture_dask.views.results import AMPLITUDE, Results

MOST_NAMES = 25

_CURVE_WIDTH = 0.06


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
    caption = f"{low:.3g} at the hole to {high:.3g}{', logarithmic' * spans_decades(log)}"
    return _CURVE_WIDTH * shares.clip(0, 1), caption

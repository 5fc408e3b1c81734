"""What all matplotlib figures share."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.legend import Legend
from matplotlib.patches import Patch
from matplotlib.patheffects import AbstractPathEffect, withStroke

from texture_dask.errors import InputError
from texture_dask.views.palette import Palette

INK = "#333333"
FAINT = "#dddddd"
HALO: list[AbstractPathEffect] = [withStroke(linewidth=2, foreground="white")]
MOST_LABELS = 25

SeveralAxes = Sequence[Axes] | np.ndarray


def axes_or_new(ax: Axes | None, size: tuple[float, float]) -> Axes:
    return ax or grid_or_new(None, 1, 1, size)[0]


def grid_or_new(
    axes: SeveralAxes | None, count: int, columns: int, size: tuple[float, float]
) -> list[Axes]:
    """Return `count` of the caller's axes, or of a new pyplot figure, which notebooks show."""
    if axes is None:
        from matplotlib import pyplot

        figure = pyplot.figure(figsize=size, layout="constrained")
        return [figure.add_subplot(-(-count // columns), columns, n + 1) for n in range(count)]
    if len(given := np.asarray(axes, object).ravel()) < count:
        raise InputError(f"This figure needs {count} axes, and got {len(given)}.")
    return list(given[:count])


def literal(text: str) -> str:
    """Keep matplotlib from reading a user's text as mathematics."""
    return text.replace("$", r"\$")


def domain_legend(ax: Axes, palette: Palette, k: int, rows: int = 12, **placing: Any) -> Legend:
    """Add the domains' colours and names, by default to the right of the axes."""
    usual: dict[str, Any] = {"loc": "upper left", "bbox_to_anchor": (1, 1), "title": f"k = {k}"}
    colours = dict(zip(palette.names[k], palette.colours[k], strict=True))
    return ax.legend(
        [Patch(facecolor=colour) for colour in colours.values()],
        list(map(literal, colours)),
        **(usual | placing),
        ncols=-(-k // rows),
        frameon=False,
        fontsize="small",
        handlelength=1.1,
        handletextpad=0.4,
        columnspacing=0.8,
        labelspacing=0.35,
    )


def open_frame(ax: Axes) -> None:
    ax.spines[["top", "right"]].set_visible(False)


def name_point(
    ax: Axes, name: str, place: tuple[float, float], offset: tuple[int, int], size: str = "small"
) -> None:
    """Write a well's name beside a place, `offset` points from it."""
    text = ax.annotate(literal(name), place, offset, textcoords="offset points", fontsize=size)
    text.set_path_effects(HALO)


def mark_wells(ax: Axes, wells: Mapping[str, tuple[float, float]]) -> None:
    """Mark wells on a map, without changing its limits, and name them if they are few."""
    for name, place in wells.items():
        ax.plot(*place, "o", color="black", mec="white", ms=5, scalex=False, scaley=False)
        if len(wells) <= MOST_LABELS:
            name_point(ax, name, place, (4, 3))

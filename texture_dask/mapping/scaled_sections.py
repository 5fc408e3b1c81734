"""Sections by distance and elevation, and slices by easting and northing."""

import math
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Patch
from matplotlib.transforms import Affine2D, Transform
from mpl_toolkits.axes_grid1.anchored_artists import AnchoredSizeBar

from texture_dask.domains.shapes import has_depth, height_unit
from texture_dask.errors import InputError, suggest
from texture_dask.geometry.space import Space
from texture_dask.geometry.velocities import sample_edges
from texture_dask.survey.depth_conversion import resampled
from texture_dask.views.canvas import HALO, MOST_LABELS, literal, mark_wells, name_point
from texture_dask.views.holes import rock_colours
from texture_dask.views.planes import MOST_PIXELS, Plane
from texture_dask.views.results import AMPLITUDE, DOMAINS
from texture_dask.views.shading import Scale
from texture_dask.wells.figures import name_tops
from texture_dask.wells.landmarks import tied_holes, well_places

STYLES = ("domains", "contacts", "amplitude")

_OPACITY = 0.45
_NEAR_TRACES = 10
_THINNEST = 0.15
"""The least height of a section at true scale, as a share of its length."""


@dataclass(frozen=True)
class Drawing:
    """A section or slice to scale: grey amplitudes under the domains with these `numbers`."""

    plane: Plane
    space: Space
    k: int
    numbers: list[int]
    style: str
    inches: float

    def section(self, exaggeration: float | None, holes: Path | None, log: str | None) -> Figure:
        """Draw the section, with the holes that were tied to the run in the folder `holes`."""
        space, mapped = self.space, "cdp_x" in self.plane.frame.coords
        to_scale = mapped and has_depth(space)
        if exaggeration and not to_scale:
            lacks = "Give --velocity." if mapped else "Run it with segy.crossline_spacing."
            raise InputError(f"This section has no true scale to exaggerate. {lacks}")
        traces = self._traces
        places = space.traces[:, traces[:, 0], traces[:, 1]].T / space.map_metres
        steps = np.hypot(*np.diff(places, axis=0).T)
        distances = np.append(0, np.nan_to_num(steps, nan=np.nanmedian(steps)).cumsum())
        across = np.linspace(0, distances[-1], min(2 * len(traces), MOST_PIXELS))
        shown = np.rint(np.interp(across, distances, np.arange(len(traces)))).astype(int)
        images, (top, bottom) = self._images(traces)

        height = abs(top - bottom) * space.height_metres / space.map_metres / distances[-1]
        stretch = exaggeration or (1 if height >= _THINNEST else _round(0.35 / height))
        figure, ax = self._figure(height * stretch if to_scale else 0.5)
        left, right = (0, distances[-1]) if mapped else places[[0, -1], 0]
        self._draw(ax, images[0][shown].T, images[1][shown].T, (left, right, bottom, top))
        ax.set(xlabel=f"Distance ({space.map_unit})" if mapped else "CDP", ylabel=self._upright)
        ax.set(xlim=(left, right), ylim=(bottom, top), autoscale_on=False)
        note = ""
        if to_scale:
            ax.set_aspect(stretch * space.height_metres / space.map_metres)
            note = "True scale" if stretch == 1 else f"Vertical exaggeration {stretch:g}"
        ax.set_title(note, loc="right", fontsize="medium")
        if mapped:
            add_scale_bar(ax, space.map_unit)
            _name_ends(ax, places[np.isfinite(places).all(axis=1)])
        rocks = self._draw_holes(ax, holes, log, places, distances) if holes and mapped else []
        self._legend(ax, images[1], rocks)
        return figure

    def slice(self, holes: Path | None) -> Figure:
        """Draw the slice on the map, zoomed to its data."""
        plane, grid, unit = self.plane, self.space.grid, self.space.map_unit
        amplitudes, labels = plane.read(AMPLITUDE), plane.read(DOMAINS, self.k)
        steps = grid.steps * [[along.step] for along in plane.indices[:2]] / self.space.map_metres
        origin, live = grid.origin / self.space.map_metres, np.argwhere(np.isfinite(amplitudes))
        if not live.size:
            raise InputError(f"{plane.title} has no data. Choose another slice.")
        live, margin = origin + live @ steps, np.abs(steps).sum(axis=0) / 2
        (west, south), (east, north) = live.min(axis=0) - margin, live.max(axis=0) + margin
        figure, ax = self._figure((north - south) / (east - west))
        placed = Affine2D.from_values(*steps[1], *steps[0], *origin) + ax.transData
        extent = (-0.5, labels.shape[1] - 0.5, labels.shape[0] - 0.5, -0.5)
        self._draw(ax, amplitudes, labels, extent, placed)
        ax.set(xlim=(west, east), ylim=(south, north), aspect="equal")
        ax.set(xlabel=f"Easting ({unit})", ylabel=f"Northing ({unit})")
        ax.locator_params(nbins=5)
        add_scale_bar(ax, unit)
        mark_wells(ax, well_places(holes, ("x", "y")) if holes else {})
        self._legend(ax, labels, [])
        return figure

    @property
    def _traces(self) -> np.ndarray:
        inlines, crosslines, _ = self.plane.indices
        if len(inlines) * len(crosslines) < 2:
            raise InputError("A section needs two or more traces. Choose the other direction.")
        return np.array([(inline, crossline) for inline in inlines for crossline in crosslines])

    @property
    def _is_elevation(self) -> bool:
        return has_depth(self.space) and self.space.stated_datum is not None

    @property
    def _upright(self) -> str:
        name = "Depth" if has_depth(self.space) else "Two-way time"
        return f"{'Elevation' if self._is_elevation else name} ({height_unit(self.space)})"

    def _on_axis(self, heights: np.ndarray) -> np.ndarray:
        """Without a datum there are no elevations, only depths."""
        return heights if self._is_elevation else -heights

    def _images(self, traces: np.ndarray) -> tuple[list[np.ndarray], tuple[float, float]]:
        """Return amplitudes and labels on even levels, without empty ones, and their two ends."""
        plane, space = self.plane, self.space
        samples = plane.indices[2]
        images = [plane.read(AMPLITUDE), plane.read(DOMAINS, self.k)]
        edges = sample_edges(space.frame)[0] + space.interval * (
            samples.step * (np.arange(len(samples) + 1) - 0.5) + 0.5
        )
        edges = np.broadcast_to(edges, (len(traces), len(edges)))
        if has_depth(space):
            edges = -space.height_at(edges, traces[:, np.newaxis]) / space.height_metres
        live = np.isfinite(images[0])
        if not live.any():
            raise InputError(f"{plane.title} has no data. Choose another section.")
        first, last = edges[:, :-1][live].min(), edges[:, 1:][live].max()
        rows = min(4 * len(samples), MOST_PIXELS)
        levels = first + (last - first) * (np.arange(rows) + 0.5) / rows
        images = [resampled(image, edges, levels, image.dtype.kind == "f") for image in images]
        return images, (-first, -last) if self._is_elevation else (first, last)

    def _figure(self, shape: float) -> tuple[Figure, Axes]:
        height = (self.inches - 0.8) * min(shape, 1.25) + 1.1
        figure = Figure((self.inches, height), layout="constrained")
        ax = figure.add_subplot()
        ax.set_title(self.plane.title, loc="left", fontsize="medium")
        ax.ticklabel_format(style="plain", useOffset=False)
        return figure, ax

    def _draw(
        self,
        ax: Axes,
        amplitudes: np.ndarray,
        labels: np.ndarray,
        extent: tuple[float, float, float, float],
        transform: Transform | None = None,
    ) -> None:
        image = Scale.fit(AMPLITUDE, [amplitudes]).paint(amplitudes)
        colours, transform = self.plane.run.palette.table(self.k), transform or ax.transData
        if self.style == "domains":
            shown = np.isin(labels, self.numbers)
            image[shown, :3] = (1 - _OPACITY) * image[shown, :3] + _OPACITY * 255 * colours[
                labels[shown], :3
            ]
        ax.imshow(image, extent=extent, aspect="auto", transform=transform)
        for number in self.numbers if self.style == "contacts" else ():
            # The edge of the data is no contact.
            inside = np.ma.masked_where(labels == 0, labels == number)
            if inside.any() and not inside.all():
                style: dict[str, Any] = {"colors": [colours[number]], "transform": transform}
                ax.contour(inside, [0.75], origin="upper", extent=extent, linewidths=1.2, **style)

    def _legend(self, ax: Axes, labels: np.ndarray, rocks: list[Line2D]) -> None:
        palette, present = self.plane.run.palette, set(np.unique(labels).tolist())
        handles: list[Patch | Line2D] = [
            Patch(color=palette.colours[self.k][n - 1], label=literal(palette.names[self.k][n - 1]))
            for n in self.numbers
            if n in present and self.style != "amplitude"
        ]
        if handles := handles + rocks:
            names = [str(handle.get_label()) for handle in handles]
            most = max(int(self.inches / (0.5 + 0.06 * max(map(len, names)))), 1)
            columns = math.ceil(len(names) / math.ceil(len(names) / most))
            ax.figure.legend(
                handles, names, loc="outside lower center", ncols=columns, frameon=False
            )

    def _draw_holes(
        self, ax: Axes, folder: Path, log: str | None, places: np.ndarray, distances: np.ndarray
    ) -> list[Line2D]:
        """Project the holes that come near the section onto it, and return a key to their rocks."""
        holes = {name: rows for name, rows in tied_holes(folder).items() if self._is_near(rows)}
        texts = {str(c) for rows in holes.values() for c in rows if rows[c].dtype.kind not in "fiu"}
        if log and log not in texts:
            remedy = (
                suggest(log, texts - {"hole"}) if holes else "Tie holes with texture-dask wells."
            )
            raise InputError(f"No hole on this section has the log of rocks '{log}'. {remedy}")
        rocks = sorted({r for rows in holes.values() if log in rows for r in rows[log].dropna()})
        colours = dict(zip(rocks, rock_colours(len(rocks)), strict=False))
        for name, rows in holes.items():
            across, upright = self._projected(rows, places, distances)
            ax.plot(across, upright, color="black", lw=3.4 if log else 1, path_effects=HALO)
            for rock in rocks if log in rows else ():
                own = (rows[log] == rock) | (rows[log].shift() == rock)
                ax.plot(
                    across,
                    np.where(own, upright, np.nan),
                    color=colours[rock],
                    lw=2.2,
                    solid_capstyle="butt",
                )
            if len(holes) <= MOST_LABELS:
                name_point(ax, name, (across[-1], upright[-1]), (4, 2), "medium")
        tops = [
            rows
            for name, rows in tied_holes(folder, "tops").items()
            if "tops" in holes.get(name, ())
        ]
        if tops and len(table := pd.concat(tops)) <= MOST_LABELS:
            name_tops(ax, *self._projected(table, places, distances), table)
        return [Line2D([], [], color=colours[r], lw=4, label=literal(str(r))) for r in rocks]

    def _is_near(self, rows: pd.DataFrame) -> bool:
        dim = self.plane.dim
        if dim is None:
            return True
        indices = self.space.frame.indexes[dim].get_indexer(rows[dim])
        return bool(((indices >= 0) & (np.abs(indices - self.plane.index) <= _NEAR_TRACES)).any())

    def _projected(
        self, rows: pd.DataFrame, places: np.ndarray, distances: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        space, points = self.space, rows[["x", "y"]].to_numpy()
        nearest = np.nanargmin(((points[:, np.newaxis] - places) ** 2).sum(axis=-1), axis=1)
        way = np.nan_to_num(np.gradient(places, axis=0)[nearest])
        along = ((points - places[nearest]) * way).sum(axis=1) / np.hypot(*way.T).clip(1e-9)
        upright = rows[space.dims[-1]].to_numpy()
        if has_depth(space):
            # A hole's own elevations show how well the velocities fit it.
            heights = (
                rows["z"].to_numpy()
                if space.in_time
                else space.height_at(upright) / space.height_metres
            )
            upright = self._on_axis(heights)
        return distances[nearest] + along, upright


def add_scale_bar(ax: Axes, unit: str) -> None:
    length = _round(abs(np.diff(ax.get_xlim()).item()) / 5)
    label = f"{length / 1000:g} km" if unit == "m" and length >= 1000 else f"{length:g} {unit}"
    thick = abs(np.diff(ax.get_ylim()).item()) / 200
    bar = AnchoredSizeBar(ax.transData, length, label, "lower right", 0.3, 0.5, size_vertical=thick)
    bar.patch.set(alpha=0.8, linewidth=0)
    ax.add_artist(bar)


def _round(value: float) -> float:
    """Return the greatest of 1, 2, 5, 10, 20 and so on that is no more than the value."""
    power = 10 ** np.floor(np.log10(value))
    return float(power * max(step for step in (1, 2, 5) if step * power <= value * 1.0001))


def _name_ends(ax: Axes, places: np.ndarray) -> None:
    east, north = places[-1] - places[0]
    compass = ["N", "NE", "E", "SE", "S", "SW", "W", "NW"]
    onward = round(np.degrees(np.arctan2(east, north)) / 45)
    for at, side, name in ((0.01, "left", onward + 4), (0.99, "right", onward)):
        ax.text(
            at,
            0.985,
            compass[name % 8],
            ha=side,
            va="top",
            transform=ax.transAxes,
            path_effects=HALO,
        )

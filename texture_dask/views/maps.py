"""Pictures of the maps between two horizons: in map coordinates, or along a line as profiles."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.colors import Normalize
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator
from matplotlib.transforms import Affine2D
from scipy.ndimage import gaussian_filter

from texture_dask.geometry.grids import BinGrid, fit_table
from texture_dask.views.canvas import HALO, INK, domain_legend, literal, mark_wells
from texture_dask.views.palette import Palette
from texture_dask.views.planes import MOST_PIXELS
from texture_dask.views.shading import Scale, paint_domains, spelled

_WIDTH = 11.0
_CONTOURED = ("top", "base", "horizon", "thickness")
_CONTOUR_NODES = 400
_TITLES = {
    "share": "Share of {} in the interval",
    "thickness": "Thickness of {}",
    "top": "Top of the interval",
    "base": "Base of the interval",
    "horizon": "The horizon",
    "top_depth": "Top of the interval, in depth",
    "base_depth": "Base of the interval, in depth",
    "horizon_depth": "The horizon, in depth",
}


@dataclass(frozen=True)
class Sheet:
    """One map, with the `name` of its files. One that has no `scale` holds domains."""

    name: str
    title: str
    values: np.ndarray
    scale: Scale | None


@dataclass
class Atlas:
    """The maps from `interval_maps`, in groups that share a colour scale, and their figures.

    `wells` gives each one's easting and northing.
    """

    maps: xr.Dataset
    palette: Palette
    k: int
    noun: str = "domain"
    wells: Mapping[str, tuple[float, float]] = field(default_factory=dict)

    @cached_property
    def grid(self) -> BinGrid | None:
        """From indices to the survey's own map units, if it is a cube that has any."""
        if "cdp_x" not in self.maps.coords or self.maps["top"].ndim == 1:
            return None
        return fit_table(*(self.maps[name].values.astype(float) for name in ("cdp_x", "cdp_y")))

    @cached_property
    def groups(self) -> dict[str, list[Sheet]]:
        maps, groups = self.maps, {}
        if "base" in maps:
            title, names = f"Dominant {self.noun} in the interval", self.palette.names[self.k]
            groups["dominant"] = [Sheet("dominant", title, maps["dominant"].values, None)]
            for kind in ("share", "thickness"):
                values = maps[kind].values
                most = 1.0 if kind == "share" else float(np.nanmax(values, initial=0)) or 1.0
                scale = replace(self._scale(kind, kind), low=0.0, high=most)
                groups[kind] = [
                    Sheet(f"{kind}-{n}", _TITLES[kind].format(names[n - 1]), one, scale)
                    for n, one in zip(maps["domain"].values, values, strict=True)
                ]
        places = self._places()
        for name in map(str, maps):
            kind, _, volume = name.partition("_")
            stem, values = f"{kind}-{volume}", maps[name].values
            if kind == "mean":
                title = f"Mean {spelled(volume).lower()} in the interval"
                groups[stem] = [Sheet(stem, title, values, self._scale(name, volume))]
            elif kind == "slice":
                shared = None if volume == "domains" else self._scale(name, volume)
                groups[stem] = [
                    Sheet(f"{stem}-{place}", title, one, shared)
                    for (place, title), one in zip(places.items(), values, strict=True)
                ]
        for name in filter(maps.__contains__, ("top", "base", "top_depth", "base_depth")):
            shown = name if "base" in maps else name.replace("top", "horizon")
            # A scale's label goes into a grid's remarks, where it says what the values are.
            kind = "depth" if maps[name].attrs["units"] in ("m", "ft") else "time"
            scale = self._scale(name, kind if maps[name].attrs["units"] != "samples" else shown)
            sheet = Sheet(shown.replace("_", "-"), _TITLES[shown], maps[name].values, scale)
            groups[sheet.name] = [sheet]
        return groups

    def figure(self, sheets: Sequence[Sheet], width: float | None = None) -> Figure:
        """Draw sheets of one group side by side, with one key. Empty ones are left out."""
        sheets = [sheet for sheet in sheets if np.nan_to_num(sheet.values).any()] or sheets[:1]
        is_line = sheets[0].values.ndim == 1
        tall = 0.15 if is_line else float(np.clip(self._height_to_width(), 0.2, 1.4))
        columns = 1 if is_line else min(len(sheets), 3 if tall > 0.5 else 2)
        rows, wide = -(-len(sheets) // columns), 7.5 if columns == 1 and tall > 0.5 else _WIDTH
        wide = width or wide
        height = rows * ((wide - 2.2) / columns * tall + 0.4) + 0.6
        figure = Figure((wide, height), layout="constrained")
        axes = [figure.add_subplot(rows, columns, n + 1) for n in range(len(sheets))]
        for place, (ax, sheet) in enumerate(zip(axes, sheets, strict=True)):
            (self._draw_profile if is_line else self._draw_map)(ax, sheet)
            ax.set_title(literal(sheet.title), fontsize="medium")
            ax.ticklabel_format(style="plain", useOffset=False)
            ax.locator_params(nbins=4)
            ax.tick_params(labelsize="small")
            if place % columns:
                ax.set_ylabel("")
                ax.tick_params(labelleft=False)
            if place + columns < len(sheets):
                ax.set_xlabel("")
                ax.tick_params(labelbottom=False)
        if (scale := sheets[0].scale) is None:
            domain_legend(axes[columns - 1], self.palette, self.k, title=None)
        elif not is_line:
            colours = ScalarMappable(Normalize(scale.low, scale.high), scale.colours)
            figure.colorbar(colours, ax=axes, label=literal(scale.label), shrink=0.8 / rows**0.5)
        return figure

    def _places(self) -> dict[str, str]:
        """Name each slice, for a file and for a title."""
        if "base" not in self.maps:
            return {"horizon": "Along the horizon"}
        ends = {0.0: ("top", "Along the top"), 1.0: ("base", "Along the base")}
        return dict(
            ends.get(part, (f"{n:02}", f"{part:.0%} of the way from top to base"))
            for n, part in enumerate(self.maps["fraction"].values.tolist())
        )

    def _scale(self, variable: str, name: str) -> Scale:
        return Scale.fit(
            name, [self.maps[variable].values], self.maps[variable].attrs.get("units", "")
        )

    @cached_property
    def _placing(self) -> tuple[np.ndarray, np.ndarray]:
        """The first bin's place and the steps from it: on the map, or else in line numbers."""
        if self.grid:
            return self.grid.origin, self.grid.steps
        lines = [self.maps[dim].values.astype(float) for dim in self.maps["top"].dims]
        down, across = ((v[-1] - v[0]) / (len(v) - 1) if len(v) > 1 else 1.0 for v in lines)
        return np.array([lines[1][0], lines[0][0]]), np.array([[0, down], [across, 0]])

    def _corners(self, box: np.ndarray | None = None) -> np.ndarray:
        origin, steps = self._placing
        first, stop = ((0, 0), self.maps["top"].shape) if box is None else box
        sides = np.array([[0, 0], [0, 1], [1, 1], [1, 0]]) * np.subtract(stop, first) + first
        return origin + (sides - 0.5) @ steps

    @cached_property
    def _data_corners(self) -> np.ndarray:
        """The corners of the box of bins that have a map."""
        known = (
            self.maps["dominant"].values > 0
            if "dominant" in self.maps
            else np.isfinite(self.maps["top"].values)
        )
        spans = [np.flatnonzero(known.any(axis=axis)) for axis in (1, 0)]
        return self._corners(
            np.array([(s[0], s[-1] + 1) for s in spans]).T if known.any() else None
        )

    def _height_to_width(self) -> float:
        width, height = np.ptp(self._data_corners, axis=0)
        return height / width

    def _paint(self, sheet: Sheet, values: np.ndarray) -> np.ndarray:
        if sheet.scale:
            return sheet.scale.paint(values)
        return paint_domains(values[..., np.newaxis], self.palette.table(self.k)).reshape(
            *values.shape, 4
        )

    def _draw_map(self, ax: Axes, sheet: Sheet) -> None:
        (origin, steps), (rows, columns) = self._placing, sheet.values.shape
        stride, corners = -(-max(rows, columns) // MOST_PIXELS), self._corners()
        placed = Affine2D.from_values(*steps[1], *steps[0], *origin) + ax.transData
        ax.imshow(
            self._paint(sheet, sheet.values[::stride, ::stride]),
            origin="lower",
            extent=(-0.5, columns - 0.5, -0.5, rows - 0.5),
            interpolation="nearest",
            transform=placed,
        )
        ax.fill(*corners.T, fill=False, edgecolor="grey", linewidth=0.5)
        (west, south), (east, north) = (end(self._data_corners, axis=0) for end in (np.min, np.max))
        ax.set(xlim=(west, east), ylim=(south, north), xlabel="Crossline", ylabel="Inline")
        if self.grid:
            unit = self.maps["cdp_x"].attrs.get("units", "m")
            ax.set(xlabel=f"Easting ({unit})", ylabel=f"Northing ({unit})")
            mark_wells(ax, self.wells)
        if sheet.scale and sheet.name.startswith(_CONTOURED):
            self._draw_contours(ax, sheet.values, sheet.scale)

    def _draw_contours(self, ax: Axes, values: np.ndarray, scale: Scale) -> None:
        """Contour a lightly smoothed map, since steps of whole samples would crowd the lines."""
        stride, known = -(-max(values.shape) // _CONTOUR_NODES), np.isfinite(values)
        weights, sums = (
            gaussian_filter(v, 2 * stride) for v in (1.0 * known, np.nan_to_num(values))
        )
        smooth = np.where(known, sums / np.maximum(weights, 1e-9), np.nan)[::stride, ::stride]
        if min(smooth.shape) < 2 or not known.any() or np.ptp(values[known]) < 1e-3:
            return
        origin, steps = self._placing
        x, y = np.moveaxis(
            origin + stride * np.moveaxis(np.indices(smooth.shape), 0, -1) @ steps, -1, 0
        )
        levels = MaxNLocator(6, steps=[1, 2, 2.5, 5, 10]).tick_values(scale.low, scale.high)
        lines = ax.contour(
            x, y, smooth, levels[levels != 0], colors=INK, linewidths=0.5, linestyles="-"
        )
        for label in ax.clabel(lines, fmt="%g", fontsize=6):
            label.set_path_effects(HALO)

    def _draw_profile(self, ax: Axes, sheet: Sheet) -> None:
        numbers = self.maps[self.maps["top"].dims[0]].values
        in_order = len(set(np.diff(numbers))) == 1
        along = numbers if in_order else np.arange(1, len(numbers) + 1)
        if sheet.scale:
            ax.plot(along, sheet.values, linewidth=0.8)
            ax.set_ylabel(literal(sheet.scale.label))
            ax.yaxis.set_inverted(sheet.name.startswith(("top", "base", "horizon")))
        else:
            strip = self._paint(sheet, sheet.values[np.newaxis])
            ax.imshow(
                strip, extent=(along[0], along[-1], 0, 1), aspect="auto", interpolation="nearest"
            )
            ax.yaxis.set_visible(False)
        ax.set(xlim=(along[0], along[-1]), xlabel="CDP" if in_order else "Trace")

"""Sections, slices and the map of a survey."""

from collections.abc import Iterable, Sequence
from dataclasses import replace

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.colors import ListedColormap
from matplotlib.image import AxesImage
from matplotlib.ticker import MaxNLocator
from scipy import ndimage

from texture_dask.errors import InputError
from texture_dask.geometry.axes import is_line
from texture_dask.views.canvas import INK, SeveralAxes, axes_or_new, domain_legend, grid_or_new
from texture_dask.views.looks import inked, values_image
from texture_dask.views.planes import Plane, as_shown, crossing_planes
from texture_dask.views.results import AMPLITUDE, DOMAINS, Results, chosen_k, with_volumes
from texture_dask.views.shading import LOGARITHMIC_UNITS, Scale, map_colours, paint_domains

_MAP_PIXELS = 200


def section(
    run: Results,
    name: str | xr.DataArray = DOMAINS,
    *,
    k: int | None = None,
    phase: bool = True,
    overlay: str | xr.DataArray | None = None,
    limits: tuple[float, float] | None = None,
    on_map: bool = False,
    ax: Axes | None = None,
    **position: float,
) -> Axes:
    """Draw an inline, a crossline, a slice, or a whole 2D line.

    Parameters
    ----------
    run : Run
    name : str or xarray.DataArray
        "domains", "amplitude", an attribute or a dip; or any array on the survey's grid.
    k : int, optional
        By default, `domains.chosen` or the suggested one.
    phase : bool
        Shade all but amplitudes by the cosine of instantaneous phase, so that reflectors show.
    overlay : str or xarray.DataArray, optional
        A volume from 0 to 1, such as "ant_track", to draw in black, or over amplitudes in red.
    limits : (float, float), optional
        The ends of the colour scale. By default, the picture's 1st and 99th percentiles.
    on_map : bool
        Draw a slice by easting and northing.
    ax : matplotlib.axes.Axes, optional
    **position
        One of `inline`, `crossline`, `time` and `depth`. By default, the middle inline.

    Returns
    -------
    matplotlib.axes.Axes
        In the survey's coordinates, so that horizons and holes can be plotted over it.

    Examples
    --------
    >>> ax = td.plot.section(run, k=3, inline=1010)
    >>> ax.figure.savefig("inline-1010.pdf")
    """
    run, shown, over = with_volumes(run, name, overlay)
    plane = Plane.at(run, position)
    if on_map and not (plane.is_slice and has_map(plane)):
        raise InputError(
            "Only a slice of a cube with coordinates can go on the map. "
            "Give time= or depth=, or leave on_map out."
        )
    k = chosen_k(run, k)
    values, ax = plane.read(shown, k), axes_or_new(ax, map_size(plane, 9) if on_map else (9, 4.5))
    if shown == DOMAINS:
        image = paint_domains(values, run.palette.table(k), plane.phase if phase else None)
        domain_legend(ax, run.palette, k)
    else:
        scale = figure_scale(run, shown, [values], limits)
        image = values_image(plane, shown, values, scale) if phase else scale.paint(values)
        add_colour_bar(scale, ax, (1.025, 0, 0.025, 1))
    if over:
        inked(image, plane.read(over, k), shown)
    (_draw_on_map if on_map else draw_plane)(ax, plane, image)
    return ax


def side_by_side(
    run: Results,
    ks: Iterable[int] | None = None,
    *,
    axes: SeveralAxes | None = None,
    **position: float,
) -> list[Axes]:
    """Draw the domains of one section or slice for several k.

    Parameters
    ----------
    run : Run
    ks : list of int, optional
        By default, up to six, spread over those with labels.
    axes : array of matplotlib.axes.Axes, optional
        One for each k.
    **position
        As for `section`.

    Examples
    --------
    >>> axes = td.plot.side_by_side(run, [2, 4], depth=400)
    >>> axes[0].figure.savefig("slices.png")
    """
    spread = np.unique(np.linspace(0, len(run.ks) - 1, 6).round().astype(int))
    ks = [chosen_k(run, k) for k in ks or [run.ks[n] for n in spread]]
    plane, columns = Plane.at(run, position), 1 if len(ks) <= 3 else 2
    size = (5 + 4 * columns, 2.7 * -(-len(ks) // columns) + 0.4)
    panels = grid_or_new(axes, len(ks), columns, size)
    for ax, k in zip(panels, ks, strict=True):
        draw_plane(ax, plane, domains_image(plane, k))
        domain_legend(ax, run.palette, k, rows=9)
        ax.label_outer()
    for ax in panels[1:]:
        ax.set_title("", loc="left")
    return panels


def survey_map(run: Results, *, ax: Axes | None = None, **position: float) -> Axes:
    """Draw the live traces by easting and northing, with an inline and a crossline across them.

    Parameters
    ----------
    run : Run
    ax : matplotlib.axes.Axes, optional
    **position
        `inline` and `crossline`, by default the middle ones. The outline is that at `time` or
        `depth`.

    Examples
    --------
    >>> ax = td.plot.survey_map(run, inline=1010)
    >>> ax.figure.savefig("map.png")
    """
    planes = crossing_planes(run, position, {})
    if not has_map(planes[-1]):
        raise InputError(f"{run.name} has no map coordinates. See texture-dask info.")
    return draw_map(axes_or_new(ax, map_size(planes[-1], 7)), planes)


def draw_map(ax: Axes, planes: Sequence[Plane]) -> Axes:
    """Draw the whole survey's outline, and where `crossing_planes` lie in it."""
    run = planes[0].run
    survey = run.volume(AMPLITUDE)
    if not is_line(survey):
        first, last = [0, 0, -1, -1, 0], [0, -1, -1, 0, 0]
        corners = [survey[n].variable.transpose(*planes[2].dims) for n in ("cdp_x", "cdp_y")]
        box = [[float(c[a, b]) for a, b in zip(first, last, strict=True)] for c in corners]
        ax.plot(*box, color="#999999", linewidth=0.8)
        coarse = Plane(run, planes[2].dim, planes[2].index, planes[2].window, _MAP_PIXELS)
        live = np.where(coarse.read(DOMAINS) > 0, 1.0, np.nan)
        if np.isfinite(positions := _positions(coarse)).all():
            fill = ListedColormap(["#d5e3ee"])
            ax.pcolormesh(*_cell_corners(positions), live, cmap=fill, rasterized=True)
    for plane, style in zip(planes[:2], ("-", "--"), strict=False):
        ax.plot(*_positions(plane), style, color=INK, linewidth=1.3, label=plane.title)
    if is_line(survey):
        known = np.flatnonzero(np.isfinite(positions := _positions(planes[0])).all(axis=0))
        for end in known[[0, -1]]:
            number = planes[0].frame[planes[0].dims[0]].values[end]
            ax.plot(*positions[:, end], "o", color=INK, markersize=4)
            ax.annotate(f"   CDP {number}", tuple(positions[:, end]), va="center", fontsize="small")
    else:
        ax.legend(loc="lower left", bbox_to_anchor=(0, 1), ncols=2, frameon=False, borderaxespad=0)
    _map_axes(ax, planes[0])
    ax.set_adjustable("datalim")
    return ax


def map_size(plane: Plane, width: float) -> tuple[float, float]:
    """Return a figure's size in inches that leaves little space round a plane's map."""
    east, north = (np.nanmax(axis) - np.nanmin(axis) for axis in _positions(plane))
    return width, 0.9 + (width - 1.5) * float(np.clip(north / max(east, 1e-9), 0.2, 0.75))


def has_map(plane: Plane) -> bool:
    if not {"cdp_x", "cdp_y"} <= set(plane.frame.coords):
        return False
    known = np.isfinite(positions := _positions(plane))
    return bool(known.all() if plane.is_slice else known.all(axis=0).any()) and any(
        np.nanmax(axis) > np.nanmin(axis) for axis in positions
    )


def domains_image(plane: Plane, k: int) -> np.ndarray:
    return paint_domains(plane.read(DOMAINS, k), plane.run.palette.table(k), plane.phase)


def contacts_image(plane: Plane, k: int) -> np.ndarray:
    """Return grey amplitudes, with each contact in the colour of the domain below it."""
    amplitudes, labels = plane.read(AMPLITUDE), plane.read(DOMAINS, k)
    image = scale_of(plane.run, AMPLITUDE, [amplitudes]).paint(amplitudes)
    before = np.where(labels > 0, labels, 255)
    edges = [np.roll(before, 1, axis) for axis in (0, 1)]
    edges[0][0], edges[1][:, 0] = before[0], before[:, 0]
    on = np.any([(edge != labels) & (edge < 255) for edge in edges], axis=0) & (labels > 0)
    # A line one sample thick would vanish when a tall section is shrunk to the page.
    lines = ndimage.maximum_filter(
        labels * on, (1 + len(labels) // 700, 1 + labels.shape[1] // 200)
    )
    return np.where(
        lines[..., np.newaxis] > 0, paint_domains(lines, plane.run.palette.table(k)), image
    )


def scale_of(run: Results, name: str, planes: Iterable[np.ndarray]) -> Scale:
    return Scale.fit(name, planes, run.volume(name).attrs.get("units", ""))


def figure_scale(
    run: Results, name: str, planes: Sequence[np.ndarray], limits: tuple[float, float] | None
) -> Scale:
    """A scale between the user's limits, which is logarithmic for conductivity or resistivity."""
    scale = scale_of(run, name, planes)
    scale = replace(scale, low=limits[0], high=limits[1]) if limits else scale
    electrical = run.volume(name).attrs.get("units") in LOGARITHMIC_UNITS
    return replace(scale, logarithmic=electrical and min(scale.low, scale.high) > 0)


def add_colour_bar(scale: Scale, ax: Axes, box: tuple[float, float, float, float]) -> None:
    """Add a bar at left, bottom, width and height, in fractions of the axes."""
    if map_colours()[..., 0].size == scale.colours.N:
        key = ax.inset_axes((box[0], box[1], min(6 * box[2], 0.9), box[3]), anchor="NW")
        key.imshow(map_colours())
        key.set(xticks=[], yticks=[])
        key.set_title(scale.label, fontsize="small")
        return
    mappable = ScalarMappable(scale.norm, scale.colours)
    ax.figure.colorbar(mappable, cax=ax.inset_axes(box), label=scale.label)


def draw_plane(ax: Axes, plane: Plane, image: np.ndarray) -> AxesImage:
    """Draw RGBA that is in the order of `Plane.read`, with depth pointing down."""
    across, upright = plane.rulers
    extent = (across.start, across.stop, upright.start, upright.stop)
    drawn = ax.imshow(as_shown(plane, image), extent=extent, origin="lower", aspect="auto")
    ax.set(xlabel=across.label, ylabel=upright.label)
    ax.set_ylim(*sorted(extent[2:], reverse=not plane.is_slice))
    for axis in (ax.xaxis, ax.yaxis):
        axis.set_major_locator(MaxNLocator("auto", steps=[1, 2, 5, 10], integer=True))
    ax.set_title(plane.title, loc="left", fontsize="medium")
    return drawn


def _draw_on_map(ax: Axes, plane: Plane, image: np.ndarray) -> None:
    ax.pcolormesh(*_cell_corners(_positions(plane)), image / 255, rasterized=True)
    ax.set_title(plane.title, loc="left", fontsize="medium")
    _map_axes(ax, plane)


def _positions(plane: Plane) -> np.ndarray:
    lateral = plane.dims if plane.is_slice else plane.dims[:1]
    return np.array([plane.frame[n].transpose(*lateral).values for n in ("cdp_x", "cdp_y")])


def _cell_corners(centres: np.ndarray) -> np.ndarray:
    wide = np.pad(centres, ((0, 0), (1, 1), (1, 1)), "reflect", reflect_type="odd")
    return (wide[:, 1:, 1:] + wide[:, :-1, :-1]) / 2


def _map_axes(ax: Axes, plane: Plane) -> None:
    unit = plane.frame["cdp_x"].attrs.get("units", "m")
    east, north = ("Longitude", "Latitude") if unit == "degrees" else ("Easting", "Northing")
    ax.set(xlabel=f"{east} ({unit})", ylabel=f"{north} ({unit})")
    latitude = np.nanmean(_positions(plane)[1]) if unit == "degrees" else 0
    ax.set_aspect(1 / np.cos(np.radians(latitude)))
    ax.ticklabel_format(style="plain", useOffset=False)
    ax.locator_params(axis="x", nbins=4)
    ax.yaxis.set_major_locator(MaxNLocator("auto", min_n_ticks=2, steps=[1, 2, 5, 10]))

"""A volume in 3D: bodies, a cut-away cube and crossing slices, with no display or GPU."""

import itertools
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import replace
from functools import partial

import numpy as np
import pandas as pd
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection, PolyCollection
from matplotlib.image import AxesImage
from matplotlib.ticker import MaxNLocator

from texture_dask.errors import InputError, check_choice
from texture_dask.geometry.axes import is_line, survey_dims
from texture_dask.views.camera import CORNERS, Camera, Face, Faces, RayCaster, as_picture
from texture_dask.views.canvas import INK, axes_or_new, literal
from texture_dask.views.decimation import decimate_labels
from texture_dask.views.diagrams import dot_matrix, reference_diagram
from texture_dask.views.holes import draw_holes
from texture_dask.views.looks import Look, values_look, with_overlay
from texture_dask.views.planes import Plane, Ruler, Window, crossing_planes
from texture_dask.views.results import AMPLITUDE, DOMAINS, Results, chosen_k, with_volumes
from texture_dask.views.sections import add_colour_bar, domains_image, figure_scale
from texture_dask.views.shading import Scale

STYLES = ("cutaway", "slices", "bodies")
AZIMUTH, ELEVATION, HEIGHT = 32.0, 26.0, 0.45
MOST_LINES = 10
"""Beyond this many domains, the reference diagram is drawn as a dot matrix."""

_FACE_PIXELS = 1024


class Scene:
    """Renders a cube, or a window of it, in 3D. It caches the last volume that it decimated."""

    def __init__(self, run: Results, window: Window | None = None) -> None:
        if is_line(run.volume(AMPLITUDE)):
            raise InputError(f"{run.name} is a 2D line, which has no 3D view. Use section.")
        self.run, self.window = run, window or {}
        self.survey = run.volume(AMPLITUDE).isel(self.window)
        self.dims = survey_dims(self.survey)
        self.rulers = [
            Ruler.along(run.volume(AMPLITUDE), dim, self.window.get(dim, slice(None)))
            for dim in self.dims
        ]
        self._cells: dict[tuple[object, ...], np.ndarray] = {}
        self._painted: tuple[Camera, Faces, RayCaster | None] | None = None

    def camera(
        self,
        pixels: int,
        azimuth: float = AZIMUTH,
        elevation: float = ELEVATION,
        height: float = HEIGHT,
    ) -> Camera:
        return Camera.of(self.survey, azimuth, elevation, height, pixels)

    def render(
        self,
        camera: Camera,
        style: str,
        k: int,
        shown: Iterable[int],
        position: Mapping[str, float] | None = None,
        opacity: float = 1.0,
    ) -> np.ndarray:
        """Return the picture of the domains in `shown`, as uint8 RGBA whose rows run upwards."""
        return self.paint(camera, style, self.domains_look(k, shown), position, opacity)

    def domains_look(self, k: int, shown: Iterable[int]) -> Look:
        table = self.run.palette.table(k)
        table[:, 3] = np.isin(np.arange(k + 1), list(shown))

        def face(plane: Plane) -> tuple[np.ndarray, np.ndarray]:
            return table[plane.read(DOMAINS, k), 3] > 0, domains_image(plane, k)

        def cells() -> np.ndarray:
            return decimate_labels(self.run.volume(DOMAINS, k).isel(self.window))

        return Look(face, partial(self._kept, cells, k), table)

    def values_look(
        self,
        name: str,
        k: int,
        style: str,
        position: Mapping[str, float],
        between: tuple[float | None, float | None] | None = None,
        limits: tuple[float, float] | None = None,
    ) -> tuple[Look, Scale]:
        """By default the scale, and the values that make bodies, are those of the three cuts."""
        planes = crossing_planes(self.run, position, self.window, _FACE_PIXELS)
        cuts = [plane.read(name, k) for plane in planes]
        scale = figure_scale(self.run, name, cuts, limits)
        shown = _shown_values(cuts, style, between)
        look = values_look(self.run, self.window, name, k, scale, shown)
        cells = partial(self._kept, look.cells, name, k, shown, scale.low, scale.high)
        return replace(look, cells=cells), scale

    def paint(
        self,
        camera: Camera,
        style: str,
        look: Look,
        position: Mapping[str, float] | None,
        opacity: float,
    ) -> np.ndarray:
        planes = crossing_planes(self.run, position or {}, self.window, _FACE_PIXELS)
        levels = [self.level(plane) for plane in planes]
        near = camera.direction < 0
        faces, images = [], []
        for plane in {"bodies": [], "slices": planes}.get(
            style, planes + self._sides(planes, near)
        ):
            axis, (live, image) = self.dims.index(str(plane.dim)), look.face(plane)
            level = self.level(plane)
            if style == "cutaway":
                inner = any(plane is one for one in planes)
                corner = _corner(live.shape, np.delete(levels, axis), np.delete(near, axis))
                live, level = (live & corner, level) if inner else (live & ~corner, near[axis])
            faces.append(Face(axis, float(level), live))
            images.append(image)
        seen = Faces(camera, faces)
        pixels, bodies = seen.paint(images), None
        if style != "slices":
            labels, table = look.cells(), look.table.copy()
            if style == "cutaway":
                labels = np.where(_corner(labels.shape, levels, near), np.uint8(0), labels)
            table[:, 3] *= opacity
            pixels = (bodies := RayCaster(labels, table)).paint(camera, pixels, seen.distances)
        self._painted = camera, seen, bodies
        return as_picture(camera, pixels)

    def voxel_at(self, right: float, up: float) -> dict[str, int] | None:
        """Return the indices of what is seen at a point of the last picture, if anything is."""
        if self._painted is None or (ray := self._painted[0].ray_at(right, up)) is None:
            return None
        camera, faces, bodies = self._painted
        origin, distance = camera.origins[ray], faces.distances[ray]
        if bodies:
            distance = bodies.distance(origin, camera.direction, distance)
        if not np.isfinite(distance):
            return None
        sizes = np.array([self.survey.sizes[dim] for dim in self.dims])
        indices = ((origin + distance * camera.direction) * sizes).astype(int).clip(0, sizes - 1)
        return dict(zip(self.dims, indices.tolist(), strict=True))

    def level(self, plane: Plane) -> float:
        """Return how far through the box a plane lies."""
        dim = str(plane.dim)
        return (plane.index - self._first(dim) + 0.5) / self.survey.sizes[dim]

    def fractions(self, points: np.ndarray) -> np.ndarray:
        """Turn inline, crossline and time or depth into fractions of the box."""
        start, stop = np.array([(ruler.start, ruler.stop) for ruler in self.rulers]).T
        return (np.asarray(points, float) - start) / (stop - start)

    def draw(
        self, ax: Axes, camera: Camera, picture: np.ndarray, labelled: bool = True
    ) -> AxesImage:
        """Draw a rendered picture in its box."""
        right, up = camera.reach
        ax.add_collection(
            LineCollection(list(box_edges(camera)), colors="#bbbbbb", lw=0.6, zorder=0)
        )
        drawn = ax.imshow(picture, extent=(-right, right, -up, up), origin="lower", zorder=1)
        for text, (x, y), size, angle in self.labels(camera) if labelled else ():
            ax.text(x, y, text, ha="center", va="center", size=size, rotation=angle, color=INK)
        margin = 0.15 if labelled else 0.01
        ax.set(xlim=(-right - margin, right + margin / 2), ylim=(-up - 0.6 * margin, up + 0.01))
        ax.set_axis_off()
        return drawn

    def labels(self, camera: Camera) -> list[tuple[str, np.ndarray, float, float]]:
        """Return the text, place, size in points and angle of each label along the box's edges."""
        found = []
        for axis, ruler in enumerate(self.rulers):
            middles = CORNERS[CORNERS[:, axis] == 0] + np.eye(3)[axis] / 2
            middle = middles[camera.project(middles)[:, 0 if axis == 2 else 1].argmin()]
            along = (camera.project(0.5 + np.eye(3)[axis]))[:2]
            if (length := float(np.hypot(*along))) < 0.03:
                continue
            centre, outward = camera.project(middle)[:2], np.array([along[1], -along[0]]) / length
            outward *= 1 if outward @ centre > 0 else -1
            ticks = MaxNLocator(int(length * 6) + 3, steps=[1, 2, 5, 10])
            values = np.asarray(ticks.tick_values(ruler.start, ruler.stop))
            shares = (values - ruler.start) / (ruler.stop - ruler.start) - 0.5
            inside = np.flatnonzero(np.abs(shares) < 0.5 - min(0.02 / length, 0.2))
            gap = 0.02 + 0.022 * abs(outward[0])
            for n in inside if length > 0.12 else inside[:1]:
                found.append(
                    (f"{values[n]:g}", centre + shares[n] * along + gap * outward, 8.0, 0.0)
                )
            angle = 90 - (90 - np.degrees(np.arctan2(along[1], along[0]))) % 180
            found.append((ruler.label, centre + (2 * gap + 0.02) * outward, 9.0, float(angle)))
        return found

    def _sides(self, planes: Sequence[Plane], near: np.ndarray) -> list[Plane]:
        return [
            replace(plane, index=self._first(dim) + int(last) * (self.survey.sizes[dim] - 1))
            for plane, dim, last in zip(planes, self.dims, near, strict=True)
        ]

    def _first(self, dim: str) -> int:
        return self.window[dim].start if dim in self.window else 0

    def _kept(self, decimate: Callable[[], np.ndarray], *key: object) -> np.ndarray:
        if key not in self._cells:
            self._cells = {key: decimate()}
        return self._cells[key]


def render(
    run: Results,
    style: str = "cutaway",
    *,
    k: int | None = None,
    domains: Iterable[int] | None = None,
    volume: str | xr.DataArray = DOMAINS,
    between: tuple[float | None, float | None] | None = None,
    limits: tuple[float, float] | None = None,
    overlay: str | xr.DataArray | None = None,
    holes: pd.DataFrame | None = None,
    log: str | None = None,
    opacity: float = 1.0,
    azimuth: float = AZIMUTH,
    elevation: float = ELEVATION,
    height: float = HEIGHT,
    paths: Mapping[str, np.ndarray] | None = None,
    meshes: Iterable[tuple[np.ndarray, np.ndarray]] = (),
    ax: Axes | None = None,
    **position: float,
) -> Axes:
    """Draw a cube's domains, or any other volume, in 3D.

    Parameters
    ----------
    run : Run
    style : {"cutaway", "slices", "bodies"}
        A cube without its nearest corner; three crossing slices; or the whole volume, ray-cast.
    k : int, optional
        By default, `domains.chosen` or the suggested one.
    domains : list of int, optional
        The domains to show. By default all, and for "bodies" the smallest.
    volume : str or xarray.DataArray
        What to draw in place of the domains: an attribute, or any array on the survey's grid.
    between : (float, float), optional
        Show only the voxels of `volume` with such values; None leaves an end open. By default all,
        and for "bodies" those above the 90th percentile of the three cuts.
    limits : (float, float), optional
        The ends of the colour scale. By default, the 1st and 99th percentiles of the three cuts.
    overlay : str or xarray.DataArray, optional
        A volume from 0 to 1, such as "ant_track": inked on the cuts, and as bodies from 0.5 up.
    holes : pandas.DataFrame, optional
        The `samples` of `tie_wells`, whose holes are drawn on top.
    log : str, optional
        A column of `holes`, to draw as a curve along each.
    opacity : float
        That of one voxel, from 0 to 1.
    azimuth, elevation : float
        Degrees round from the first inline's face, and above the horizontal.
    height : float
        The box's height, as a share of its longest side.
    paths : dict, optional
        Named lines to draw on top, each (points, 3): inline, crossline, and time or depth.
    meshes : list of (vertices, triangles), optional
        Surfaces to draw on top, translucent, in the same coordinates.
    ax : matplotlib.axes.Axes, optional
        Plain 2D axes. Without, a new figure has the reference diagram beside domains.
    **position
        `inline`, `crossline` and `time` or `depth` of the cuts; by default, the middle.

    Notes
    -----
    The view keeps the map's handedness, and its shape unless the survey is a narrow strip. Holes
    and surfaces are never hidden, and a log beside a hole spans its 1st to 99th percentiles. An
    overlay keeps sheets that are one voxel thick. Volumes in S/m, mS/m or ohm m, and positive logs
    that span two decades, get logarithmic scales. A 2D model's bodies run through the whole cube.

    Examples
    --------
    >>> ax = td.plot.render(run, "cutaway", k=3, depth=400)
    >>> ax.figure.savefig("cube.png")
    """
    check_choice("style", style, STYLES)
    if not (0 < opacity <= 1 and height > 0):
        raise InputError("opacity must be above 0 and at most 1, and height above 0.")
    run, name, over = with_volumes(run, volume, overlay)
    if (domains is not None and name != DOMAINS) or ((between or limits) and name == DOMAINS):
        raise InputError("domains= chooses among domains. between= and limits= go with volume=.")
    if log and holes is None:
        raise InputError(f"log='{log}' needs holes=, which is the `samples` of tie_wells.")
    scene, k, scale = Scene(run), chosen_k(run, k), None
    if name == DOMAINS:
        look = scene.domains_look(k, _shown_domains(run, k, style, domains))
    else:
        look, scale = scene.values_look(name, k, style, position, between, limits)
    look = with_overlay(look, run, {}, over, k, name) if over else look
    camera = scene.camera(1200, azimuth, elevation, height)
    picture = scene.paint(camera, style, look, position, opacity)
    if scale:
        ax = axes_or_new(ax, (9, 5.4))
        add_colour_bar(scale, ax, (1, 0.2, 0.02, 0.6))
    elif ax is None:
        figure = axes_or_new(None, (12, 5.4)).figure
        figure.clear()
        grid = figure.add_gridspec(3, 2, width_ratios=(2.1, 1), height_ratios=(1, 8, 1))
        ax = figure.add_subplot(grid[:, 0])
        draw_key(figure.add_subplot(grid[1, 1]), run, k)
    scene.draw(ax, camera, picture)
    for vertices, triangles in meshes:
        facets = camera.project(scene.fractions(vertices))[triangles, :2]
        ax.add_collection(PolyCollection(list(facets), color=INK, alpha=0.25, lw=0, zorder=2))
    for name, points in (paths or {}).items():
        x, y, _ = camera.project(scene.fractions(points)).T
        ax.plot(x, y, color="black", linewidth=1.2, zorder=3)
        ax.text(x[0], y[0], literal(name), ha="center", va="bottom", size=8)
    if holes is not None:
        draw_holes(ax, run, holes, log, lambda at: camera.project(scene.fractions(at))[:, :2])
    return ax


def _shown_domains(run: Results, k: int, style: str, domains: Iterable[int] | None) -> list[int]:
    usual = [int(run.sweep.shares(k).idxmin())] if style == "bodies" else range(1, k + 1)
    shown = list(usual if domains is None else domains)
    if not set(shown) <= set(range(1, k + 1)):
        raise InputError(f"domains={shown} are not all at k = {k}. Number them from 1 to {k}.")
    return shown


def _shown_values(
    cuts: list[np.ndarray], style: str, between: tuple[float | None, float | None] | None
) -> tuple[float, float]:
    if between is None:
        values = np.concatenate([cut[np.isfinite(cut)] for cut in cuts]).astype(np.float32)
        between = (
            float(np.percentile(values, 90)) if style == "bodies" and values.size else None,
            None,
        )
    if np.shape(ends := np.array(between, float)) != (2,) or ends[0] > ends[1]:
        raise InputError(f"between={between} is no range. Give the least and the greatest value.")
    low, high = np.where(np.isnan(ends), (-np.inf, np.inf), ends).tolist()
    return low, high


def draw_key(ax: Axes, run: Results, k: int) -> None:
    """Draw whichever form of the reference diagram suits k."""
    (reference_diagram if k <= MOST_LINES else dot_matrix)(run, k, ax=ax)


def box_edges(camera: Camera) -> np.ndarray:
    """Return the picture's coordinates of both ends of the twelve edges."""
    pairs = [pair for pair in itertools.combinations(CORNERS, 2) if np.ptp(pair, axis=0).sum() == 1]
    return camera.project(np.array(pairs))[..., :2]


def _corner(shape: Sequence[int], levels: Iterable[float], near: Iterable[bool]) -> np.ndarray:
    """Mark the cells that are on the viewer's side of every level."""
    mask = np.ones(shape, bool)
    for index, size, level, high in zip(
        np.indices(shape, sparse=True), shape, levels, near, strict=True
    ):
        mask &= index + 1 >= level * size if high else index <= level * size
    return mask

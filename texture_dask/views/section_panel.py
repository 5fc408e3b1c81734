"""A section or slice in the browser, with the position and the values under the pointer."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace

import numpy as np
from bokeh import events, models

from texture_dask.views.address import Address
from texture_dask.views.panels import (
    ColourBar,
    blank_figure,
    faults_shown,
    image_data,
    say,
    text_line,
)
from texture_dask.views.planes import Plane, as_shown, units_of
from texture_dask.views.results import AMPLITUDE, CLASSES, DOMAINS, Results
from texture_dask.views.sections import scale_of
from texture_dask.views.shading import Scale, paint_domains, spelled

_HIDDEN = (0.93, 0.93, 0.93, 1.0)
_MOST_CONTACT_STEPS = 200_000

Pixel = tuple[int, int]


@dataclass(frozen=True)
class Display:
    """A tab's display settings. Below an `opacity` of 1, amplitudes show through."""

    name: str
    k: int
    shown: tuple[int, ...]
    phase: bool = True
    opacity: float = 1.0
    contacts: bool = False

    def title(self, run: Results) -> str:
        if self.name != DOMAINS:
            return spelled(self.name)
        return "Classes" if _is_classes(run) else f"Domains at k = {self.k}"

    def describe(
        self, run: Results, position: Mapping[str, float], value_of: Callable[[str], float]
    ) -> str:
        """Say where a voxel is, and what is there."""
        survey, found = run.volume(AMPLITUDE), []
        where = (f"{dim} {at:.7g} {units_of(survey, dim)}".strip() for dim, at in position.items())
        if self.name != DOMAINS and np.isfinite(value := value_of(self.name)):
            unit = run.volume(self.name, self.k).attrs.get("units", "")
            found.append(f"{self.name} {value:.5g} {'' if unit == '1' else unit}".strip())
        if label := int(value_of(DOMAINS)):
            kind = "class" if _is_classes(run) else "domain"
            found.append(f"{kind} {run.palette.names[self.k][label - 1]}")
        if label and CLASSES in run.volume_names and (label := int(value_of(CLASSES))):
            (names,) = run.classes.palette.names.values()  # type: ignore[attr-defined]
            found.append(f"class {names[label - 1]}")
        return f"{', '.join(where)}: {', '.join(found) or 'no data'}"


def _is_classes(run: Results) -> bool:
    return getattr(run, "kind", None) == CLASSES


class SectionPanel:
    """A plane that can be zoomed. `name` is its CSS class, and names its zoom in the address.

    Attributes
    ----------
    watchers : list of callable
        Each is given every plane that is drawn.
    remarks : list of callable
        Each is given the pixel under the pointer, and may add to what is said of it.
    """

    def __init__(self, address: Address, name: str = "section") -> None:
        self._address, self._zoom_name = address, f"{name}-zoom"
        self.figure = blank_figure(
            tools="pan,wheel_zoom,box_zoom,reset,save",
            active_scroll="wheel_zoom",
            toolbar_location="above",
            sizing_mode="stretch_both",
            css_classes=[name],
        )
        prefix = "" if name == "section" else f"{name}-"
        self.status = text_line(f"{prefix}status")
        self.readout = text_line(f"{prefix}readout", height=20)
        self._source = models.ColumnDataSource({n: [] for n in ("image", "x", "y", "dw", "dh")})
        self.figure.image_rgba("image", "x", "y", "dw", "dh", source=self._source)
        self._contacts = self.figure.segment(
            x0=[], y0=[], x1=[], y1=[], line_width=2, line_cap="square"
        )
        self._bar = ColourBar(self.figure)
        self.figure.on_event(events.MouseMove, self._point)
        self.figure.on_event(events.RangesUpdate, self._zoom)
        self._plane: Plane | None = None
        self._asked_zoom = address.numbers(self._zoom_name)
        self._scales: dict[str, Scale] = {}
        self._values: dict[tuple[str, int], np.ndarray] = {}
        self.watchers: list[Callable[[Plane], None]] = []
        self.remarks: list[Callable[[Pixel], str]] = []

    def show(self, plane: Plane, display: Display) -> None:
        """Show a plane. The zoom and the colour scale stay as they were for the one before."""
        old, self._display = self._plane, display
        if old is None or old.run is not plane.run:
            self._scales = {}
        if old is None or old.dim != plane.dim:
            plane = self._framed(plane)
        else:
            plane = replace(plane, window=old.window)
        same = old and old.run is plane.run and (old.dim, old.index) == (plane.dim, plane.index)
        self._draw(old if old and same else plane)

    def clear(self) -> None:
        """Have the next plane framed and scaled afresh."""
        self._plane = None

    def _framed(self, plane: Plane) -> Plane:
        across, upright = plane.rulers
        whole = [across.start, across.stop]
        whole += sorted((upright.start, upright.stop), reverse=not plane.is_slice)
        asked, self._asked_zoom = self._asked_zoom, []
        is_zoomed = len(asked) == 4 and asked[0] != asked[1] and asked[2] != asked[3]
        seen = asked if is_zoomed else whole
        for n, limits in ((0, self.figure.x_range), (2, self.figure.y_range)):
            limits.update(
                start=seen[n], end=seen[n + 1], reset_start=whole[n], reset_end=whole[n + 1]
            )
        self.figure.xaxis.axis_label, self.figure.yaxis.axis_label = across.label, upright.label
        self._address.set(self._zoom_name, seen if is_zoomed else None)
        return _within(plane, seen) if is_zoomed else plane

    def _draw(self, plane: Plane) -> None:
        display, self._plane, self._values = self._display, plane, {}
        if display.name == DOMAINS:
            table = plane.run.palette.table(display.k)
            hidden = [n for n in range(1, display.k + 1) if n not in display.shown]
            table[hidden] = _HIDDEN if display.opacity == 1 else 0
            image = paint_domains(
                self._read(DOMAINS), table, plane.phase if display.phase else None
            )
            self._bar.show(None)
        else:
            image = (scale := self._scale(display.name)).paint(self._read(display.name))
            self._bar.show(scale)
        if display.opacity < 1 and display.name != AMPLITUDE:
            grey = self._scale(AMPLITUDE).paint(self._read(AMPLITUDE))
            cover = display.opacity * (image[..., 3:] > 0)
            image = np.rint(cover * image + (1 - cover) * grey).astype(np.uint8)
        self._source.data, self.readout.text = image_data(plane, image), ""
        parts = display.title(plane.run), plane.title.lower(), self._draw_contacts(plane)
        say(self.status, ", ".join(filter(None, parts)))
        for watcher in self.watchers:
            watcher(plane)

    def _draw_contacts(self, plane: Plane) -> str:
        """Outline the domains that are ticked, or say why not."""
        display, steps = self._display, np.empty((4, 0))
        if display.contacts:
            steps = contact_steps(as_shown(plane, self._read(DOMAINS)), display.shown)
        is_drawn = steps.shape[1] <= _MOST_CONTACT_STEPS
        ends = zip(
            ("x0", "y0", "x1", "y1"),
            steps if is_drawn else steps[:, :0],
            plane.rulers * 2,
            strict=True,
        )
        self._contacts.data_source.data = {
            name: ruler.start + shares * (ruler.stop - ruler.start) for name, shares, ruler in ends
        }
        self._contacts.glyph.line_color = "#ffd400" if display.name == AMPLITUDE else "black"
        return "" if is_drawn else "with too many contacts to draw"

    def _read(self, name: str) -> np.ndarray:
        assert self._plane
        if (key := (name, self._display.k)) not in self._values:
            self._values[key] = self._plane.read(name, None if name == CLASSES else key[1])
        return self._values[key]

    def _scale(self, name: str) -> Scale:
        assert self._plane
        scale = self._scales.get(name) or scale_of(self._plane.run, name, [self._read(name)])
        if np.isfinite(self._read(name)).any():
            self._scales[name] = scale
        return scale

    def _point(self, event: events.MouseMove) -> None:
        if (plane := self._plane) is None or event.x is None or event.y is None:
            return
        shares = plane.rulers[1].share(event.y), plane.rulers[0].share(event.x)
        if not all(0 <= share < 1 for share in shares):
            self.readout.text = ""
            return
        with faults_shown(self.status):
            sizes = as_shown(plane, self._read(self._display.name)).shape
            row, column = (int(share * size) for share, size in zip(shares, sizes, strict=True))
            pixel = (row, column) if plane.is_slice else (column, row)
            found = self._display.describe(
                plane.run, plane.position(pixel), lambda name: self._read(name)[pixel]
            )
            remarks = filter(None, (remark(pixel) for remark in self.remarks))
            self.readout.text = ", ".join([found, *remarks])

    def _zoom(self, event: events.RangesUpdate) -> None:
        if self._plane is not None:
            seen = [event.x0, event.x1, event.y0, event.y1]
            self._address.set(self._zoom_name, [float(f"{end:.8g}") for end in seen])
            if (plane := _within(self._plane, seen)).window != self._plane.window:
                with faults_shown(self.status):
                    self._draw(plane)


def contact_steps(labels: np.ndarray, shown: tuple[int, ...]) -> np.ndarray:
    """Return x0, y0, x1 and y1 of the pixels' sides that part two domains, from 0 to 1."""

    def sides(one: np.ndarray, other: np.ndarray) -> tuple[np.ndarray, ...]:
        is_contact = (one != other) & (one > 0) & (other > 0)
        return np.nonzero(is_contact & (np.isin(one, shown) | np.isin(other, shown)))

    rows, columns = sides(labels[:-1], labels[1:])
    level = np.array([columns, rows + 1, columns + 1, rows + 1])
    rows, columns = sides(labels[:, :-1], labels[:, 1:])
    upright = np.array([columns + 1, rows, columns + 1, rows + 1])
    return np.hstack([level, upright]) / np.array(labels.shape[::-1] * 2)[:, np.newaxis]


def _within(plane: Plane, seen: list[float]) -> Plane:
    """Return the part in view, if the whole plane is too large to show every sample."""
    whole, window = replace(plane, window={}), {}
    sizes = whole.run.volume(AMPLITUDE).sizes
    for dim, ruler, pair in zip(whole.shown_dims, whole.rulers, (seen[:2], seen[2:]), strict=True):
        if sizes[dim] > whole.most_pixels:
            first, last = np.clip(sorted(map(ruler.share, pair)), 0, 1) * (sizes[dim] - 1)
            window[dim] = slice(int(first), int(last) + 2)
    return replace(whole, window=window)

"""The viewer: any section, slice or 3D view of a run, reading only what is shown."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from functools import partial
from typing import Any, Protocol

import numpy as np
from bokeh import events, models
from bokeh.document import Document
from bokeh.layouts import column, row

from texture_dask.geometry.axes import is_line, survey_dims
from texture_dask.views.panels import (
    DomainList,
    SectionPanel,
    blank_figure,
    faults_shown,
    labels_title,
    lay_out,
    packed,
    say,
    warning_lines,
    when_changed,
)
from texture_dask.views.planes import Plane, index_of
from texture_dask.views.results import AMPLITUDE, CLASSES, DOMAINS, Results, chosen_k
from texture_dask.views.scenes import AZIMUTH, ELEVATION, STYLES, Scene, box_edges
from texture_dask.views.server import Viewer

_SCENE_PIXELS = 900
_DEGREES_PER_PIXEL = 0.4


class Tool(Protocol):
    """What a job adds to the viewer. It is made from the page, and its controls go at the side."""

    controls: list[Any]


def open_viewer(run: Results, port: int, tools: Sequence[Callable[["Page"], Tool]] = ()) -> Viewer:
    chosen_k(run)  # A run that cannot be shown is refused here, and not in the browser.
    last: dict[str, Any] = {}

    def build(document: Document) -> None:
        page = Page(run, document, last)
        added = [control for tool in tools for control in tool(page).controls]
        page.update()
        warnings = warning_lines(getattr(run, "warnings", []))
        lay_out(document, run.name, [*page.choices, *added, *page.key, *warnings], page.main)

    return Viewer(build, port)


class Page:
    """One browser tab's controls and pictures. It opens where the `last` one was left."""

    def __init__(self, run: Results, document: Document, last: dict[str, Any]) -> None:
        self.run, self.document, self.last = run, document, last
        self._survey = run.volume(AMPLITUDE)
        self._dims = () if is_line(self._survey) else survey_dims(self._survey)
        names: list[Any] = list(run.volume_names)
        name = last["name"] if last.get("name") in names else DOMAINS
        self._name = models.Select(title="Show", options=names, value=name)
        self._k = models.Select(
            title="Number of domains",
            options=[str(k) for k in run.ks],
            value=last.get("k", str(chosen_k(run))),
        )
        self._phase = models.CheckboxGroup(labels=["Shade by phase"], active=[0])
        self._domains, self.section = DomainList(), SectionPanel()
        self._direction = models.RadioButtonGroup(
            labels=[*(dim.capitalize() for dim in self._dims), "3D"],
            active=last.get("direction", 0),
        )
        self._places = {dim: self._place_control(dim) for dim in self._dims}
        self._solid = _ScenePanel(self.update) if self._dims else None
        self._listed: tuple[Results, int] | None = None
        self._quiet = False

        self.choices = [self._name, self._k, self._phase]
        self.key = [self._domains.boxes, self._domains.diagram]
        self.main = [self.section.status, self.section.figure, self.section.readout]
        if self._solid:
            places = row(*self._places.values(), sizing_mode="stretch_width")
            self.main[:1] = [row(self._direction, self.section.status), places, self._solid.layout]
        when_changed(self.update, *self.choices, self._direction, self._domains.boxes)

    def show(self, name: str | None = None, **position: float) -> None:
        """Go to another volume, which may be a new one, or to another plane."""
        with self._quietly():
            self._name.update(options=self.run.volume_names, value=name or self._name.value)
            for dim, value in position.items():
                self._direction.active = self._dims.index(dim)
                self._places[dim].children[0].value = value
        self.update()

    def update(self) -> None:
        if self._quiet:
            return
        position = {dim: place.children[1].value for dim, place in self._places.items()}
        solid = self._solid is not None and self._direction.active == len(self._dims)
        along = self._dims if solid else self._dims[self._direction.active :][:1]
        for dim, place in self._places.items():
            place.visible = dim in along
        self.section.figure.visible = self.section.readout.visible = not solid
        name = self._name.value
        self._phase.disabled = solid or name not in (DOMAINS, CLASSES)
        self.last |= position | {"name": name, "k": self._k.value}
        self.last["direction"] = self._direction.active
        with faults_shown(self.section.status):
            run, k = self._labelling()
            for part in self.key:
                part.visible = solid or name in (DOMAINS, CLASSES)
            if self._solid:
                self._solid.layout.visible = solid
            if solid:
                say(self.section.status, "Rendering…")
                self.document.add_next_tick_callback(partial(self._render, run, k, position))
            else:
                plane = Plane.at(run, {dim: position[dim] for dim in along})
                name = DOMAINS if name == CLASSES else name
                self.section.show(plane, name, k, self._domains.shown, bool(self._phase.active))

    def _labelling(self) -> tuple[Results, int]:
        """Return the run whose domains are shown, and list them if they are new."""
        run, k = self.run, int(self._k.value)
        self._k.disabled = self._name.value == CLASSES
        if self._name.value == CLASSES:
            run = run.classes  # type: ignore[attr-defined]
            k = chosen_k(run)
        if not (self._listed and self._listed[0] is run and self._listed[1] == k):
            with self._quietly():
                self._domains.show(run, k)
            self._listed = run, k
        return run, k

    def _render(self, run: Results, k: int, position: dict[str, float]) -> None:
        if self._solid and self._solid.layout.visible:
            with faults_shown(self.section.status):
                say(self.section.status, self._solid.show(run, k, self._domains.shown, position))

    @contextmanager
    def _quietly(self) -> Iterator[None]:
        self._quiet = True
        try:
            yield
        finally:
            self._quiet = False

    def _place_control(self, dim: str) -> Any:
        """Return a slider, and a box in which to type or step the same number."""
        values = self._survey[dim].values.astype(float)
        low, high = values.min(), values.max()
        step = np.abs(np.diff(values)).min() if len(values) > 1 else 1
        first = self.last.get(dim, values[len(values) // 2])
        common: dict[str, Any] = {"value": first, "step": step, "disabled": bool(low == high)}
        slider = models.Slider(
            start=low, end=max(high, low + step), show_value=False, align="end", **common
        )
        slider.update(sizing_mode="stretch_width", margin=(5, 15, 12, 10))
        box = models.Spinner(title=dim.capitalize(), width=95, css_classes=[dim], **common)
        slider.on_change("value_throttled", lambda attr, old, new: box.update(value=new))
        box.on_change("value", lambda attr, old, new: self._move(dim, old if new is None else new))
        return row(box, slider, sizing_mode="stretch_width")

    def _move(self, dim: str, value: float) -> None:
        with faults_shown(self.section.status):
            index_of(self._survey, dim, value)
            self._places[dim].children[1].value = float(value)
            self.update()


class _ScenePanel:
    """The 3D view. It is rendered on the server, and turned by dragging."""

    def __init__(self, update: Callable[[], None]) -> None:
        self._update = update
        self._scene: Any = None
        self._style = models.Select(title="Style", options=list(STYLES), value=STYLES[0])
        slider = partial(models.Slider, sizing_mode="stretch_width", margin=(5, 15))
        self._azimuth = slider(title="Azimuth", start=0, end=360, value=AZIMUTH)
        self._elevation = slider(title="Elevation", start=-89, end=89, value=ELEVATION)
        self._opacity = slider(title="Opacity", start=0.02, end=1, step=0.02, value=1)
        controls = (self._style, self._azimuth, self._elevation, self._opacity)
        when_changed(update, *controls)

        ranges = {f"{axis}_range": models.DataRange1d(range_padding=0.12) for axis in "xy"}
        figure = blank_figure(
            match_aspect=True, sizing_mode="stretch_both", css_classes=["scene"], **ranges
        )
        figure.axis.visible, figure.outline_line_color = False, None
        self._edges = figure.multi_line(xs=[], ys=[], color="#bbbbbb").data_source
        self._image = figure.image_rgba(image=[], x=[], y=[], dw=[], dh=[]).data_source
        self._labels = figure.text(
            x=[], y=[], text=[], angle=[], anchor="center", text_font_size="12px"
        ).data_source
        figure.on_event(events.PanStart, self._grab)
        figure.on_event(events.PanEnd, self._turn)
        self._grabbed = (0.0, 0.0)
        self.layout = column(
            row(*controls, sizing_mode="stretch_width"), figure, sizing_mode="stretch_both"
        )

    def show(self, run: Results, k: int, shown: list[int], position: dict[str, float]) -> str:
        """Render, and return a description of the picture."""
        if self._scene is None or self._scene.run is not run:
            self._scene = Scene(run)
        camera = self._scene.camera(_SCENE_PIXELS, self._azimuth.value, self._elevation.value)
        style, opacity = self._style.value, self._opacity.value
        picture = self._scene.render(camera, style, k, shown, position, opacity)
        (right, up), edges = camera.reach, box_edges(camera)
        box = {"x": [-right], "y": [-up], "dw": [2 * right], "dh": [2 * up]}
        self._image.data = {"image": [packed(picture)]} | box
        self._edges.data = {"xs": edges[..., 0].tolist(), "ys": edges[..., 1].tolist()}
        texts, places, _, angles = zip(*self._scene.labels(camera), strict=True)
        x, y = np.array(places).T.tolist()
        self._labels.data = {"x": x, "y": y, "text": list(texts), "angle": np.radians(angles)}
        return f"{labels_title(run, k)}, {style} from azimuth {camera.azimuth:.0f}. Drag to turn."

    def _grab(self, event: Any) -> None:
        self._grabbed = (event.sx, event.sy)

    def _turn(self, event: Any) -> None:
        if self._scene is None:
            return
        right, down = _DEGREES_PER_PIXEL * np.subtract((event.sx, event.sy), self._grabbed)
        right *= -1 if self._scene.camera(_SCENE_PIXELS).mirrored else 1
        self._azimuth.value = round(self._azimuth.value - right) % 360
        self._elevation.value = round(np.clip(self._elevation.value + down, -89, 89))
        self._update()

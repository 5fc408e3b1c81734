"""The viewer: any section, slice or 3D view of a run, reading only what is shown."""

from functools import partial
from typing import Any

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
    lay_out,
    packed,
    when_changed,
)
from texture_dask.views.planes import Plane
from texture_dask.views.results import AMPLITUDE, DOMAINS, Results, chosen_k
from texture_dask.views.scenes import AZIMUTH, ELEVATION, STYLES, Scene, box_edges
from texture_dask.views.server import Viewer

_SCENE_PIXELS = 900
_DEGREES_PER_PIXEL = 0.4


def view(run: Results, *, port: int = 0) -> Viewer:
    """Start the viewer of a run. As a notebook cell's last value, it appears in the notebook.

    Parameters
    ----------
    run : Run
    port : int
        On loopback. By default, any free one.

    Returns
    -------
    Viewer
        With `url` and `close`.
    """
    chosen_k(run)  # A run that cannot be shown is refused here, and not in the browser.
    return Viewer(partial(_build, run), port)


def _build(run: Results, document: Document) -> None:
    page = _Page(run)
    lay_out(document, run.name, page.side, page.main)


class _Page:
    """One browser tab's controls and pictures."""

    def __init__(self, run: Results) -> None:
        self._run, self._survey = run, run.volume(AMPLITUDE)
        self._dims = () if is_line(self._survey) else survey_dims(self._survey)
        names: list[Any] = list(run.volume_names)
        self._name = models.Select(title="Show", options=names, value=DOMAINS)
        self._k = models.Select(
            title="Number of domains", options=[str(k) for k in run.ks], value=str(chosen_k(run))
        )
        self._phase = models.CheckboxGroup(labels=["Shade by phase"], active=[0])
        self._domains, self._section = DomainList(), SectionPanel()
        self._domains.show(run, chosen_k(run))
        self._direction = models.RadioButtonGroup(
            labels=[*(dim.capitalize() for dim in self._dims), "3D"], active=0
        )
        self._places = {dim: self._place_control(dim) for dim in self._dims}
        self._solid = _ScenePanel(Scene(run), self._update) if self._dims else None
        self._listing = False

        self.side = [self._name, self._k, self._phase, self._domains.boxes, self._domains.diagram]
        self.main = [self._section.status, self._section.figure, self._section.readout]
        if self._solid:
            places = row(*self._places.values(), sizing_mode="stretch_width")
            self.main[:1] = [row(self._direction, self._section.status), places, self._solid.layout]
        when_changed(self._update, self._name, self._phase, self._direction, self._domains.boxes)
        when_changed(self._change_k, self._k)
        self._update()

    def _place_control(self, dim: str) -> Any:
        """Return a slider, and a box in which to type or step the same number."""
        values = self._survey[dim].values.astype(float)
        low, middle, high = values.min(), values[len(values) // 2], values.max()
        step = np.abs(np.diff(values)).min() if len(values) > 1 else 1
        common: dict[str, Any] = {"value": middle, "step": step, "disabled": bool(low == high)}
        slider = models.Slider(
            start=low, end=max(high, low + step), show_value=False, align="end", **common
        )
        slider.update(sizing_mode="stretch_width", margin=(5, 15, 12, 10))
        box = models.Spinner(title=dim.capitalize(), width=95, css_classes=[dim], **common)
        slider.on_change("value_throttled", lambda attr, old, new: box.update(value=new))
        box.on_change(
            "value", lambda attr, old, new: self._move(slider, old if new is None else new)
        )
        return row(box, slider, sizing_mode="stretch_width")

    def _move(self, slider: Any, value: float) -> None:
        slider.value = float(np.clip(value, slider.start, slider.end))
        self._update()

    def _change_k(self) -> None:
        self._listing = True
        self._domains.show(self._run, int(self._k.value))
        self._listing = False
        self._update()

    def _update(self) -> None:
        if self._listing:
            return
        k, shown = int(self._k.value), self._domains.shown
        position = {dim: place.children[1].value for dim, place in self._places.items()}
        solid = self._solid is not None and self._direction.active == len(self._dims)
        along = self._dims if solid else self._dims[self._direction.active :][:1]
        for dim, place in self._places.items():
            place.visible = dim in along
        self._section.figure.visible = self._section.readout.visible = not solid
        self._name.disabled = self._phase.disabled = solid
        with faults_shown(self._section.status):
            if self._solid:
                self._solid.layout.visible = solid
            if self._solid and solid:
                self._section.status.text = self._solid.show(k, shown, position)
            else:
                plane = Plane.at(self._run, {dim: position[dim] for dim in along})
                self._section.show(plane, self._name.value, k, shown, bool(self._phase.active))


class _ScenePanel:
    """The 3D view. It is rendered on the server, and turned by dragging."""

    def __init__(self, scene: Scene, update: Any) -> None:
        self._scene, self._update = scene, update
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

    def show(self, k: int, shown: list[int], position: dict[str, float]) -> str:
        """Render, and return a description of the picture."""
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
        return f"Domains at k = {k}, {style} from azimuth {camera.azimuth:.0f}. Drag to turn."

    def _grab(self, event: Any) -> None:
        self._grabbed = (event.sx, event.sy)

    def _turn(self, event: Any) -> None:
        right, down = _DEGREES_PER_PIXEL * np.subtract((event.sx, event.sy), self._grabbed)
        right *= -1 if self._scene.camera(_SCENE_PIXELS).mirrored else 1
        self._azimuth.value = round(self._azimuth.value - right) % 360
        self._elevation.value = round(np.clip(self._elevation.value + down, -89, 89))
        self._update()

"""The viewer's 3D view. It is rendered on the server, and turned by dragging."""

from collections.abc import Callable
from functools import partial

import numpy as np
from bokeh import events, models
from bokeh.layouts import column, row

from texture_dask.views.address import Address
from texture_dask.views.panels import (
    ColourBar,
    blank_figure,
    faults_shown,
    packed,
    text_line,
    when_changed,
)
from texture_dask.views.results import DOMAINS, Results
from texture_dask.views.scenes import AZIMUTH, ELEVATION, STYLES, Scene, box_edges
from texture_dask.views.section_panel import Display

_PIXELS = 900
_DEGREES_PER_PIXEL = 0.4


class ScenePanel:
    """The 3D picture of one tab, with its controls."""

    def __init__(self, address: Address, update: Callable[[], None]) -> None:
        self._update, keep = update, address.keep
        self._scene: Scene | None = None
        slider = partial(models.Slider, sizing_mode="stretch_width", margin=(5, 15))
        self._style = keep(
            "style", models.Select(title="Style", options=[*STYLES], value=STYLES[0])
        )
        self._azimuth = keep("azimuth", slider(title="Azimuth", start=0, end=360, value=AZIMUTH))
        self._elevation = keep(
            "elevation", slider(title="Elevation", start=-89, end=89, value=ELEVATION)
        )
        self._opacity = keep(
            "bodies", slider(title="Opacity of bodies", start=0.02, end=1, step=0.02, value=1)
        )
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
        self._bar, self._readout = ColourBar(figure), text_line("scene-readout", height=20)
        figure.on_event(events.PanStart, self._grab)
        figure.on_event(events.PanEnd, self._turn)
        figure.on_event(events.MouseMove, self._point)
        self._grabbed = (0.0, 0.0)
        top = row(*controls, sizing_mode="stretch_width")
        self.layout = column(top, figure, self._readout, sizing_mode="stretch_both")

    def show(self, run: Results, display: Display, position: dict[str, float]) -> str:
        """Render, and return a description of the picture."""
        if self._scene is None or self._scene.run is not run:
            self._scene = Scene(run)
        scene, style, self._display = self._scene, self._style.value, display
        camera = scene.camera(_PIXELS, self._azimuth.value, self._elevation.value)
        if display.name == DOMAINS:
            look, scale = scene.domains_look(display.k, display.shown), None
        else:
            look, scale = scene.values_look(display.name, display.k, style, position)
        picture = scene.paint(camera, style, look, position, self._opacity.value)
        self._bar.show(scale)
        (right, up), edges = camera.reach, box_edges(camera)
        box = {"x": [-right], "y": [-up], "dw": [2 * right], "dh": [2 * up]}
        self._image.data, self._readout.text = {"image": [packed(picture)]} | box, ""
        self._edges.data = {"xs": edges[..., 0].tolist(), "ys": edges[..., 1].tolist()}
        texts, places, _, angles = zip(*scene.labels(camera), strict=True)
        x, y = np.array(places).T.tolist()
        self._labels.data = {"x": x, "y": y, "text": list(texts), "angle": np.radians(angles)}
        kind = "bodies of the highest tenth" if scale and style == "bodies" else style
        return f"{display.title(run)}, {kind} from azimuth {camera.azimuth:.0f}. Drag to turn."

    def _point(self, event: events.MouseMove) -> None:
        if (scene := self._scene) is None or event.x is None or event.y is None:
            return
        if (voxel := scene.voxel_at(event.x, event.y)) is None:
            self._readout.text = ""
            return
        display, position = self._display, {d: float(scene.survey[d][n]) for d, n in voxel.items()}
        with faults_shown(self._readout):
            self._readout.text = display.describe(
                scene.run, position, lambda name: float(scene.run.volume(name, display.k)[voxel])
            )

    def _grab(self, event: events.PanStart) -> None:
        self._grabbed = (event.sx, event.sy)

    def _turn(self, event: events.PanEnd) -> None:
        if self._scene is None:
            return
        right, down = _DEGREES_PER_PIXEL * np.subtract((event.sx, event.sy), self._grabbed)
        right *= -1 if self._scene.camera(_PIXELS).mirrored else 1
        self._azimuth.value = round(self._azimuth.value - right) % 360
        self._elevation.value = round(np.clip(self._elevation.value + down, -89, 89))
        self._update()

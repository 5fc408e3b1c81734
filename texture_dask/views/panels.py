"""The Bokeh parts that the viewer and the live preview share."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace
from typing import Any

import numpy as np
from bokeh import events, models, plotting
from bokeh.document import Document
from bokeh.layouts import column, row
from matplotlib.colors import to_hex

from texture_dask.errors import InputError, RunError
from texture_dask.views.planes import Plane, as_shown, units_of
from texture_dask.views.results import AMPLITUDE, CLASSES, DOMAINS, Results, shown_centroids
from texture_dask.views.sections import scale_of
from texture_dask.views.shading import Scale, paint_domains, spelled
from texture_dask.views.words import percent

SIDE_WIDTH = 270

_HIDDEN = (0.93, 0.93, 0.93, 1.0)
_FAULT = {
    "color": "#a01010",
    "background": "#fdecea",
    "border-left": "4px solid",
    "padding": "3px 8px",
    "overflow-wrap": "anywhere",
}
_TEMPLATE = """
{% block preamble %}
<meta name="referrer" content="no-referrer"><link rel="icon" href="data:,">
{% endblock %}
"""


def text_line(name: str, **options: Any) -> models.Div:
    """Return a line in which text stays text. `name` is its CSS class."""
    return models.Div(render_as_text=True, disable_math=True, css_classes=[name], **options)


def blank_figure(**options: Any) -> Any:
    ranges = {"x_range": models.Range1d(), "y_range": models.Range1d()}
    figure = plotting.figure(**(ranges | {"toolbar_location": None, "tools": ""} | options))
    figure.toolbar.logo = None
    figure.grid.visible = False
    figure.axis.axis_label_text_font_style = "normal"
    return figure


def lay_out(document: Document, title: str, side: Sequence[Any], main: Sequence[Any]) -> None:
    """Put the controls in a column, beside pictures that fill the rest of the window."""
    styles = {"font-weight": "bold", "overflow-wrap": "anywhere"}
    heading = text_line("heading", text=title, styles=styles)
    for control in (heading, *side):
        control.width = SIDE_WIDTH - 25
    controls = column(
        heading, *side, width=SIDE_WIDTH, sizing_mode="stretch_height", styles={"overflow": "auto"}
    )
    pictures = column(*main, sizing_mode="stretch_both")
    document.add_root(row(controls, pictures, sizing_mode="stretch_both"))
    document.title, document.template = title, _TEMPLATE


def when_changed(action: Callable[[], None], *controls: Any) -> None:
    """Call `action` when one of the controls changes; for a slider, when it is let go."""
    for control in controls:
        watched = next(
            p for p in ("value_throttled", "active", "value") if p in control.properties()
        )
        control.on_change(watched, lambda attr, old, new: action())


def say(line: models.Div, text: str, fault: bool = False) -> None:
    # The browser keeps a style that is merely left out.
    line.update(text=text, styles=dict(_FAULT) if fault else dict.fromkeys(_FAULT, "unset"))


@contextmanager
def faults_shown(line: models.Div) -> Iterator[None]:
    try:
        yield
    except (InputError, RunError, OSError) as error:
        say(line, str(error), fault=True)


def warning_lines(warnings: Sequence[str]) -> list[models.Div]:
    styles = _FAULT | {"color": "#222222", "background": "#fff6e0", "border-color": "#e69f00"}
    return [text_line("warning", text=warning, styles=styles) for warning in warnings]


def swatches(colours: Sequence[str]) -> str:
    """Return the style sheet that puts a colour beside each label of a group of boxes."""
    return "".join(
        f"label:nth-of-type({n}) span {{border-left: 14px solid {colour}; padding-left: 5px}}"
        for n, colour in enumerate(colours, 1)
    )


def image_data(plane: Plane, image: np.ndarray) -> dict[str, list[Any]]:
    """Place RGBA that is in the order of `Plane.read`."""
    # Bokeh puts an image's first row and column at the lower ends of its ranges.
    across, upright = plane.rulers
    rows, columns = (1 if ruler.stop > ruler.start else -1 for ruler in (upright, across))
    return {
        "image": [packed(as_shown(plane, image)[::rows, ::columns])],
        "x": [min(across.start, across.stop)],
        "y": [min(upright.start, upright.stop)],
        "dw": [abs(across.stop - across.start)],
        "dh": [abs(upright.stop - upright.start)],
    }


def packed(image: np.ndarray) -> np.ndarray:
    """Return uint8 RGBA as Bokeh wants it."""
    return np.ascontiguousarray(image).view(np.uint32)[..., 0]


def labels_title(run: Results, k: int) -> str:
    return "Classes" if _is_classes(run) else f"Domains at k = {k}"


def _is_classes(run: Results) -> bool:
    return getattr(run, "kind", None) == CLASSES


class DomainList:
    """A tick box for each domain, above the texture reference diagram."""

    def __init__(self) -> None:
        self.boxes = models.CheckboxGroup()
        self._source = models.ColumnDataSource({"xs": [], "ys": [], "colour": []})
        self.diagram = blank_figure(height=230, y_range=models.DataRange1d())
        self.diagram.multi_line("xs", "ys", color="colour", line_width=2, source=self._source)
        self.diagram.yaxis.axis_label = "Scaled centroid"
        self.diagram.xaxis.major_label_orientation = 1.3

    @property
    def shown(self) -> list[int]:
        return [place + 1 for place in self.boxes.active]

    def show(self, run: Results, k: int) -> None:
        """List the domains of `k`, all ticked."""
        centroids, colours = shown_centroids(run.sweep, k), run.palette.colours[k]
        places = list(range(centroids.shape[1]))
        self._source.data = {"xs": [places] * k, "ys": centroids.values.tolist(), "colour": colours}
        self.diagram.x_range.update(start=-0.3, end=len(places) - 0.7)
        self.diagram.xaxis.ticker = places
        self.diagram.xaxis.major_label_overrides = dict(enumerate(map(spelled, centroids.columns)))
        names = zip(run.palette.names[k], run.sweep.shares(k), strict=True)
        labels = [f"{name} ({percent(share)})" for name, share in names]
        self.boxes.update(labels=labels, stylesheets=[swatches(colours)], active=list(range(k)))


class SectionPanel:
    """A plane that can be zoomed, with the values under the pointer written below it."""

    def __init__(self) -> None:
        self.figure = blank_figure(
            tools="pan,wheel_zoom,box_zoom,reset,save",
            active_scroll="wheel_zoom",
            toolbar_location="above",
            sizing_mode="stretch_both",
            css_classes=["section"],
        )
        self.status, self.readout = text_line("status"), text_line("readout", height=20)
        self._source = models.ColumnDataSource({n: [] for n in ("image", "x", "y", "dw", "dh")})
        self.figure.image_rgba("image", "x", "y", "dw", "dh", source=self._source)
        self._mapper = models.LinearColorMapper(palette=["black"], low=0, high=1)
        self._bar = models.ColorBar(color_mapper=self._mapper, width=14, visible=False)
        self._bar.title_text_font_style = "normal"
        self.figure.add_layout(self._bar, "right")
        self.figure.on_event(events.MouseMove, self._point)
        self.figure.on_event(events.RangesUpdate, self._zoom)
        self._plane: Plane | None = None
        self._scales: dict[str, Scale] = {}
        self.watchers: list[Callable[[Plane], None]] = []

    def show(self, plane: Plane, name: str, k: int, shown: list[int], phase: bool = True) -> None:
        """Show a plane. The zoom and the colour scale stay as they were for the one before."""
        old, self.choice = self._plane, (name, k, shown, phase)
        if old is None or old.run is not plane.run:
            self._scales = {}
        if old is None or old.dim != plane.dim:
            self._frame(plane)
        else:
            plane = replace(plane, window=old.window)
        same = old and old.run is plane.run and (old.dim, old.index) == (plane.dim, plane.index)
        self._draw(old if old and same else plane)

    def clear(self) -> None:
        """Have the next plane framed and scaled afresh."""
        self._plane = None

    def _frame(self, plane: Plane) -> None:
        across, upright = plane.rulers
        for ruler, limits, axis in (
            (across, self.figure.x_range, self.figure.xaxis),
            (upright, self.figure.y_range, self.figure.yaxis),
        ):
            start, end = ruler.start, ruler.stop
            if ruler is upright:
                start, end = sorted((start, end), reverse=not plane.is_slice)
            limits.update(start=start, end=end, reset_start=start, reset_end=end)
            axis.axis_label = ruler.label

    def _draw(self, plane: Plane) -> None:
        name, k, shown, phase = self.choice
        values = plane.read(name, k)
        if name == DOMAINS:
            table = plane.run.palette.table(k)
            table[[n for n in range(1, k + 1) if n not in shown]] = _HIDDEN
            image = paint_domains(values, table, plane.phase if phase else None)
        else:
            scale = self._scales.get(name) or scale_of(plane.run, name, [values])
            if np.isfinite(values).any():
                self._scales[name] = scale
            image, colours = scale.paint(values), scale.colours(np.linspace(0, 1, 256))
            self._mapper.update(palette=list(map(to_hex, colours)), low=scale.low, high=scale.high)
            self._bar.title = scale.label
        self._plane, self._values = plane, as_shown(plane, values)
        self._bar.visible = name != DOMAINS
        self._source.data, self.readout.text = image_data(plane, image), ""
        what = labels_title(plane.run, k) if name == DOMAINS else spelled(name)
        say(self.status, ", ".join(filter(None, (what, plane.title.lower()))))
        for watcher in self.watchers:
            watcher(plane)

    def _point(self, event: Any) -> None:
        if self._plane is None or event.x is None or event.y is None:
            return
        plane, (name, k, _, _) = self._plane, self.choice
        shares = plane.rulers[1].share(event.y), plane.rulers[0].share(event.x)
        if not all(0 <= share < 1 for share in shares):
            self.readout.text = ""
            return
        place = tuple(int(share * n) for share, n in zip(shares, self._values.shape, strict=True))
        value, dims = self._values[place], plane.shown_dims[::-1]
        if name == DOMAINS:
            kind = "class" if _is_classes(plane.run) else "domain"
            what = f"{kind} {plane.run.palette.names[k][value - 1]}" if value else "no data"
        else:
            unit = plane.run.volume(name, k).attrs.get("units", "")
            what = f"{name} {value:.5g} {unit}".strip() if np.isfinite(value) else "no data"
        where = [
            f"{dim} {plane.frame[dim].values[n]:g} {units_of(plane.frame, dim)}".strip()
            for dim, n in zip(dims, place, strict=True)
        ]
        self.readout.text = f"{where[1]}, {where[0]}: {what}"

    def _zoom(self, event: Any) -> None:
        """Read the part in view again, if the whole plane is too large to show every sample."""
        if self._plane is None:
            return
        whole, window = replace(self._plane, window={}), {}
        sizes = whole.run.volume(AMPLITUDE).sizes
        ends = (event.x0, event.x1), (event.y0, event.y1)
        for dim, ruler, pair in zip(whole.shown_dims, whole.rulers, ends, strict=True):
            if sizes[dim] > whole.most_pixels:
                first, last = np.clip(sorted(map(ruler.share, pair)), 0, 1) * (sizes[dim] - 1)
                window[dim] = slice(int(first), int(last) + 2)
        if window != self._plane.window:
            self._draw(replace(whole, window=window))

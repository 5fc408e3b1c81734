"""The Bokeh parts that the viewer and the live preview share."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path

import numpy as np
from bokeh import events, models, plotting
from bokeh.document import Document
from bokeh.layouts import column, row
from matplotlib.colors import to_hex

from texture_dask.errors import InputError, RunError
from texture_dask.views.address import Address
from texture_dask.views.planes import Plane, as_shown
from texture_dask.views.shading import Scale

SIDE_WIDTH = 270
WIDE = {"sizing_mode": "stretch_width", "margin": (4, 0)}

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


def text_line(name: str, **options: object) -> models.Div:
    """Return a line in which text stays text. `name` is its CSS class."""
    return models.Div(render_as_text=True, disable_math=True, css_classes=[name], **options)


def blank_figure(**options: object) -> plotting.figure:
    ranges = {"x_range": models.Range1d(), "y_range": models.Range1d()}
    figure = plotting.figure(**(ranges | {"toolbar_location": None, "tools": ""} | options))
    figure.toolbar.logo = None
    figure.grid.visible = False
    figure.axis.axis_label_text_font_style = "normal"
    return figure


def script(path: Path, **arguments: models.Model) -> models.CustomJS:
    return models.CustomJS(args=arguments, code=path.read_text(encoding="utf-8"), module=False)


def lay_out(
    document: Document,
    address: Address,
    title: str,
    side: Sequence[models.UIElement],
    main: Sequence[models.UIElement],
) -> None:
    """Put the controls in a column, beside pictures that fill the rest of the window."""
    styles = {"font-weight": "bold", "overflow-wrap": "anywhere"}
    heading = text_line("heading", text=title, styles=styles)
    for control in (heading, *side):
        control.width = SIDE_WIDTH - 25
    controls = column(
        heading,
        *side,
        address.holder,
        width=SIDE_WIDTH,
        sizing_mode="stretch_height",
        styles={"overflow": "auto"},
    )
    pictures = column(*main, sizing_mode="stretch_both")
    document.add_root(row(controls, pictures, sizing_mode="stretch_both"))
    document.title, document.template = title, _TEMPLATE
    document.config.update(reconnect_session=False, notify_connection_status=False)
    here = Path(__file__).parent
    document.js_on_event(events.DocumentReady, script(here / "page.js"))
    document.js_on_event(events.ConnectionLost, script(here / "reconnect.js"))


def when_changed(action: Callable[[], None], *controls: models.Widget) -> None:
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


def image_data(plane: Plane, image: np.ndarray) -> dict[str, list[np.ndarray] | list[float]]:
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


class ColourBar:
    """A colour bar beside a Bokeh plot, which is hidden when there is no scale."""

    def __init__(self, figure: models.Plot) -> None:
        self._mapper = models.LinearColorMapper(palette=["black"], low=0, high=1)
        self._bar = models.ColorBar(color_mapper=self._mapper, width=14, visible=False)
        self._bar.title_text_font_style = "normal"
        figure.add_layout(self._bar, "right")

    def show(self, scale: Scale | None) -> None:
        self._bar.visible = scale is not None
        if scale:
            colours = list(map(to_hex, scale.colours(np.linspace(0, 1, 256))))
            self._mapper.update(palette=colours, low=scale.low, high=scale.high)
            self._bar.title = scale.label

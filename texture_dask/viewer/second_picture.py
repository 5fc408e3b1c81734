"""In the viewer: horizons on sections, and a second picture along a horizon or through points."""

import re
from collections.abc import Mapping

import numpy as np
from bokeh import events, models, plotting
from bokeh.layouts import column

from texture_dask.errors import InputError, listed, warn
from texture_dask.files import Files, as_paths
from texture_dask.geometry.axes import frame_of, is_line, survey_dims
from texture_dask.survey.horizons import horizon_at_traces
from texture_dask.viewer.page import Tab
from texture_dask.views.cuts import ArbitraryLine, HorizonSlice
from texture_dask.views.panels import faults_shown, say, when_changed
from texture_dask.views.planes import Plane, index_of, units_of
from texture_dask.views.regions import region_horizons
from texture_dask.views.results import AMPLITUDE, Results
from texture_dask.views.section_panel import Display, SectionPanel

NOTHING, LINE, ALONG = "Nothing", "Arbitrary line", "Slice along "


def horizons_to_show(run: Results, files: Files) -> dict[str, np.ndarray]:
    """Read the run's own top and base, and further files, by the names to show them under."""
    frame, found = frame_of(run.volume(AMPLITUDE)), {}
    try:
        found = region_horizons(run, getattr(run, "settings", {}).get("region", {}))
    except InputError as error:
        warn(f"The run's top and base are not shown. {error}")
    for path in as_paths(files):
        found[str(path) if path.stem in found else path.stem] = horizon_at_traces(path, frame)
    return found


class SecondPicture:
    """A second panel, for a slice along a horizon or an arbitrary line.

    `horizons` are (inline, crossline) tables, and `wells` have an inline and a crossline.
    """

    def __init__(
        self,
        horizons: Mapping[str, np.ndarray],
        wells: Mapping[str, tuple[float, float]],
        page: Tab,
    ) -> None:
        self._horizons, self._wells, self._page = horizons, wells, page
        self._survey, self._main = page.run.volume(AMPLITUDE), page.section
        self._dims, self._plane = survey_dims(self._survey), Plane.at(page.run, {})
        self._panel, self._path = SectionPanel(page.address, "cut"), np.empty((0, 2))
        self._on_main, self._on_cut = _Lines(self._main.figure), _Lines(self._panel.figure)

        self._drawn = models.CheckboxGroup(
            labels=["Draw horizons"], active=[0], visible=bool(horizons)
        )
        choices = [NOTHING, LINE, *(ALONG + name for name in horizons)]
        self._cut = models.Select(title="Second picture", options=choices, value=NOTHING)
        unit = units_of(self._survey, self._dims[-1])
        self._shift = models.Spinner(title=f"Below the horizon ({unit})", value=0, visible=False)
        self._points = models.TextInput(
            title="Through points or wells",
            placeholder="inline crossline; well; ...",
            visible=False,
        )
        kept = {
            "horizons": self._drawn,
            "cut": self._cut,
            "below": self._shift,
            "through": self._points,
        }
        for name, control in kept.items():
            page.address.keep(name, control)
        self._below = column(
            self._panel.status,
            self._panel.figure,
            self._panel.readout,
            sizing_mode="stretch_both",
            visible=False,
        )
        self.controls: list[models.UIElement] = [self._drawn]
        if not is_line(self._survey):
            self.controls += [self._cut, self._shift, self._points]
            page.main.append(self._below)
        when_changed(self._update, *self.controls)
        self._main.watchers.append(self._look_at)
        page.watchers.append(self._follow)
        self._main.figure.on_event(events.DoubleTap, self._add_point)
        self._shown: tuple | None = None
        self._course: tuple | None = None

    def _look_at(self, plane: Plane) -> None:
        self._plane = plane
        self._draw_on_main()

    def _follow(self, run: Results, display: Display) -> None:
        self._run, self._display = run, display
        self._update()

    def _update(self) -> None:
        cut = self._cut.value
        self._below.visible = cut != NOTHING
        self._shift.visible, self._points.visible = cut.startswith(ALONG), cut == LINE
        course = self._run, cut, self._shift.value, self._points.value
        shown = course, self._display, list(self._drawn.active)
        if cut != NOTHING and shown != self._shown:
            self._shown, self._panel.figure.visible = shown, False
            with faults_shown(self._panel.status):
                if course != self._course:  # Otherwise the zoom is kept.
                    self._cut_plane = self._line() if cut == LINE else self._slice()
                    self._course = course
                    self._panel.clear()
                self._panel.show(self._cut_plane, self._display)
                self._annotate()
                self._panel.figure.visible = True
        self._draw_on_main()

    def _slice(self) -> Plane:
        name, shift = self._cut.value.removeprefix(ALONG), self._shift.value or 0
        below = f" {shift:+g} {units_of(self._survey, self._dims[-1])}" if shift else ""
        return HorizonSlice.of(self._run, self._horizons[name] + shift, f"along {name}{below}")

    def _line(self) -> Plane:
        self._path, self._course = np.empty((0, 2)), None
        self._path = np.array([self._indices(name) for name in self._names]).reshape(-1, 2)
        if len(np.unique(self._path, axis=0)) < 2:
            raise InputError(
                "Give two or more points, as 'inline crossline' or a well's name, with ; between "
                "them. Or double-click on the picture above."
            )
        return Plane(ArbitraryLine(self._run, self._path))

    @property
    def _names(self) -> list[str]:
        return [name.strip() for name in self._points.value.split(";") if name.strip()]

    def _annotate(self) -> None:
        if not isinstance(line := self._cut_plane.run, ArbitraryLine):
            return self._on_cut.show([])
        names, count = self._names, len(line.traces)
        self._panel.figure.xaxis.axis_label = "Trace along the line"
        what = self._display.title(self._run)
        say(self._panel.status, f"{what}, line through {listed(names)}: {count:,} traces")
        ends = self._survey[self._dims[-1]].values[[-1, 0]].astype(float)
        marks = [(name, np.full(2, at), ends) for name, at in zip(names, line.bends, strict=True)]
        self._on_cut.show(
            marks + self._horizon_lines(np.arange(1.0, count + 1), tuple(line.traces.T))
        )

    def _indices(self, point: str) -> list[int]:
        try:
            inline, crossline = self._wells.get(point) or map(float, re.split(r"[\s,/]+", point))
        except ValueError:
            known = (
                f"The wells are {listed([*self._wells])}."
                if self._wells
                else "For wells, run texture-dask wells first."
            )
            raise InputError(
                f"'{point}' is neither an inline and a crossline, nor a well. {known}"
            ) from None
        return [
            index_of(self._survey, *at) for at in zip(self._dims, (inline, crossline), strict=False)
        ]

    def _horizon_lines(self, along: np.ndarray, traces: tuple) -> list[tuple]:
        wanted = self._horizons if self._drawn.active else {}
        return [(name, along, levels[traces]) for name, levels in wanted.items()]

    def _draw_on_main(self) -> None:
        plane = self._plane
        if plane.is_slice:
            up, across = (
                self._survey[d].values[at]
                for d, at in zip(self._dims, self._path.T.astype(int), strict=False)
            )
            course = ("", plane.places(0, across), plane.places(1, up))
            self._on_main.show([course] * (self._cut.value == LINE))
        else:
            along = plane.places(0, self._survey[plane.shown_dims[0]].values)
            is_across = plane.dim == self._dims[1]
            traces = (slice(None), plane.index) if is_across else (plane.index, slice(None))
            self._on_main.show(self._horizon_lines(along, traces))

    def _add_point(self, event: events.Tap) -> None:
        if self._cut.value != LINE or event.x is None or event.y is None:
            return
        for voxel in self._plane.voxels(np.array([[event.x, event.y]])):
            numbers = (
                self._survey[d].values[at] for d, at in zip(self._dims, voxel[:2], strict=False)
            )
            point = " ".join(f"{number:.10g}" for number in numbers)
            self._points.value = f"{self._points.value}; {point}".lstrip("; ")


class _Lines:
    """Named lines over a picture, edged in white so that they show on any colour."""

    def __init__(self, figure: plotting.figure) -> None:
        self._source = models.ColumnDataSource(
            {n: [] for n in ("xs", "ys", "x", "y", "text", "anchor")}
        )
        for colour, width in (("white", 4), ("black", 2)):
            figure.multi_line("xs", "ys", color=colour, line_width=width, source=self._source)
        style = {"text_font_size": "12px", "background_fill_color": "white", "padding": 2}
        figure.text("x", "y", "text", anchor="anchor", source=self._source, **style)

    def show(self, lines: list[tuple]) -> None:
        """Each is named at its last point, on the side that faces the picture's middle."""
        lines = [line for line in lines if np.isfinite(line[2]).any()]
        ends = [(xs[np.isfinite(ys)][-1], ys[np.isfinite(ys)][-1]) for _, xs, ys in lines]
        least = min((np.nanmin(xs) for _, xs, _ in lines), default=0)
        self._source.data = {
            "text": [name for name, _, _ in lines],
            "xs": [xs for _, xs, _ in lines],
            "ys": [ys for _, _, ys in lines],
            "x": [x for x, _ in ends],
            "y": [y for _, y in ends],
            "anchor": ["top_left" if x == least else "top_right" for x, _ in ends],
        }

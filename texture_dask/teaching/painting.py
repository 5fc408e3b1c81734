"""Teaching in the viewer: strokes are painted, and the section is classified after each."""

import logging
import threading
import time
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from bokeh import events, models
from bokeh.layouts import column

from texture_dask.errors import InputError, RunError
from texture_dask.geometry.axes import frame_of, survey_dims
from texture_dask.jobs.logs import collecting_warnings
from texture_dask.pipeline.runs import Relabelled, Run
from texture_dask.teaching.picks import Picks
from texture_dask.teaching.strokes import Strokes
from texture_dask.teaching.teach_job import TeachJob
from texture_dask.teaching.tutor import Tutor
from texture_dask.views.horizon_tool import HorizonTool, horizons_to_show
from texture_dask.views.palette import Palette, nth_colour
from texture_dask.views.panels import (
    faults_shown,
    image_data,
    say,
    swatches,
    text_line,
    when_changed,
)
from texture_dask.views.planes import Plane
from texture_dask.views.results import AMPLITUDE, CLASSES, Results
from texture_dask.views.server import Viewer
from texture_dask.views.shading import paint_domains
from texture_dask.views.viewer import Page, open_viewer
from texture_dask.wells.landmarks import well_places

logger = logging.getLogger(__name__)

LOOK, PAINT, ERASE = range(3)

_ERASER = 0.015
"""Its reach, as a share of the part that is in view."""
_TRAIL = """
const {x, y} = trail.data
if (cb_obj.event_name != "pan") { x.length = y.length = 0 }
if (cb_obj.event_name != "panend" && mode.active) { x.push(cb_obj.x); y.push(cb_obj.y) }
trail.change.emit()
"""


def view(
    run: Results, *, port: int = 0, horizons: str | Path | Sequence[str | Path] = ()
) -> Viewer:
    """Start the viewer of a run. As a notebook cell's last value, it appears in the notebook.

    Parameters
    ----------
    run : Run
    port : int
        On loopback. By default, any free one.
    horizons : path or list of paths
        Files to draw and to slice along, as well as the run's own top and base.

    Returns
    -------
    Viewer
        With `url` and `close`.

    Examples
    --------
    >>> viewer = td.view(run)
    >>> viewer.url  # open this in a browser
    'http://127.0.0.1:...'
    >>> viewer.close()
    """
    teachable = isinstance(run, Run) and not isinstance(run, Relabelled)
    tools: list[Any] = [partial(Painter, Desk(run))] if teachable else []  # type: ignore[arg-type]
    wells = well_places(getattr(run, "parent", run).folder) if isinstance(run, Run) else {}
    tools.append(partial(HorizonTool, horizons_to_show(run, horizons), wells))
    return open_viewer(run, port, tools)


class Desk:
    """What a viewer's tabs share: the one thread that learns, and what it has read."""

    def __init__(self, run: Run) -> None:
        self.run, self.thread = run, ThreadPoolExecutor(1)
        self._tutors: dict[bool, Tutor] = {}

    def tutor(self, position: bool) -> Tutor:
        if position not in self._tutors:
            self._tutors[position] = Tutor(self.run, position)
        return self._tutors[position]


class Painter:
    """One tab's brush. Slow work goes to other threads, so that no stroke waits for it."""

    def __init__(self, desk: Desk, page: Page) -> None:
        self._desk, self._page, self._figure = desk, page, page.section.figure
        self._frame = frame_of(desk.run.volume(AMPLITUDE))
        self._strokes = Strokes(desk.run.folder, self._frame)
        self._plane: Plane | None = None
        self._path: list[tuple[float, float]] = []
        self._turn, self._next = 0, dict[str, float]()

        last = page.last
        self._mode = models.RadioButtonGroup(
            labels=["Look", "Paint", "Erase"], active=last.get("mode", LOOK)
        )
        wide: dict[str, Any] = {"sizing_mode": "stretch_width", "margin": (4, 0)}
        self._name = models.TextInput(title="Class", value=last.get("class", ""), **wide)
        self._known = models.RadioGroup(**wide)
        self._position = models.CheckboxGroup(
            labels=["Use position too"], active=last.get("position", [0]), **wide
        )
        undo = models.Button(label="Undo", **wide)
        self._apply = models.Button(label="Apply to the survey", button_type="primary", **wide)
        self._go = models.Button(visible=False, css_classes=["next"], **wide)
        self._message, self._applied = text_line("teaching", **wide), text_line("applied", **wide)
        parts = [self._name, self._known, self._position, undo, self._apply]
        self._panel = column(*parts, self._message, self._go, margin=(0, 5))
        self.controls = [self._mode, self._panel, self._applied]

        figure = self._figure
        self._guess = figure.image_rgba(image=[], x=[], y=[], dw=[], dh=[], global_alpha=0.45)
        self._dots = models.ColumnDataSource({"x": [], "y": [], "colour": []})
        figure.scatter("x", "y", size=9, color="black", source=self._dots)
        figure.scatter("x", "y", size=6, color="colour", source=self._dots)
        trail = models.ColumnDataSource({"x": [], "y": []}, syncable=False)
        figure.line("x", "y", line_width=5, color="white", source=trail)
        follow = models.CustomJS(args={"trail": trail, "mode": self._mode}, code=_TRAIL)
        for event in (events.PanStart, events.Pan, events.PanEnd):
            figure.js_on_event(event, follow)
        for event in (events.PanStart, events.Pan, events.PanEnd, events.Tap):
            figure.on_event(event, self._drag)

        page.section.watchers.append(self._look_at)
        when_changed(self._switch, self._mode)
        when_changed(self._refresh, self._position)
        when_changed(self._choose, self._known)
        self._name.on_change("value_input", lambda attr, old, new: self._name_as(new))
        undo.on_click(partial(self._change, self._strokes.undo))
        self._apply.on_click(self._start_applying)
        self._go.on_click(lambda: page.show(None, **self._next))
        self._arm()

    def _arm(self) -> None:
        looking = self._mode.active == LOOK
        self._panel.visible, self._page.last["mode"] = not looking, self._mode.active
        self._figure.toolbar.active_drag = "auto" if looking else None

    def _switch(self) -> None:
        starting = not self._panel.visible
        self._arm()
        self._page.show(AMPLITUDE if starting else None)

    def _choose(self) -> None:
        if self._known.active is not None:
            self._name.value = self._page.last["class"] = self._known.labels[self._known.active]

    def _name_as(self, name: str) -> None:
        self._page.last["class"], self._known.active = name, None

    def _look_at(self, plane: Plane) -> None:
        self._plane = plane
        self._guess.visible = False
        self._refresh()

    def _drag(self, event: Any) -> None:
        if isinstance(event, events.PanStart | events.Tap):
            self._path = []
        if event.x is not None and event.y is not None:
            self._path.append((event.x, event.y))
        finished = isinstance(event, events.PanEnd | events.Tap)
        if not (finished and self._plane and self._path and self._mode.active != LOOK):
            return
        if not len(voxels := self._plane.voxels(np.array(self._path))):
            return
        if self._mode.active == PAINT:
            self._change(partial(self._strokes.paint, self._page.last.get("class", ""), voxels))
        else:
            self._change(partial(self._strokes.erase, voxels, self._reach(self._plane)))

    def _reach(self, plane: Plane) -> np.ndarray:
        reach = {}
        views = self._figure.x_range, self._figure.y_range
        for dim, ruler, seen in zip(plane.shown_dims, plane.rulers, views, strict=True):
            part = plane.indices[
                survey_dims(self._frame).index(dim) - len(survey_dims(self._frame))
            ]
            share = abs(ruler.share(seen.end) - ruler.share(seen.start))
            reach[dim] = max(round(_ERASER * share * (part.stop - part.start)), 1)
        return np.array([0, *(reach.get(dim, 0) for dim in survey_dims(self._frame))][-3:])

    def _change(self, change: Callable[[], None]) -> None:
        self._turn += 1  # So that no answer under way takes the place of a fault's message.
        with faults_shown(self._message):
            change()
            self._refresh()

    def _refresh(self) -> None:
        """Draw the strokes now, and the classes when they are known."""
        self._turn += 1
        self._page.last["position"] = list(self._position.active)
        if self._mode.active == LOOK or not self._plane:
            self._dots.data = {"x": [], "y": [], "colour": []}
            return
        with faults_shown(self._message):
            picks = self._strokes.picks()
            self._draw(picks, self._plane)
            enough = len(np.unique(picks.labels)) > 1
            self._guess.visible &= enough
            self._go.visible &= enough
            say(
                self._message, "Classifying…" if enough else "Paint strokes in two classes or more."
            )
            answer = partial(self._answer, self._turn, self._plane, picks if enough else None)
            self._desk.thread.submit(self._reporting, self._message, answer)

    def _draw(self, picks: Picks, plane: Plane) -> None:
        colours = np.array(list(map(nth_colour, range(len(picks.classes)))), object)
        if list(picks.classes) != self._known.labels:
            self._known.update(
                labels=list(picks.classes), active=None, stylesheets=[swatches(list(colours))]
            )
        dims = survey_dims(self._frame)
        indices = dict(zip(dims, picks.voxels.T[-len(dims) :], strict=True))
        shown = indices[plane.dim] == plane.index if plane.dim else slice(None)
        x, y = (
            plane.places(axis, self._frame[dim].values[indices[dim][shown]])
            for axis, dim in enumerate(plane.shown_dims)
        )
        self._dots.data = {"x": x, "y": y, "colour": colours[picks.labels[shown]].tolist()}

    def _answer(self, turn: int, plane: Plane, picks: Picks | None) -> None:
        if turn != self._turn:
            return
        tutor = self._desk.tutor(bool(self._position.active))
        tutor.look_at(plane.indices)
        if picks is None:
            return
        started = time.monotonic()
        with collecting_warnings() as warnings:
            classifier = tutor.learn(picks, plane.indices)
        labels = tutor.classify(classifier, plane.indices)
        colours = tuple(nth_colour(picks.classes.index(name)) for name in classifier.classes)
        labels = labels.reshape(plane.frame.transpose(*plane.dims).shape)
        image = image_data(plane, paint_domains(labels, Palette({0: colours}, {}).table(0)))
        text = f"{len(colours)} classes from {len(np.unique(picks.strokes))} strokes"  # type: ignore[arg-type]

        def show() -> None:
            self._guess.data_source.data, self._guess.visible = image, True
            took = f"{text}, in {time.monotonic() - started:.1f} s."
            say(self._message, " ".join([took, *warnings]))

        self._later(show, turn)
        if least_sure := tutor.least_sure(classifier, lambda: turn == self._turn):
            self._later(partial(self._suggest, *least_sure), turn)

    def _suggest(self, dim: str, number: float, confidence: float) -> None:
        is_line = len(survey_dims(self._frame)) == 2
        self._next = {} if is_line else {dim: number}
        place = f"near CDP {number:g}" if is_line else f"{dim} {number:g}"
        label = f"Paint next: {place} ({confidence:.0%} sure)"
        self._go.update(label=label, visible=True, disabled=is_line)

    def _start_applying(self) -> None:
        self._apply.disabled = True
        say(self._applied, "Starting…")
        threading.Thread(
            target=self._reporting, args=(self._applied, self._teach), daemon=True
        ).start()

    def _teach(self) -> None:
        def watch(step: str, done: int, total: int) -> None:
            self._later(
                partial(say, self._applied, f"{step.capitalize()}: {done} of {total} blocks")
            )

        try:
            job = TeachJob(
                self._desk.run, None, self._strokes.picks, bool(self._position.active), True
            )
            job.run(watch)
        finally:
            self._later(partial(self._apply.update, disabled=False))

        def show() -> None:
            self._mode.active = LOOK
            self._page.show(CLASSES)
            say(self._applied, " ".join([f"The classes are in {job.folder.path}.", *job.warnings]))

        self._later(show)

    def _reporting(self, line: Any, work: Callable[[], None]) -> None:
        try:
            work()
        except Exception as error:
            if not isinstance(error, InputError | RunError | OSError):
                logger.exception("Teaching failed")
            self._later(partial(say, line, str(error) or repr(error), fault=True))

    def _later(self, change: Callable[[], None], turn: int | None = None) -> None:
        """Change the page from another thread, unless it has moved on from `turn` or is closed."""

        def if_wanted() -> None:
            if turn in (None, self._turn):
                change()

        if self._page.document.session_context:
            self._page.document.add_next_tick_callback(if_wanted)

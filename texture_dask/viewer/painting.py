"""Teaching in the viewer: strokes are painted, and the section is classified after each."""

import time
from collections.abc import Callable, Mapping
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from pathlib import Path

import numpy as np
from bokeh import events, models
from bokeh.layouts import column

from texture_dask.geometry.axes import frame_of, survey_dims
from texture_dask.jobs.logs import collecting_warnings
from texture_dask.pipeline.runs import Run
from texture_dask.teaching.picks import Picks
from texture_dask.teaching.strokes import Strokes
from texture_dask.teaching.tutor import Tutor
from texture_dask.viewer.applying import Application, fault_in
from texture_dask.viewer.class_list import ClassList
from texture_dask.viewer.page import Tab
from texture_dask.views.palette import Palette
from texture_dask.views.panels import (
    WIDE,
    faults_shown,
    image_data,
    say,
    script,
    text_line,
    when_changed,
)
from texture_dask.views.planes import Plane
from texture_dask.views.results import AMPLITUDE, CLASSES
from texture_dask.views.section_panel import Pixel
from texture_dask.views.shading import paint_domains

LOOK, PAINT, ERASE = range(3)

_REACH = {PAINT: 0.008, ERASE: 0.015}
"""How far each covers, as a share of the part that is in view."""
_WATCH_MS = 1000
_HERE = Path(__file__).parent


class Desk:
    """What a viewer's tabs share: the one thread that learns, what it has read, and Apply."""

    def __init__(self, run: Run) -> None:
        self.run, self.thread, self.application = run, ThreadPoolExecutor(1), Application(run)
        self._tutors: dict[bool, Tutor] = {}

    def tutor(self, position: bool) -> Tutor:
        if position not in self._tutors:
            self._tutors[position] = Tutor(self.run, position)
        return self._tutors[position]


class Painter:
    """One tab's brush. Slow work goes to other threads, so that no stroke waits for it."""

    def __init__(self, desk: Desk, page: Tab) -> None:
        self._desk, self._page, self._figure = desk, page, page.section.figure
        self._frame, keep = frame_of(desk.run.volume(AMPLITUDE)), page.address.keep
        self._strokes = Strokes(desk.run.folder, self._frame)
        self._plane: Plane | None = None
        self._guessed = np.empty((0, 0), object)
        self._turn, self._next = 0, dict[str, float]()
        self._drawn_strokes: str | None = None
        self._shown_classes, self._awaits_classes = desk.application.key, False

        modes = models.RadioButtonGroup(labels=["Look", "Paint", "Erase"], active=LOOK)
        position = models.CheckboxGroup(labels=["Use position too"], active=[0], **WIDE)
        self._mode, self._position = keep("mode", modes), keep("position", position)
        self._classes = ClassList(page, self._strokes, self._change)
        undo = models.Button(label="Undo", **WIDE)
        self._apply = models.Button(label="Apply to the survey", button_type="primary", **WIDE)
        self._go = models.Button(visible=False, css_classes=["next"], **WIDE)
        self._message, self._applied = text_line("teaching", **WIDE), text_line("applied")
        parts = [
            *self._classes.controls,
            self._position,
            undo,
            self._apply,
            self._message,
            self._go,
        ]
        self._panel = column(*parts, margin=(0, 5), visible=self._mode.active != LOOK)
        self.controls = [self._mode, self._panel, self._applied]
        self._add_brush()

        page.section.watchers.append(self._look_at)
        page.section.remarks.append(self._guess_at)
        page.watchers.append(self._lay_down_in_3d)
        page.document.add_periodic_callback(self._watch, _WATCH_MS)
        when_changed(self._switch, self._mode)
        when_changed(self._refresh, self._position)
        undo.on_click(partial(self._change, self._strokes.undo))
        self._apply.on_click(self._start_applying)
        self._go.on_click(lambda: page.show(None, **self._next))

    def _add_brush(self) -> None:
        figure = self._figure
        self._guess = figure.image_rgba(image=[], x=[], y=[], dw=[], dh=[], global_alpha=0.45)
        self._dots = models.ColumnDataSource({"x": [], "y": [], "colour": []})
        figure.scatter("x", "y", size=9, color="black", source=self._dots)
        figure.scatter("x", "y", size=6, color="colour", source=self._dots)
        trail = models.ColumnDataSource({"x": [], "y": []}, syncable=False)
        figure.line("x", "y", line_width=5, color="white", source=trail)
        shared = {"mode": self._mode, "name": self._classes.name, "outbox": self._dots}
        follow = script(_HERE / "stroke.js", trail=trail, **shared)
        for event in (events.PanStart, events.Pan, events.PanEnd):
            figure.js_on_event(event, follow)
        self._dots.on_change("tags", lambda attr, old, new: self._stroke(*new[:4]))
        tools = {"figure": figure, "pan": figure.select_one(models.PanTool), "mode": self._mode}
        self._page.document.js_on_event(events.DocumentReady, script(_HERE / "brush.js", **tools))

    def _switch(self) -> None:
        is_starting, self._panel.visible = not self._panel.visible, self._mode.active != LOOK
        if is_starting:
            self._page.leave_3d()
            self._page.show(AMPLITUDE)
        else:
            self._refresh()

    def _lay_down_in_3d(self, *shown: object) -> None:
        if self._page.is_3d:
            self._mode.active = LOOK

    def _look_at(self, plane: Plane) -> None:
        self._plane = plane
        self._guess.visible = False
        self._refresh()

    def _guess_at(self, pixel: Pixel) -> str:
        name = self._guess.visible and self._guessed[pixel]
        return f"by the strokes {name}" if name else ""

    def _stroke(self, mode: int, name: str, x: list[float], y: list[float]) -> None:
        if (plane := self._plane) and len(voxels := plane.voxels(np.column_stack([x, y]))):
            reach = self._reach(plane, mode)
            paint = partial(self._strokes.paint, name)
            self._change(partial(paint if mode == PAINT else self._strokes.erase, voxels, reach))

    def _reach(self, plane: Plane, mode: int) -> np.ndarray:
        reach, dims = {}, survey_dims(self._frame)
        views = self._figure.x_range, self._figure.y_range
        for dim, ruler, seen in zip(plane.shown_dims, plane.rulers, views, strict=True):
            part = plane.indices[dims.index(dim) - len(dims)]
            share = abs(ruler.share(seen.end) - ruler.share(seen.start))
            reach[dim] = max(round(_REACH[mode] * share * (part.stop - part.start)), mode == ERASE)
        return np.array([0, *(reach.get(dim, 0) for dim in dims)][-3:])

    def _change(self, change: Callable[[], None]) -> None:
        self._turn += 1  # So that no answer under way takes the place of a fault's message.
        with faults_shown(self._message):
            change()
            self._refresh()

    def _watch(self) -> None:
        """Follow what other tabs and processes do to the strokes and the classes."""
        application = self._desk.application
        with faults_shown(self._applied):
            if (strokes := self._strokes.key()) != self._drawn_strokes:
                self._refresh()
            self._apply.disabled = is_busy = application.step is not None
            if not is_busy and self._awaits_classes and not application.fault:
                self._mode.active = LOOK
                self._page.show(CLASSES)
            elif application.key != self._shown_classes:
                self._page.show()
            self._shown_classes = application.key
            self._awaits_classes &= is_busy
            say(self._applied, application.words(strokes), fault=bool(application.fault))

    def _start_applying(self) -> None:
        self._desk.application.start(bool(self._position.active))
        self._awaits_classes = True
        self._watch()

    def _refresh(self) -> None:
        """Draw the strokes now, and the classes when they are known."""
        self._turn += 1
        self._drawn_strokes = self._strokes.key()
        if self._mode.active == LOOK or not self._plane:
            self._dots.data, self._guess.visible = {"x": [], "y": [], "colour": []}, False
            return
        with faults_shown(self._message):
            picks, colours = self._strokes.painted()
            self._classes.show(picks, colours)
            self._draw(picks, colours, self._plane)
            enough = len(np.unique(picks.labels)) > 1
            self._guess.visible &= enough
            self._go.visible &= enough
            say(
                self._message, "Classifying…" if enough else "Paint strokes in two classes or more."
            )
            lesson = picks if enough else None
            self._desk.thread.submit(self._try_answer, self._turn, self._plane, lesson, colours)

    def _draw(self, picks: Picks, colours: Mapping[str, str], plane: Plane) -> None:
        dims = survey_dims(self._frame)
        indices = dict(zip(dims, picks.voxels.T[-len(dims) :], strict=True))
        shown = indices[plane.dim] == plane.index if plane.dim else slice(None)
        x, y = (
            plane.places(axis, self._frame[dim].values[indices[dim][shown]])
            for axis, dim in enumerate(plane.shown_dims)
        )
        own = [colours[picks.classes[label]] for label in picks.labels[shown]]
        self._dots.data = {"x": x, "y": y, "colour": own}

    def _try_answer(
        self, turn: int, plane: Plane, picks: Picks | None, colours: Mapping[str, str]
    ) -> None:
        try:
            if turn == self._turn:
                tutor = self._desk.tutor(bool(self._position.active))
                tutor.look_at(plane.indices)
                if picks is not None:
                    self._answer(turn, tutor, plane, picks, colours)
        except Exception as error:
            self._later(partial(say, self._message, fault_in(error), fault=True), turn)

    def _answer(
        self, turn: int, tutor: Tutor, plane: Plane, picks: Picks, colours: Mapping[str, str]
    ) -> None:
        started = time.monotonic()
        with collecting_warnings() as warnings:
            classifier = tutor.learn(picks, plane.indices)
        labels = tutor.classify(classifier, plane.indices)
        labels, names = labels.reshape(plane.frame.transpose(*plane.dims).shape), classifier.classes
        table = Palette({0: tuple(colours[name] for name in names)}, {}).table(0)
        image = image_data(plane, paint_domains(labels, table))
        text = f"{len(names)} classes from {len(np.unique(picks.strokes))} strokes"  # type: ignore[arg-type]

        def show() -> None:
            self._guess.data_source.data, self._guess.visible = image, True
            self._page.section.readout.text = ""
            self._guessed = np.array(["", *names], object)[labels]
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

    def _later(self, change: Callable[[], None], turn: int) -> None:
        """Change the page from another thread, unless it has moved on from `turn` or is closed."""

        def if_wanted() -> None:
            if turn == self._turn:
                change()

        if self._page.document.session_context:
            self._page.document.add_next_tick_callback(if_wanted)

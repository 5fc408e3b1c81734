"""One tab of the viewer: any section, slice or 3D view of a run, reading only what is shown."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from functools import partial

import numpy as np
from bokeh import models
from bokeh.document import Document
from bokeh.layouts import row

from texture_dask.errors import InputError
from texture_dask.geometry.axes import is_line, survey_dims
from texture_dask.pipeline.runs import Run, is_taught
from texture_dask.viewer.scene_panel import ScenePanel
from texture_dask.views.address import Address
from texture_dask.views.domain_list import DomainList
from texture_dask.views.panels import faults_shown, say, when_changed
from texture_dask.views.planes import Plane, index_of
from texture_dask.views.results import AMPLITUDE, CLASSES, DOMAINS, Results, chosen_k
from texture_dask.views.section_panel import Display, SectionPanel


class Tab:
    """One tab's controls and pictures. It shares no state with another.

    Attributes
    ----------
    watchers : list of callable
        Each is told what is displayed, and of which run, whenever a picture is drawn.
    """

    def __init__(self, run: Results, document: Document) -> None:
        self.run, self.document, self.address = run, document, Address(document)
        self._survey, keep = run.volume(AMPLITUDE), self.address.keep
        self._dims = () if is_line(self._survey) else survey_dims(self._survey)
        self._name = keep(
            "show", models.Select(title="Show", options=run.volume_names, value=DOMAINS)
        )
        ks, k = [str(k) for k in run.ks], str(chosen_k(run))
        self._k = keep("k", models.Select(title="Number of domains", options=ks, value=k))
        self._phase = keep("phase", models.CheckboxGroup(labels=["Shade by phase"], active=[0]))
        self._contacts = keep("contacts", models.CheckboxGroup(labels=["Draw contacts"]))
        self._opacity = keep(
            "opacity",
            models.Slider(title="Opacity over amplitudes", start=0, end=1, step=0.05, value=1),
        )
        directions = [*(dim.capitalize() for dim in self._dims), "3D"]
        self._direction = keep("view", models.RadioButtonGroup(labels=directions, active=0))
        self._domains, self.section = (
            DomainList(self.address, self.update),
            SectionPanel(self.address),
        )
        self._places = {dim: self._place_control(dim) for dim in self._dims}
        self._solid = ScenePanel(self.address, self.update) if self._dims else None
        self._quiet = False

        self.watchers: list[Callable[[Results, Display], None]] = []
        self.choices = [self._name, self._k, self._phase, self._contacts, self._opacity]
        self.key = self._domains.layout
        self.main = [self.section.status, self.section.figure, self.section.readout]
        if self._solid:
            places = row(*self._places.values(), sizing_mode="stretch_width")
            self.main[:1] = [row(self._direction, self.section.status), places, self._solid.layout]
        when_changed(self.update, *self.choices, self._direction)

    @property
    def is_3d(self) -> bool:
        return self._solid is not None and self._direction.active == len(self._dims)

    def show(self, name: str | None = None, **position: float) -> None:
        """Go to another volume, which may be a new one, or to another plane."""
        with self._quietly():
            self._name.update(options=self.run.volume_names, value=name or self._name.value)
            for dim, value in position.items():
                self._direction.active = self._dims.index(dim)
                self._places[dim].children[0].value = value
        self.update()

    def leave_3d(self) -> None:
        if self.is_3d:
            self._direction.active = 0

    def update(self) -> None:
        if self._quiet:
            return
        position = {dim: place.children[1].value for dim, place in self._places.items()}
        along = self._dims if self.is_3d else self._dims[self._direction.active :][:1]
        for dim, place in self._places.items():
            place.visible = dim in along
        self.section.figure.visible = self.section.readout.visible = not self.is_3d
        if self._solid:
            self._solid.layout.visible = self.is_3d
        with faults_shown(self.section.status):
            run, display = self._chosen()
            if self.is_3d:
                say(self.section.status, "Rendering…")
                self.document.add_next_tick_callback(partial(self._render, run, display, position))
            else:
                self.section.show(Plane.at(run, {dim: position[dim] for dim in along}), display)
            for watcher in self.watchers:
                watcher(run, display)

    def _chosen(self) -> tuple[Results, Display]:
        """Return the run whose labels are meant, and what to show of it."""
        run, name, k = self.run, self._name.value, int(self._k.value)
        self._k.disabled = is_taught(name)
        if self._k.disabled and isinstance(run, Run):
            run = run.classes
            name, k = DOMAINS if name == CLASSES else name, chosen_k(run)
        self._contacts.disabled, contacts = self.is_3d, bool(self._contacts.active)
        self.key.visible = name == DOMAINS or contacts
        self._phase.disabled = self.is_3d or name != DOMAINS or self._opacity.value < 1
        self._opacity.disabled = self.is_3d or name == AMPLITUDE
        shown = self._domains.shown(run, k)
        phase = bool(self._phase.active) and not self._phase.disabled
        return run, Display(name, k, shown, phase, self._opacity.value, contacts)

    def _render(self, run: Results, display: Display, position: dict[str, float]) -> None:
        if self._solid and self.is_3d:
            with faults_shown(self.section.status):
                say(self.section.status, self._solid.show(run, display, position))

    @contextmanager
    def _quietly(self) -> Iterator[None]:
        self._quiet = True
        try:
            yield
        finally:
            self._quiet = False

    def _place_control(self, dim: str) -> models.Row:
        """Return a slider, and a box in which to type or step the same number."""
        values = self._survey[dim].values.astype(float)
        low, high = values.min(), values.max()
        step = np.abs(np.diff(values)).min() if len(values) > 1 else 1
        first = values[len(values) // 2]
        with suppress(InputError, IndexError):
            first = values[index_of(self._survey, dim, self.address.numbers(dim)[0])]
        common = {"value": first, "step": step, "disabled": bool(low == high)}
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
            self.address.set(dim, value)
            self.update()

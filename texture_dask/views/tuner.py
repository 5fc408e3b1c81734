"""The page of the live preview: settings on the left, and one section's domains on the right."""

import asyncio
import re
import time
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Protocol

from bokeh import models
from bokeh.document import Document
from bokeh.events import DocumentReady
from bokeh.layouts import column, row

from texture_dask.attributes.measures import MEASURES
from texture_dask.attributes.options import LOCAL_ATTRIBUTES, MOST_LEVELS
from texture_dask.domains.options import MOST_DOMAINS
from texture_dask.errors import InputError
from texture_dask.files import Json
from texture_dask.views.address import Address
from texture_dask.views.domain_list import DomainList
from texture_dask.views.panels import (
    faults_shown,
    lay_out,
    say,
    text_line,
    warning_lines,
    when_changed,
)
from texture_dask.views.planes import Plane
from texture_dask.views.results import DOMAINS, Results
from texture_dask.views.section_panel import Display, SectionPanel

_FIRST_K = 5
_CUBE_WINDOW = (
    "Give inlines, crosslines and samples, such as 5x5x9, or lengths such as 100 m x 100 m x 9."
)
_LINE_WINDOW = "Give traces and samples, such as 5x9, or a length such as 100 m x 9."
_ADVICE = {
    "glcm.levels": f"Levels must be a whole number from 2 to {MOST_LEVELS}, such as 32.",
    "glcm.attributes": "Choose at least one attribute, such as entropy.",
}


class Tunable(Protocol):
    """A survey on which settings can be tried. Changes are by dotted key."""

    name: str
    inlines: list[float]
    warnings: list[str]
    methods: Mapping[str, str]
    """What each preset is for."""

    def settings(self, preset: str | None = None) -> Json: ...

    def section(
        self, changes: Mapping[str, object], k: int, inline: float | None
    ) -> tuple[Results, list[str]]: ...

    def save(self, changes: Mapping[str, object], k: int, path: Path) -> str: ...


class Tuner:
    """One browser tab's controls and picture."""

    def __init__(self, trial: Tunable, document: Document) -> None:
        self._trial, self._document, self._address = trial, document, Address(document)
        given, inlines, keep = trial.settings(), trial.inlines, self._address.keep
        methods = models.Select(title="Method", options=list(trial.methods), value=given["preset"])
        self._method, self._purpose = keep("method", methods), text_line("method")
        self._window = models.TextInput(title="Window", placeholder="auto")
        self._levels = models.TextInput(title="Levels")
        self._steered = models.CheckboxGroup(labels=["Steer by dip"])
        self._attributes = models.MultiChoice(title="Attributes")
        self._tuned = {
            "window": self._window,
            "levels": self._levels,
            "steer": self._steered,
            "attributes": self._attributes,
        }
        self._result: Results | None = None
        self._is_quiet = False
        self._take_method()
        for name, control in self._tuned.items():
            keep(name, control)
        k = given["domains"]["chosen"] or min(
            given["domains"]["k"], key=lambda k: abs(k - _FIRST_K)
        )
        self._k = keep("k", models.Spinner(title="Number of domains", value=k, mode="int"))
        middle = inlines[len(inlines) // 2] if inlines else None
        self._inline = keep(
            "inline", models.Spinner(title="Inline", value=middle, visible=bool(inlines))
        )
        first = self._address.get("show") or DOMAINS
        self._name = keep("show", models.Select(title="Show", options=[first], value=first))
        path = models.TextInput(title="Workflow file", value=f"{Path(trial.name).stem}.yaml")
        self._path, self._message = keep("file", path), text_line("message")
        save = models.Button(label="Save workflow", button_type="primary", align="end")
        self._domains, self._section = (
            DomainList(self._address, self._draw),
            SectionPanel(self._address),
        )
        self._warnings = column(*warning_lines(trial.warnings), sizing_mode="stretch_width")

        when_changed(self._switch_method, self._method)
        when_changed(self._announce, *self._tuned.values(), self._k, self._inline)
        when_changed(self._draw, self._name)
        save.on_click(self._save)
        top = row(self._inline, self._name, self._path, save)
        main = [top, self._message, self._warnings, self._section.figure, self._section.readout]
        side = [self._method, self._purpose, *self._tuned.values(), self._k, self._domains.layout]
        lay_out(document, self._address, trial.name, side, main)
        document.on_event(DocumentReady, lambda event: self._announce())

    def _take_method(self) -> None:
        """Set the controls to the workflow's own values for the chosen method."""
        settings = self._trial.settings(self._method.value)
        glcm, self._dip = settings["glcm"], settings["dip"]["method"]
        self._purpose.text = f"{self._method.value}: {self._trial.methods[self._method.value]}."
        self._window.value = " + ".join("x".join(map(str, window)) for window in glcm["window"])
        self._levels.value, self._steered.active = str(glcm["levels"]), [0] * (self._dip != "none")
        offered = list(LOCAL_ATTRIBUTES if glcm["scaling"] == "local" else MEASURES)
        self._attributes.update(options=offered, value=glcm["attributes"])

    def _switch_method(self) -> None:
        with self._faults_shown():
            with self._quietly():
                self._take_method()
            self._announce()

    def _changes(self) -> dict[str, object]:
        steering = self._dip.replace("none", "structure_tensor")
        return {
            "preset": self._method.value,
            "glcm.window": _windows(self._window.value),
            "glcm.levels": self._levels.value,
            "glcm.attributes": list(self._attributes.value),
            "dip.method": steering if self._steered.active else "none",
        }

    def _chosen_k(self) -> int:
        if self._k.value not in range(2, MOST_DOMAINS + 1):
            raise InputError(f"The number of domains must be from 2 to {MOST_DOMAINS}, such as 5.")
        return int(self._k.value)

    def _announce(self) -> None:
        if not self._is_quiet:
            say(self._message, "Computing…")
            self._document.add_next_tick_callback(self._compute)

    async def _compute(self) -> None:
        started, method = time.monotonic(), self._method.value
        with self._faults_shown():
            self._result, warnings = await asyncio.to_thread(
                self._trial.section, self._changes(), k := self._chosen_k(), self._inline.value
            )
            names = self._result.volume_names
            with self._quietly():
                shown = self._name.value if self._name.value in names else DOMAINS
                self._name.update(options=names, value=shown)
            self._draw()
            self._warnings.children = warning_lines(
                [*dict.fromkeys(self._trial.warnings + warnings)]
            )
            say(self._message, f"{k} domains by {method}, in {time.monotonic() - started:.1f} s.")

    def _draw(self) -> None:
        if self._result and not self._is_quiet:
            k = self._result.ks[-1]
            display = Display(self._name.value, k, self._domains.shown(self._result, k))
            self._section.show(Plane.at(self._result, {}), display)

    def _save(self) -> None:
        with self._faults_shown():
            path = Path(self._path.value)
            say(self._message, self._trial.save(self._changes(), self._chosen_k(), path))

    @contextmanager
    def _quietly(self) -> Iterator[None]:
        self._is_quiet = True
        try:
            yield
        finally:
            self._is_quiet = False

    @contextmanager
    def _faults_shown(self) -> Iterator[None]:
        with faults_shown(self._message):
            try:
                yield
            except InputError as error:
                raise InputError(self._in_the_pages_words(str(error))) from None

    def _in_the_pages_words(self, message: str) -> str:
        """Speak of the controls, and not of a workflow's keys."""
        message = message.removeprefix("the settings: ")
        about = re.match(r"(glcm\.\w+)\S* is .*?: (.*)", message)
        if about and about[1] == "glcm.window":
            cause = "" if about[2].startswith("a window") else f": {about[2].rstrip('.')}"
            example = _CUBE_WINDOW if self._trial.inlines else _LINE_WINDOW
            return f"The window cannot be {self._window.value}{cause}. {example}"
        return _ADVICE.get(about[1] if about else "", message[:1].upper() + message[1:])


def _windows(text: str) -> list[list[str]]:
    """Read 5x5x9, 5,5,9 or [5, 5, 9], and several of them joined by + or in a list."""
    text = re.sub(r"(?<=\d) +(?=(ms|m|ft|s)\b)", "", text.replace("auto", ""))
    parts = (part.strip("[]() ") for part in re.split(r"\+|]\s*,", text))
    return [re.split("[xX\N{MULTIPLICATION SIGN}*, ]+", part) for part in parts if part]

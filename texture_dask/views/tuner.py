"""The page of the live preview: settings on the left, and one section's domains on the right."""

import asyncio
import re
import time
from collections.abc import Mapping
from pathlib import Path
from typing import Any, Protocol

from bokeh import models
from bokeh.document import Document
from bokeh.events import DocumentReady
from bokeh.layouts import row

from texture_dask.attributes.measures import MEASURES
from texture_dask.attributes.options import LOCAL_ATTRIBUTES
from texture_dask.views.panels import (
    DomainList,
    SectionPanel,
    faults_shown,
    lay_out,
    say,
    text_line,
    when_changed,
)
from texture_dask.views.planes import Plane
from texture_dask.views.results import DOMAINS, Results

_FIRST_K = 5


class Trial(Protocol):
    """A survey on which settings can be tried. Changes are by dotted key."""

    name: str
    settings: dict[str, Any]
    inlines: list[float]

    def section(
        self, changes: Mapping[str, Any], k: int, inline: float | None
    ) -> tuple[Results, list[str]]: ...

    def save(self, changes: Mapping[str, Any], path: Path) -> str: ...


class Tuner:
    """One browser tab's controls and picture."""

    def __init__(self, trial: Trial, document: Document) -> None:
        self._trial, self._document = trial, document
        glcm, inlines = trial.settings["glcm"], trial.inlines
        windows = " + ".join("x".join(map(str, window)) for window in glcm["window"])
        self._window = models.TextInput(title="Window", value=windows, placeholder="auto")
        self._levels = models.TextInput(title="Levels", value=str(glcm["levels"]))
        steered = trial.settings["dip"]["method"] != "none"
        self._steered = models.CheckboxGroup(labels=["Steer by dip"], active=[0] * steered)
        offered = list(LOCAL_ATTRIBUTES if glcm["scaling"] == "local" else MEASURES)
        self._attributes = models.MultiChoice(
            title="Attributes", options=offered, value=glcm["attributes"]
        )
        self._k = models.Spinner(title="Number of domains", value=_FIRST_K, mode="int")
        self._inline = models.Spinner(
            title="Inline",
            value=inlines[len(inlines) // 2] if inlines else None,
            visible=bool(inlines),
        )
        self._name = models.Select(title="Show", options=[DOMAINS], value=DOMAINS)
        self._path = models.TextInput(title="Workflow file", value=f"{Path(trial.name).stem}.yaml")
        save = models.Button(label="Save workflow", button_type="primary", align="end")
        self._message = text_line("message")
        self._domains, self._section = DomainList(), SectionPanel()
        self._result: Results | None = None

        settings = [self._window, self._levels, self._steered, self._attributes, self._k]
        when_changed(self._announce, *settings, self._inline)
        when_changed(self._draw, self._name, self._domains.boxes)
        save.on_click(self._save)
        top = row(self._inline, self._name, self._path, save)
        main = [top, self._message, self._section.figure, self._section.readout]
        lay_out(document, trial.name, [*settings, self._domains.boxes, self._domains.diagram], main)
        document.on_event(DocumentReady, lambda event: self._announce())

    def _changes(self) -> dict[str, Any]:
        method = self._trial.settings["dip"]["method"].replace("none", "structure_tensor")
        return {
            "glcm.window": _windows(self._window.value),
            "glcm.levels": self._levels.value,
            "glcm.attributes": list(self._attributes.value),
            "dip.method": method if self._steered.active else "none",
        }

    def _announce(self) -> None:
        say(self._message, "Computing…")
        self._document.add_next_tick_callback(self._compute)

    async def _compute(self) -> None:
        started, k = time.monotonic(), int(self._k.value or 0)
        with faults_shown(self._message):
            result, warnings = await asyncio.to_thread(
                self._trial.section, self._changes(), k, self._inline.value
            )
            self._result = None  # So that the controls can change without drawing.
            self._domains.show(result, k)
            names = result.volume_names
            self._name.update(
                options=names, value=self._name.value if self._name.value in names else DOMAINS
            )
            self._result = result
            self._draw()
            done = f"{k} domains in {time.monotonic() - started:.1f} s."
            say(self._message, " ".join([done, *warnings]))

    def _draw(self) -> None:
        if self._result:
            plane, k = Plane.at(self._result, {}), self._result.ks[-1]
            self._section.show(plane, self._name.value, k, self._domains.shown)

    def _save(self) -> None:
        with faults_shown(self._message):
            say(self._message, self._trial.save(self._changes(), Path(self._path.value)))


def _windows(text: str) -> list[list[str]]:
    """Read 5x5x9, 5,5,9 or [5, 5, 9], and several of them joined by + or in a list."""
    parts = (part.strip("[]() ") for part in re.split(r"\+|]\s*,", text.replace("auto", "")))
    return [re.split("[xX\N{MULTIPLICATION SIGN}*, ]+", part) for part in parts if part]

"""The painter's list of classes, in which they are chosen, renamed, merged and deleted."""

from collections.abc import Callable, Mapping
from functools import partial

import numpy as np
import xarray as xr
from bokeh import events, models
from bokeh.layouts import column, row

from texture_dask.geometry.axes import is_line, survey_dims
from texture_dask.teaching.picks import Picks, tidied
from texture_dask.teaching.strokes import Strokes
from texture_dask.viewer.page import Tab
from texture_dask.views.panels import WIDE, swatches, when_changed

_MOST_PLANES = 200
_MATCH = """
const typed = name.value_input.trim().replace(/\\s+/g, " ").toLowerCase()
const match = known.labels.findIndex((label) => label.toLowerCase() == typed)
"""
_CHOOSE = """
if (known.active != null && known.active != match) {
  name.value = name.value_input = known.labels[known.active]
}
"""
_FOLLOW = "known.active = match < 0 ? null : match"


class ClassList:
    """Controls to choose, rename and delete classes. `change` makes and shows each edit."""

    def __init__(
        self, page: Tab, strokes: Strokes, change: Callable[[Callable[[], None]], None]
    ) -> None:
        self._page, self._strokes, self._change = page, strokes, change
        self._picks = Picks.named([], np.empty((0, 3), int))
        self.name = page.address.keep(
            "class", models.TextInput(title="Class", css_classes=["class"], **WIDE)
        )
        self._known = models.RadioGroup(css_classes=["classes"], **WIDE)
        self._planes = models.Select(title="Its strokes", **WIDE)
        self._new_name = models.TextInput(title="New name, or a class to merge into", **WIDE)
        rename, delete = (models.Button(label=text, **WIDE) for text in ("Rename", "Delete class"))
        self._editing = column(
            self._planes, self._new_name, row(rename, delete, **WIDE), sizing_mode="stretch_width"
        )
        self.controls = [self.name, self._known, self._editing]
        # In the browser, so that no late word from the server can change the class that is shown.
        link = partial(models.CustomJS, args={"name": self.name, "known": self._known})
        self._known.js_on_change("active", link(code=_MATCH + _CHOOSE))
        self._known.js_on_change("labels", follow := link(code=_MATCH + _FOLLOW))
        self.name.js_on_change("value_input", follow)
        page.document.js_on_event(events.DocumentReady, follow)
        self.name.on_change("value_input", lambda attr, old, new: self._follow_name())
        when_changed(self._go, self._planes)
        rename.on_click(partial(change, self._rename))
        delete.on_click(partial(change, lambda: strokes.delete(self.name.value_input)))

    def show(self, picks: Picks, colours: Mapping[str, str]) -> None:
        self._picks, sheet = picks, swatches([colours[name] for name in picks.classes])
        if (list(picks.classes), [sheet]) != (self._known.labels, self._known.stylesheets):
            self._known.update(labels=list(picks.classes), stylesheets=[sheet])
        self._follow_name()

    def _follow_name(self) -> None:
        self._page.address.set("class", self.name.value_input or None)
        name, picks = tidied(self.name.value_input).casefold(), self._picks
        label = next((n for n, one in enumerate(picks.classes) if one.casefold() == name), None)
        self._editing.visible = label is not None
        planes = planes_of(picks.only(picks.labels == label), self._strokes.frame)
        count = f"On {len(planes)} plane{'s' * (len(planes) != 1)}: go to…"
        options = [("", count), *((plane, plane) for plane in planes[:_MOST_PLANES])]
        self._planes.update(options=options, value="", visible=bool(planes))

    def _rename(self) -> None:
        name = self._strokes.rename(self.name.value_input, self._new_name.value_input)
        self.name.update(value=name, value_input=name)
        self._new_name.update(value="", value_input="")

    def _go(self) -> None:
        if self._planes.value:
            dim, number = self._planes.value.split()
            self._page.show(None, **{dim: float(number)})


def planes_of(picks: Picks, frame: xr.Dataset) -> list[str]:
    """Name a plane that holds each stroke, or else the inlines that it crosses."""
    if is_line(frame) or picks.strokes is None:
        return []
    planes: set[tuple[int, int]] = set()
    for stroke in np.unique(picks.strokes):
        voxels = picks.voxels[picks.strokes == stroke]
        axis = int(np.argmax(np.ptp(voxels, axis=0) == 0))
        planes.update((axis, index) for index in np.unique(voxels[:, axis]).tolist())
    dims = survey_dims(frame)
    return [f"{dims[axis]} {frame[dims[axis]].values[at]:.10g}" for axis, at in sorted(planes)]

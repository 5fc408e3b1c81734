"""A page's state, kept in its address, so that a reload or a link restores it."""

import math
from contextlib import suppress
from typing import TypeVar
from urllib.parse import urlencode

from bokeh import events, models
from bokeh.document import Document

Control = TypeVar("Control", bound=models.Widget)

_WRITE = "history.replaceState(null, '', location.pathname + holder.tags[0])"


class Address:
    """One tab's settings, as its URL's query. Values that make no sense are passed over."""

    def __init__(self, document: Document) -> None:
        arguments = document.session_context.request.arguments if document.session_context else {}
        self._values = {
            name: given[-1].decode(errors="replace") for name, given in arguments.items()
        }
        self.holder = models.Div(visible=False)
        write = models.CustomJS(args={"holder": self.holder}, code=_WRITE)
        self.holder.js_on_change("tags", write)
        document.js_on_event(events.DocumentReady, write)
        self._publish()

    def get(self, name: str) -> str | None:
        return self._values.get(name)

    def numbers(self, name: str) -> list[float]:
        with suppress(ValueError):
            numbers = [float(part) for part in self._values.get(name, "").split(",") if part]
            return list(filter(math.isfinite, numbers))
        return []

    def set(self, name: str, value: object) -> None:
        """None takes a setting out."""
        self._values.pop(name, None) if value is None else self._values.update({name: _text(value)})
        self._publish()

    def keep(self, name: str, control: Control) -> Control:
        """Set a control from the address, and from now on the address from the control."""
        if name in self._values:
            self._restore(name, control)
        watched = "active" if "active" in control.properties() else "value"

        def follow(attr: str, old: object, new: object) -> None:
            is_choice = isinstance(control, models.RadioButtonGroup)
            self.set(name, control.labels[new].lower() if is_choice else new)

        control.on_change(watched, follow)
        return control

    def _restore(self, name: str, control: models.Widget) -> None:
        text, numbers = self._values[name], self.numbers(name)
        if isinstance(control, models.RadioButtonGroup):
            labels = [label.lower() for label in control.labels]
            control.active = labels.index(text) if text in labels else control.active
        elif isinstance(control, models.CheckboxGroup):
            control.active = [n for n in range(len(control.labels)) if n in numbers]
        elif isinstance(control, models.MultiChoice):
            control.value = [one for one in text.split(",") if one in control.options]
        elif isinstance(control, models.Select):
            offered = [one[0] if isinstance(one, tuple) else one for one in control.options]
            control.value = text if text in offered else control.value
        elif isinstance(control, models.TextInput):
            control.value = control.value_input = text
        elif isinstance(control, models.Slider) and numbers:
            control.value = min(max(numbers[0], control.start), control.end)
        elif numbers:
            control.value = int(numbers[0]) if numbers[0].is_integer() else numbers[0]

    def _publish(self) -> None:
        self.holder.tags = [f"?{urlencode(self._values, safe=',')}" if self._values else ""]


def _text(value: object) -> str:
    if isinstance(value, list | tuple):
        return ",".join(map(_text, value))
    return f"{value:.10g}" if isinstance(value, float) else str(value)

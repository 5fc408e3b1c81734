"""How a preset's own settings enter a workflow, and leave it when the preset changes."""

from collections.abc import Mapping
from typing import Any

from texture_dask import migrations
from texture_dask.presets.catalogue import DEFAULT, PRESETS, PUBLISHED

WRITTEN_FOR = "written_for"
"""In a workflow that we wrote, the preset whose settings it spells out."""

_OWNED = {
    (section, key)
    for preset in PRESETS.values()
    for section, keys in preset.defaults.items()
    for key in keys
}


def without_earlier_preset(settings: dict[str, Any], preset: Any) -> None:
    """Drop what a stored workflow spells out for another preset than the one now asked for."""
    earlier = settings.pop(WRITTEN_FOR, migrations.written_for(settings, _OWNED))
    if earlier:
        settings.setdefault("preset", earlier)
    if earlier and earlier != _name(preset or settings.get("preset")):
        settings.pop("pooling", None)
        for section, key in _OWNED:
            if isinstance(settings.get(section), dict):
                settings[section].pop(key, None)


def with_preset(settings: Mapping[str, Any]) -> dict[str, Any]:
    """Fill in the preset's settings wherever the user has given none."""
    filled = dict(settings)
    for section, defaults in PRESETS.get(_name(settings.get("preset")), PUBLISHED).defaults.items():
        given = settings.get(section) or {}
        # Local scaling has a window, levels and attributes of its own.
        if isinstance(given, dict) and str(given.get("scaling")).lower() != "local":
            filled[section] = {**defaults, **given}
    return filled


def _name(preset: Any) -> str:
    return str(preset or DEFAULT.name).strip().lower()

"""Presets: whole methods, each with the settings that suit it."""

from collections.abc import Mapping
from typing import Any

from texture_dask.attributes.cell_measures import GLCM_SETTINGS

PUBLISHED = "published"
WRITTEN_FOR = "written_for"
"""In a workflow that we wrote, the preset whose settings it spells out."""

_POOLED: dict[str, dict[str, Any]] = {
    "glcm": GLCM_SETTINGS,
    "domains": {"scaling": "none"},
    "storage": {"attributes": "float16", "dip": False},
}
PRESETS = {PUBLISHED: {}, "facies": _POOLED, "units": _POOLED}

_OWNED = [(section, key) for section, keys in _POOLED.items() for key in keys]


def without_earlier_preset(settings: dict[str, Any], preset: Any) -> None:
    """Drop what a stored workflow spells out for another preset than the one now asked for."""
    is_spelled_out = "format_version" in settings and all(
        isinstance(settings.get(section), dict) and key in settings[section]
        for section, key in _OWNED
    )
    earlier = settings.pop(WRITTEN_FOR, PUBLISHED if is_spelled_out else None)
    if earlier and earlier != _name(preset or settings.get("preset")):
        settings.pop("pooling", None)
        for section, key in _OWNED:
            if isinstance(settings.get(section), dict):
                settings[section].pop(key, None)


def with_preset(settings: Mapping[str, Any]) -> dict[str, Any]:
    """Fill in the preset's settings wherever the user has given none."""
    filled = dict(settings)
    for section, defaults in PRESETS.get(_name(settings.get("preset")), {}).items():
        given = settings.get(section) or {}
        # Local scaling has a window, levels and attributes of its own.
        if isinstance(given, dict) and str(given.get("scaling")).lower() != "local":
            filled[section] = defaults | given
    return filled


def _name(preset: Any) -> str:
    return str(preset or PUBLISHED).strip().lower()

"""Which of a finished run's stores other settings would have made again, and why."""

from collections.abc import Mapping
from typing import Any

from texture_dask.errors import listed
from texture_dask.files import read_json
from texture_dask.jobs.folder import RunFolder
from texture_dask.pipeline.preflight import Survey, Variant
from texture_dask.pipeline.settings import ATTRIBUTE_SECTIONS, MODEL_VERSION
from texture_dask.store.stores import Store

_SECTIONS = {"dip": ("condition", "dip"), "domains": (*ATTRIBUTE_SECTIONS, "domains")}
_OTHER_CAUSES = {
    "overlays": "overlays or their settings have changed",
    "domains": "storage or a file that the workflow names has changed, or the release",
}


def stores_to_redo(survey: Survey) -> dict[str, str] | None:
    """Return the reason for each store, or None if the folder holds no finished run."""
    if not survey.folder.is_finished:
        return None
    cause = None
    if survey.place != survey.path:
        cause = "the survey's file, segy, region or chunk_traces has changed"
    redone = {"seismic": cause} if cause else {}
    for variant in survey.variants:
        for stage, place in variant.places.items():
            store = Store.find(place, variant.keys[stage])
            if not (store and store.finished):
                redone[f"{variant.name} {stage}".strip()] = cause or _cause(variant, stage) + _kept(
                    variant, stage
                )
    return redone


def _cause(variant: Variant, stage: str) -> str:
    folder = RunFolder(variant.folder)
    earlier = folder.manifest().get("stores", {}).get(stage)
    if earlier is None:
        return "it is new"
    if earlier["key"] == variant.keys[stage]:
        return "it is missing or damaged"
    sections = _SECTIONS.get(stage, ATTRIBUTE_SECTIONS)
    before = _dotted(read_json(folder.path / "model.json", MODEL_VERSION)["settings"])
    now = _dotted(variant.resolved.workflow.model_dump(mode="json", include=set(sections)))
    if changed := [key for key, value in now.items() if before.get(key, value) != value]:
        return f"{listed(changed)} {'has' if len(changed) == 1 else 'have'} changed"
    return _OTHER_CAUSES.get(stage, _OTHER_CAUSES["domains"])


def _kept(variant: Variant, stage: str) -> str:
    """Say which volumes are new, if the others can be copied."""
    manifest = RunFolder(variant.folder).manifest()
    parts = [part for part in variant.keys if part.startswith(f"{stage}/")]
    new = [
        part for part in parts if manifest.get("volume_keys", {}).get(part) != variant.keys[part]
    ]
    if len(new) == len(parts) or manifest["stores"][stage]["key"] == variant.keys[stage]:
        return ""
    names = listed([part.partition("/")[2] for part in new])
    return (
        f"; only {'k = ' * (stage == 'domains')}{names} will be computed"
        if new
        else "; the rest is copied"
    )


def _dotted(settings: Mapping[str, Any]) -> dict[str, Any]:
    flat: dict[str, Any] = {}
    for section, value in settings.items():
        is_section = isinstance(value, dict)
        flat |= {f"{section}.{k}": v for k, v in value.items()} if is_section else {section: value}
    return flat

"""What earlier releases stored, put into today's form as it is read. Nothing on disk is changed.

tests/compatibility/ holds a stored example of each.
"""

from collections.abc import Mapping
from typing import Any

Json = dict[str, Any]


def manifest(stored: Json, is_marked_stale: bool) -> Json:
    """Give a run.json of 0.1.0 its `results`.

    Labels recorded only the whole run that they came from, and other results only their files.
    """
    made_from = {"run": ""} if is_marked_stale else {}
    if "results" in stored:
        return stored
    if "run_key" in stored:
        return stored | {"results": {"": {"made_from": {"run": stored["run_key"]}}}}
    files = {name: [f"{name}.csv", *own] for name, own in stored.get("meshes", {}).items()}
    files |= {"": stored["files"]} if "files" in stored else {}
    results = {name: {"made_from": made_from, "files": own} for name, own in files.items()}
    return stored | {"results": results} if results else stored


def settings(stored: Json) -> Json:
    """Name the method in a run's or a model's settings from before there were presets."""
    return stored if "preset" in stored else stored | {"preset": "published"}


def legend_number(stored_manifest: Mapping[str, Any], k: int, written: int) -> int:
    """Return the domain that an entry of workflow.yaml means, which 0.1.0 did not renumber."""
    return stored_manifest.get("legend_numbers", {}).get(str(k), {}).get(str(written), written)


def learned_weights(prepared: Mapping[str, Any]) -> tuple[str, str]:
    """Return the revision and the digest of a model's weights. Those of 0.1.0 have neither."""
    revision, digest = (str(prepared.get(part, [""])[0]) for part in ("revision", "digest"))
    return revision, digest

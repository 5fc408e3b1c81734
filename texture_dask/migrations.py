"""What earlier releases stored, put into today's form as it is read. Nothing on disk is changed.

tests/compatibility/ holds a stored example of each. Where an earlier release computed otherwise,
its code is kept for its own results: presets/first_edition.py, and `probed_fingerprint`.
"""

import re
from collections.abc import Iterable, Mapping
from contextlib import suppress
from pathlib import Path
from typing import TYPE_CHECKING, Any

from texture_dask.errors import InputError
from texture_dask.files import Json, read_json

if TYPE_CHECKING:
    import numpy as np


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


def ks_of_result(name: str, ks: list[int]) -> list[int]:
    """Return the k that a result of 0.1.0 was made from: the one in its name, or else all."""
    return [int(found[1])] if (found := re.match(r"k(\d+)-", name)) else ks


def settings(stored: Json, key: str = "preset") -> Json:
    """Name the method in a job's or a model's settings from when it was the only one."""
    return stored if key in stored else stored | {key: "published"}


def written_for(workflow: Json, owned: Iterable[tuple[str, str]]) -> str | None:
    """Return the preset of a workflow.yaml from before presets, which spells out all they own."""
    is_spelled_out = "format_version" in workflow and all(
        isinstance(workflow.get(section), dict) and key in workflow[section]
        for section, key in owned
    )
    return "published" if is_spelled_out else None


def legend_number(stored_manifest: Mapping[str, Any], k: int, written: int) -> int:
    """Return the domain that an entry of workflow.yaml means, which 0.1.0 did not renumber."""
    return stored_manifest.get("legend_numbers", {}).get(str(k), {}).get(str(written), written)


def learned_weights(prepared: Mapping[str, Any]) -> tuple[str, str]:
    """Return the revision and the digest of a model's weights. Those of 0.1.0 have neither."""
    revision, digest = (str(prepared.get(part, [""])[0]) for part in ("revision", "digest"))
    return revision, digest


def forest_description(stored: Json) -> Json:
    """Complete a model.npz of format version 1, which had no calibration and no order."""
    return {"exponent": 1.0, "order": ()} | stored


def probability_of_two(number: int, values: "np.ndarray") -> "np.ndarray":
    """Return a class's probability from the labels and confidence, all that 0.1.0 stored.

    Of two classes, it is the confidence where the class was given, and the rest elsewhere.
    """
    return abs((values[0] != number) - values[1])


def store_description(stored: Json) -> Json:
    """Give a store of format version 1 its `shard_traces`. It has one block in each shard."""
    return {"shard_traces": stored["chunk_traces"]} | stored


def kept_fit(path: Path) -> Json | None:
    """Return the fit of an earlier release's stage "sweep", with which it may have labelled."""
    with suppress(InputError):
        if result := read_json(path, 1)["result"]:
            return result.get("fit", result)
    return None

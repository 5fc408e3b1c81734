"""The record of what a result in one of a run's subfolders was made from."""

from collections.abc import Mapping
from dataclasses import asdict, dataclass, field
from typing import Any

from texture_dask.jobs.folder import RunFolder

WHOLE = ""
"""The name of a result that has its folder to itself."""


@dataclass(frozen=True)
class Origin:
    """`made_from` has the `Run.version` of each part of the run that the result needed.

    `arguments` and `inputs` are keys of its command's options, and of the other files that it read.
    """

    made_from: Mapping[str, str | None]
    arguments: str | None = None
    inputs: str | None = None
    files: list[str] = field(default_factory=list)


def origins_in(folder: RunFolder) -> dict[str, Origin]:
    """Return a folder's results by name."""
    manifest = folder.manifest() if folder.is_ours else {}
    return {name: Origin(**entry) for name, entry in manifest.get("results", {}).items()}


def record_origins(folder: RunFolder, origins: Mapping[str, Origin], **manifest: Any) -> None:
    """Write the folder's manifest: as it is, or else with the given `kind` and other content."""
    manifest = manifest or folder.manifest()
    manifest["results"] = {name: asdict(origin) for name, origin in origins.items()}
    folder.write_manifest(**manifest)

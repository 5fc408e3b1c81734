"""What a run that is redone takes over from the results that it replaces."""

from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from texture_dask.errors import InputError
from texture_dask.jobs.folder import RunFolder
from texture_dask.parallel.tasks import Progress
from texture_dask.pipeline.numbering import Numbering
from texture_dask.pipeline.preflight import Variant
from texture_dask.pipeline.runs import Run
from texture_dask.pipeline.staleness import lasting_versions
from texture_dask.store.stores import Store


@dataclass(frozen=True)
class Heritage:
    """The domains' names, and the versions of the volumes that have not changed."""

    numbering: Numbering
    versions: dict[str, str]

    @classmethod
    def of(
        cls, variant: Variant, seismic: Store, file: Path | None, progress: Progress
    ) -> "Heritage":
        """Compare a variant's new stores with its folder's. `file` is the workflow's, if any."""
        folder = RunFolder(variant.folder)
        manifest = folder.manifest() if folder.is_ours else {}
        stores = {name: Store.open(place) for name, place in variant.places.items()}
        same_method = manifest.get("method_key") == (method := variant.keys["method"])
        earlier, numbering, versions = None, Numbering(), {}
        if same_method and "stores" not in manifest:  # It was stopped as it replaced its stores.
            numbering, versions = Numbering.from_json(manifest["names"]), manifest["versions"]
        with suppress(InputError, KeyError):
            earlier = Run(folder.path)
            same_method |= manifest["stores"]["domains"]["key"] == variant.keys["domains"]
            numbering = Numbering.of(earlier)
            stores["seismic"] = seismic
            versions = lasting_versions(earlier, stores, same_method, progress)
        earlier = earlier if "stores" in manifest else None
        legend = variant.resolved.workflow.legend
        return cls(
            numbering.redone(legend, file, earlier, stores["domains"], method, same_method),
            versions,
        )

    def to_json(self, variant: Variant) -> dict[str, Any]:
        names, key = self.numbering.to_json(), variant.keys["method"]
        return {"method_key": key, "names": names, "versions": self.versions}

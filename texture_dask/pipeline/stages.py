"""Taking one variant of the main job from its live amplitudes to its model and scores."""

import os
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import pandas as pd
import xarray as xr

from texture_dask.domains.results import Sweep
from texture_dask.jobs.driver import Driver
from texture_dask.pipeline.model_file import sampling_of
from texture_dask.pipeline.preflight import Variant
from texture_dask.pipeline.settings import ATTRIBUTE_SECTIONS, MODEL_VERSION
from texture_dask.pipeline.stored import RunStores
from texture_dask.pipeline.warnings import run_warnings
from texture_dask.survey.opening import LiveAmplitude
from texture_dask.views.palette import Palette


@dataclass(frozen=True)
class Outcome:
    """What goes into a variant's model.json, scores.csv and run.json."""

    model: dict[str, Any]
    scores: pd.DataFrame
    manifest: dict[str, Any]


def run_stages(driver: Driver, variant: Variant, live: LiveAmplitude, frame: xr.Dataset) -> Outcome:
    """Do what the variant's folder still lacks."""
    resolved, space = variant.resolved, RunStores(driver, variant, live, frame)
    earlier, stores = resolved.earlier, space.stores
    found = resolved.method.find(space, resolved.choices)
    sweep = Sweep(found.fit, found.scores)

    palette = Palette.from_json(earlier.legend) if earlier else Palette.of(sweep)
    model = {"format_version": MODEL_VERSION, **found.fit.to_json(), "limits": found.limits}
    model |= found.notes
    if space.prepared_for_model:
        model["prepared"] = space.prepared_for_model
    model["sampling"] = sampling_of(frame)
    model["legend"] = palette.to_json()
    model["settings"] = space.made_by(*ATTRIBUTE_SECTIONS, "domains")
    steered = stores.get("measures") or stores.get("dip") or stores["attributes"]
    clipped = _share_clipped(steered.notes()) if resolved.dip else None
    paths = variant.stores | {"seismic": driver.folder.path / "seismic.zarr"}
    manifest = {
        "stores": {
            name: {
                "path": Path(os.path.relpath(paths[name], variant.folder)).as_posix(),
                "key": store.key,
            }
            for name, store in stores.items()
        },
        "volume_keys": {part: key for part, key in variant.keys.items() if "/" in part},
        "limits": found.limits,
        "dip_clipped": clipped,
        "timings": space.timings,
        "warnings": run_warnings(resolved, sweep, clipped),
    }
    return Outcome(model, found.scores, manifest)


def _share_clipped(notes: list[dict[str, int] | None]) -> float | None:
    counted = [note for note in notes if note]
    live = sum(note["live"] for note in counted)
    return sum(note["clipped"] for note in counted) / live if live else None

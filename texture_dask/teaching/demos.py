"""The demos of `consensus` and `label`. Each is scored on inlines that it was not trained on."""

from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from scipy import ndimage

from texture_dask.files import whole_file
from texture_dask.formats.csv import write_table
from texture_dask.jobs.demo_folders import claim_for_demo, write_survey
from texture_dask.jobs.folder import RunFolder
from texture_dask.jobs.workflow_files import Overrides
from texture_dask.synthetic.basin import CLASS_NAMES, SALT, basin_survey
from texture_dask.teaching import label_job as labels
from texture_dask.teaching import salt_job as salt
from texture_dask.teaching.training_jobs import Summary

_INLINES = (1, 5)
_POINTS_PER_SECTION = 6
_PATCH = 25
_SMALL = (8, 128, 80)


def salt_demo(folder: RunFolder, changes: Overrides, site: str | None) -> Summary:
    claim_for_demo(folder, salt.KIND)
    survey = basin_survey()
    settings = write_salt_inputs(folder.path, survey)
    settings["inlines"] = survey["inline"].values[list(_INLINES)].tolist()
    return salt.consensus(settings, folder.path, settings=changes, site=site).summary


def labelling_demo(folder: RunFolder, changes: Overrides, site: str | None) -> Summary:
    claim_for_demo(folder, labels.KIND)
    settings = write_labelling_inputs(folder.path, basin_survey())
    settings["labelling"] = {"patch": _PATCH}
    return labels.label(settings, folder.path, settings=changes, site=site).summary


def salt_example(folder: Path) -> dict[str, object]:
    return write_salt_inputs(folder, basin_survey(_SMALL))


def labelling_example(folder: Path) -> dict[str, object]:
    return write_labelling_inputs(folder, basin_survey(_SMALL))


def teaching_example(folder: Path) -> dict[str, object]:
    """Write a basin, and picks of beds, chaotic deposits and salt down some traces."""
    survey, picks = basin_survey((40, 160, 96)), folder / "picks.csv"
    if not picks.exists():
        traces = survey["structure"].isel(inline=[8, 30], crossline=slice(6, None, 12))
        table = traces.to_dataframe().reset_index().rename(columns={"time": "z"})
        names = pd.Series(CLASS_NAMES).where(lambda name: name.isin(["salt", "chaotic"]), "beds")
        table["class"] = table["structure"].map(names)
        write_table(picks, table[["inline", "crossline", "z", "class"]])
    return {"source": write_survey(folder, survey), "picks": picks}


def write_salt_inputs(folder: Path, survey: xr.Dataset) -> dict[str, object]:
    """Write a basin and its salt's mask, if they are missing. Returns settings that name them."""
    mask = _write_arrays(folder / "mask.npz", survey, mask=survey["structure"].values == SALT)
    return {"source": write_survey(folder, survey), "masks": mask}


def write_labelling_inputs(folder: Path, survey: xr.Dataset) -> dict[str, object]:
    """Likewise write a basin, its true classes, and a few points well inside each class."""
    structure, points = survey["structure"].values, folder / "exemplars.csv"
    truth = _write_arrays(folder / "truth.npz", survey, labels=structure, class_names=CLASS_NAMES)
    rows = []
    for inline in _INLINES:
        for number, name in enumerate(CLASS_NAMES):
            depth = ndimage.distance_transform_edt(np.pad(structure[inline] == number, 1))
            inner = np.argwhere(depth[1:-1, 1:-1] > min(depth.max(), _PATCH / 2) / 2)
            for part in np.array_split(inner, _POINTS_PER_SECTION):
                place = zip(survey["structure"].dims, (inline, *part[len(part) // 2]), strict=True)
                rows.append([*(survey[dim].values[at].item() for dim, at in place), name])
    if not points.exists():
        write_table(points, pd.DataFrame(rows, columns=["inline", "crossline", "z", "class"]))
    return {"source": write_survey(folder, survey), "exemplars": points, "truth": truth}


def _write_arrays(path: Path, survey: xr.Dataset, **arrays: Any) -> Path:
    if not path.exists():
        axes = {"inline": survey.inline, "crossline": survey.crossline, "time_ms": survey.time}
        with whole_file(path) as partial, partial.open("wb") as stream:
            np.savez_compressed(stream, **(arrays | axes))
    return path

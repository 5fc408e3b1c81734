"""What a magnetotelluric job leaves in its folder, and hands back."""

import warnings
from collections.abc import Mapping
from dataclasses import asdict, replace
from pathlib import Path

import numpy as np
import pandas as pd
import xarray as xr

from texture_dask.errors import DataWarning
from texture_dask.files import write_json, write_text
from texture_dask.formats.csv import write_table
from texture_dask.mt.comparison import Trial, score_table
from texture_dask.mt.layout import Layout
from texture_dask.mt.loop import name_of
from texture_dask.mt.modem_data import station_codes
from texture_dask.mt.modem_engine import Modem
from texture_dask.mt.modem_models import model_text
from texture_dask.mt.modem_runs import observed_text
from texture_dask.mt.problems import Problem
from texture_dask.mt.study import Study

_FORMAT_VERSION = 1
_POOR_FIT = 1.25
"""Of the target RMS."""


def write_results(
    folder: Path, study: Study, modem: Modem, posed: Mapping[str, Problem], trials: list[Trial]
) -> list[str]:
    """Write each inversion's inputs and results as ModEM would have them, and list the files."""
    data, mesh, frame = study.layout.data, study.layout.mesh, study.layout.frame
    texts = {
        f"{name}/{file}": text
        for name, problem in posed.items()
        for file, text in modem.files(problem, folder / name).items()
    }
    stations = pd.DataFrame(
        np.hstack([data.places, frame.to_map(data.places)]),
        columns=["x", "y", "z", "easting", "northing", "elevation"],
    )
    stations.insert(0, "station", data.names)
    tables = {"stations.csv": stations.assign(code=station_codes(data))}
    for trial in trials:
        tables["scores.csv"] = score_table(trials).reset_index()
        for kind, one in trial.inversions.items():
            name = name_of(kind, trial.half_space)
            response = replace(data, values=one.predicted).only(data.present)
            texts[f"{name}/model.rho"] = model_text(mesh, one.model)
            texts[f"{name}/predicted.dat"] = observed_text(mesh, response)
            tables[f"{name}/rms.csv"] = pd.DataFrame(enumerate(one.rms), None, ["iteration", "rms"])
    for name, text in texts.items():
        (folder / name).parent.mkdir(exist_ok=True)
        write_text(folder / name, text)
    for name, table in tables.items():
        write_table(folder / name, table)
    placing = asdict(frame) | {"corner": mesh.origin, "shape": mesh.shape}
    write_json(folder / "mesh.json", {"format_version": _FORMAT_VERSION} | placing)
    return [*texts, *tables]


def check_fit(study: Study, trials: list[Trial]) -> None:
    target = study.workflow.inversion.target_rms
    for trial in trials:
        if (rms := trial.blind.rms[-1]) > _POOR_FIT * target:
            warnings.warn(
                f"The blind inversion from {trial.half_space:g} ohm m stopped at an RMS of "
                f"{rms:.2f}, short of {target:g}. See the misfit by station, and consider "
                "data.error_floor, data.periods, a finer mesh, or 3D.",
                DataWarning,
                stacklevel=2,
            )


def as_dataset(
    layout: Layout,
    labels: np.ndarray | None,
    trials: list[Trial],
    priors: Mapping[float, np.ndarray],
) -> xr.Dataset:
    mesh, dims = layout.mesh, ("x", "y", "z")
    models = xr.Dataset(
        coords={dim: (dim, mesh.centres(axis), {"units": "m"}) for axis, dim in enumerate(dims)},
        attrs=asdict(layout.frame),
    )
    if labels is not None:
        models["domain"] = dims, labels
    stacks = {"prior": list(priors.values())} if priors else {}
    for trial in trials:
        for kind, one in trial.inversions.items():
            stacks.setdefault(kind, []).append(one.model)
    for kind, stack in stacks.items():
        models[kind] = ("half_space", *dims), np.exp(stack), {"units": "ohm m"}
    if trials:
        models["half_space"] = [trial.half_space for trial in trials]
    east, north = np.moveaxis(
        layout.frame.to_map(np.stack(np.meshgrid(models.x, models.y, 0, indexing="ij"), -1)), -1, 0
    )[:2, ..., 0]
    return models.assign_coords(easting=(dims[:2], east), northing=(dims[:2], north))

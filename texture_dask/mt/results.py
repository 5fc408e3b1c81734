"""The files and the dataset of an MT job's results, and its models on the seismic grid."""

from collections.abc import Mapping
from dataclasses import asdict, dataclass, replace
from pathlib import Path

import numpy as np
import pandas as pd
import xarray as xr

from texture_dask.errors import warn
from texture_dask.files import write_json, write_text
from texture_dask.formats.csv import write_table
from texture_dask.geometry.space import Space
from texture_dask.mt.layout import MeshLayout
from texture_dask.mt.loop import name_of
from texture_dask.mt.meshes import AIR
from texture_dask.mt.modem_data import station_codes
from texture_dask.mt.modem_engine import Modem
from texture_dask.mt.modem_models import model_text
from texture_dask.mt.modem_runs import observed_text
from texture_dask.mt.problems import Comparison, InverseProblem, score_table
from texture_dask.mt.study import Study
from texture_dask.store.layout import lazily_indexed

_FORMAT_VERSION = 1
_POOR_FIT = 1.25
"""Of the target RMS."""


def write_results(
    folder: Path,
    study: Study,
    modem: Modem,
    posed: Mapping[str, InverseProblem],
    trials: list[Comparison],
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


def check_fit(study: Study, trials: list[Comparison]) -> None:
    target = study.workflow.inversion.target_rms
    for trial in trials:
        if (rms := trial.blind.rms[-1]) > _POOR_FIT * target:
            warn(
                f"The blind inversion from {trial.half_space:g} ohm m stopped at an RMS of "
                f"{rms:.2f}, short of {target:g}. See the misfit by station, and consider "
                "data.error_floor, data.periods, a finer mesh, or 3D."
            )


def as_dataset(
    layout: MeshLayout,
    labels: np.ndarray | None,
    trials: list[Comparison],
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


def conductivity_volume(resistivity: np.ndarray, layout: MeshLayout, space: Space) -> xr.DataArray:
    """Give each voxel the conductivity of its cell. Air, and what is off the mesh, is NaN."""
    cells = np.where(np.log(resistivity) > AIR, np.nan, 1 / resistivity).astype(np.float32)
    shape = tuple(space.frame.sizes[dim] for dim in space.dims)
    values = _OnSurvey(np.pad(cells, (0, 1), constant_values=np.nan), layout, space, shape)
    variable = xr.Variable(space.dims, lazily_indexed(values), {"units": "S/m"})
    return xr.Dataset({"conductivity": variable}, space.frame.coords)["conductivity"]


@dataclass(frozen=True)
class _OnSurvey:
    """A lazy array of cell values by voxel. `cells` ends in NaN, for the index -1 off the mesh."""

    cells: np.ndarray
    layout: MeshLayout
    space: Space
    shape: tuple[int, ...]
    dtype = np.dtype(np.float32)

    def __getitem__(self, key: tuple[int | slice, ...]) -> np.ndarray:
        mesh, frame, space = self.layout.mesh, self.layout.frame, self.space
        east, north = space.traces.reshape(2, *self.shape[:-1])[:, *key[:-1]]
        places = frame.from_map(np.stack([east, north, 0 * east], axis=-1))
        x, y = (mesh.index(axis, places[..., axis]) for axis in (0, 1))
        z = mesh.index(2, frame.elevation - space.height_at(space.levels[key[-1]]))
        return self.cells[0 * x if mesh.is_2d else x, y][..., z]

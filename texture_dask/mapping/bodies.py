"""A run's connected bodies, as tables and meshes."""

from collections.abc import Iterable
from contextlib import ExitStack
from dataclasses import dataclass
from pathlib import Path

import pandas as pd

from texture_dask.domains.bodies import body_surfaces, find_bodies
from texture_dask.domains.shapes import describe_bodies, has_depth, placed_patch, voxel_axes
from texture_dask.errors import InputError, suggest
from texture_dask.files import whole_file
from texture_dask.formats.csv import write_table
from texture_dask.formats.meshes import MESH_FILES
from texture_dask.geometry.axes import cube_shape, is_line
from texture_dask.geometry.space import Space
from texture_dask.jobs.driver import Driver
from texture_dask.parallel.blocks import BlockGrid
from texture_dask.pipeline.followups import FollowUp, RunLike, as_run
from texture_dask.views.results import chosen_k


def bodies(
    run: RunLike,
    domain: int | str,
    *,
    k: int | None = None,
    min_voxels: int = 100,
    meshes: int = 5,
    mesh_format: str = "obj",
    velocity: float | None = None,
    datum: float | None = None,
    site: str | Path | None = None,
    progress: bool = True,
) -> pd.DataFrame:
    """Find a domain's connected bodies, and write their table and meshes in the run's `bodies`.

    Parameters
    ----------
    run : Run or path
    domain : int or str
        Its number or its name.
    k : int, optional
        By default, the suggested one.
    min_voxels : int
        Smaller bodies are left out.
    meshes : int
        How many of the largest get a mesh.
    mesh_format : {"obj", "stl"}
    velocity : float, optional
        In m/s. A survey in time needs it for volumes and attitudes.
    datum : float, optional
        The elevation of the survey's zero, in its unit of length. By default, `segy.datum`.
    site : str or path, optional
        By default, the current dask client or else threads.
    progress : bool

    Returns
    -------
    pandas.DataFrame
        By body, from the largest down. `attrs["path"]` is its CSV.
    """
    if mesh_format not in MESH_FILES:
        raise InputError(
            f"There is no mesh format '{mesh_format}'. {suggest(mesh_format, MESH_FILES)}"
        )
    if min_voxels < 1 or meshes < 0:
        raise InputError("Give a least size of 1 voxel or more, and 0 meshes or more.")
    run = as_run(run)
    space = Space.of(run.volume("amplitude"), datum, velocity)
    job = BodiesJob(run, site, domain, chosen_k(run, k), space, min_voxels, meshes, mesh_format)
    return job.run(progress)


@dataclass
class BodiesJob(FollowUp[pd.DataFrame]):
    KIND = "bodies"

    domain: int | str
    k: int
    space: Space
    min_voxels: int
    meshes: int
    mesh_format: str

    def check(self) -> None:
        run = self.source
        self._number = _number(self.domain, run.palette.names[self.k], self.k)
        if is_line(run.volume("amplitude")):
            raise InputError(f"{run.name} is a 2D line, which has no bodies. Use a cube.")
        if not has_depth(self.space):
            self.warnings.append(
                f"The survey is in time: {run.name}. Without --velocity there are no volumes or "
                "attitudes, and z is minus the time."
            )

    def work(self, driver: Driver) -> pd.DataFrame:
        volume, space, folder = self.source.volume("domains", self.k), self.space, self.folder
        grid, stem = BlockGrid.of(cube_shape(volume)), f"k{self.k}-domain{self._number}"
        search = (volume.variable.transpose(*space.dims), self._number, grid, self.min_voxels)
        found = find_bodies(*search, driver.progress)
        table = describe_bodies(found, space)
        files = [f"{stem}-body{n}.{self.mesh_format}" for n in table["body"][: self.meshes]]
        patches = body_surfaces(*search, found, self.meshes, driver.progress)
        _write_meshes(
            [folder.path / name for name in files], self.mesh_format, patches, space, grid
        )
        table["mesh"] = files + [""] * (len(table) - len(files))
        table.insert(1, "domain", self.source.palette.names[self.k][self._number - 1])
        write_table(folder.path / f"{stem}.csv", table)
        written = folder.manifest().get("meshes", {})
        for name in set(written.get(stem, [])) - set(files):
            (folder.path / Path(name).name).unlink(missing_ok=True)
        folder.write_manifest(self.KIND, meshes=written | {stem: files})
        table = table.set_index("body")
        table.attrs["path"] = folder.path / f"{stem}.csv"
        return table


def _number(domain: int | str, names: tuple[str, ...], k: int) -> int:
    if domain in names:
        return names.index(domain) + 1
    if str(domain) in map(str, range(1, len(names) + 1)):
        return int(domain)
    raise InputError(
        f"There is no domain '{domain}' at k = {k}. Give a number from 1 to {len(names)}, "
        f"or one of {', '.join(dict.fromkeys(names))}."
    )


def _write_meshes(
    paths: list[Path], kind: str, patches: Iterable[tuple], space: Space, grid: BlockGrid
) -> None:
    axes = voxel_axes(space)
    with ExitStack() as stack:
        files = [MESH_FILES[kind](stack.enter_context(whole_file(path))) for path in paths]
        for body, vertices, triangles in patches:
            files[body - 1].add(*placed_patch(vertices, triangles, axes, grid.chunk_traces))

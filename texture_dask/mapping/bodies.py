"""A run's connected bodies: their table, with meshes, outlines, horizons and a volume."""

from dataclasses import astuple, dataclass
from pathlib import Path
from typing import Any

import pandas as pd

from texture_dask.domains.bodies import body_blocks, body_surfaces, find_bodies
from texture_dask.domains.shapes import describe_bodies, describe_line_bodies, has_depth
from texture_dask.errors import InputError, import_extra, suggest
from texture_dask.files import key_of
from texture_dask.formats.csv import write_table
from texture_dask.formats.meshes import MESH_FILES
from texture_dask.geometry.axes import cube_shape, is_line
from texture_dask.geometry.space import Space
from texture_dask.jobs.driver import Driver
from texture_dask.mapping.body_files import (
    VOLUME_FORMATS,
    write_horizons,
    write_outlines,
    write_volume,
)
from texture_dask.mapping.body_meshes import Meshing
from texture_dask.parallel.blocks import BlockGrid
from texture_dask.pipeline.followups import FollowUp, RunLike, as_run
from texture_dask.views.results import chosen_k

_SMALLEST_MB = 0.01
_MOST_PASSES = 200


def bodies(
    run: RunLike,
    domain: int | str,
    *,
    k: int | None = None,
    min_voxels: int = 100,
    meshes: int = 5,
    mesh_format: str = "obj",
    smooth: int = 0,
    max_mb: float | None = None,
    horizons: int = 0,
    volume: str | None = None,
    velocity: float | None = None,
    datum: float | None = None,
    site: str | Path | None = None,
    progress: bool = True,
) -> pd.DataFrame:
    """Find a domain's connected bodies, and write their table and meshes in the run's `bodies`.

    On a 2D line they get outlines, in DXF and CSV, in place of meshes.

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
    mesh_format : {"obj", "stl", "dxf", "ts"}
    smooth : int
        Passes of smoothing that keeps a mesh's volume. 20 take off the voxels' steps.
    max_mb : float, optional
        Thin each mesh until its file is no larger, in megabytes.
    horizons : int
        How many of the largest get their top and base as horizons.
    volume : {"zarr", "sgy", "nc", "vts"}, optional
        Also write each voxel's body number, in this format.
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

    Examples
    --------
    >>> table = td.bodies(run, "I", k=3, min_voxels=1000, meshes=1)
    >>> bool(table["volume_m3"].iloc[0] == table["volume_m3"].max())
    True
    """
    if mesh_format not in MESH_FILES:
        raise InputError(
            f"There is no mesh format '{mesh_format}'. {suggest(mesh_format, MESH_FILES)}"
        )
    if volume is not None and volume not in VOLUME_FORMATS:
        raise InputError(f"There is no volume format '{volume}'. {suggest(volume, VOLUME_FORMATS)}")
    if min_voxels < 1 or meshes < 0 or horizons < 0:
        raise InputError("Give a least size of 1 voxel or more, and 0 or more meshes and horizons.")
    if smooth not in range(_MOST_PASSES + 1):
        raise InputError(f"A mesh cannot be smoothed {smooth} times. Give 0 to {_MOST_PASSES}.")
    if max_mb is not None and not max_mb >= _SMALLEST_MB:
        raise InputError(f"No mesh fits in {max_mb:g} MB. Give {_SMALLEST_MB} or more.")
    run = as_run(run)
    space = Space.of(run.volume("amplitude"), datum, velocity)
    meshing = Meshing(meshes, mesh_format, int(smooth), max_mb)
    job = BodiesJob(
        run, site, domain, chosen_k(run, k), space, min_voxels, meshing, horizons, volume
    )
    return job.run(progress)


@dataclass
class BodiesJob(FollowUp[pd.DataFrame]):
    KIND = "bodies"

    domain: int | str
    k: int
    space: Space
    min_voxels: int
    meshing: Meshing
    horizons: int
    volume: str | None

    @property
    def name(self) -> str:
        return f"k{self.k}-domain{self._number}"

    def arguments(self) -> Any:
        members = [n == self._number for n in self.source.palette.merged(self.k)]
        place = self.space.stated_datum, self.space.velocity
        return members, place, self.min_voxels, astuple(self.meshing), self.horizons, self.volume

    def parts(self) -> list[str]:
        return ["seismic", f"domains/{self.k}", f"merged/{self.k}/{self._number}"]

    def inputs(self) -> str:
        return self.source.palette.names[self.k][self._number - 1]

    @property
    def _number(self) -> int:
        return self.source.palette.number_of(self.domain, self.k)

    def check(self) -> None:
        run, line = self.source, is_line(self.space.frame)
        if line and (self.meshing.smooth or self.meshing.max_mb):
            raise InputError(
                f"{run.name} is a 2D line, whose bodies get outlines and no meshes. Leave out "
                "--smooth and --max-mb."
            )
        if self.meshing.max_mb:
            import_extra("fast_simplification", "meshes", "Thinning meshes", load=False)
        if not has_depth(self.space):
            self.warnings.append(
                f"The survey is in time: {run.name}. Without --velocity there are no "
                f"{'areas' if line else 'volumes'} or attitudes, and z is minus the time."
            )

    def work(self, driver: Driver) -> pd.DataFrame:
        run, space, progress = self.source, self.space, driver.progress
        labels = run.volume("domains", self.k)
        grid, start = BlockGrid.of(cube_shape(labels)), self.draft / self.name
        search = (labels.variable.transpose(*space.dims), self._number, grid, self.min_voxels)
        found = find_bodies(*search, progress)
        if is_line(labels):
            table = describe_line_bodies(found, space)
            write_outlines(start, body_blocks(*search, found), space, progress)
        else:
            table, count = describe_bodies(found, space), min(self.meshing.count, len(found.voxels))
            files = [Path(f"{start}-body{n + 1}.{self.meshing.kind}") for n in range(count)]
            patches = body_surfaces(*search, found, count, progress)
            self.warnings += self.meshing.write(files, patches, space, grid)
            table["mesh"] = [path.name for path in files] + [""] * (len(table) - count)
        if self.horizons:
            write_horizons(start, body_blocks(*search, found, self.horizons), space, progress)
        if self.volume:
            key = key_of(self.draft.name, grid.chunk_traces)
            blocks = body_blocks(*search, found)
            write_volume(start, self.volume, blocks, grid, run, space, key, progress)
        table.insert(1, "domain", run.palette.names[self.k][self._number - 1])
        write_table(start.with_suffix(".csv"), table)
        self.publish()
        table = table.set_index("body")
        table.attrs["path"] = self.folder.path / f"{self.name}.csv"
        return table

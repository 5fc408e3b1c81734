"""A run's connected bodies: their table, with meshes, outlines, horizons and a volume."""

from dataclasses import astuple, dataclass, replace
from pathlib import Path

import numpy as np
import pandas as pd

from texture_dask.domains.bodies import body_blocks, body_surfaces, find_bodies
from texture_dask.domains.shapes import body_sizes, describe_bodies, describe_line_bodies, has_depth
from texture_dask.errors import InputError, check_choice, import_extra
from texture_dask.files import key_of
from texture_dask.formats import dxf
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
from texture_dask.mapping.ranges import Case, cases_of, probability_of
from texture_dask.parallel.blocks import BlockGrid
from texture_dask.parallel.tasks import Progress
from texture_dask.pipeline.depth import space_of
from texture_dask.pipeline.followups import FollowUp, RunLike, as_run, contents, named
from texture_dask.survey.velocities import Velocity
from texture_dask.views.results import chosen_domains, chosen_k

ALL = "all"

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
    velocity: Velocity | None = None,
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
        Its number or its name; or "all", for one table and one DXF with a layer for each.
    k : int, optional
        By default, `domains.chosen` or the suggested one.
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
    velocity : float, path or dict, optional
        A survey in time needs it for volumes and attitudes; see docs/depth.md.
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
    check_choice("mesh format", mesh_format, MESH_FILES)
    if volume is not None:
        check_choice("volume format", volume, VOLUME_FORMATS)
    if min_voxels < 1 or meshes < 0 or horizons < 0:
        raise InputError("Give a least size of 1 voxel or more, and 0 or more meshes and horizons.")
    if smooth not in range(_MOST_PASSES + 1):
        raise InputError(f"A mesh cannot be smoothed {smooth} times. Give 0 to {_MOST_PASSES}.")
    if max_mb is not None and not max_mb >= _SMALLEST_MB:
        raise InputError(f"No mesh fits in {max_mb:g} MB. Give {_SMALLEST_MB} or more.")
    run = as_run(run)
    space = space_of(run, velocity, k, datum, numbered=True)
    meshing = Meshing(meshes, mesh_format, int(smooth), max_mb)
    job = BodiesJob(
        run, site, domain, chosen_k(run, k), space, min_voxels, meshing, horizons, volume
    )
    return job.run(progress)


@dataclass
class BodiesJob(FollowUp[pd.DataFrame]):
    """The job of `bodies`: find a domain's connected bodies, and write their files."""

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
        return f"k{self.k}-all" if self._is_all else f"k{self.k}-domain{self._numbers[0]}"

    def arguments(self) -> object:
        members = [n * (n in self._numbers) for n in self.source.palette.merged(self.k)]
        files = astuple(self.meshing), self.horizons, self.volume
        return members, named(self.space.given), self.min_voxels, *files

    def parts(self) -> list[str]:
        return ["seismic", f"domains/{self.k}", *(f"merged/{self.k}/{n}" for n in self._numbers)]

    def inputs(self) -> object:
        palette = self.source.palette
        colours = palette.colours[self.k] if self._is_all else None
        return (
            [palette.names[self.k][n - 1] for n in self._numbers],
            colours,
            contents(self.space.given),
        )

    @property
    def _is_all(self) -> bool:
        return self.domain == ALL and ALL not in self.source.palette.names[self.k]

    @property
    def _numbers(self) -> list[int]:
        return chosen_domains(self.source, self.k, () if self._is_all else self.domain)

    @property
    def _is_mapped(self) -> bool:
        return "cdp_x" in self.source.volume("amplitude").coords

    def check(self) -> None:
        run, line = self.source, is_line(self.space.frame)
        if line and (self.meshing.smooth or self.meshing.max_mb):
            raise InputError(
                f"{run.name} is a 2D line, whose bodies get outlines and no meshes. Leave out "
                "--smooth and --max-mb."
            )
        if self.meshing.max_mb:
            import_extra("fast_simplification", "meshes", "Thinning meshes", load=False)
        if not self._is_mapped:
            self.warnings.append(
                f"{run.name} has no map coordinates, so x is the CDP, y is 0, and there are no "
                "areas. For distances, run it with segy.crossline_spacing."
            )
        elif not has_depth(self.space):
            self.warnings.append(
                f"The survey is in time: {run.name}. Without --velocity there are no "
                f"{'areas' if line else 'volumes'} or attitudes, and z is minus the time."
            )

    def work(self, driver: Driver) -> pd.DataFrame:
        start = self.draft / self.name
        if self._is_all:
            table = self._write_all(start, driver.progress)
        else:
            table = self._write(start, self._numbers[0], self.meshing, driver.progress)
        write_table(start.with_suffix(".csv"), table)
        self.publish()
        table = table.set_index("body")
        table.attrs["path"] = self.folder.path / f"{self.name}.csv"
        return table

    def _write_all(self, start: Path, progress: Progress | None) -> pd.DataFrame:
        """Write each domain's drawings on its own layer, and then join them."""
        from matplotlib.colors import to_rgb

        palette, tables = self.source.palette, []
        layers = dxf.layer_names(palette.names[self.k][n - 1] for n in self._numbers)
        for number, layer in zip(self._numbers, layers, strict=True):
            meshing = replace(self.meshing, kind="dxf", layer=layer)
            tables.append(self._write(Path(f"{start}-domain{number}"), number, meshing, progress))
        parts, drawing = sorted(self.draft.glob("*-domain*.dxf")), start.with_suffix(".dxf")
        colours = (to_rgb(palette.colours[self.k][n - 1]) for n in self._numbers)
        dxf.join_drawings(drawing, parts, dict(zip(layers, colours, strict=True)))
        for part in parts:
            part.unlink()
        table = pd.concat([one for one in tables if len(one)] or tables, ignore_index=True)
        if "mesh" in table:
            table["mesh"] = table["mesh"].where(table["mesh"] == "", drawing.name)
        return table

    def _write(
        self, start: Path, number: int, meshing: Meshing, progress: Progress | None
    ) -> pd.DataFrame:
        """Write one domain's files, and return its table."""
        run, space = self.source, self.space
        labels = run.volume("domains", self.k)
        grid = BlockGrid.of(cube_shape(labels))
        search = (labels.variable.transpose(*space.dims), number, grid, self.min_voxels)
        found = find_bodies(*search, progress, space.velocity)
        if is_line(labels):
            table = describe_line_bodies(found, space, self._is_mapped)
            write_outlines(start, body_blocks(*search, found), space, meshing.layer, progress)
        else:
            table, count = describe_bodies(found, space), min(meshing.count, len(found.voxels))
            files = [Path(f"{start}-body{n + 1}.{meshing.kind}") for n in range(count)]
            patches = body_surfaces(*search, found, count, progress)
            self.warnings += meshing.write(files, patches, space, grid)
            table["mesh"] = [path.name for path in files] + [""] * (len(table) - count)
        if (probability := probability_of(run, number)) is not None:
            size = next(name for name in ("volume_m3", "area_m2", "voxels") if name in table)
            scale = table[size] / body_sizes(found, space)
            for case in cases_of(probability, labels, search, found, space, progress):
                table[f"{size}_{case.name}"] = scale * case.sizes
                if not meshing.layer:
                    self._write_shells(start, case, meshing, progress)
        if self.horizons:
            write_horizons(start, body_blocks(*search, found, self.horizons), space, progress)
        if self.volume:
            key = key_of(self.draft.name, number, grid.chunk_traces)
            blocks = body_blocks(*search, found)
            write_volume(start, self.volume, blocks, grid, run, space, key, progress)
        table.insert(1, "domain", run.palette.names[self.k][number - 1])
        return table

    def _write_shells(
        self, start: Path, case: Case, meshing: Meshing, progress: Progress | None
    ) -> None:
        space, grid, count = self.space, case.search[2], min(meshing.count, len(case.sizes))
        if is_line(space.frame):
            blocks = body_blocks(*case.search, case.parts, len(case.sizes))
            write_outlines(Path(f"{start}-{case.name}"), blocks, space, "", progress)
            return
        files = [Path(f"{start}-body{n + 1}-{case.name}.{meshing.kind}") for n in range(count)]
        patches = body_surfaces(*case.search, case.parts, count, progress)
        self.warnings += meshing.write(files, patches, space, grid)
        held = np.concatenate(list(case.parts.numbers.values()))
        for body, path in enumerate(files, 1):
            if body not in held:
                path.unlink(missing_ok=True)

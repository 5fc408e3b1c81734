"""Bodies as outlines, horizons and a volume of numbers. The files' names go on from `start`."""

from pathlib import Path

import numpy as np
import pandas as pd

from texture_dask.domains.bodies import BodyBlock, body_outlines, body_spans
from texture_dask.domains.shapes import along_line, axis_values, height_unit, levels_of
from texture_dask.errors import Findings
from texture_dask.files import whole_file
from texture_dask.formats import dxf
from texture_dask.formats.csv import write_table
from texture_dask.geometry.frames import georeference, with_options
from texture_dask.geometry.options import SegyOptions
from texture_dask.geometry.space import Space
from texture_dask.parallel.blocks import Block, BlockGrid
from texture_dask.parallel.tasks import Progress
from texture_dask.pipeline.runs import Run
from texture_dask.store.layout import Variable
from texture_dask.store.stores import Computed, Store
from texture_dask.survey.export import export

VOLUME_FORMATS = ("zarr", "sgy", "nc", "vts")


def write_outlines(
    start: Path, blocks: list[BodyBlock], space: Space, layer: str, progress: Progress | None
) -> None:
    """Write bodies' outlines as DXF and CSV, each on its own layer unless `layer` is named."""
    drawing, table = Path(f"{start}-outlines.dxf"), Path(f"{start}-outlines.csv")
    rings = [
        pd.DataFrame({"body": body, "ring": number} | along_line(ring, space))
        for body, own in body_outlines(blocks, progress)
        for number, ring in enumerate(own, 1)
    ]
    with whole_file(drawing) as partial, partial.open("w", encoding="ascii", newline="") as stream:
        stream.write(dxf.HEAD)
        for ring in rings:
            points = ring[["x", "y", "z"]].to_numpy()[:-1]
            stream.writelines(dxf.closed_polyline(layer or f"BODY_{ring['body'].iloc[0]}", points))
        stream.write(dxf.TAIL)
    write_table(
        table, pd.concat(rings) if rings else pd.DataFrame(columns=["body", "ring", *"xyz"])
    )


def write_horizons(
    start: Path, blocks: list[BodyBlock], space: Space, progress: Progress | None
) -> None:
    """Write each body's top and base as horizons.

    A top is the upper side of a trace's first voxel, and a base the lower side of its last.
    Where the data end, the base is not known, and has no row.
    """
    for body, spans in body_spans(blocks, progress).items():
        known = spans[spans[:, 4] == 0]
        for side, points in (
            ("top", spans[:, :3] - (0, 0, 0.5)),
            ("base", known[:, [0, 1, 3]] + (0, 0, 0.5)),
        ):
            if len(points):
                write_table(Path(f"{start}-body{body}-{side}.csv"), horizon_table(points, space))


def horizon_table(points: np.ndarray, space: Space) -> pd.DataFrame:
    """Place rows of inline, crossline and fractional sample, as a horizon that reads back."""
    (*lateral, vertical), traces = space.dims, points[:, :2].astype(np.int64)
    columns = {}
    if "line" in space.frame.coords:
        lines = space.frame["line"]
        columns["line"] = np.array(lines.attrs["names"])[lines.values[traces[:, 1]]]
    along = zip(lateral, traces.T[-len(lateral) :], strict=True)
    columns |= {dim: axis_values(space, dim)[indices] for dim, indices in along}
    columns["x"], columns["y"] = space.traces[:, traces[:, 0], traces[:, 1]] / space.map_metres
    levels = levels_of(points[:, 2], space)
    columns[f"{vertical} ({georeference(space.frame)['vertical_units']})"] = levels
    if space.velocity:
        heights, unit = space.height_at(levels, traces), height_unit(space)
        columns[f"depth ({unit})"] = (space.datum - heights) / space.height_metres
        columns[f"elevation ({unit})"] = heights / space.height_metres
    return pd.DataFrame(columns)


def write_volume(
    start: Path,
    kind: str,
    blocks: list[BodyBlock],
    grid: BlockGrid,
    run: Run,
    space: Space,
    key: str,
    progress: Progress | None,
) -> None:
    """Write a store and, for another `kind`, export it too: in depth, if there is a velocity."""
    path = Path(f"{start}-numbers.zarr")
    variables = {"body": Variable(space.dims, "int32")}
    frame = with_options(space.frame, SegyOptions(datum=space.stated_datum), Findings())
    store = Store.prepare(path, frame, variables, key=key, chunk_traces=grid.chunk_traces)

    def share(shard: Block) -> dict[int, BodyBlock]:
        return {block.number: blocks[block.number] for block in grid.within(shard.traces)}

    store.fill(_numbers, step="body numbers", progress=progress, describe=share)
    if kind == "zarr":
        return
    numbers, seismic = store.dataset(chunked=False), run.store("seismic")
    export(
        numbers["body"].assign_attrs(numbers.attrs),
        path.with_suffix(f".{kind}"),
        headers_from=seismic.path if seismic else None,
        overwrite=True,
        velocity=space.velocity,
        progress=progress,
    )


def _numbers(block: Block, share: dict[int, BodyBlock]) -> Computed:
    return Computed({"body": share[block.number].numbers()})

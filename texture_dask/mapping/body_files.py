"""Bodies as outlines, horizons and a volume of numbers. The files' names go on from `start`."""

from pathlib import Path

import pandas as pd

from texture_dask.domains.bodies import BodyBlock, body_outlines, body_spans
from texture_dask.domains.shapes import along_line, axis_values, levels_of
from texture_dask.files import whole_file
from texture_dask.formats import dxf
from texture_dask.formats.csv import write_table
from texture_dask.geometry.frames import georeference
from texture_dask.geometry.space import Space
from texture_dask.parallel.blocks import BlockGrid
from texture_dask.parallel.tasks import Progress
from texture_dask.pipeline.runs import Run
from texture_dask.store.layout import Variable
from texture_dask.store.stores import Computed, Store
from texture_dask.survey.export import export

VOLUME_FORMATS = ("zarr", "sgy", "nc", "vts")


def write_outlines(
    start: Path, blocks: list[BodyBlock], space: Space, progress: Progress | None
) -> None:
    drawing, table = Path(f"{start}-outlines.dxf"), Path(f"{start}-outlines.csv")
    rings = [
        pd.DataFrame({"body": body, "ring": number} | along_line(ring, space))
        for body, own in body_outlines(blocks, progress)
        for number, ring in enumerate(own, 1)
    ]
    with whole_file(drawing) as partial, partial.open("w", encoding="ascii") as stream:
        stream.write(dxf.HEAD)
        for ring in rings:
            points = ring[["x", "y", "z"]].to_numpy()[:-1]
            stream.writelines(dxf.closed_polyline(f"BODY_{ring['body'].iloc[0]}", points))
        stream.write(dxf.TAIL)
    write_table(
        table, pd.concat(rings) if rings else pd.DataFrame(columns=["body", "ring", *"xyz"])
    )


def write_horizons(
    start: Path, blocks: list[BodyBlock], space: Space, progress: Progress | None
) -> None:
    """A top is the upper side of a trace's first voxel, and a base the lower side of its last."""
    *lateral, vertical = space.dims
    heading = f"{vertical} ({georeference(space.frame)['vertical_units']})"
    for body, spans in body_spans(blocks, progress).items():
        along = zip(lateral, spans.T[2 - len(lateral) : 2], strict=True)
        places = {dim: axis_values(space, dim)[indices] for dim, indices in along}
        x, y = space.traces[:, spans[:, 0], spans[:, 1]] / space.map_metres
        for side, samples in (("top", spans[:, 2] - 0.5), ("base", spans[:, 3] + 0.5)):
            columns = places | {"x": x, "y": y, heading: levels_of(samples, space)}
            write_table(Path(f"{start}-body{body}-{side}.csv"), pd.DataFrame(columns))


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
    """Write a store and, for another `kind`, export it too."""
    path = Path(f"{start}-numbers.zarr")
    variables = {"body": Variable(space.dims, "int32")}
    store = Store.prepare(path, space.frame, variables, key=key, chunk_traces=grid.chunk_traces)
    store.fill(
        _numbers, step="body numbers", progress=progress, describe=lambda b: blocks[b.number]
    )
    if kind == "zarr":
        return
    numbers, seismic = store.dataset(chunked=False), run.store("seismic")
    export(
        numbers["body"].assign_attrs(numbers.attrs),
        path.with_suffix(f".{kind}"),
        headers_from=seismic.path if seismic else None,
        overwrite=True,
        progress=progress,
    )


def _numbers(block: BodyBlock) -> Computed:
    return Computed({"body": block.numbers()})

"""A set of maps as files: pictures, GeoTIFF, ZMAP+ and CSV."""

import re
from collections.abc import Callable
from pathlib import Path

import matplotlib.style
import numpy as np
import pandas as pd

from texture_dask.files import whole_file
from texture_dask.formats.csv import as_text, write_table
from texture_dask.formats.geotiff import epsg_code, write_geotiff
from texture_dask.formats.zmap import write_zmap
from texture_dask.geometry.surfaces import NorthUp
from texture_dask.survey.lines import NO_LINE
from texture_dask.views.backdrop import DOTS_PER_INCH
from texture_dask.views.maps import Atlas, Sheet

GRID_FORMATS = ("geotiff", "zmap")

_ROWS_AT_ONCE = 100_000


def write_legend(atlas: Atlas, folder: Path) -> None:
    numbers = sorted(set(atlas.palette.merged(atlas.k)))
    names, colours = atlas.palette.names[atlas.k], atlas.palette.colours[atlas.k]
    rows = [(n, names[n - 1], colours[n - 1]) for n in numbers]
    write_table(folder / "legend.csv", pd.DataFrame(rows, columns=["number", "name", "colour"]))


def _pictures(atlas: Atlas, folder: Path) -> None:
    for name, sheets in atlas.groups.items():
        path = folder / f"{_plain(name)}.png"
        with matplotlib.style.context("default"), whole_file(path) as partial:
            atlas.figure(sheets).savefig(partial, format="png", dpi=DOTS_PER_INCH)


def _geotiffs(atlas: Atlas, folder: Path) -> None:
    assert atlas.grid
    raster, stated = NorthUp.of(atlas.grid, atlas.maps["top"].shape), atlas.maps["cdp_x"].attrs
    system = stated.get("units", "m"), epsg_code(stated.get("crs", atlas.maps.attrs.get("crs")))
    origin, steps = atlas.grid.origin, atlas.grid.steps
    if not raster.is_rotated:
        east, north = raster.spacing
        origin = np.add(raster.origin, (0, north * (len(raster.bins) - 1)))
        steps = np.array([[0, -north], [east, 0]])
    for name, sheet in _sheets(atlas).items():
        values = _numbers(sheet)
        values = values if raster.is_rotated else raster.holding(values).values[::-1]
        write_geotiff(folder / f"{name}.tif", values, origin, steps, *system)


def _zmaps(atlas: Atlas, folder: Path) -> None:
    assert atlas.grid
    raster = NorthUp.of(atlas.grid, atlas.maps["top"].shape)
    for name, sheet in _sheets(atlas).items():
        remark = f"texture-dask: {sheet.title}" + (f"; {sheet.scale.label}" if sheet.scale else "")
        write_zmap(folder / f"{name}.zmap", raster.holding(_numbers(sheet)), name, remark)


def _table(atlas: Atlas, folder: Path) -> None:
    """One row for each trace that has a top, and one column for each map."""
    top, sheets = atlas.maps["top"], _sheets(atlas)
    names = {"cdp_x": "x", "cdp_y": "y", "line": "line"} | {dim: dim for dim in top.dims}
    if "line_cdp" in top.coords:
        names["line_cdp"] = names.pop("cdp")
    places = {
        heading: top[name].broadcast_like(top).transpose(*top.dims).values.ravel()
        for name, heading in names.items()
        if name in top.coords
    }
    traces = np.flatnonzero(np.isfinite(top.values).ravel() & (places.get("line") != NO_LINE))
    if "line" in places:
        places["line"] = np.array([as_text(n) for n in top["line"].attrs["names"]])[places["line"]]
    with whole_file(folder / "maps.csv") as partial:
        for start in range(0, len(traces), _ROWS_AT_ONCE):
            rows = traces[start : start + _ROWS_AT_ONCE]
            table = pd.DataFrame({heading: values[rows] for heading, values in places.items()})
            columns = {}
            for name, sheet in sheets.items():
                values = pd.Series(sheet.values.ravel()[rows])
                columns[name] = values if sheet.scale else values.astype("UInt8").mask(values == 0)
            table = pd.concat([table, pd.DataFrame(columns)], axis=1)
            table.to_csv(partial, mode="a", header=not start, index=False, lineterminator="\n")


def _sheets(atlas: Atlas) -> dict[str, Sheet]:
    return {_plain(sheet.name): sheet for sheets in atlas.groups.values() for sheet in sheets}


def _plain(name: str) -> str:
    return re.sub(r"[^\w-]", "_", name)


def _numbers(sheet: Sheet) -> np.ndarray:
    """Domain 0 is no data."""
    return sheet.values if sheet.scale else np.where(sheet.values > 0, sheet.values, np.nan)


WRITERS: dict[str, Callable[[Atlas, Path], None]] = {
    "png": _pictures,
    "geotiff": _geotiffs,
    "zmap": _zmaps,
    "csv": _table,
}

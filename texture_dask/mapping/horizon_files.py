"""Horizons as files. Times and depths grow downward in all of them but Petrel's."""

from collections.abc import Callable, Iterator, Sequence
from functools import cached_property
from pathlib import Path

import numpy as np
import pandas as pd
import xarray as xr

from texture_dask.errors import InputError
from texture_dask.files import whole_file
from texture_dask.formats.csv import write_table
from texture_dask.formats.irap import write_irap
from texture_dask.geometry.axes import is_line
from texture_dask.geometry.surfaces import NorthUp
from texture_dask.mapping import map_files
from texture_dask.views.maps import Atlas, Sheet
from texture_dask.views.shading import Scale

_GRIDS = ("geotiff", "zmap", "irap")


class HorizonAtlas(Atlas):
    """The maps of what `horizons` returns: each one's levels, and its confidence."""

    @cached_property
    def groups(self) -> dict[str, list[Sheet]]:
        groups = {}
        for name, one in self.each():
            title = f"{one['above'].item()} on {one['below'].item()}: {one['event'].item()}"
            for suffix, levels in self.levels(one).items():
                scale = Scale.fit(str(levels.name), [levels.values], levels.attrs["units"])
                groups[name + suffix] = [Sheet(name + suffix, title, levels.values, scale)]
            sure = Scale.fit("confidence", [np.repeat([0.0, 1.0], 2)])
            sheet = Sheet(
                f"confidence-{one['horizon'].item()}", title, one["confidence"].values, sure
            )
            groups[sheet.name] = [sheet]
        return groups

    def each(self) -> Iterator[tuple[str, xr.Dataset]]:
        """Yield each horizon, with the name of its files."""
        for number in self.maps["horizon"].values:
            yield f"horizon-{number}", self.maps.sel(horizon=number)

    def levels(self, one: xr.Dataset) -> dict[str, xr.DataArray]:
        """Return a horizon on the survey's own axis, and any in depth, by the files' suffix."""
        if "time" in one:
            return {"": one["time"]} | ({"-depth": one["depth"]} if "depth" in one else {})
        if one.attrs["vertical"] == "elevation":
            elevations = (one.attrs["datum"] - one["depth"]).rename("elevation")
            return {"": elevations.assign_attrs(one["depth"].attrs)}
        return {"": one["depth"]}


def possible_formats(asked: Sequence[str], frame: xr.Dataset, survey: str) -> list[str]:
    """Return the formats to write: those asked for, or else all that the survey can have."""
    lacking = dict.fromkeys(_GRIDS, "is a 2D line") if is_line(frame) else {}
    if "cdp_x" not in frame.coords:
        lacking = dict.fromkeys((*_GRIDS, "petrel"), "has no map coordinates") | lacking
    for kind in (kind for kind in asked if kind in lacking):
        raise InputError(f"{survey} {lacking[kind]}, so {kind} cannot hold its horizons. Use csv.")
    return list(dict.fromkeys(asked)) or [kind for kind in WRITERS if kind not in lacking]


def write_index(found: xr.Dataset, folder: Path) -> None:
    """List the horizons, with what each follows and how much of it does."""
    lateral, points = found["top"].dims, found["confidence"].notnull()
    table = found[["event", "above", "below"]].to_dataframe()[["event", "above", "below"]]
    table["traces"] = points.sum(lateral).values
    table["share_on_reflector"] = (
        found["on_reflector"].sum(lateral).values / table["traces"]
    ).round(3)
    table["mean_confidence"] = found["confidence"].mean(lateral).values.round(3)
    write_table(folder / "horizons.csv", table.reset_index())


def _points(one: xr.Dataset) -> pd.DataFrame:
    table = one.drop_vars("top").to_dataframe(one["top"].dims).reset_index()
    table = table[table["confidence"].notna()].rename(columns={"cdp_x": "x", "cdp_y": "y"})
    if "line" in table:
        table["line"] = np.array(one["line"].attrs["names"])[table["line"].astype(int)]
        table["cdp"] = table["line_cdp"].astype(int)
    return table.assign(confidence=table["confidence"].astype(float).round(2))


def _tables(atlas: HorizonAtlas, folder: Path) -> None:
    for name, one in atlas.each():
        levels = [level for level in ("time", "depth", "elevation") if level in one]
        places = "line", "inline", "crossline", "cdp", "x", "y"
        table = _points(one).filter([*places, *levels, "confidence", "on_reflector"])
        table["on_reflector"] = table["on_reflector"].astype(int)
        headings = {level: f"{level} ({one[level].attrs['units']})" for level in levels}
        write_table(folder / f"{name}.csv", table.rename(columns=headings))


def _petrel_points(atlas: HorizonAtlas, folder: Path) -> None:
    """Petrel's Z is an elevation, in time as in depth."""
    for name, one in atlas.each():
        table = _points(one).dropna(subset=["x", "y"])
        if "time" in one:
            heights = {"": (-table["time"], "time")}
            heights |= {"-depth": (table["elevation"], "depth")} if "depth" in one else {}
        else:
            heights = {"": (one.attrs.get("datum", 0) - table["depth"], "depth")}
        for suffix, (z, kind) in heights.items():
            header = (
                "# Petrel Points with attributes\n"
                f"# Unit in X and Y direction: {one.attrs['coordinate_units']}\n"
                f"# Unit in {kind}: {one[kind].attrs['units']}\n"
                "VERSION 1\nBEGIN HEADER\nX\nY\nZ\nFLOAT,Confidence\nINT,Reflector\nEND HEADER"
            )
            rows = np.column_stack([table[["x", "y"]], z, table[["confidence", "on_reflector"]]])
            with whole_file(folder / f"{name}{suffix}.petrel.txt") as partial:
                np.savetxt(partial, rows, "%.2f %.2f %.3f %.2f %d", header=header, comments="")


def _irap_grids(atlas: HorizonAtlas, folder: Path) -> None:
    assert atlas.grid
    raster = NorthUp.of(atlas.grid, atlas.maps["top"].shape)
    for name, one in atlas.each():
        for suffix, levels in atlas.levels(one).items():
            write_irap(folder / f"{name}{suffix}.irap", raster.holding(levels.values))


WRITERS: dict[str, Callable[[HorizonAtlas, Path], None]] = {
    **map_files.WRITERS,
    "csv": _tables,
    "irap": _irap_grids,
    "petrel": _petrel_points,
}

"""Surveys that are already arrays: MDIO, segysak, other zarr and NetCDF, and .npy."""

import json
import re
from collections import ChainMap
from collections.abc import Hashable, Iterable
from contextlib import nullcontext
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
import xarray as xr

from texture_dask.errors import Findings, InputError
from texture_dask.formats.array_files import opened, refuse_unwritten
from texture_dask.formats.segy.headers import apply_scalar
from texture_dask.geometry.axes import CUBE_DIMS, LINE_DIMS, cube_shape, with_numeric_axes
from texture_dask.geometry.frames import with_positions, with_sampling
from texture_dask.geometry.options import SegyOptions, option
from texture_dask.geometry.traces import TraceReader, Traces, within

ALIASES = {
    "inline": ("inline", "iline", "il", "inl", "inlines", "ilines", "inline3d"),
    "crossline": ("crossline", "xline", "xl", "crl", "crosslines", "xlines", "crossline3d"),
    "cdp": ("cdp", "cmp", "trace", "traces", "shotpoint"),
    "time": ("time", "twt", "t", "timems", "sample", "samples"),
    "depth": ("depth", "tvd", "tvdss", "z"),
    "cdp_x": ("cdpx", "x", "easting"),
    "cdp_y": ("cdpy", "y", "northing"),
    "amplitude": ("amplitude", "data", "seismic", "amp"),
    "fold": ("fold",),
}
UNITS = {
    **dict.fromkeys(("s", "sec", "second", "seconds"), ("ms", 1000.0)),
    **dict.fromkeys(("ms", "millisecond", "milliseconds"), ("ms", 1.0)),
    **dict.fromkeys(("us", "µs", "microseconds"), ("ms", 0.001)),
    **dict.fromkeys(("m", "metre", "metres", "meter", "meters"), ("m", 1.0)),
    **dict.fromkeys(("ft", "foot", "feet"), ("ft", 1.0)),
    "km": ("m", 1000.0),
    **dict.fromkeys(("degrees", "degrees_east", "degrees_north"), ("degrees", 1.0)),
    "samples": ("samples", 1.0),
}


@dataclass(frozen=True)
class ArrayReader:
    """A `TraceReader` that opens the file anew for each rectangle, so that it holds no handle.

    Attributes
    ----------
    dims : tuple
        The file's names for the survey's dimensions, in our order.
    descending : tuple of bool
        Which of the two lateral axes the file holds backwards.
    """

    path: Path
    variable: Hashable
    dims: tuple[Hashable, ...]
    descending: tuple[bool, bool]
    inlines: slice
    crosslines: slice
    null_value: float | None
    has_headers = False

    def part(self, inlines: slice, crosslines: slice) -> "ArrayReader":
        inlines, crosslines = within(self.inlines, inlines), within(self.crosslines, crosslines)
        return replace(self, inlines=inlines, crosslines=crosslines)

    def read(self) -> Traces:
        lateral = self.dims[:-1]
        wanted = list(zip((self.inlines, self.crosslines), self.descending, strict=True))
        with opened(self.path) as dataset:
            volume = dataset.variables[self.variable]
            rectangle = {}
            for dim, (traces, backwards) in zip(lateral, wanted[-len(lateral) :], strict=True):
                size = volume.sizes[dim]
                mirrored = slice(size - traces.stop, size - traces.start)
                rectangle[dim] = mirrored if backwards else traces
            singles = {dim: 0 for dim in volume.dims if dim not in self.dims}
            values = np.array(volume.isel(rectangle | singles).load().transpose(*self.dims))
        cube = values if len(lateral) == 2 else values[np.newaxis]
        flipped = np.flip(cube, tuple(np.flatnonzero(self.descending)))
        return Traces.of(np.ascontiguousarray(flipped), self.null_value)


@dataclass(frozen=True)
class HeldReader:
    """A `TraceReader` of a user's own array, which has the survey's dimensions in order."""

    values: xr.Variable
    null_value: float | None
    has_headers = False

    def part(self, inlines: slice, crosslines: slice) -> "HeldReader":
        return replace(self, values=self.values[(inlines, crosslines)[1 - self.values.ndim :]])

    def read(self) -> Traces:
        values = self.values.compute(scheduler="synchronous")
        return Traces.of(np.array(values, ndmin=3, order="C"), self.null_value)


def open_array(
    path: Path, options: SegyOptions, found: Findings, held: xr.DataArray | None = None
) -> tuple[xr.Dataset, TraceReader]:
    """Return the tables and the reader of an array on disk, or of one that is `held`."""
    if held is not None:
        held = with_numeric_axes(held).rename(options.variable or "amplitude")
    with opened(path) if held is None else nullcontext(held.to_dataset()) as dataset:
        volume = _choose_variable(path, dataset, options)
        names = _name_dims(path, volume)
        refuse_unwritten(path, str(volume.name))
        found.detected["format"] = f"the array '{volume.name}' with dimensions {volume.dims}"
        singles = {dim: 0 for dim in volume.dims if dim not in names.values()}
        dataset = _as_segysak_means(dataset.isel(singles), volume)
        *lateral, vertical = names
        coords = {dim: _numbers(path, dataset, names[dim], ordered=dim != "cdp") for dim in lateral}
        descending = [dim != "cdp" and coords[dim][0] > coords[dim][-1] for dim in lateral]
        axis = _vertical_axis(path, dataset, names[vertical], vertical, options, found)
        axis = (axis[0], axis[1] + _lost_delay(dataset, axis[1][0], options, found), axis[2])
        frame = xr.Dataset(coords=coords | {vertical: axis}, attrs=_attrs(dataset, volume))
        frame = _with_tables(frame, dataset, [names[dim] for dim in lateral], found)
    backwards = {
        dim: slice(None, None, -1) for dim, d in zip(lateral, descending, strict=True) if d
    }
    frame = with_sampling(frame.isel(backwards), options)
    if held is not None:
        flipped = singles | {names[dim]: part for dim, part in backwards.items()}
        values = held.variable.isel(flipped).transpose(*names.values())
        return frame, HeldReader(values, options.null_value)
    inlines, crosslines, _ = cube_shape(frame)
    flips = (len(lateral) == 2 and bool(descending[0]), bool(descending[-1]))
    rectangle = slice(0, inlines), slice(0, crosslines)
    dims = tuple(names.values())
    return frame, ArrayReader(path, volume.name, dims, flips, *rectangle, options.null_value)


def _find(role: str, names: Iterable[Hashable]) -> Hashable | None:
    plain = {re.sub(r"[\W_]", "", str(name).lower()): name for name in names}
    return next((plain[alias] for alias in ALIASES[role] if alias in plain), None)


def _choose_variable(path: Path, dataset: xr.Dataset, options: SegyOptions) -> xr.DataArray:
    arrays = {name: v for name, v in dataset.data_vars.items() if v.dtype.kind in "iuf" and v.size}
    most = max((array.ndim for array in arrays.values()), default=0)
    volumes = [name for name, array in arrays.items() if array.ndim == most]
    name = options.variable or (volumes[0] if len(volumes) == 1 else _find("amplitude", volumes))
    if name not in arrays:
        raise InputError(
            f"{path} has no array that is plainly the survey. Choose among "
            f"{', '.join(map(str, volumes)) or 'none'} with {option('variable')}."
        )
    return dataset[name]


def _name_dims(path: Path, volume: xr.DataArray) -> dict[str, Hashable]:
    """Map our dimensions to the file's. A cube one line wide is a line."""
    wide = [dim for dim in volume.dims if volume.sizes[dim] > 1]
    names = {role: _find(role, wide) for role in (*CUBE_DIMS, *LINE_DIMS, "time", "depth")}
    present = {role: name for role, name in names.items() if name is not None}
    roles = list(present)
    if len(roles) == len(wide) and roles[-1:] in (["time"], ["depth"]):
        if tuple(roles[:-1]) == CUBE_DIMS:
            return present
        if len(roles) == 2 and roles[0] != "time":
            return {"cdp": present[roles[0]], roles[1]: present[roles[1]]}
    remedy = (
        "These are gathers: stack them first."
        if "offset" in wide
        else "Name them inline, crossline and time or depth, or for a line cdp and time or depth."
    )
    raise InputError(f"{path}: the dimensions {dict(volume.sizes)} are not a survey's. {remedy}")


def _numbers(path: Path, dataset: xr.Dataset, dim: Hashable, *, ordered: bool) -> np.ndarray:
    if dim not in dataset.coords:
        return np.arange(1, dataset.sizes[dim] + 1)
    values = dataset[dim].values.astype(np.float64)
    steps = np.diff(values)
    if not np.isfinite(values).all() or (ordered and not ((steps > 0).all() or (steps < 0).all())):
        raise InputError(f"{path}: the values of '{dim}' are not in order. Sort it along '{dim}'.")
    if ordered and np.ptp(steps) > 0.01 * np.abs(steps).min():
        raise InputError(
            f"{path}: '{dim}' has steps from {steps.min():g} to {steps.max():g}. Reindex it to one "
            "step, with NaN where there is no data."
        )
    return values.astype(np.int64) if (values == np.rint(values)).all() else values


def _unit_of(variable: xr.DataArray, default: str) -> tuple[str, float]:
    """Return the unit that we use and the factor to it. MDIO nests the unit under `unitsV1`."""
    nested = variable.attrs.get("unitsV1")
    stated = next(iter(nested.values()), "") if isinstance(nested, dict) else ""
    return UNITS.get(str(variable.attrs.get("units", stated)).lower(), (default, 1.0))


def _vertical_axis(
    path: Path, dataset: xr.Dataset, name: Hashable, dim: str, options: SegyOptions, found: Findings
) -> tuple[str, np.ndarray, dict[str, str]]:
    if not options.vertical and str(name).lower().startswith("sample"):
        remedy = option("vertical", "depth")
        found.detected["vertical axis"] = f"time, assumed; for a depth survey use {remedy}"
    if name not in dataset.coords:
        if not options.sample_interval:
            found.warnings.append(
                "It gives no sample interval, so the vertical axis counts samples. Give the "
                f"interval with {option('sample_interval')}."
            )
        return dim, np.arange(dataset.sizes[name]), {"units": "samples"}
    values = _numbers(path, dataset, name, ordered=True)
    if values[0] > values[-1]:
        raise InputError(f"{path}: '{name}' decreases. Store time or depth increasing downward.")
    unit, factor = _unit_of(dataset[name], "ms" if dim == "time" else "m")
    found.detected["vertical unit"] = f"{unit}, " + (
        "as stored" if _unit_of(dataset[name], "")[0] else "assumed, since none is stored"
    )
    return dim, values * factor, {"units": unit}


def _as_segysak_means(dataset: xr.Dataset, volume: xr.DataArray) -> xr.Dataset:
    """Apply the unit and any pending coordinate scalar that segysak keeps in attributes."""
    stated = dict(dataset.attrs)
    for owner in (dataset, volume):
        stated |= json.loads(owner.attrs.get("seisnc", "{}"))
    for name in {"cdp_x", "cdp_y", "depth"} & set(dataset.variables):
        variable = dataset.variables[name].to_base_variable()
        if name != "depth" and stated.get("coord_scaled") is False:
            scaled = apply_scalar(variable.values, stated.get("coord_scalar") or 1)
            variable = variable.copy(data=scaled)
        if stated.get("measurement_system") in ("m", "ft"):
            variable.attrs = {"units": stated["measurement_system"]} | variable.attrs
        dataset = dataset.assign_coords({name: variable})
    return dataset


def _lost_delay(dataset: xr.Dataset, first: float, options: SegyOptions, found: Findings) -> float:
    """MDIO starts its axis at 0 whatever the delay in the trace headers that it keeps."""
    headers, field = dataset.variables.get("headers"), "delay_recording_time"
    if first or options.first_sample is not None or headers is None:
        return 0
    if field not in (headers.dtype.names or ()):
        return 0
    delays = headers[headers.shape[0] // 2].values[field]
    if len(delays := np.unique(delays[delays != 0])) > 1:
        raise InputError(
            f"The trace headers give delays from {delays[0]} to {delays[-1]}, and the axis "
            f"starts at 0. Say where it starts, with {option('first_sample')}."
        )
    for delay in delays:
        found.warnings.append(
            f"Its vertical axis starts at 0, but its trace headers give a delay of {delay}, which "
            f"is used. For another start, use {option('first_sample')}."
        )
    return float(delays.sum())


def _attrs(dataset: xr.Dataset, volume: xr.DataArray) -> dict[str, object]:
    stated = (c.attrs for name, c in volume.coords.items() if name in ("cdp_x", "time", "depth"))
    stored = dict(ChainMap(volume.attrs, dataset.attrs, *stated))
    attrs: dict[str, object] = {"crs": stored["crs"]} if isinstance(stored.get("crs"), str) else {}
    if isinstance(stored.get("datum"), int | float | np.number) and np.isfinite(stored["datum"]):
        attrs["datum"] = float(stored["datum"])
        if stored.get("vertical") == "elevation":
            attrs["vertical"] = "elevation"
    return attrs


def _with_tables(
    frame: xr.Dataset, dataset: xr.Dataset, lateral: list[Hashable], found: Findings
) -> xr.Dataset:
    """Add the per-trace coordinates and fold that the file has."""
    per_trace = [name for name, v in dataset.variables.items() if set(v.dims) == set(lateral)]
    x, y, fold = (_find(role, per_trace) for role in ("cdp_x", "cdp_y", "fold"))

    def table(name: Hashable) -> np.ndarray:
        return dataset[name].transpose(*lateral).values.astype(np.float64)

    if fold is not None:
        frame["fold"] = (list(frame.sizes)[:-1], np.nan_to_num(table(fold)).astype(np.int32))
    if x is None or y is None:
        return frame
    unit, factor = _unit_of(dataset[x], "m")
    points = np.stack([table(x), table(y)]) * factor
    if "trace_mask" in per_trace:
        points[:, table("trace_mask") == 0] = np.nan
    found.detected["coordinates"] = f"the arrays '{x}' and '{y}'"
    return with_positions(frame, points[0], points[1], unit, found)

"""Building a survey's coordinates, alike for every kind of source."""

from typing import NotRequired, TypedDict, cast

import numpy as np
import xarray as xr

from texture_dask.errors import Findings
from texture_dask.geometry import tiles
from texture_dask.geometry.axes import is_line, lateral_dims, vertical_dim
from texture_dask.geometry.grids import BinGrid, fit_table
from texture_dask.geometry.options import SegyOptions


def with_positions(
    frame: xr.Dataset, x: np.ndarray, y: np.ndarray, unit: str, found: Findings
) -> xr.Dataset:
    """Add `cdp_x` and `cdp_y`, filling those that are NaN from the grid or along the line.

    The frame takes `x` and `y` over, since they may be large.
    """
    known = np.isfinite(x) & np.isfinite(y)
    if not known.any():
        return frame
    if is_line(frame):
        places = np.arange(len(x))
        x, y = (np.interp(places, places[known], values[known]) for values in (x, y))
    elif grid := fit_table(x, y):
        if not known.all():
            x[~known], y[~known] = grid.to_map(*np.nonzero(~known))
        note_misfit(grid, unit, found)
    return assign_positions(frame, x, y, unit)


def note_misfit(grid: BinGrid, unit: str, found: Findings) -> None:
    if grid.misfit > 0.5 * grid.spacing.min():
        found.warnings.append(
            f"The coordinates are typically {grid.misfit:.3g} {unit} off a regular grid, so "
            "distances and azimuths are rough."
        )


def assign_positions(
    frame: xr.Dataset, x: np.ndarray | xr.Variable, y: np.ndarray | xr.Variable, unit: str
) -> xr.Dataset:
    """Add `cdp_x` and `cdp_y` as they are: arrays, or variables that are not read."""
    dims = lateral_dims(frame)
    x, y = (v if isinstance(v, xr.Variable) else xr.Variable(dims, v) for v in (x, y))
    x.attrs, y.attrs = ({"long_name": name, "units": unit} for name in ("easting", "northing"))
    return frame.assign_coords(cdp_x=x, cdp_y=y)


def with_options(frame: xr.Dataset, options: SegyOptions, found: Findings) -> xr.Dataset:
    """Apply the options that every source takes: spacing, datum and coordinate system.

    The datum and the coordinate system go on the coordinates as well as in the attributes,
    since arithmetic on an array keeps only those.
    """
    frame = frame.copy()
    if spacing := options.crossline_spacing or options.inline_spacing:
        shape = [frame.sizes[dim] for dim in lateral_dims(frame)]
        rows, columns = np.indices([1, *shape][-2:], sparse=True)
        x, y = np.broadcast_arrays(columns * spacing, rows * (options.inline_spacing or spacing))
        if len(shape) == 1 or x.size <= tiles.MOST_HELD_TRACES:
            x, y = (np.array(values, float).reshape(shape) for values in (x, y))
        frame = assign_positions(frame, x, y, options.length_unit or "m")
        found.detected["coordinates"] = "local, from the given spacing; inlines run east"

    vertical = vertical_dim(frame)
    attrs = {"vertical": vertical} | frame.attrs
    attrs |= options.model_dump(include={"vertical", "datum", "crs"}, exclude_none=True)
    attrs["vertical_units"] = frame[vertical].attrs["units"]
    if "datum" in attrs:
        frame[vertical].attrs |= {"datum": attrs["datum"], "vertical": attrs["vertical"]}
        if vertical == "depth":
            heights = attrs["datum"] - frame["depth"].values
            frame.coords["elevation"] = ("depth", heights, {"units": attrs["vertical_units"]})
    if "cdp_x" in frame.coords:
        attrs["coordinate_units"] = frame["cdp_x"].attrs.get("units", "m")
        if "crs" in attrs:
            frame["cdp_x"].attrs["crs"] = frame["cdp_y"].attrs["crs"] = attrs["crs"]
    return frame.assign_attrs(attrs)


class Georeference(TypedDict):
    """A survey's vertical domain and units, with any datum and coordinate system."""

    vertical: str
    vertical_units: str
    coordinate_units: NotRequired[str]
    datum: NotRequired[float]
    crs: NotRequired[str]


def georeference(data: xr.Dataset | xr.DataArray) -> Georeference:
    """Return `vertical`, the units, and any `datum` and `crs`, from the coordinates or attrs."""
    vertical = vertical_dim(data)
    axis = data[vertical].attrs
    stated = {"vertical": vertical, "vertical_units": "ms" if vertical == "time" else "m"}
    stated |= {
        name: data.attrs[name] for name in ("vertical", "datum", "crs") if name in data.attrs
    }
    stated |= {name: axis[name] for name in ("vertical", "datum") if name in axis}
    stated["vertical_units"] = axis.get("units", stated["vertical_units"])
    if "cdp_x" in data.coords:
        easting = data["cdp_x"].attrs
        stated["coordinate_units"] = easting.get("units", "m")
        stated |= {"crs": easting["crs"]} if "crs" in easting else {}
    return cast(Georeference, stated)


def sample_interval(data: xr.Dataset | xr.DataArray) -> float | None:
    """Return the mean step of the vertical axis, or None if it has one sample."""
    axis = data[vertical_dim(data)].values
    return round(float(axis[-1] - axis[0]) / (len(axis) - 1), 9) if len(axis) > 1 else None


def with_sampling(frame: xr.Dataset, options: SegyOptions) -> xr.Dataset:
    """Let the options override the vertical axis and the units of a source that is an array."""
    stored = vertical_dim(frame)
    dim = {"elevation": "depth", None: stored}.get(options.vertical, options.vertical)
    values: np.ndarray = frame[stored].values.astype(np.float64)
    attrs = dict(frame[stored].attrs) if dim == stored else {}
    if frame[stored].attrs.get("units") == "samples" and not options.sample_interval:
        attrs["units"] = "samples"
    elif attrs.get("units") in (None, "samples") or (options.length_unit and dim == "depth"):
        attrs["units"] = "ms" if dim == "time" else options.length_unit or "m"

    first = values[0] if options.first_sample is None else options.first_sample
    if options.vertical == "elevation" and frame.attrs.get("vertical") != "elevation":
        datum = first if options.datum is None else options.datum
        first = datum - first if first or options.first_sample is not None else 0.0
        frame = frame.assign_attrs(datum=float(datum))
    elif options.vertical == "elevation":
        datum = frame.attrs["datum"] if options.datum is None else options.datum
        height = frame.attrs["datum"] - first if options.first_sample is None else first
        first = datum - height
    if options.sample_interval:
        values = options.sample_interval * np.arange(len(values))
    values = np.round(values - values[0] + first, 9)

    same = np.array_equal(values, frame[stored].values)
    frame = frame.drop_vars([stored, "elevation"], errors="ignore")
    frame.attrs = {name: v for name, v in frame.attrs.items() if same or name != "full_extent"}
    frame = frame.assign_coords({dim: (dim, values, attrs)})
    if options.length_unit and "cdp_x" in frame.coords:
        frame["cdp_x"].attrs["units"] = frame["cdp_y"].attrs["units"] = options.length_unit
    return frame

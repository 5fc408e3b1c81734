"""Dip in physical units: out as magnitude and azimuth, and in from other software."""

from dataclasses import dataclass

import numpy as np
import xarray as xr

from texture_dask.attributes.declaration import Attribute, Context
from texture_dask.attributes.dips import DIP_UNITS, dip_names, steering_cubes
from texture_dask.attributes.options import DipOptions, from_arguments
from texture_dask.attributes.windows import axis_step, map_steps, sample_metres
from texture_dask.errors import InputError
from texture_dask.geometry.axes import Labelled, is_line, survey_dims
from texture_dask.parallel.halo import Patch, apply_stencil

_SLOPES = {
    "us/m": ("ms", 1e-3),
    "ms/m": ("ms", 1.0),
    "mm/m": ("m", 1e-3),
    "m/m": ("m", 1.0),
    "degrees": ("m", 1.0),
}


@dataclass(frozen=True)
class DipAngles:
    """The stencil of `dip_angles`. `slopes` turns the two dips into slopes east and north."""

    slopes: np.ndarray
    in_degrees: bool
    names = ("dip_magnitude", "dip_azimuth")
    halo = (0, 0)

    @classmethod
    def of(cls, survey: Labelled, velocity: float | None) -> "DipAngles":
        step, unit = axis_step(survey, -1)
        in_degrees = unit == "m" or velocity is not None
        vertical = sample_metres(survey, velocity) if in_degrees else 1000 * step
        slopes = np.linalg.pinv(map_steps(survey)) * vertical
        return cls(np.pad(slopes, [(0, 0), (int(is_line(survey)), 0)]), in_degrees)

    def __call__(self, patch: Patch) -> np.ndarray:
        assert patch.dip is not None
        east, north = (row[0] * patch.dip[0] + row[1] * patch.dip[1] for row in self.slopes)
        slope = np.sqrt(east**2 + north**2)
        magnitude = np.degrees(np.arctan(slope)) if self.in_degrees else slope
        return np.array([magnitude, np.degrees(np.arctan2(east, north)) % 360], np.float32)


def dip_angles(dip: xr.Dataset, *, velocity: float | None = None) -> xr.Dataset:
    """Turn dips in samples per trace into a magnitude and an azimuth on the map.

    Parameters
    ----------
    dip : xarray.Dataset
        From `dip`, with the survey's map coordinates. On a line the results are apparent ones.
    velocity : float, optional
        In m/s, for a survey in two-way time.

    Returns
    -------
    xarray.Dataset
        Lazy `dip_magnitude`, in degrees or, in time with no velocity, in microseconds per metre;
        and `dip_azimuth`, the direction in which the reflector deepens, clockwise from grid north.

    Examples
    --------
    >>> angles = td.dip_angles(td.dip(seismic))
    >>> 0 < float(angles.dip_magnitude.max()) < 90
    True
    """
    options = from_arguments(DipOptions, "dip_angles", velocity=velocity)
    grid = next(iter(dip.data_vars.values()))
    stencil = DipAngles.of(dip, options.velocity)
    angles = apply_stencil(stencil, grid, steering_cubes(dip, grid))
    angles["dip_magnitude"].attrs["units"] = "degrees" if stencil.in_degrees else "us/m"
    angles["dip_azimuth"].attrs["units"] = "degrees"
    return angles


@dataclass(frozen=True)
class ForeignDip:
    """Turns one component of another program's dip into samples per trace."""

    factor: float
    from_degrees: bool

    @classmethod
    def of(cls, units: str, survey: Labelled, axis: int) -> "ForeignDip":
        if units == "samples/trace":
            return cls(1.0, False)
        step, unit = axis_step(survey, -1)
        needed, scale = _SLOPES.get(units, (units.partition("/")[0], 1.0))
        if needed != unit:
            raise InputError(
                f"Dips in {units} do not suit a survey whose vertical axis is in {unit}. "
                "Check the units of the dips, and the survey's option vertical."
            )
        spacing = axis_step(survey, axis)[0] if units in _SLOPES else 1.0
        return cls(scale * spacing / step, units == "degrees")

    def __call__(self, values: np.ndarray) -> np.ndarray:
        slopes = np.tan(np.radians(values)) if self.from_degrees else values
        return (slopes * self.factor).astype(np.float32)


def import_dip(*components: xr.DataArray, units: str) -> xr.Dataset:
    """Take dip volumes from other software, for steering.

    Parameters
    ----------
    *components : xarray.DataArray
        The dip along rising inline numbers, then along rising crossline numbers; just one on a
        line. Positive means deepening. Open files with ``open_seismic(path, mask_dead=False)``.
    units : {"us/m", "ms/m", "mm/m", "m/m", "degrees", "ms/trace", "m/trace", "samples/trace"}
        OpendTect's steering cubes are in "us/m" in time, and "mm/m" in depth.

    Returns
    -------
    xarray.Dataset
        As from `dip`.

    Examples
    --------
    Beds that deepen by 10 m a crossline, on a survey with 5 m samples:

    >>> flat = seismic * 0
    >>> dip = td.import_dip(flat, flat + 10, units="m/trace")
    >>> float(dip.crossline_dip.max())
    2.0
    """
    units = from_arguments(DipOptions, "import_dip", units=units).units or units
    if not components or len(components) != len(survey_dims(components[0])) - 1:
        raise InputError(
            "Give import_dip two volumes for a cube, inline dip first, and one for a line."
        )
    dips = {}
    for axis, (name, volume) in enumerate(
        zip(dip_names(is_line(components[0])), components, strict=True)
    ):
        convert = ForeignDip.of(units, volume, axis)
        dips[name] = xr.apply_ufunc(
            convert, volume, dask="parallelized", output_dtypes=[np.float32]
        )
        dips[name].attrs = {"units": DIP_UNITS}
    return xr.Dataset(dips)


def _angles_of(context: Context) -> DipAngles:
    if not context.is_steered:
        raise InputError("dip_magnitude and dip_azimuth need a dip. Set dip.method, or drop them.")
    return DipAngles.of(context.frame, context.velocity)


ATTRIBUTE = Attribute(DipAngles.names, _angles_of, angles=("dip_azimuth",))

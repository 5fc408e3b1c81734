"""Coordinate systems, and the units that they demand."""

from pyproj import CRS
from pyproj.exceptions import CRSError

from texture_dask.errors import InputError
from texture_dask.geometry.grids import METRES_PER_UNIT


def known_system(crs: str | int | None) -> CRS | None:
    """Return the coordinate system of a name or a code, if PROJ knows it."""
    try:
        return CRS.from_user_input(crs) if crs else None
    except CRSError:
        return None


def scale_to_system(system: CRS, unit: str) -> float:
    """Return the factor from coordinates in `unit` to the system's own unit.

    SEG-Y does not say which foot it means, so it is taken to be the system's.
    """
    if system.is_geographic != (unit == "degrees"):
        raise InputError(
            f"The survey's coordinates are in {unit}, and {system.name} is in "
            f"{system.axis_info[0].unit_name}s. Set segy.crs to the system that they are in."
        )
    factor = METRES_PER_UNIT.get(unit, 0) / system.axis_info[0].unit_conversion_factor
    return factor if factor and abs(factor - 1) > 1e-5 else 1.0

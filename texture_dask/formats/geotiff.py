"""GeoTIFF: one map, with a pixel for each bin of the survey."""

import re
from pathlib import Path

import numpy as np
import tifffile

from texture_dask.files import whole_file
from texture_dask.geometry.systems import known_system, scale_to_system

_PIXEL_SCALE, _TIE_POINT, _TRANSFORMATION, _GEO_KEYS, _NO_DATA = 33550, 33922, 34264, 34735, 42113
_MODEL, _RASTER, _GEOGRAPHIC_SYSTEM, _PROJECTED_SYSTEM, _LINEAR_UNIT = 1024, 1025, 2048, 3072, 3076
_PROJECTED, _GEOGRAPHIC, _PIXEL_IS_AREA = 1, 2, 1
_UNIT_CODES = {"m": 9001, "ft": 9002}


def epsg_code(crs: str | int | None) -> int | None:
    found = re.fullmatch(r"(?:epsg:)?\s*(\d{4,5})", str(crs).strip(), re.IGNORECASE)
    return int(found[1]) if found and int(found[1]) < 2**15 - 1 else None


def write_geotiff(
    path: Path,
    values: np.ndarray,
    origin: np.ndarray,
    steps: np.ndarray,
    unit: str = "m",
    epsg: int | None = None,
) -> None:
    """Write a map, in which NaN is no data, whole or not at all.

    `origin` is the middle of the first pixel, and `steps` the moves to the next row and column.
    """
    if system := known_system(epsg):
        scale = scale_to_system(system, unit)
        origin, steps = origin * scale, steps * scale
    (x, y), (down, across) = origin - steps.sum(axis=0) / 2, steps
    if down[0] == across[1] == 0 and down[1] < 0 < across[0]:
        # Some programs read only this form.
        placing = {_PIXEL_SCALE: (across[0], -down[1], 0), _TIE_POINT: (0, 0, 0, x, y, 0)}
    else:
        rows = (across[0], down[0], 0, x, across[1], down[1], 0, y)
        placing = {_TRANSFORMATION: (*rows, 0, 0, 0, 0, 0, 0, 0, 1)}
    keys = {_MODEL: _GEOGRAPHIC if unit == "degrees" else _PROJECTED, _RASTER: _PIXEL_IS_AREA}
    if epsg:
        keys[_GEOGRAPHIC_SYSTEM if unit == "degrees" else _PROJECTED_SYSTEM] = epsg
    elif unit in _UNIT_CODES:
        keys[_LINEAR_UNIT] = _UNIT_CODES[unit]
    directory = [1, 1, 0, len(keys), *(n for key, v in keys.items() for n in (key, 0, 1, v))]
    tags = [(tag, "d", len(v), tuple(map(float, v)), True) for tag, v in placing.items()]
    others = [(_GEO_KEYS, "H", len(directory), directory, True), (_NO_DATA, "s", 0, "nan", True)]
    with whole_file(path) as partial:
        tifffile.imwrite(
            partial,
            values.astype(np.float32),
            photometric="minisblack",
            compression="zlib",
            software="texture-dask",
            metadata=None,
            extratags=[*tags, *others],
        )

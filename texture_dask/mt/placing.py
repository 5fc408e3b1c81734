"""Reading a workflow's data, and putting it on the map and into a mesh's axes."""

import glob
from collections import Counter
from dataclasses import replace
from pathlib import Path

import numpy as np
from pyproj import Transformer

from texture_dask.errors import InputError, listed, warn, warn_about
from texture_dask.formats import headings
from texture_dask.formats.tables import read_headed_table
from texture_dask.geometry.systems import known_system
from texture_dask.mt.edi import read_edi
from texture_dask.mt.meshes import Frame
from texture_dask.mt.modem_data import read_data
from texture_dask.mt.settings import DataOptions
from texture_dask.mt.soundings import XY, YX, Soundings, gathered

_EARTH_RADIUS = 6_371_000.0
_COMPONENTS = {
    "off_diagonal": [XY, YX],
    "impedance": range(4),
    "all": range(6),
    "te": [XY],
    "tm": [YX],
}
_PROFILE_WIDTH = 0.1
"""Stations form a profile if they scatter across it by less than this share of its length."""


def load_stations(
    options: DataOptions, crs: str | None, units: tuple[float, float], needs_map: bool
) -> tuple[Soundings, Frame]:
    """Return the data as they were read, and the frame of their places and axes.

    `units` are the metres in a unit of the map, and in one of elevation. Without `needs_map`,
    stations that nothing places are put on a local map of their own.
    """
    paths, crs = _files(options.files), options.crs or crs
    if are_edis(options):
        data, frame = _from_edis(paths, options, crs, units, needs_map)
    elif len(paths) > 1:
        raise InputError("data.files must be files that end in .edi, or one ModEM data file.")
    else:
        data = read_data(paths[0])
        frame = _modem_frame(data, options, crs, units, needs_map)
    # The earth only absorbs energy, which puts the phases in the first and third quadrants.
    opposite = np.nanmedian(np.sin(2 * np.angle(np.append(data.values[..., [XY, YX]], 1)))) < 0
    if opposite:
        cases = [] if options.conjugate else [path.name for path in paths]
        warn_about("Most phases have the opposite sign of time", cases, "They are conjugated.")
        data = replace(data, values=data.values.conj())
    elif options.conjugate:
        raise InputError(
            "With data.conjugate, most phases would be ones that no earth gives. Remove it."
        )
    return data, frame


def are_edis(options: DataOptions) -> bool:
    return all(path.suffix.lower() == ".edi" for path in _files(options.files))


def profile_strike(data: Soundings, frame: Frame) -> tuple[float, bool]:
    """Return the azimuth across the stations' longest extent, and whether they form a profile."""
    places = frame.to_map(data.places)[:, :2]
    places = places - places.mean(axis=0)
    axes = np.linalg.eigh(places.T @ places)[1]
    across, along = np.ptp(places @ axes, axis=0)
    return (np.degrees(np.arctan2(*axes[:, 0])) + 90) % 180 - 90, across <= _PROFILE_WIDTH * along


def reframed(data: Soundings, frame: Frame, azimuth: float) -> tuple[Soundings, Frame]:
    """Move to a frame at the stations' mean place, on flat ground, whose x has an azimuth."""
    places = frame.to_map(data.places)
    east, north, elevation = map(float, places.mean(axis=0))
    new = Frame(east, north, elevation, float(azimuth))
    turned = data.turned(azimuth - frame.azimuth - data.turn)
    if not turned.present[..., :4].any():
        raise InputError(
            "The data lack the diagonal impedances, so they cannot be rotated. "
            f"Set mesh.azimuth to {frame.azimuth + data.turn:.12g}."
        )
    latitude, longitude = np.nan_to_num(data.degrees).mean(axis=0)
    flat = new.from_map(places) * (1, 1, 0)
    return replace(turned, places=flat, azimuth=0.0, turn=0.0, origin=(latitude, longitude)), new


def chosen(data: Soundings, options: DataOptions, is_2d: bool) -> Soundings:
    """Keep the periods and components to invert, and apply the error floors."""
    if is_2d and options.components in ("impedance", "all"):
        raise InputError("A 2D mesh explains only data.components off_diagonal, te or tm.")
    low, high = sorted(options.periods or (0, np.inf))
    in_band = (data.periods >= low * 0.999) & (data.periods <= high * 1.001)
    wanted = in_band[:, None, None] & np.isin(np.arange(6), _COMPONENTS[options.components])
    kept = data.floored(options.error_floor, options.tipper_floor).only(wanted)
    if not kept.present[..., [XY, YX]].any():
        raise InputError(
            f"No impedance is left to invert. The periods run from {data.periods[0]:.3g} to "
            f"{data.periods[-1]:.3g} s: check data.periods and data.components."
        )
    if not (kept.errors[kept.present] > 0).all():
        raise InputError("Some data have no error. Set data.error_floor and data.tipper_floor.")
    kept = kept.thinned(options.per_decade) if options.per_decade else kept
    lost = [name for name in data.names if name not in kept.names]
    warn_about("Some stations have none of the chosen data", lost, "They are left out.")
    return kept


def _files(given: tuple[Path, ...]) -> list[Path]:
    paths: list[Path] = []
    for path in given:
        if path.is_dir():
            found = [one for one in path.iterdir() if one.suffix.lower() == ".edi"]
        else:
            found = [path] if path.exists() else list(map(Path, glob.glob(str(path))))
        if not found:
            raise InputError(f"There is no data file at {path}. Check data.files.")
        paths += sorted(one for one in found if not one.name.startswith("._"))
    return list(dict.fromkeys(paths))


def _from_edis(
    paths: list[Path],
    options: DataOptions,
    crs: str | None,
    units: tuple[float, float],
    needs_map: bool,
) -> tuple[Soundings, Frame]:
    if options.origin or options.azimuth is not None:
        raise InputError(
            "data.origin and data.azimuth are for ModEM files. Set data.crs or data.positions."
        )
    data = gathered(list(map(read_edi, paths)))
    if len(set(data.names)) < len(paths):  # Some programs give every station the survey's name.
        data = replace(data, names=tuple(path.stem for path in paths))
    if twice := [name for name, count in Counter(data.names).items() if count > 1]:
        raise InputError(f"Several EDI files are named {listed(twice)}. Keep one of each.")
    places, north = np.column_stack([data.degrees, -data.places[:, 2]]), 0.0
    placed = np.isfinite(data.degrees).all(axis=1) & data.degrees.any(axis=1)
    if not (options.positions or placed.all()):
        raise InputError(
            f"{paths[placed.argmin()]} gives no latitude and longitude. Set data.positions."
        )
    if crs and placed.all():
        places[:, :2], north = _projected(data.degrees, crs)
    elif needs_map and not options.positions:
        raise InputError(
            "The survey names no coordinate system to project the stations to. "
            "Set data.crs, such as EPSG:28354, or data.positions."
        )
    else:
        latitude, longitude = np.radians(data.degrees).T
        east = np.angle(np.exp(1j * (longitude - longitude[0]))) * np.cos(latitude.mean())
        places[:, :2] = _EARTH_RADIUS * np.column_stack([east, latitude - latitude[0]])
    if options.positions:
        _read_positions(options.positions, data.names, units, places)
    frame = Frame(azimuth=north + options.declination)
    return replace(data, places=frame.from_map(places)), frame


def _modem_frame(
    data: Soundings,
    options: DataOptions,
    crs: str | None,
    units: tuple[float, float],
    needs_map: bool,
) -> Frame:
    if options.positions or options.declination:
        raise InputError("data.positions and data.declination are for EDIs. Set data.origin.")
    east, north, elevation = (*(options.origin or (0, 0)), 0)[:3]
    east, north = east * units[0], north * units[0]
    if not options.origin and crs and any(data.origin):
        east, north = _projected(np.array([data.origin]), crs)[0][0]
    elif not options.origin and needs_map:
        raise InputError(
            "Nothing says where the ModEM data lie on the survey's map. Set data.origin to the "
            "easting, northing and elevation of their x = y = z = 0."
        )
    if data.turn:
        warn(
            f"The data file has an angle of {data.turn:g} degrees. As in ModEM, it turns the "
            "responses, and not the stations' x and y. If those are turned too, write 0 in its "
            "place and set data.azimuth to the angle."
        )
    azimuth = data.azimuth if options.azimuth is None else options.azimuth
    return Frame(float(east), float(north), elevation * units[1], azimuth)


def _projected(degrees: np.ndarray, crs: str) -> tuple[np.ndarray, float]:
    """Return eastings and northings in metres, and the grid azimuth of true north."""
    if (system := known_system(crs)) is None or not system.is_projected:
        raise InputError(f"'{crs}' is not a map projection. Set data.crs, such as EPSG:28354.")
    project = Transformer.from_crs("EPSG:4326", system, always_xy=True).transform
    here, ahead = (np.array(project(degrees[:, 1], degrees[:, 0] + step)).T for step in (0, 1e-4))
    if not np.isfinite(here).all():
        raise InputError(f"The stations lie outside {crs}. Check data.crs.")
    north = np.degrees(np.arctan2(*(ahead - here).mean(axis=0)))
    return here * system.axis_info[0].unit_conversion_factor, float(north)


def _read_positions(
    path: Path, names: tuple[str, ...], units: tuple[float, float], places: np.ndarray
) -> None:
    """Overwrite `places` with those of a table."""
    roles = ("station", "x", "y", "z")
    table = read_headed_table(path, lambda t: None not in [headings.find(t, r) for r in roles[:3]])
    if table is None:
        raise InputError(f"{path} needs the headings station, easting and northing. Add them.")
    name, *columns = (headings.find(table, role) for role in roles)
    known = [cell.strip().lower() for cell in table.texts(name or 0)]
    if unclear := [one for one in names if known.count(one.lower()) != 1]:
        raise InputError(f"{path} must have exactly one row for {listed(unclear)}. Correct it.")
    rows = [known.index(one.lower()) for one in names]
    used = [column for column in columns if column is not None]
    for axis, column in enumerate(columns):
        if column is not None:
            metres = headings.metres_of(table, column, units[axis // 2], used, on_map=axis < 2)
            places[:, axis] = metres[rows]
    if blank := [one for one, place in zip(names, places, strict=True) if np.isnan(place).any()]:
        raise InputError(f"{path} leaves a coordinate of {listed(blank)} blank. Fill it in.")

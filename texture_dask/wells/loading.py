"""Gathering holes from all of their files."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import TypeVar

import numpy as np

from texture_dask.errors import InputError, listed, suggest, warn_about
from texture_dask.formats.headings import DEPTHS
from texture_dask.formats.units import FOOT, log_unit, metres_per
from texture_dask.wells import tables
from texture_dask.wells.hole_tables import HoleTable
from texture_dask.wells.holes import Hole, Log, Path3D, ToMeasured, as_given
from texture_dask.wells.las import read_las
from texture_dask.wells.tracks import read_tracks

MOST_CODES = 100
"""A column of text with more values than this holds remarks or sample numbers, not rock types."""

T = TypeVar("T")


@dataclass(frozen=True)
class HoleFiles:
    """The files that describe holes, and how to read them. See `texture_dask.tie_wells`."""

    collars: Sequence[Path] = ()
    surveys: Sequence[Path] = ()
    tracks: Sequence[Path] = ()
    intervals: Sequence[Path] = ()
    las: Sequence[Path] = ()
    tops: Sequence[Path] = ()
    time_depth: Sequence[Path] = ()
    metres: float = 1.0
    map_metres: float = 1.0
    down: str | None = None
    columns: Mapping[str, str] = field(default_factory=dict)
    logs: Sequence[str] = ()

    def table(self, path: Path, kind: str) -> HoleTable:
        """Read a table of a kind in `tables.ROLES`. Readings at points do for intervals."""
        for each in ("intervals", "readings") * (kind == "intervals"):
            if found := HoleTable.find(path, tables.ROLES[each], self.columns):
                return found
        return HoleTable.read(path, tables.ROLES[kind], self.columns)


def metres_in(unit: str | None, default: float) -> float:
    """Return the length of a unit that the user has named, if there is one."""
    metres = default if unit is None else metres_per(unit)
    if metres is None:
        raise InputError(f"'{unit}' is not a unit of length. Choose m or ft.")
    return metres


def load_holes(files: HoleFiles) -> dict[str, Hole]:
    """Read every file, and name what does not fit together."""
    if files.down not in (None, "negative", "positive"):
        raise InputError(f"Down cannot be '{files.down}'. Choose negative or positive.")
    holes = _with_paths(files)
    stated = {name: hole.stated_length for name, hole in holes.items()}
    for path in files.intervals:
        table = files.table(path, "intervals")
        found = tables.intervals_of(table, files.metres, _measuring(path, holes))
        for hole, logs in _by_hole(path, found, holes):
            _add_logs(hole, logs, path)
    for path in files.las:
        name, runs = read_las(path, files.metres, _measuring(path, holes, is_log=True))
        for logs in runs:
            _add_logs(_logged(path, name, holes), logs, path)
    _check_lengths(holes, stated)
    for path in files.tops:
        tops = tables.read_tops(path, files.columns, files.metres, _measuring(path, holes))
        for hole, (depths, names) in _by_hole(path, tops, holes):
            hole.stated_length = hole.length or depths.max(initial=0)
            log = Log.of_changes(np.minimum(depths, hole.length), names, hole.length)
            _add_logs(hole, {"tops": log}, path)
    for path in files.time_depth:
        pairs = tables.read_time_depth(path, files.columns, files.metres, _measuring(path, holes))
        for hole, own in _by_hole(path, pairs, holes):
            hole.time_depth = own
    _choose_logs(holes, files.logs)
    return holes


def _with_paths(files: HoleFiles) -> dict[str, Hole]:
    units = files.metres, files.map_metres
    groups = [
        (path, tables.collars_of(files.table(path, "collars"), *units, files.down))
        for path in files.collars
    ]
    groups += [(path, read_tracks(path, files.columns, *units)) for path in files.tracks]
    holes: dict[str, Hole] = {}
    for path, group in groups:
        if twice := sorted(holes.keys() & group.keys()):
            raise InputError(f"{path} places {listed(twice)} a second time. Keep one of each.")
        holes |= group
    if not holes:
        raise InputError("No hole has a place. Give --collars, or a --track for each well.")
    unsurveyed = {name: None for name, hole in holes.items() if hole.path.curved}
    for path in files.surveys:
        stations = tables.stations_of(files.table(path, "surveys"), files.metres, files.down)
        for hole, (depths, azimuths, plunges) in _by_hole(path, stations, holes):
            if unsurveyed.pop(hole.name, True):
                raise InputError(f"{path} gives {hole.name} a second path. Keep one.")
            hole.path = Path3D.surveyed(hole.collar, depths, azimuths, plunges)
            hole.stated_length = hole.stated_length or depths[depths < tables.DEEPEST].max(
                initial=0
            )
    if files.surveys:
        outcome = "They run straight: as their collars say, or else vertically."
        warn_about("Some holes have no survey", list(unsurveyed), outcome)
    return holes


def _by_hole(path: Path, found: Mapping[str, T], holes: Mapping[str, Hole]) -> list[tuple[Hole, T]]:
    """Pair what a file holds with its holes. A file that names none is one well's."""
    owners = {name: _owner(path, name, holes, len(found) == 1) for name in found}
    strays = [name for name, hole in owners.items() if hole is None]
    if strays and len(strays) == len(found):
        raise _belongs_to_none(path, strays, holes)
    warn_about(f"{path} has holes with no collar", strays, "They are left out.")
    return [(hole, found[name]) for name, hole in owners.items() if hole]


def _measuring(path: Path, holes: Mapping[str, Hole], is_log: bool = False) -> ToMeasured:
    def measured(name: str, depths: np.ndarray, quantity: str) -> np.ndarray:
        if quantity not in DEPTHS[1:]:
            return depths
        hole = _logged(path, name, holes) if is_log else _owner(path, name, holes, True)
        return hole.measured(depths, quantity) if hole else as_given(name, depths, quantity)

    return measured


def _owner(path: Path, name: str, holes: Mapping[str, Hole], alone: bool) -> Hole | None:
    """Return the hole of a name, whatever its case. A file's only well may go by another."""
    if name in holes:
        return holes[name]
    alike = [h for h in holes.values() if _plain(name) in map(_plain, (h.name, *h.aliases))]
    if name and (len(alike) == 1 or not alone):
        return alike[0] if len(alike) == 1 else None
    hole = _in_file_name(path, holes) or (next(iter(holes.values())) if len(holes) == 1 else None)
    if hole is None and not name:
        raise _belongs_to_none(path, [], holes)
    return None if name and hole and hole.named else hole


def _logged(path: Path, name: str, holes: Mapping[str, Hole]) -> Hole:
    """A LAS file's well is often spelt in another way, so there the file's name counts too."""
    if hole := _owner(path, name, holes, True) or _in_file_name(path, holes):
        return hole
    raise _belongs_to_none(path, [name], holes)


def _in_file_name(path: Path, holes: Mapping[str, Hole]) -> Hole | None:
    names = {alias: hole for hole in holes.values() for alias in hole.aliases if alias} | {**holes}
    for name in sorted(names, key=len, reverse=True):
        if re.search(rf"(?<![^\W_]){re.escape(name)}(?![^\W_]|-\d)", path.stem, re.IGNORECASE):
            return names[name]
    return None


def _plain(name: str) -> list[str]:
    return re.findall(r"[^\W\d_]+|\d+", name.casefold())


def _belongs_to_none(path: Path, names: list[str], holes: Mapping[str, Hole]) -> InputError:
    named = f" names {listed(names)}, and" if names else ""
    return InputError(
        f"{path}{named} belongs to none of the holes {listed(list(holes))}. Give the hole one "
        "name in every file or, for a file of one well, put that in the file's name."
    )


def _in_unit(log: Log, unit: str) -> Log | None:
    """Convert a log, or return None if its unit is of another kind. No unit fits any."""
    (kind, size), (wanted, other) = log_unit(log.unit), log_unit(unit)
    if log.is_text or not (log.unit and unit):
        return log
    return replace(log, values=log.values * (size / other), unit=unit) if kind == wanted else None


def _add_logs(hole: Hole, logs: Mapping[str, Log], path: Path) -> None:
    """Add logs, and join a further run of one to the first."""
    for name, log in logs.items():
        if not log.values.size:
            continue
        if old := hole.logs.get(name):
            if old.is_text != log.is_text or (alike := _in_unit(log, old.unit)) is None:
                raise InputError(f"{path} has another kind of {name} for {hole.name}. Rename it.")
            log = alike
            if log.tops[0] < old.bases[-1] and old.tops[0] < log.bases[-1]:
                warn_about(
                    f"{path} overlaps an earlier {name}", [hole.name], "The higher one holds."
                )
            parts = ((old.tops, log.tops), (old.bases, log.bases), (old.values, log.values))
            tops, bases, values = map(np.concatenate, parts)
            log = Log.of_intervals(tops, bases, values, old.unit)
        hole.logs[name] = log


def _check_lengths(holes: Mapping[str, Hole], stated: Mapping[str, float]) -> None:
    if endless := [name for name, hole in holes.items() if hole.length > tables.DEEPEST]:
        raise InputError(
            f"{listed(endless)} would be over {tables.DEEPEST:,.0f} m long. Check --units, and "
            "remove any stand-in depth."
        )
    ratios = {
        name: max(log.bases[-1] for log in hole.logs.values()) / stated[name]
        for name, hole in holes.items()
        if hole.logs and stated[name]
    }
    mixed = [name for name, r in ratios.items() if min(abs(r * FOOT - 1), abs(r / FOOT - 1)) < 0.03]
    # One log may stop at any depth, but not that far below the end of its hole.
    if 2 * len(mixed) > len(ratios) and (len(mixed) > 2 or ratios[mixed[0]] > 1):
        raise InputError(
            f"The logs and the lengths of {listed(mixed)} differ by the ratio of a foot to a "
            "metre, so the files mix units. Put (ft) or (m) after each depth's heading."
        )


def _choose_logs(holes: Mapping[str, Hole], wanted: Sequence[str]) -> None:
    kinds: dict[str, set[bool]] = {}
    codes: dict[str, set[str]] = {}
    for hole in holes.values():
        for name, log in hole.logs.items():
            kinds.setdefault(name, set()).add(log.is_text)
            codes.setdefault(name, set()).update(log.values if log.is_text else ())
    for name in wanted:
        if name not in kinds:
            raise InputError(f"No hole has the log '{name}'. {suggest(name, kinds)}")
    chosen = list(wanted or kinds)
    remarks = [name for name in chosen if len(codes[name]) > MOST_CODES]
    warn_about(
        f"Some columns have over {MOST_CODES} different texts", remarks, "They are left out."
    )
    chosen = [name for name in chosen if name not in remarks]
    if clashing := [name for name in chosen if len(kinds[name]) > 1]:
        raise InputError(f"{listed(clashing)} is text in some holes only. Rename one kind.")
    units: dict[str, str] = {}
    for hole in holes.values():
        hole.stated_length = hole.length
        hole.logs = {name: hole.logs[name] for name in chosen if name in hole.logs}
        for name, log in hole.logs.items():
            units[name] = units.get(name) or log.unit
            if (alike := _in_unit(log, units[name])) is None:
                raise InputError(
                    f"{name} is in {log.unit} in {hole.name}, and in {units[name]} elsewhere, so "
                    "the two cannot be pooled. Convert or rename one."
                )
            hole.logs[name] = alike

"""What `info` says of the files that describe holes and shells. Unstated units count as metres."""

from collections.abc import Mapping
from pathlib import Path

import numpy as np

from texture_dask.errors import listed
from texture_dask.formats.columns import Facts, describe_table, span
from texture_dask.formats.tables import read_table
from texture_dask.formats.text import read_text
from texture_dask.wells import tables, tracks
from texture_dask.wells.hole_tables import HoleTable
from texture_dask.wells.holes import Hole, Log
from texture_dask.wells.las import index_unit, read_las
from texture_dask.wells.shells import read_shell

# In order: a table that would do for several kinds is taken as the first.
_ROLES = {
    "time-depth": ("depth subsea tvd", "time one_way_time"),
    "intervals": tables.ROLES["intervals"],
    "track": tracks.ROLES,
    "collars": tables.ROLES["collars"],
    "surveys": tables.ROLES["surveys"],
    "tops": ("depth subsea tvd", "top"),
}


def kind_of_table(path: Path) -> str | None:
    """Return the kind of hole table that a file's headings show it to be."""
    for kind, roles in _ROLES.items():
        if file := HoleTable.find(path, roles, {}):
            holes = file.holes
            once_each = file.has("hole") and 2 * len(set(holes)) > len(holes) + 1
            if kind == "track" and (once_each or len(holes) == 1):
                continue
            if kind == "collars" and len(holes) > 1 and not once_each:
                continue  # Picks, beside their horizon's name.
            return kind
    return None


def describe_hole_table(kind: str, path: Path) -> Facts:
    """Read a table as `wells` would, and return how."""
    file = HoleTable.find(path, _ROLES[kind], {})
    if file is None and kind in ("collars", "surveys", "intervals"):
        file = HoleTable.read(path, _ROLES[kind], {})
    if kind == "track":
        facts = _of_holes(
            tracks.tracks_of(file, 1, 1) if file else tracks.read_tracks(path, {}, 1, 1)
        )
    elif kind == "time-depth":
        pairs = tables.time_depth_of(file, 1) if file else tables.read_time_depth(path, {}, 1)
        depths, times = np.hstack(list(pairs.values()))
        facts = _names(pairs) | {
            "depths": f"{span(depths)} m",
            "two-way times": f"{span(times)} ms",
        }
    elif kind == "tops":
        tops = tables.read_tops(path, {}, 1)
        depths, named = (np.concatenate(parts) for parts in zip(*tops.values(), strict=True))
        facts = {"tops": listed(list(dict.fromkeys(named))), "depths": f"{span(depths)} m"}
    elif file and kind == "collars":
        facts = _of_holes(tables.collars_of(file, 1, 1))
    elif file and kind == "surveys":
        stations = tables.stations_of(file, 1, None)
        depths, _, plunges = np.hstack([np.empty((3, 0)), *stations.values()])
        facts = _names(stations) | {"depths": f"{span(depths)} m"}
        facts["below the horizontal"] = f"{span(plunges)} degrees"
    else:
        assert file is not None
        by_hole = tables.intervals_of(file, 1)
        names = dict.fromkeys(name for logs in by_hole.values() for name in logs)
        facts = _names(by_hole)
        facts |= {f"log {n}": _of_logs([logs[n] for logs in by_hole.values()]) for n in names}
    return (file.table.found.detected if file else describe_table(read_table(path))) | facts


def describe_las(path: Path) -> Facts:
    name, runs = read_las(path, 1.0)
    facts = {"format": "LAS", "well": name, "unit of depth": index_unit(read_text(path)) or "none"}
    return facts | {
        f"log {curve}": _of_logs([logs[curve] for logs in runs if curve in logs])
        for curve in dict.fromkeys(curve for logs in runs for curve in logs)
    }


def describe_shell(path: Path) -> Facts:
    triangles = read_shell(path, 1, 1).triangles
    spans = dict(zip(("x", "y", "elevation"), map(span, triangles.T), strict=True))
    return {"format": path.suffix[1:].upper(), "triangles": f"{len(triangles):,}"} | spans


def _names(holes: Mapping[str, object]) -> Facts:
    named = [name for name in holes if name]
    return {"holes": f"{len(named):,}: {listed(named)}" if named else "one, by the file's name"}


def _of_holes(holes: Mapping[str, Hole]) -> Facts:
    ends = np.reshape([h.path.at(np.array([0, h.length])) for h in holes.values()], (-1, 2, 3))
    spans = {
        "eastings": ends[..., 0],
        "northings": ends[..., 1],
        "collar elevations": ends[:, 0, 2],
        "end elevations": ends[:, 1, 2],
    }
    return _names(holes) | {name: f"{span(values.round(2))} m" for name, values in spans.items()}


def _of_logs(logs: list[Log]) -> str:
    values = np.concatenate([log.values for log in logs])
    depths = np.concatenate([part for log in logs for part in (log.tops, log.bases)])
    held = "codes " + listed(sorted(set(values))) if logs[0].is_text else span(values)
    return f"{held} {logs[0].unit}".strip() + (
        f", at {span(depths.round(2))} m" * bool(depths.size)
    )

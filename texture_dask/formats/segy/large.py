"""Placing a cube with very many traces. The workers hold them, and the caller adds up totals.

The outcome is that of `survey._Scanned`, which holds every trace.
"""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from texture_dask.errors import Findings
from texture_dask.files import key_of
from texture_dask.formats.segy import placement, scan, tiles, vertical
from texture_dask.formats.segy.duplicates import note_crowding
from texture_dask.formats.segy.layout import Layout
from texture_dask.formats.segy.placement import Axis
from texture_dask.formats.segy.sample import Pair
from texture_dask.formats.segy.shares import Census, Shares, StrayRule
from texture_dask.formats.segy.tiles import Folder, Placed, Tiles
from texture_dask.geometry.frames import assign_positions, note_misfit
from texture_dask.geometry.grids import fit_table, known_points
from texture_dask.geometry.options import SegyOptions
from texture_dask.geometry.tiles import tiles_of
from texture_dask.parallel.tasks import Progress, run_tasks

MOST_LINES = 2**18
_SHARE_TRACES = 2**18
_MOST_SHARES = 2048  # Each tile of a shuffled file reads from them all.


@dataclass(frozen=True)
class LargeCube:
    """A cube whose tables are on disk."""

    tiles: Tiles
    census: Census
    placed: Placed
    found: Findings

    def place(self) -> tuple[xr.Dataset, xr.Variable]:
        """Return the lateral coordinates with the per-trace tables, and the reader's table."""
        on_disk, (inlines, crosslines) = self.tiles, self.tiles.axes
        tables = xr.Dataset(coords={"inline": inlines.numbers, "crossline": crosslines.numbers})
        tables["trace_index"] = on_disk.lazy(partial(on_disk.traces, 0))
        if self.census.has_fold:
            tables["fold"] = on_disk.lazy(on_disk.fold)
        return tables, on_disk.lazy(partial(on_disk.traces, slice(self.placed.copies)))

    def sampling(self, table: Any, interval: float) -> tuple[vertical.Sampling, float | None]:
        """Return the common axis, with a shift for each entry of `table`, and any datum."""
        on_disk, only_live = self.tiles, bool(self.placed.starts[True])
        firsts = self.placed.starts[only_live]
        codes = np.array(sorted(firsts, key=firsts.__getitem__))
        delays, scalars = tiles.delays_and_scalars(codes)
        sampling, datum = vertical.common_axis(
            on_disk.shares.layout, delays, scalars, interval, on_disk.options, self.found
        )
        if sampling.shifts is None:
            return sampling, datum
        order, copies = np.argsort(codes), slice(table.shape[-1])
        read = partial(on_disk.shifts, codes[order], sampling.shifts[order], only_live, copies)
        return replace(sampling, shifts=on_disk.lazy(read)), datum

    def with_positions(self, tables: xr.Dataset, fields: Pair, kind: int, unit: str) -> xr.Dataset:
        """Add the map coordinates."""
        on_disk = self.tiles
        degrees = self.placed.could_be_degrees and not on_disk.options.length_unit
        if degrees:
            unit = "degrees"
            self.found.detected["coordinate unit"] = f"degrees, since byte 89 holds {kind}"

        def coordinates(grid: Any) -> list[xr.Variable]:
            rules = self.placed.spread.lacks_origin, degrees, grid
            return [on_disk.lazy(partial(on_disk.coordinate, axis, *rules)) for axis in (0, 1)]

        if grid := fit_table(*coordinates(None)):
            note_misfit(grid, unit, self.found)
        elif not len(known_points(*coordinates(None))[0]):
            return tables
        x, y = coordinates(grid)
        return assign_positions(tables, x, y, unit)


def place_large_cube(
    layout: Layout,
    numbers: Pair,
    coordinates: Pair | None,
    coordinate_kind: int,
    options: SegyOptions,
    found: Findings,
    cache: Path | None,
    scratch: Path | None,
    progress: Progress | None,
) -> LargeCube | None:
    """Return None if there is no folder to work in, or if the traces may not form a cube."""
    size = min(scan.TASK_BYTES // layout.trace_bytes, _SHARE_TRACES)
    size = max(size, -(-layout.count // _MOST_SHARES))
    width, ranges = options.traces_per_inline, scan.cut(layout, size)
    key = scan.scan_key(layout, numbers, coordinates, width, size)
    try:
        if not (place := cache / f"scan-{key}" if cache else scratch):
            return None
        folder = Folder(place, temporary=not cache)
    except OSError:
        return None
    shares = Shares(layout, folder.path, numbers, coordinates, width)

    def run(function: Callable[[Any], Any], items: Iterable, total: int, step: str) -> Iterator:
        return (r for _, r in run_tasks(function, items, step=step, total=total, progress=progress))

    def count(rule: StrayRule, step: str = "find stray traces") -> Census | None:
        total = Census()
        for part in run(partial(shares.census, rule), ranges, len(ranges), step):
            total.add(part)
            if max(len(values) for values, _ in total.numbers) > MOST_LINES:
                return None
        return total

    rule, census, pending = StrayRule(), count(StrayRule(), "scan headers"), Findings()
    if census and not width and options.strays != "keep":
        rule, census = _without_strays(census, count)
    if census is None or census.strays.count == layout.count:
        return None
    placement.note_strays(layout.path, census.strays, partial(_axes, census), options, pending)
    axes = _axes(census)
    if min(axis.size for axis in axes) < 2:
        return None
    given = bool(width or options.inline_byte or options.crossline_byte)
    traces = layout.count - census.strays.count
    if not given and placement.is_giant(*axes, traces):
        return None
    placement.refuse_giant_grid(layout.path, *axes, traces)

    name = f"tables-{key_of(options.model_dump(mode='json'))}"
    on_disk = Tiles(folder, name, shares, rule, axes, options, coordinate_kind)
    starts = np.array(sorted(census.outlines))
    outlines = np.array([census.outlines[start] for start in starts])
    low, high = outlines.min(axis=-1), outlines.max(axis=-1)

    def with_shares(tile: tuple[slice, ...]) -> tuple[tuple[slice, ...], list[int]]:
        least, greatest = on_disk.corners(tile)
        return tile, starts[((low <= greatest) & (high >= least)).all(axis=1)].tolist()

    squares = tiles_of(on_disk.shape, tiles.SIDE)
    placed = _total(run(on_disk.place, map(with_shares, squares), len(squares), "place traces"))
    lines = sum(len(values) + 1 for values, _ in census.numbers)
    if not (given or placement.is_surely_grid(placed.crowding.filled, placed.squares, lines)):
        return None

    found.warnings += pending.warnings
    rows, columns = (axis.index(outlines[:, n].ravel()) for n, axis in enumerate(axes))
    found.detected["sorting"] = placement.describe_sorting(rows, columns)
    note_crowding(layout.path, placed.crowding, census.offsets, options, found)
    return LargeCube(on_disk, census, placed, found)


def _without_strays(
    census: Census, count: Callable[[StrayRule], Census | None]
) -> tuple[StrayRule, Census | None]:
    inlines, crosslines = (tuple(placement.stray_values(*one).tolist()) for one in census.numbers)
    rule = StrayRule(inlines, crosslines)
    rest = count(rule) if inlines or crosslines else census
    if not (rest and rest.blanks and len(rest.numbers[0][0])):
        return rule, rest
    if placement.blanks_are_strays([Axis.of(values) for values, _ in rest.numbers]):
        rule = replace(rule, blanks=True)
        rest = count(rule)
    return rule, rest


def _axes(census: Census) -> tuple[Axis, Axis]:
    blank = np.zeros(min(census.blanks, 1), int)
    inlines, crosslines = (Axis.of(np.append(values, blank)) for values, _ in census.numbers)
    return inlines, crosslines


def _total(parts: Iterator[Placed]) -> Placed:
    total = next(parts)
    for part in parts:
        for live, firsts in total.starts.items():
            firsts |= {c: min(at, firsts.get(c, at)) for c, at in part.starts[live].items()}
        total = Placed(
            total.crowding + part.crowding,
            total.squares + part.squares,
            max(total.copies, part.copies),
            total.starts,
            total.spread + part.spread,
            total.could_be_degrees and part.could_be_degrees,
        )
    return total

"""Units: connected bodies of cells. Each k cuts one unit of the k before in two."""

import itertools
import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy import ndimage

from texture_dask.attributes.relative_time import integrate_dips
from texture_dask.attributes.scales import Scales
from texture_dask.attributes.trends import semblance_of
from texture_dask.domains.contacts import Tracked
from texture_dask.domains.cuts import NO_REFLECTOR, Cut, Ground
from texture_dask.domains.tracking import Reflectors, time_levels
from texture_dask.errors import InputError
from texture_dask.parallel.cells import Cell, cell_counts
from texture_dask.parallel.threads import one_blas_thread

_TIME_WEIGHT = 1.0
"""The spread of relative geological time, beside that of all the features together."""
FEWEST_PIECES = 12
"""However few units are asked for, so that those do not depend on the other k."""
_COMPONENTS = 6
_MOST_TRACKED_CELLS, _MOST_TRACKED_COLUMNS = 2**23, 2**15


@dataclass(frozen=True)
class CutTree:
    """A survey's units at the greatest k, as `pieces` that count from 1 in the order of their cuts.

    By line: `parents[n]` is the piece that piece n was cut from, `numbers[k - 1, n]` its unit at k,
    and `signs[n]` that of the reflector along that cut, or 0. `heights[n]` and `dips[n]` are that
    reflector's samples and its two dips, by tracked column.
    """

    pieces: np.ndarray
    parents: np.ndarray
    numbers: np.ndarray
    signs: np.ndarray
    heights: np.ndarray
    dips: np.ndarray
    starts: np.ndarray
    """The first column of cells of each line."""

    def labels(self, ks: Sequence[int], coarser: Cell) -> np.ndarray:
        """Return the (ks, ...) units of the cells that `pieces` are on."""
        return np.array([self.numbers[self._lines(coarser), k - 1, self.pieces] for k in ks])

    def means(self, features: np.ndarray, coarser: Cell) -> np.ndarray:
        """Return (lines, pieces, features), from the features of those same cells."""
        groups, size = (
            (self._lines(coarser) * self.parents.shape[1] + self.pieces).ravel(),
            self.parents.size,
        )
        sums = [np.bincount(groups, np.nan_to_num(one).ravel(), size) for one in features]
        means = np.transpose(sums / np.bincount(groups, None, size).clip(1))
        return means.reshape(*self.parents.shape, -1).astype(np.float32)

    def check_room(self, k: int, coarser: Cell) -> None:
        """Refuse more units than a line could be cut into."""
        lines, deepest = self._lines(coarser)[:, 0], self.pieces.max(axis=(0, 2))
        room = min(filter(None, (deepest[lines == line].max() for line in set(lines))), default=k)
        if room < k:
            raise InputError(
                f"k = {k} asks for more units than the {room} that this small survey has "
                "room for. Use a smaller k, or a larger region."
            )

    def _lines(self, coarser: Cell) -> np.ndarray:
        columns = np.arange(self.pieces.shape[1]) * coarser[1] + coarser[1] // 2
        return np.searchsorted(self.starts, columns, "right")[:, np.newaxis] - 1

    def tracked(self, line: int, spacing: tuple[int, int]) -> Tracked:
        """Return one line's reflectors, and which of them parts each two pieces."""
        parents, count = self.parents[line], self.parents.shape[1]
        between = np.full((count, count), NO_REFLECTOR, np.int8)
        for piece in range(2, count):
            # It inherits its parent's contacts with all that was cut off before.
            between[piece, :piece] = between[:piece, piece] = between[parents[piece], :piece]
            own = piece if self.signs[line, piece] else NO_REFLECTOR
            between[piece, parents[piece]] = between[parents[piece], piece] = own
        return Tracked(between, self.signs[line], self.heights, self.dips, spacing)


def tracking_stride(shape: tuple[int, int, int]) -> Cell:
    """Return how many columns of cells lie from one that is tracked to the next."""
    for side in itertools.count(1):
        counts = cell_counts(shape, stride := (min(side, shape[0]), side, 1))
        if (
            math.prod(counts) <= _MOST_TRACKED_CELLS
            and math.prod(counts[:2]) <= _MOST_TRACKED_COLUMNS
        ):
            break
    return stride


def find_units(
    coarse: np.ndarray,
    coarser: Cell,
    guides: np.ndarray,
    stride: Cell,
    scales: Scales,
    most: int,
    starts: np.ndarray,
) -> CutTree:
    """Cut a survey into `most` units, or each of the lines that begin at `starts`.

    `coarse` has the means of `coarser` cells: features, then discontinuity, bedding and two dips.
    `guides` has the `GUIDES` of one column of cells in every `stride`.
    """
    lines, tracked = len(starts), guides.shape[1:3]
    units = CutTree(
        np.zeros(coarse.shape[1:], np.uint8),
        np.ones((lines, most + 1), np.uint8),
        np.zeros((lines, most, most + 1), np.uint8),
        np.zeros((lines, most + 1), np.int8),
        np.full((most + 1, *tracked), np.nan, np.float32),
        np.zeros((most + 1, 2, *tracked), np.float32),
        starts,
    )
    for line, ends in enumerate(itertools.pairwise([*starts, math.inf])):
        own, theirs = _live_span(coarse, coarser, ends), _live_span(guides, stride, ends)
        if own.stop > own.start:
            with one_blas_thread():
                _cut_line(units, line, coarse, coarser, own, guides, stride, theirs, scales)
    return units


def _live_span(cells: np.ndarray, box: Cell, ends: tuple[float, float]) -> slice:
    middles = np.arange(cells.shape[2]) * box[1] + box[1] // 2
    live = ~np.isnan(cells[-1]).all(axis=(0, 2)) & (middles >= ends[0]) & (middles < ends[1])
    return slice(live.argmax(), len(live) - live[::-1].argmax()) if live.any() else slice(0, 0)


def _cut_line(
    units: CutTree,
    line: int,
    coarse: np.ndarray,
    coarser: Cell,
    own: slice,
    guides: np.ndarray,
    stride: Cell,
    theirs: slice,
    scales: Scales,
) -> None:
    """Fill in one line's part of `units`. `own` and `theirs` are its columns in the two grids."""
    if theirs.stop == theirs.start:  # It lies wholly between two tracked columns.
        theirs = slice(0, 1)
    cells, guides, most = coarse[:, :, own], guides[:, :, theirs], units.numbers.shape[1]
    live, cell = ~np.isnan(cells[-1]), np.multiply(scales.cell, coarser).tolist()
    times = integrate_dips(cells[-2:], tuple(cell), np.nan_to_num(semblance_of(cells[-4])))
    wavelength = scales.wavelength / cell[2]

    to_tracked = _places(own.start, coarser, guides.shape[1:], theirs.start, stride)
    levels = [
        coarser[2] * ndimage.map_coordinates(level, to_tracked, order=1, mode="nearest")
        for level in time_levels(times, live, wavelength)
    ]
    spaced = replace(scales, cell=tuple(np.multiply(scales.cell, stride).tolist()))
    found = Reflectors(guides, np.array(levels), spaced)
    nearest = np.rint(_places(theirs.start, stride, live.shape, own.start, coarser))
    at = np.s_[
        :,
        *(
            n.clip(0, size - 1).astype(int)
            for n, size in zip(nearest, guides.shape[1:3], strict=True)
        ),
    ]
    ground = Ground(
        *_described(cells[:-4], times, np.nan_to_num(cells[-3]), live),
        ((found.heights[at] + coarser[2]) // (2 * coarser[2])).clip(0, live.shape[2]),
        found.signs,
        found.strengths[at],
        found.amplitudes[at],
        wavelength,
    )

    pieces = np.ones(live.shape, np.uint8)
    cuts: dict[int, Cut | None] = {}
    for piece in range(2, most + 1):
        for one in {*range(1, piece)} - set(cuts):
            cuts[one] = ground.best_cut(pieces == one)
        parent = max(sorted(cuts), key=lambda one: cut.worth if (cut := cuts[one]) else -1)
        if not (cut := cuts.pop(parent)):
            break
        ground.discount(cut, pieces == parent)
        pieces[cut.part], units.parents[line, piece] = piece, parent
        if cut.reflector != NO_REFLECTOR:
            heights = found.settled(cut.reflector)
            units.signs[line, piece] = found.signs[cut.reflector]
            units.heights[piece, :, theirs] = (heights + 0.5) * scales.cell[2] / 2 - 0.5
            level = (heights // 2).clip(0, guides.shape[3] - 1)[np.newaxis, ..., np.newaxis]
            units.dips[piece, :, :, theirs] = np.nan_to_num(
                np.take_along_axis(guides[2:], level, 3)[..., 0]
            )
    units.pieces[:, own] = pieces * live
    depths = np.arange(live.shape[2])
    order = depths + cells[-3] * (times - depths)
    units.numbers[line] = _from_the_top(units.parents[line], pieces[live], order[live])


def _places(first: int, box: Cell, wanted: Sequence[int], start: int, other: Cell) -> np.ndarray:
    """Return (2, rows, columns): where the middles of `other` boxes lie among those of `box`."""
    rows = (np.arange(wanted[0]) + 0.5) * other[0] / box[0] - 0.5
    columns = (np.arange(wanted[1]) + start + 0.5) * other[1] / box[1] - 0.5 - first
    return np.array(np.meshgrid(rows, columns, indexing="ij"))


def _described(
    features: np.ndarray, times: np.ndarray, bedding: np.ndarray, live: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Return the `values` and `features` of a `Ground`."""
    rows = features[:, live].astype(float)
    variances, axes = np.linalg.eigh(np.atleast_2d(np.cov(rows, bias=True)))
    axes = axes[:, ::-1][:, :_COMPONENTS] / math.sqrt(max(variances.sum(), 1e-24))
    components = np.zeros((*live.shape, axes.shape[1]), np.float32)
    components[live] = (rows.T - rows.mean(axis=1)) @ axes
    # Time passes only among beds. In a basement, depth says nothing of the rock.
    level = (times - times.min()).astype(int)
    count = level.max() + 1
    pace = np.bincount(level[live], bedding[live], count) / np.bincount(
        level[live], None, count
    ).clip(1)
    age = np.cumsum(pace)[level]
    age = (age - age[live].mean()) * _TIME_WEIGHT / max(times[live].std(), 1e-12)
    values = np.concatenate([components, np.stack([age, bedding, live], -1)], -1, dtype="f4")
    # A unit reaches across a gap in the data.
    nearest = ndimage.distance_transform_edt(~live, return_distances=False, return_indices=True)
    return values * live[..., np.newaxis], components[*nearest]


def _from_the_top(parents: np.ndarray, pieces: np.ndarray, times: np.ndarray) -> np.ndarray:
    """Return (k, pieces): each piece's unit at every k, in order of the units' mean time."""
    most = len(parents) - 1
    counts, totals = np.bincount(pieces, None, most + 1), np.bincount(pieces, times, most + 1)
    numbers, group = np.zeros((most, most + 1), np.uint8), np.arange(most + 1)
    for k in range(most, 0, -1):
        sizes = np.bincount(group, counts)[1:]
        ages = np.where(sizes, np.bincount(group, totals)[1:] / sizes.clip(1), np.inf)
        numbers[k - 1, 1:] = np.argsort(np.argsort(ages, kind="stable"))[group[1:] - 1] + 1
        group[group == k] = parents[k]
    return numbers

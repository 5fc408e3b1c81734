"""From cells' labels to voxels', with each contact on its reflector where it has one."""

from dataclasses import dataclass

import numpy as np

from texture_dask.attributes.bedding import interleaved
from texture_dask.attributes.scales import Scales
from texture_dask.kernels.pooling import expand_labels
from texture_dask.kernels.reflectors import move_contacts
from texture_dask.parallel.blocks import Tile
from texture_dask.parallel.cells import Cell
from texture_dask.parallel.halo import Patch

_LAST_STEP = 0.35
"""In wavelengths. It reaches the reflector that a cell's contact is on, and not the next."""
_NONE_TRACKED = np.zeros((0, 0), np.int8), np.zeros((0, 0, 0), np.float32), np.zeros(0, np.int8)


@dataclass(frozen=True)
class Tracked:
    """Reflectors that have been followed across the survey, on columns `spacing` traces apart.

    `between[a, b]` is the one that parts two labels, or -1. `signs` are 1 for a peak and -1 for a
    trough, `heights` is (reflectors, rows, columns) in samples, and `dips` has their two dips.
    """

    between: np.ndarray
    signs: np.ndarray
    heights: np.ndarray
    dips: np.ndarray
    spacing: tuple[int, int]

    def at_traces(self, traces: Tile, wavelength: float) -> np.ndarray:
        """Carry the heights from the four columns around each trace along their dips.

        One that differs much from the nearest is across a fault, and has no say.
        """
        sides = []
        for part, side, count in zip(traces, self.spacing, self.heights.shape[1:], strict=True):
            places = (np.arange(part.start, part.stop) + 0.5) / side - 0.5
            nearest = np.floor(places + 0.5).clip(0, count - 1)
            other = (nearest + np.where(places < nearest, -1, 1)).clip(0, count - 1)
            share = abs(places - nearest) * (other != nearest)
            ends = (nearest, 1 - share), (other, share)
            sides.append([(at.astype(int), (places - at) * side, weight) for at, weight in ends])
        guesses, weights = [], []
        for rows, back, row_weight in sides[0]:
            for columns, aside, column_weight in sides[1]:
                at = np.s_[..., rows[:, np.newaxis], columns]
                dips = self.dips[at]
                guesses.append(
                    self.heights[at] + dips[:, 0] * back[:, np.newaxis] + dips[:, 1] * aside
                )
                weights.append(np.outer(row_weight, column_weight))
        agree = abs(np.array(guesses) - guesses[0]) < wavelength / 2
        says = agree * np.array(weights)[:, np.newaxis]
        with np.errstate(invalid="ignore"):
            return ((np.nan_to_num(guesses) * says).sum(axis=0) / says.sum(axis=0)).astype("f4")


@dataclass(frozen=True)
class AlongDip:
    """Carries cells' labels to live voxels. The cells have their labels by k, and then two dips."""

    cell: Cell
    halo = (0, 0)

    def __call__(self, patch: Patch, cells: Patch) -> np.ndarray:
        return _expanded(cells.values[:-2], patch, cells, self.cell)


@dataclass(frozen=True)
class OnReflectors:
    """As `AlongDip`, and then moves contacts onto reflectors.

    Before their dips, the cells have their `REFLECTORS` and their bedding.
    """

    scales: Scales
    tracked: Tracked | None = None
    halo = (0, 0)

    @property
    def cell(self) -> Cell:
        return self.scales.cell

    def __call__(self, patch: Patch, cells: Patch) -> np.ndarray:
        labels = _expanded(cells.values[:-5], patch, cells, self.cell)
        self.sharpen(labels, patch, cells)
        return labels

    def sharpen(self, labels: np.ndarray, patch: Patch, cells: Patch) -> None:
        """Move the contacts of a patch's (ks, ...) labels, in place."""
        wavelength, known = self.scales.wavelength, self.tracked
        tracked = _NONE_TRACKED
        if known:
            heights = np.ascontiguousarray(known.at_traces(patch.extent, wavelength))
            tracked = known.between, heights, np.array(known.signs)
        move_contacts(
            labels,
            np.ascontiguousarray(patch.values),
            _among_beds(cells.values[-5:-2]),
            np.ascontiguousarray(np.nan_to_num(cells.values[-2:])),
            np.array(self.cell),
            _first(patch, cells, self.cell),
            (_LAST_STEP * wavelength, wavelength / 4),
            tracked,
        )


def to_strongest_reflectors(labels: np.ndarray, guides: np.ndarray, scales: Scales) -> None:
    """Move the contacts of cells' (ks, ...) labels by up to a wavelength, in place.

    `guides` start with the `REFLECTORS` and the bedding. Each column chooses alone, so a vote
    along dip must follow.
    """
    flat, ones = np.zeros((2, *labels.shape[1:]), np.float32), np.ones(3, int)
    reaches = scales.wavelength_cells, 0.0
    stacks = _among_beds(guides[:3])
    move_contacts(labels, flat[0], stacks, flat, ones, 0 * ones[:2], reaches, _NONE_TRACKED)


def _among_beds(guides: np.ndarray) -> np.ndarray:
    """A reflector that ends the beds, as an unconformity does, is only half bedded."""
    return interleaved(guides[:2] * np.minimum(2 * guides[2], 1))


def _first(patch: Patch, cells: Patch, cell: Cell) -> np.ndarray:
    return np.subtract(patch.origin, np.multiply(cells.origin, cell[:2]))


def _expanded(labels: np.ndarray, patch: Patch, cells: Patch, cell: Cell) -> np.ndarray:
    return expand_labels(
        np.ascontiguousarray(np.moveaxis(labels, 0, -1), np.uint8),
        np.ascontiguousarray(np.nan_to_num(cells.values[-2:]), np.float32),
        np.array(cell),
        _first(patch, cells, cell),
        ~np.isnan(patch.values),
    )

"""Units: connected bodies of cells, nested from k = 2 upward."""

import itertools
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from texture_dask.attributes.pooling import Steps, steering
from texture_dask.attributes.relative_time import integrate_dips
from texture_dask.attributes.scales import Scales
from texture_dask.attributes.smoothing import local_means
from texture_dask.domains.merging import connected_regions, groups_at, merge_regions
from texture_dask.domains.options import MOST_DOMAINS
from texture_dask.domains.regularising import one_hot, smoothed
from texture_dask.errors import InputError
from texture_dask.parallel.cells import Cell

GUIDES = ("rms_amplitude", "discontinuity", "steering_inline", "steering_crossline")
"""The measures that units need unpooled."""

_TIME_WEIGHT = 1.5
"""The spread of relative geological time, beside that of all the features together."""
_REFLECTOR_BARRIER = 2.0
_BED_BOND = 1.0
_BACKGROUND_CELLS = 16
_MOST_STANDING = 1.0


@dataclass(frozen=True)
class Units:
    """Labels by k, numbered from the top down, on cells of `cell` voxels that have these dips."""

    labels: np.ndarray
    dips: np.ndarray
    cell: Cell

    @classmethod
    def find(
        cls, stack: np.ndarray, scales: Scales, coarser: Cell, ks: Sequence[int], starts: np.ndarray
    ) -> "Units":
        """`stack` has the features and then the `GUIDES`, as means of `coarser` cells each.

        Each of several 2D lines, which begin at the cells `starts`, has k units of its own.
        """
        scales = replace(scales, cell=tuple(np.multiply(scales.cell, coarser).tolist()))
        features, guides = stack[: -len(GUIDES)], stack[-len(GUIDES) :]
        labels = np.zeros((len(ks), *stack.shape[1:]), np.uint8)
        for first, last in itertools.pairwise([*(starts // coarser[1]), stack.shape[2]]):
            used = first + np.flatnonzero(~np.isnan(guides[-1, :, first:last]).all(axis=(0, 2)))
            if used.size:
                line = np.s_[:, :, used[0] : used[-1] + 1]
                labels[line] = _units(features[line], guides[line], scales, ks)
        return cls(labels, guides[-2:] * scales.layered, scales.cell)


def _units(
    features: np.ndarray, guides: np.ndarray, scales: Scales, ks: Sequence[int]
) -> np.ndarray:
    live = ~np.isnan(guides[-1])
    features = features / max(np.sqrt(features[:, live].var(axis=1).sum()), 1e-12)
    row, column, depth = np.indices(live.shape)
    side = max(scales.length // scales.cell[1], 1)
    if scales.layered:
        semblance = np.nan_to_num(1.01 - np.exp(guides[1]))
        times = integrate_dips(guides[-2:], scales.cell, semblance)
        weighted = times * _TIME_WEIGHT / max(times[live].std(), 1e-12)
        features = np.concatenate([features, weighted[np.newaxis]])
        beds, side = (times - times.min()).astype(int), 4 * side
        barriers = beds, -_BED_BOND * semblance, _REFLECTOR_BARRIER * _standing_out(guides[0])
    else:
        beds, side = depth // 4, max(side // 3, 2)
        barriers = beds, 0.0 * beds, 0.0 * beds
    keys = (row // side * live.shape[1] + column // side) * (beds.max() + 1) + beds
    regions = connected_regions(keys, live)

    # The steps between the first regions are smoothed away before the last merges are made, so
    # that every unit is still one piece.
    rough = groups_at(merge_regions(regions, features, barriers), 2 * MOST_DOMAINS)[regions] + 1
    steps = Steps(3, () if scales.layered else (1, 2, 4), kept=0.25)
    tidy = _most_common(rough * live, steering(guides[-2:], scales), steps)
    pieces = connected_regions(tidy, live)
    regions = (
        pieces
        if pieces.max() >= max(ks)
        else connected_regions(np.arange(live.size).reshape(live.shape), live)
    )
    if regions.max() + 1 < max(ks):
        raise InputError(
            f"k = {max(ks)} asks for more units than the {regions.max() + 1} cells of this small "
            "survey. Use a smaller k, or a larger region."
        )
    merges, labels = merge_regions(regions, features, barriers), []
    for k in ks:
        groups = groups_at(merges, k)[regions]
        ages = np.bincount(groups[live], beds[live]) / np.bincount(groups[live])
        labels.append(live * (np.argsort(np.argsort(ages, kind="stable")) + 1)[groups])
    return np.array(labels, np.uint8)


def _most_common(labels: np.ndarray, dips: np.ndarray, steps: Steps) -> np.ndarray:
    """Count the votes for a few labels at a time, to bound the memory."""
    best, most = labels.copy(), np.zeros(labels.shape, np.float32)
    for first in range(0, labels.max(), 16):
        own = np.where((labels > first) & (labels <= first + 16), labels - first, 0)
        votes = smoothed(one_hot(own, 16), dips, steps)
        best = np.where(votes.max(axis=-1) > most, votes.argmax(axis=-1) + first + 1, best)
        most = np.maximum(most, votes.max(axis=-1))
    return best


def _standing_out(strength: np.ndarray) -> np.ndarray:
    """Return how much stronger each cell is than those above and below, in standard deviations."""
    live, whole = ~np.isnan(strength), (slice(None), slice(None))
    excess = np.nan_to_num(
        strength - local_means([strength], live, (0, 0, _BACKGROUND_CELLS), whole)[0]
    )
    return np.clip(excess / max(excess[live].std(), 1e-12), -_MOST_STANDING, _MOST_STANDING)

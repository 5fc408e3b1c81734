"""The spatial step of the presets: from cells' labels to voxels', with neither speckle nor rims."""

from collections import deque
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from texture_dask.attributes.pooling import NEAR_WEIGHT, Steps, steering
from texture_dask.attributes.scales import Scales
from texture_dask.domains.model import Model
from texture_dask.kernels.pooling import expand_labels, mark_labels
from texture_dask.parallel.cells import Cell
from texture_dask.parallel.halo import Patch

_LEAST_LIKENESS = 0.05
_DOMAINS_AT_ONCE = 10


def neighbourhood(scales: Scales) -> Steps:
    """The cells that have a say in a cell's label.

    Its own counts double, or else at a survey's edge a far one could outvote it.
    """
    return Steps(min(scales.levels, 3), (1, 1) if scales.layered else (1, 2, 4), kept=0.25)


def smoothed(votes: np.ndarray, dips: np.ndarray, steps: Steps) -> np.ndarray:
    return deque(steps.apply(votes, dips), maxlen=1).pop()


@dataclass(frozen=True)
class FaciesLabels:
    """The stencil that labels cells for each of `ks`. It takes their features, and then their dips.

    Pooling across a contact makes a shell of mixed features, which is nearest to a centroid of its
    own. But each cell's own neighbourhood is one rock or the other. So a cell takes the label that
    is both common around it and like what was measured there.
    """

    model: Model
    ks: Sequence[int]
    scales: Scales

    @property
    def names(self) -> list[str]:
        return [str(k) for k in self.ks]

    @property
    def halo(self) -> tuple[int, int]:
        return neighbourhood(self.scales).halo(self.scales)

    def __call__(self, patch: Patch) -> np.ndarray:
        features, dips = patch.values[:-2], steering(patch.values[-2:], self.scales)
        model = self.model.with_centroids({k: self.model.centroids[k] for k in self.ks})
        half, steps = len(features) // 2, neighbourhood(self.scales)
        as_if_far = np.concatenate([features[half:] / np.float32(NEAR_WEIGHT), features[half:]])
        far, near, results = model.label(features), model.label(as_if_far), []
        del as_if_far
        for group in _groups(self.ks):
            ks = [self.ks[n] for n in group]
            votes = np.zeros((*far.shape[1:], 2 * sum(ks)), np.uint8)
            starts = np.cumsum([0, *ks, *ks])
            mark_labels(np.concatenate([far[group], near[group]]), starts, votes)
            common, alike = np.split(smoothed(votes, dips, steps)[patch.core].copy(), 2, axis=-1)
            scores = np.split(common * (alike + _LEAST_LIKENESS), starts[1 : len(ks)], axis=-1)
            results += [score.argmax(axis=-1) + 1 for score in scores]
        return np.where(far[:, *patch.core] > 0, results, 0).astype(np.uint8)


def _groups(ks: Sequence[int]) -> list[list[int]]:
    """Number the ks in groups, whose votes are smoothed together."""
    groups = np.cumsum(ks) // _DOMAINS_AT_ONCE
    return [np.flatnonzero(groups == group).tolist() for group in np.unique(groups)]


def one_hot(labels: np.ndarray, count: int) -> np.ndarray:
    """Return (..., count) votes of labels that count from 1."""
    return np.eye(count + 1, count, -1, np.float32)[labels]


@dataclass(frozen=True)
class AlongDip:
    """Carries cells' labels to live voxels. It takes the labels for each k, and then the dips."""

    cell: Cell
    steered: bool = True
    nested: bool = False
    halo = (0, 0)

    def __call__(self, patch: Patch, cells: Patch) -> np.ndarray:
        first = np.subtract(patch.origin, np.multiply(cells.origin, self.cell[:2]))
        return expand_labels(
            np.ascontiguousarray(np.moveaxis(cells.values[:-2], 0, -1), np.uint8),
            np.ascontiguousarray(np.nan_to_num(cells.values[-2:]) * self.steered, np.float32),
            np.array(self.cell),
            first,
            ~np.isnan(patch.values),
            self.nested,
        )

"""Labelling cells with facies, with neither speckle nor rims."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from texture_dask.attributes.pooling import NEAR_WEIGHT
from texture_dask.attributes.scales import Scales
from texture_dask.attributes.steps import Smoothing, Steps, quarters, steering
from texture_dask.domains.contacts import to_strongest_reflectors
from texture_dask.domains.model import Model
from texture_dask.kernels.pooling import mark_labels
from texture_dask.parallel.halo import Patch

_LEAST_LIKENESS = 0.05
_DOMAINS_AT_ONCE = 10


def neighbourhood(scales: Scales) -> Smoothing:
    """The cells that have a say in a cell's label.

    Its own counts double, or else at a survey's edge a far one could outvote it.
    """
    across = scales.levels(scales.length)
    fabric = Steps(min(across, 3), quarters(scales, 1, 2, 4))
    beds = Steps(min(across, 4 if scales.cell[0] == 1 else 3), quarters(scales, 1, 1))
    return Smoothing(fabric, beds, 0.25)


@dataclass(frozen=True)
class FaciesLabels:
    """The stencil that labels cells for each of `ks`, from their features and guides.

    Pooling across a contact makes a shell of mixed features, which is nearest to a centroid of its
    own. But each cell's own neighbourhood is one rock or the other. So a cell takes the label that
    is both common around it and like what was measured there.

    The guides are the `REFLECTORS`, the bedding and the two dips.
    """

    model: Model
    ks: Sequence[int]
    scales: Scales
    steps: Smoothing
    on_reflectors: bool = True

    @property
    def names(self) -> list[str]:
        return [str(k) for k in self.ks]

    @property
    def halo(self) -> tuple[int, int]:
        return self.steps.halo(self.scales)

    def __call__(self, patch: Patch) -> np.ndarray:
        features, dips = patch.values[:-5], steering(patch.values[-2:], self.scales)
        model = self.model.with_centroids({k: self.model.centroids[k] for k in self.ks})
        half, bedding = len(features) // 2, patch.values[-3]
        as_if_far = np.concatenate([features[half:] / np.float32(NEAR_WEIGHT), features[half:]])
        far, near, results = model.label(features), model.label(as_if_far), []
        del as_if_far
        for labels in (far, near) if self.on_reflectors else ():
            to_strongest_reflectors(labels, patch.values[-5:], self.scales)
        for group in _groups(self.ks):
            ks = [self.ks[n] for n in group]
            votes = np.zeros((*far.shape[1:], 2 * sum(ks)), np.uint8)
            starts = np.cumsum([0, *ks, *ks])
            mark_labels(np.concatenate([far[group], near[group]]), starts, votes)
            common, alike = np.split(
                self.steps(votes, dips, bedding)[patch.core].copy(), 2, axis=-1
            )
            scores = np.split(common * (alike + _LEAST_LIKENESS), starts[1 : len(ks)], axis=-1)
            results += [score.argmax(axis=-1) + 1 for score in scores]
        return np.where(far[:, *patch.core] > 0, results, 0).astype(np.uint8)


def _groups(ks: Sequence[int]) -> list[list[int]]:
    """Number the ks in groups, whose votes are smoothed together."""
    groups = np.cumsum(ks) // _DOMAINS_AT_ONCE
    return [np.flatnonzero(groups == group).tolist() for group in np.unique(groups)]

"""Finding the patches that look most like an interpreter's few."""

import functools
from collections.abc import Sequence

import numpy as np
from scipy import fft
from scipy.spatial.distance import cdist

from texture_dask.teaching.descriptors import taper

_OCTAVES = (0.03, 0.06, 0.12, 0.24)
"""The cycles per pixel that part the scales."""
_DIPS = (5, 12, 25, 50)
"""The degrees that part the directions. Dips to the left and to the right count alike."""


@functools.cache
def _wedges(side: int) -> np.ndarray:
    across, down = np.meshgrid(np.abs(fft.fftfreq(side)), fft.rfftfreq(side), indexing="ij")
    scale = np.digitize(np.hypot(across, down), _OCTAVES)
    direction = np.digitize(np.degrees(np.arctan2(across, down)), _DIPS)
    return (scale * (len(_DIPS) + 1) + direction).ravel()


def signatures(patches: Sequence[np.ndarray]) -> np.ndarray:
    """Return each tapered patch's amplitude in five scales by five directions."""
    side = len(patches[0])
    powers = (np.abs(fft.rfft2(patch * taper(side))).ravel() ** 2 for patch in patches)
    return np.sqrt([np.bincount(_wedges(side), power) for power in powers])


def dissimilarity(these: np.ndarray, those: np.ndarray) -> np.ndarray:
    """Return one minus Czekanowski's similarity, for each pair of signatures."""
    return np.nan_to_num(cdist(these, those, "braycurtis"))


def retrieve(
    candidates: np.ndarray, exemplars: np.ndarray, classes: np.ndarray, count: int
) -> dict[int, np.ndarray]:
    """Return, by class, the candidates most like its exemplars.

    A candidate goes only to the class of its nearest exemplar, and a class takes no more than the
    nearer half of its own, so that a rare class is not filled up with its neighbours.
    """
    distances = dissimilarity(candidates, exemplars)
    order = np.argsort(distances.min(axis=1), kind="stable")
    owners = classes[distances.argmin(axis=1)][order]
    own = {int(number): order[owners == number] for number in np.unique(classes)}
    return {number: found[: min(count, len(found) // 2)] for number, found in own.items()}

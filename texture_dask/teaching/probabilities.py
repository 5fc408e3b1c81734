"""From shares of the trees' votes to probabilities, and to classes in stratigraphic order."""

from collections.abc import Sequence

import numpy as np
from scipy import optimize

_LEAST_SHARE = 1 / 256
"""That no tree voted for a class does not make it impossible."""
EXPONENTS = 0.25, 8.0


def calibrated(votes: np.ndarray, exponent: float) -> np.ndarray:
    """Raise (..., classes) votes to a power, and make them add up to 1. No winner changes."""
    shares = votes / votes.sum(axis=-1, keepdims=True).clip(1e-9)
    powers = shares.clip(_LEAST_SHARE) ** exponent
    return powers / powers.sum(axis=-1, keepdims=True)


def fit_exponent(votes: np.ndarray, labels: np.ndarray, strokes: int) -> float:
    """Return the likeliest exponent for votes on unseen picks: Guo et al.'s (2017) temperature.

    A stroke's cells are much alike, so the evidence counts as one case for each stroke. A standard
    normal prior on the logarithm keeps a few strokes that are all right from giving certainty.
    """
    if not len(labels):
        return 1.0

    def cost(logarithm: float) -> float:
        own = calibrated(votes, np.exp(logarithm))[np.arange(len(labels)), labels]
        return float(logarithm**2 / 2 - strokes * np.log(own).mean())

    return round(float(np.exp(optimize.minimize_scalar(cost, bounds=np.log(EXPONENTS)).x)), 3)


def in_order(probabilities: np.ndarray, order: Sequence[int]) -> np.ndarray:
    """Return the classes of (traces, samples, classes) that have the most probability in all.

    Down a trace, those in `order` never go back, though any may be missing. Others go anywhere.
    """
    others = probabilities.copy()
    others[..., order] = -1
    own, other = probabilities[..., order], others.max(axis=-1, keepdims=True)
    totals = np.maximum(own, other).astype(np.float64)
    samples = totals.shape[1]
    for z in range(1, samples):
        totals[:, z] += np.maximum.accumulate(totals[:, z - 1], axis=-1)
    steps, ranks = np.full((len(totals), samples + 1), len(order)), np.arange(len(order))
    for z in reversed(range(samples)):
        steps[:, z] = np.where(ranks <= steps[:, z + 1, None], totals[:, z], -1).argmax(axis=-1)
    steps = steps[:, :-1]
    is_ordered = (np.take_along_axis(own, steps[..., None], -1) >= other)[..., 0]
    return np.where(is_ordered, np.take(order, steps), others.argmax(axis=-1))

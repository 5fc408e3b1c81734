"""How far domains hang together, as against speckle."""

from collections.abc import Sequence

import numpy as np

SPECKLE = 0.55
"""Below this coherence, domains are speckle."""

_TRACES, _SAMPLES = 8, 8


def coherence(sections: Sequence[np.ndarray]) -> float:
    """Return Cohen's kappa between sections' labels that are a few traces or samples apart.

    It is 0 for labels that are scattered at random, and nears 1 for large bodies.
    """
    counts = np.zeros(2**16, np.int64)
    for s in sections:
        for one, other in ((s[_TRACES:], s[:-_TRACES]), (s[:, _SAMPLES:], s[:, :-_SAMPLES])):
            counts += np.bincount((one.astype(np.uint16) << 8 | other).ravel(), minlength=2**16)
    pairs = counts.reshape(256, 256)[1:, 1:] / max(counts.reshape(256, 256)[1:, 1:].sum(), 1)
    chance = np.square((pairs.sum(axis=0) + pairs.sum(axis=1)) / 2).sum()
    return float((pairs.trace() - chance) / (1 - chance)) if 0 < chance < 1 else np.nan

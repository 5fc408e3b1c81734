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
    pairs = [
        np.stack([one.ravel(), other.ravel()])
        for s in sections
        for one, other in ((s[_TRACES:], s[:-_TRACES]), (s[:, _SAMPLES:], s[:, :-_SAMPLES]))
    ]
    both = np.hstack(pairs) if pairs else np.zeros((2, 0), np.uint8)
    both = both[:, both.all(axis=0)]
    chance = np.square(np.bincount(both.ravel()) / max(both.size, 1)).sum()
    return (
        float((np.mean(both[0] == both[1]) - chance) / (1 - chance)) if 0 < chance < 1 else np.nan
    )

"""How far domains hang together, as against speckle."""

from collections.abc import Sequence

import numpy as np

from texture_dask.domains.model import Model
from texture_dask.parallel.cells import Cell
from texture_dask.parallel.passes import Passes
from texture_dask.parallel.sampling import probe_sections

SPECKLE = 0.55
"""Below this coherence, domains are speckle."""

_TRACES, _SAMPLES = 8, 8


def coherence_by_k(model: Model, features: Passes, cell: Cell = (1, 1, 1)) -> list[float]:
    """Return the coherence of a model's labels on a few sections of features."""
    sections = [model.label(section) for section in probe_sections(features)]
    return [coherence(of_k, cell) for of_k in zip(*sections, strict=True)]


def coherence(sections: Sequence[np.ndarray], cell: Cell = (1, 1, 1)) -> float:
    """Return Cohen's kappa between sections' labels that are a few traces or samples apart.

    It is 0 for labels that are scattered at random, and nears 1 for large bodies.
    """
    counts = np.zeros(2**16, np.int64)
    across, down = max(_TRACES // cell[1], 1), max(_SAMPLES // cell[2], 1)
    for s in sections:
        for one, other in ((s[across:], s[:-across]), (s[:, down:], s[:, :-down])):
            counts += np.bincount((one.astype(np.uint16) << 8 | other).ravel(), minlength=2**16)
    pairs = counts.reshape(256, 256)[1:, 1:] / max(counts.reshape(256, 256)[1:, 1:].sum(), 1)
    chance = np.square((pairs.sum(axis=0) + pairs.sum(axis=1)) / 2).sum()
    return float((pairs.trace() - chance) / (1 - chance)) if 0 < chance < 1 else np.nan

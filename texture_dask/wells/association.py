"""The association between a log and the domains, with a permutation test.

Neighbouring samples of a log are alike, and so are those of the domains, so a test that shuffles
samples finds ties everywhere. The null here slides each hole's log along the hole as a whole,
wrapping round at the end, which keeps the runs in both and breaks only their alignment.
Neighbouring holes are alike too, so they slide together, by one share of their lengths.
"""

from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy.cluster import hierarchy
from scipy.stats import rankdata

SHIFTS = 1999
MOST_GROUPS = 8


class Association(NamedTuple):
    """A log's association with the domains, from 0 to 1, with its null mean and p-value."""

    measure: str
    strength: float
    chance: float
    p: float
    samples: int


def neighbourhoods(places: np.ndarray) -> np.ndarray:
    """Number holes, given as rows of easting and northing, by the group that they slide with."""
    if len(places) < 2:
        return np.zeros(len(places), int)
    return hierarchy.fcluster(hierarchy.ward(places), MOST_GROUPS, "maxclust") - 1


def associate(
    holes: np.ndarray,
    groups: np.ndarray,
    domains: np.ndarray,
    values: np.ndarray,
    shifts: int = SHIFTS,
    seed: int = 0,
) -> Association:
    """Measure numbers by the eta squared of their ranks, and rock codes by Cramér's V.

    `groups` has an entry per hole, and the other arrays one per sample, in order down each hole.
    Domain 0 and missing values are left out. The figures are NaN if the domains or the values
    never change.
    """
    known, is_text = (domains > 0) & pd.notna(values), values.dtype == object
    measure = "cramers_v" if is_text else "eta_squared"
    holes, values = holes[known], values[known]
    members = _indicators(domains[known])
    if members.shape[1] < 2 or len(pd.unique(values)) < 2:
        return Association(measure, np.nan, np.nan, np.nan, len(values))
    if is_text:
        scores = _indicators(values)
    else:
        centred = rankdata(values) - (len(values) + 1) / 2
        scores = (centred / np.sqrt(np.sum(centred**2)))[:, np.newaxis]

    shares = np.random.default_rng(seed).random((groups.max() + 1, shifts))
    sums = np.zeros((shifts + 1, members.shape[1], scores.shape[1]))
    for hole, rows in pd.Series(holes).groupby(holes).indices.items():
        ours, theirs = (np.fft.rfft(series[rows], axis=0) for series in (members, scores))
        by_shift = np.fft.irfft(ours[:, :, None] * theirs[:, None].conj(), len(rows), axis=0)
        sums += by_shift[np.append(0, (shares[groups[hole]] * len(rows)).astype(int))]
    strengths = np.sum(sums**2, axis=(1, 2))
    if is_text:
        strengths = np.sqrt(np.maximum(strengths - 1, 0) / (min(sums.shape[1:]) - 1))
    p = np.mean(strengths >= strengths[0] - 1e-9)
    return Association(measure, strengths[0], strengths[1:].mean(), float(p), len(values))


def _indicators(classes: np.ndarray) -> np.ndarray:
    """Return one column of length 1 per class."""
    codes, names = pd.factorize(classes)
    marks = codes[:, np.newaxis] == np.arange(len(names))
    return marks / np.sqrt(marks.sum(axis=0))

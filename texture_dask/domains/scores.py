"""The evidence for each k, and the k that it points to."""

import statistics
from dataclasses import dataclass

import numpy as np
import pandas as pd

from texture_dask.attributes.pooling import NEAR
from texture_dask.domains.fitting import Fit
from texture_dask.kernels.nearest import join_squares
from texture_dask.parallel.passes import Totals

_STABLE = 0.8
_NEARLY_BEST = 1.1


def score_table(fit: Fit, measured: Totals) -> pd.DataFrame:
    """Return the scores by k, from the total of `Fit.measure` over all voxels."""
    unit = fit.model.scaling.distance_unit
    distances = fit.model.by_k(measured["distances"] * unit)
    inertias = join_squares(measured["squares"]) * unit**2
    rows = {}
    for k, inertia in zip(distances, inertias, strict=True):
        rows[k] = indices(fit.means[k], fit.counts[k], distances[k], inertia) | {
            "silhouette": float(fit.silhouette[k]),
            "stability": float(fit.stability[k]),
        }
    return pd.DataFrame.from_dict(rows, orient="index").rename_axis("k")


def indices(
    means: np.ndarray, counts: np.ndarray, distances: np.ndarray, inertia: float
) -> dict[str, float]:
    """Return one k's indices, from each domain's mean, count and total distance to the mean."""
    used = counts > 0
    return {
        "inertia": inertia,
        "davies_bouldin": _davies_bouldin(means[used], distances[used] / counts[used]),
        "calinski_harabasz": _calinski_harabasz(means[used], counts[used], inertia),
    }


def _davies_bouldin(means: np.ndarray, spreads: np.ndarray) -> float:
    apart = np.linalg.norm(means[:, np.newaxis] - means, axis=2)
    apart[apart == 0] = np.inf
    return float(((spreads[:, np.newaxis] + spreads) / apart).max(axis=1).mean())


def _calinski_harabasz(means: np.ndarray, counts: np.ndarray, within: float) -> float:
    if within == 0 or len(counts) < 2:
        return 1.0  # As scikit-learn has it.
    centre = np.average(means, axis=0, weights=counts)
    between = (counts * ((means - centre) ** 2).sum(axis=1)).sum()
    return float(between * (counts.sum() - len(counts)) / (within * (len(counts) - 1)))


@dataclass(frozen=True)
class Suggestion:
    """A k, the range of those that some index prefers, and why."""

    k: int
    first: int
    last: int
    reason: str


def suggest_k(scores: pd.DataFrame, fit: Fit) -> Suggestion:
    """Let each index name its best k, and take the middle one; between two, the larger."""
    if len(scores) == 1:
        k = int(scores.index[0])
        return Suggestion(k, k, k, f"Only k = {k} was tried.")
    votes = {
        "Davies-Bouldin is lowest": int(scores["davies_bouldin"].idxmin()),
        "Calinski-Harabasz is highest": int(scores["calinski_harabasz"].idxmax()),
        "the silhouette is highest": int(scores["silhouette"].idxmax()),
    }
    if len(scores) > 2:
        votes["the inertia levels off"] = _elbow(scores["inertia"])
    findings = ", ".join(f"{finding} at k = {vote}" for finding, vote in votes.items())
    if any(name.endswith(NEAR) for name in fit.model.attributes):
        # Pooled features part well at many k, and merging is easier than splitting.
        index = scores["davies_bouldin"]
        k = int(index.index[index <= _NEARLY_BEST * index.min()].max())
        reason = f"{findings}. The most domains with nearly the lowest Davies-Bouldin are {k}."
    else:
        k, low = statistics.median_high(votes.values()), statistics.median_low(votes.values())
        middle = "The middle of these" if k == low else "Of the middle two, the larger"
        reason = f"{findings}. {middle} is {k}."
    if scores["stability"][k] < _STABLE:
        reason += (
            f" Restarts agree poorly there ({scores['stability'][k]:.2f}), so its boundaries are"
            " uncertain."
        )
    return Suggestion(k, min(k, *votes.values()), max(k, *votes.values()), reason)


def _elbow(inertia: pd.Series) -> int:
    """The k at which the inertia lies furthest below the line between its ends."""
    ks = inertia.index.to_numpy()
    chord = np.interp(ks, ks[[0, -1]], inertia.to_numpy()[[0, -1]])
    return int((chord - inertia).idxmax())

"""The evidence for each k, and the k that it points to."""

import statistics
from dataclasses import dataclass, replace
from io import StringIO

import numpy as np
import pandas as pd

from texture_dask.domains.coherence import coherence_by_k
from texture_dask.domains.fitting import Fit
from texture_dask.kernels.nearest import join_squares
from texture_dask.parallel.cells import Cell
from texture_dask.parallel.passes import Passes

FACIES_PRICE = 0.02
"""The share of the variation in texture that a further facies must explain to be suggested."""

_STABLE = 0.8


def score_fit(passes: Passes, cell: Cell, fit: Fit) -> tuple[Fit, pd.DataFrame]:
    """Return the fit with its exact counts and means, and its scores by k on all the rows."""
    measured = passes("distances", fit.measure, fit.to_json())
    fit = fit.counted(measured)
    unit = fit.model.scaling.distance_unit
    distances = fit.model.by_k(measured["distances"] * unit)
    inertias = join_squares(measured["squares"]) * unit**2
    rows = {}
    for k, inertia in zip(distances, inertias, strict=True):
        rows[k] = indices(fit.means[k], fit.counts[k], distances[k], inertia) | {
            "silhouette": float(fit.silhouette[k]),
            "stability": float(fit.stability[k]),
        }
    scores = pd.DataFrame.from_dict(rows, orient="index").rename_axis("k")
    return fit, scores.assign(coherence=coherence_by_k(fit.model, passes, cell))


def read_scores(text: str) -> pd.DataFrame:
    """Read a table of scores from CSV, exactly."""
    return pd.read_csv(StringIO(text), index_col="k", float_precision="round_trip")


def add_worth(scores: pd.DataFrame, fit: Fit, price: float) -> None:
    """Add the share of the variance that each k `explained`, and its `worth`.

    That is the share less a `price` for each domain after the first.
    """
    between = []
    for k in scores.index:
        offsets = fit.means[k] - np.average(fit.means[k], axis=0, weights=fit.counts[k])
        between.append(fit.counts[k] @ np.square(offsets).sum(axis=1))
    scores["explained"] = between / (scores["inertia"] + between).clip(lower=1e-300)
    scores["worth"] = scores["explained"] - price * (scores.index - 1)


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
    """A k, the range of those that are about as good, and why."""

    k: int
    first: int
    last: int
    reason: str


def suggest_k(scores: pd.DataFrame) -> Suggestion:
    """Take the k of greatest worth, where the scores have that, or else let the indices vote."""
    if len(scores) == 1:
        k = int(scores.index[0])
        return Suggestion(k, k, k, f"Only k = {k} was tried.")
    found = _by_worth(scores) if "worth" in scores else _by_vote(scores)
    if (stability := scores["stability"][found.k]) < _STABLE:
        doubt = f"Restarts agree poorly there ({stability:.2f}), so its boundaries are uncertain."
        return replace(found, reason=f"{found.reason} {doubt}")
    return found


def _by_worth(scores: pd.DataFrame) -> Suggestion:
    k, worth = int(scores["worth"].idxmax()), scores["worth"]
    price = (scores["explained"][k] - worth[k]) / (k - 1)
    close = worth.index[worth >= worth[k] - price / 2]
    reason = f"These {k} domains explain {scores['explained'][k]:.0%} of the variation in texture"
    if k < scores.index[-1]:
        reason += f", and further ones add less than {price:.0%} each on average."
    else:
        reason += f". The last still added over {price:.0%}, so try a greater k too."
    return Suggestion(k, int(close.min()), int(close.max()), reason)


def _by_vote(scores: pd.DataFrame) -> Suggestion:
    """Let each index name its best k, and take the middle one; between two, the larger."""
    votes = {
        "Davies-Bouldin is lowest": int(scores["davies_bouldin"].idxmin()),
        "Calinski-Harabasz is highest": int(scores["calinski_harabasz"].idxmax()),
        "the silhouette is highest": int(scores["silhouette"].idxmax()),
    }
    if len(scores) > 2:
        votes["the inertia levels off"] = _elbow(scores["inertia"])
    findings = ", ".join(f"{finding} at k = {vote}" for finding, vote in votes.items())
    k, low = statistics.median_high(votes.values()), statistics.median_low(votes.values())
    middle = "The middle of these" if k == low else "Of the middle two, the larger"
    return Suggestion(k, min(votes.values()), max(votes.values()), f"{findings}. {middle} is {k}.")


def _elbow(inertia: pd.Series) -> int:
    """The k at which the inertia lies furthest below the line between its ends."""
    ks = inertia.index.to_numpy()
    chord = np.interp(ks, ks[[0, -1]], inertia.to_numpy()[[0, -1]])
    return int((chord - inertia).idxmax())

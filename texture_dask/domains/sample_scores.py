"""The scores that are taken on a sample."""

from collections.abc import Mapping

import numpy as np

from texture_dask.parallel.threads import one_blas_thread

SILHOUETTE_ROWS = 3000
_DEPTH_BINS = 32
_WITHIN_RADIUS = 0.999


def silhouettes(rows: np.ndarray, labels: Mapping[int, np.ndarray]) -> dict[int, float]:
    """Return the mean silhouette of the first few thousand of the shuffled (attributes, voxels)."""
    points = rows[:, :SILHOUETTE_ROWS].T.astype(float)
    points -= points.mean(axis=0)
    members = {
        k: found[: len(points), None] == np.unique(found[: len(points)])
        for k, found in labels.items()
    }
    # With these two columns, one product of matrices gives the squared distances.
    ones, squares = np.ones(len(points)), np.square(points).sum(axis=1)
    left, right = (
        np.column_stack([-2 * points, squares, ones]),
        np.vstack([points.T, ones, squares]),
    )
    totals: dict[int, list[np.ndarray]] = {k: [] for k in members}
    weights = {k: member.astype(float) for k, member in members.items()}
    with one_blas_thread():
        for part in np.array_split(left, len(left) // 64 + 1):
            distances = np.sqrt(np.abs(part @ right))
            for k, found in totals.items():
                found.append(distances @ weights[k])
    return {k: _silhouette(members[k], np.vstack(found)) for k, found in totals.items()}


def _silhouette(member: np.ndarray, total_distance: np.ndarray) -> float:
    sizes = member.sum(axis=0)
    if len(sizes) < 2:
        return 0.0
    others = member @ sizes - 1
    own = total_distance[member] / np.maximum(others, 1)
    other = np.where(member, np.inf, total_distance / sizes).min(axis=1)
    return float(
        np.where(others > 0, (other - own) / np.maximum(own, other).clip(1e-300), 0).mean()
    )


def depth_dependence(depths: np.ndarray, labels: Mapping[int, np.ndarray]) -> dict[int, float]:
    """Return the share of the labels' entropy that knowing the depth removes, from 0 to 1."""
    count = min(_DEPTH_BINS, len(depths) // 200 + 1)
    bins = (depths - depths.min()) * count // (np.ptp(depths) + 1)
    shares = {}
    for k, found in labels.items():
        given_depth = _entropy(bins * (k + 1) + found) - _entropy(bins)
        shares[k] = 1 - given_depth / _entropy(found) if np.ptp(found) else 0.0
    return shares


def domain_radii(distances: np.ndarray, labels: np.ndarray, k: int) -> np.ndarray:
    """Return the distance from each centroid within which nearly all of its voxels lie."""
    members = (distances[labels == domain] for domain in range(1, k + 1))
    return np.array([np.quantile(own, _WITHIN_RADIUS) if own.size else 0.0 for own in members])


def share_beyond(distances: np.ndarray, labels: np.ndarray, radii: np.ndarray) -> float:
    return float(np.mean(distances > radii[labels - 1]))


def _entropy(codes: np.ndarray) -> float:
    shares = np.bincount(codes) / len(codes)
    shares = shares[shares > 0]
    return float(-(shares * np.log(shares)).sum())

"""Small K-means fits by the thousand, and boosted trees. Points are (features, count)."""

import numpy as np

from texture_dask.kernels.compiler import kernel

_BATCH = 256


@kernel
def nearest_centroid(points: np.ndarray, centroids: np.ndarray) -> np.ndarray:
    """Return the row of `centroids` that is nearest to each point of four features."""
    count = points.shape[1]
    nearest, least = np.zeros(count, np.int32), np.full(count, np.inf, np.float32)
    p, q, r, s = points[0], points[1], points[2], points[3]
    for k in range(len(centroids)):
        a, b, c, d = centroids[k, 0], centroids[k, 1], centroids[k, 2], centroids[k, 3]
        for n in range(count):
            distance = (p[n] - a) ** 2 + (q[n] - b) ** 2 + (r[n] - c) ** 2 + (s[n] - d) ** 2
            nearest[n] = k if distance < least[n] else nearest[n]
            least[n] = distance if distance < least[n] else least[n]
    return nearest


@kernel
def lloyd(points: np.ndarray, start: np.ndarray, most_turns: int) -> np.ndarray:
    """Run K-means from the centroids `start`. A centroid that loses all its points stays put."""
    centroids = start.copy()
    sums, sizes = np.zeros(start.shape), np.zeros(len(start), np.int64)
    before = np.full(points.shape[1], -1, np.int32)
    for _ in range(most_turns):
        now, moved = nearest_centroid(points, centroids), False
        for n in range(len(now)):
            if now[n] != before[n]:
                moved = True
                for cluster, sign in ((now[n], 1), (before[n], -1)):
                    if cluster >= 0:
                        sizes[cluster] += sign
                        for feature in range(len(points)):
                            sums[cluster, feature] += sign * points[feature, n]
        if not moved:
            break
        before = now
        for k in range(len(sizes)):
            for feature in range(len(points) if sizes[k] else 0):
                centroids[k, feature] = sums[k, feature] / sizes[k]
    return centroids


@kernel
def sum_of_trees(
    points: np.ndarray, features: np.ndarray, thresholds: np.ndarray, leaves: np.ndarray
) -> np.ndarray:
    """Add up full binary trees, in which node n leads to 2n + 1, or above its threshold 2n + 2."""
    count, inner = points.shape[1], features.shape[1]
    totals = np.zeros(count)
    batch, nodes = np.zeros((len(points), _BATCH), np.float32), np.empty(_BATCH, np.uint32)
    for first in range(0, count, _BATCH):
        size = min(_BATCH, count - first)
        for row in range(len(points)):
            for n in range(size):
                batch[row, n] = points[row, first + n]
        for tree in range(len(features)):
            feature, threshold = features[tree], thresholds[tree]
            nodes[:] = 0
            # A level at a time over many points, so that no step waits for the one before.
            while nodes[0] < inner:
                for n in range(_BATCH):
                    node = nodes[n]
                    nodes[n] = 2 * node + 1 + (batch[feature[node], n] > threshold[node])
            for n in range(size):
                totals[first + n] += leaves[tree, nodes[n] - inner]
    return totals

"""Votes by the nearest centroid, and by trees. Points are (features, count)."""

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


@kernel
def forest_votes(
    points: np.ndarray,
    roots: np.ndarray,
    nodes: np.ndarray,
    thresholds: np.ndarray,
    leaves: np.ndarray,
) -> np.ndarray:
    """Return the (count, classes) mean of the leaves that the points reach.

    A row of `nodes` is a feature, the next node up to the threshold, and the next above it. A
    leaf's is -1, and then its row of `leaves`.
    """
    count = points.shape[1]
    votes = np.zeros((count, leaves.shape[1]), np.float32)
    for first in range(0, count, 4 * _BATCH):
        for root in roots:
            for n in range(first, min(first + 4 * _BATCH, count)):
                node = root
                while nodes[node, 0] >= 0:
                    node = nodes[node, 1 + (points[nodes[node, 0], n] > thresholds[node])]
                for label in range(leaves.shape[1]):
                    votes[n, label] += leaves[nodes[node, 1], label]
    return votes / np.float32(len(roots))

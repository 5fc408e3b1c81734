"""From domains on a mesh to a prior model."""

from collections.abc import Mapping

import numpy as np
from scipy import ndimage


def domain_means(labels: np.ndarray, model: np.ndarray) -> dict[int, float]:
    """Return the mean of a model over each domain's cells.

    Cells count equally: they grow as the data lose sight of them.
    """
    return {int(n): float(model[labels == n].mean()) for n in np.unique(labels[labels > 0])}


def prior_model(labels: np.ndarray, blind: np.ndarray, given: Mapping[int, float]) -> np.ndarray:
    """Fill each domain with its `given` value, or else its mean. Other cells stay as they are."""
    prior = blind.copy()
    for number, mean in domain_means(labels, blind).items():
        prior[labels == number] = given.get(number, mean)
    return prior


def displaced(labels: np.ndarray) -> np.ndarray:
    """Roll the domains halfway round their box along each axis, within the same outline."""
    box = ndimage.find_objects((labels > 0).astype(np.uint8))[0]
    inside = labels[box]
    nearest = ndimage.distance_transform_edt(inside == 0, None, False, return_indices=True)
    rolled = np.roll(inside[tuple(nearest)], [n // 2 for n in inside.shape], (0, 1, 2))
    moved = np.zeros_like(labels)
    moved[box] = rolled * (inside > 0)
    return moved

"""The table of GLCM attributes. A new one is a new line."""

from collections.abc import Callable
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    import numpy as np

    from texture_dask.attributes.statistics import WindowStatistics


def ratio(above: "np.ndarray", below: "np.ndarray", otherwise: float) -> "np.ndarray":
    """Divide, and give `otherwise` for a constant window, where both are 0."""
    constant = below == 0
    return (above + otherwise * constant) / (below + constant)


def _imc2(window: "WindowStatistics") -> "np.ndarray":
    import numpy as np  # Not above: the settings read this table, and they load no numpy.

    return (-np.expm1(-2 * window.mutual_information)) ** 0.5


MEASURES: dict[str, Callable[["WindowStatistics"], "np.ndarray"]] = {
    "energy": lambda w: w.asm**0.5,
    "asm": lambda w: w.asm,
    "entropy": lambda w: w.entropy,
    "max_probability": lambda w: w.max_probability,
    "contrast": lambda w: w.difference_moment(2),
    "dissimilarity": lambda w: w.difference_moment(1),
    "homogeneity": lambda w: w.closeness(2),
    "inverse_difference": lambda w: w.closeness(1),
    "homogeneity_normalised": lambda w: w.closeness(2, 1 / w.levels**2),
    "inverse_difference_normalised": lambda w: w.closeness(1, 1 / w.levels),
    "mean": lambda w: w.mean,
    "variance": lambda w: w.variance,
    "std": lambda w: w.variance**0.5,
    "correlation": lambda w: ratio(w.covariance, w.variance, 1),
    "autocorrelation": lambda w: w.covariance + w.mean**2,
    "cluster_tendency": lambda w: w.sum_variance,
    "cluster_shade": lambda w: w.sum_moment(3),
    "cluster_prominence": lambda w: w.sum_moment(4).clip(0),
    "mutual_information": lambda w: w.mutual_information,
    "sum_average": lambda w: 2 * w.mean,
    "sum_variance": lambda w: w.sum_variance,
    "sum_entropy": lambda w: w.sum_entropy,
    "difference_variance": lambda w: w.difference_variance,
    "difference_entropy": lambda w: w.difference_entropy,
    "imc1": lambda w: ratio(-w.mutual_information, w.marginal_entropy, 0),
    "imc2": _imc2,
    "max_correlation": lambda w: w.max_correlation,
}

ROUGHNESS = dict.fromkeys(("contrast", "dissimilarity", "entropy"), 1)
ROUGHNESS |= dict.fromkeys(("energy", "asm", "homogeneity", "inverse_difference"), -1)
"""The attributes whose ratio between directions has a meaning: 1 if rough rock raises them."""

UNBOUNDED = ("cluster_", "sum_variance", "autocorrelation")
"""How the names begin of those that can pass float16's greatest number."""

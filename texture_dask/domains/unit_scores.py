"""Describing and scoring units as a sweep's domains are, though no centroid chose them."""

import numpy as np
import pandas as pd

from texture_dask.domains.coherence import coherence
from texture_dask.domains.fitting import Fit
from texture_dask.domains.model import Model, Scaling
from texture_dask.domains.sample_scores import depth_dependence, domain_radii, silhouettes
from texture_dask.domains.scores import indices
from texture_dask.parallel.cells import Cell


def describe_units(
    features: np.ndarray, labels: np.ndarray, names: tuple[str, ...], cell: Cell
) -> tuple[Fit, pd.DataFrame]:
    """Return each unit's mean features and the scores, from (features, ...) and (ks, ...) cells."""
    places = np.random.default_rng(0).permutation(np.flatnonzero(labels[0]))
    rows = features.reshape(len(features), -1)[:, places]
    by_k = {int(one.max()): one.ravel()[places].astype(int) for one in labels}
    silhouette = silhouettes(rows, by_k)
    counts, means, radii, scores = {}, {}, {}, {}
    for k, found in by_k.items():
        counts[k] = np.bincount(found - 1)
        means[k] = np.column_stack([np.bincount(found - 1, row) / counts[k] for row in rows])
        squares = sum(
            (row - mean[found - 1]) ** 2 for row, mean in zip(rows, means[k].T, strict=True)
        )
        distances = np.sqrt(squares)
        radii[k] = domain_radii(distances, found, k)
        scores[k] = indices(means[k], counts[k], np.bincount(found - 1, distances), np.sum(squares))
        scores[k] |= {"silhouette": silhouette[k], "stability": np.nan}  # There are no restarts.
    for of_k in labels:
        scores[int(of_k.max())]["coherence"] = coherence(list(of_k), cell)
    model = Model(names, Scaling.identity(rows), means)
    depths = depth_dependence(places % features.shape[-1], by_k)
    stable, unlike = dict.fromkeys(by_k, 1.0), dict.fromkeys(by_k, 0.001)
    fit = Fit(model, counts, means, silhouette, stable, depths, radii, unlike)
    return fit, pd.DataFrame.from_dict(scores, orient="index").rename_axis("k")

"""From attributes to a model, in two passes over all voxels: sample, and refine."""

import sys
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from texture_dask.domains.fuzzy import fit_fuzzy
from texture_dask.domains.kmeans import Clustering, Problem, fit_kmeans
from texture_dask.domains.lloyd import Rows
from texture_dask.domains.maps import fit_map, gtm_nodes, som_nodes
from texture_dask.domains.mini_batches import SurveyRows, learn_from_survey
from texture_dask.domains.model import Model, Scaling, by_k_from_json, by_k_to_json
from texture_dask.domains.options import SweepOptions
from texture_dask.domains.sample_scores import (
    depth_dependence,
    domain_radii,
    share_beyond,
    silhouettes,
)
from texture_dask.errors import InputError
from texture_dask.parallel.passes import EarlyPass, Passes, Totals, add_up
from texture_dask.parallel.sampling import Sample, draw_sample, early_sample
from texture_dask.parallel.tasks import Progress
from texture_dask.parallel.threads import one_blas_thread

METHODS: dict[str, Callable[[Problem], Clustering]] = {
    "kmeans": fit_kmeans,
    "fuzzy": fit_fuzzy,
    "som": partial(fit_map, som_nodes),
    "gtm": partial(fit_map, gtm_nodes),
}

_SAMPLE_SIZE = 2**18


@dataclass(frozen=True)
class Fit:
    """A model, and what it found in one survey. Everything but the model is by k.

    `stability` and `radii` are from the survey that the model was fitted on. A domain's radius
    holds nearly all its voxels there, and `unlike` is the share of this survey's that lie beyond
    theirs. `counts` and `means` may be close estimates, until it is `counted`.
    """

    model: Model
    counts: Mapping[int, np.ndarray]
    means: Mapping[int, np.ndarray]
    silhouette: Mapping[int, Any]
    stability: Mapping[int, Any]
    depth_dependence: Mapping[int, Any]
    radii: Mapping[int, np.ndarray]
    unlike: Mapping[int, Any]

    def to_json(self) -> dict[str, Any]:
        found = {name: by_k_to_json(v) for name, v in vars(self).items() if name != "model"}
        return self.model.to_json() | {"found": found}

    @classmethod
    def from_json(cls, content: Mapping[str, Any]) -> "Fit":
        found = {name: by_k_from_json(values) for name, values in content["found"].items()}
        return cls(Model.from_json(content), **found)

    def joined(self, other: "Fit", ks: Iterable[int]) -> "Fit":
        """Take `ks` from this fit and another, which was made alike for other k."""
        ks = sorted(ks)

        def both(ours: Mapping[int, Any], theirs: Mapping[int, Any]) -> dict[int, Any]:
            return {k: ours[k] if k in ours else theirs[k] for k in ks}

        found = {
            name: both(v, vars(other)[name]) for name, v in vars(self).items() if name != "model"
        }
        return Fit(
            self.model.with_centroids(both(self.model.centroids, other.model.centroids)), **found
        )

    def measure(self, features: np.ndarray, origin: Any = None) -> Totals:
        """The `Measure` of the last pass, for the scores."""
        return self.model.sum_distances(features, self.means)[1]

    def counted(self, measured: Totals) -> "Fit":
        """Take the exact counts and means from the total of `measure` over all voxels."""
        counts, means = self.model.members(measured["sums"])
        return replace(self, counts=counts, means=means)


def early_fit_sample(
    shape: tuple[int, int, int], options: SweepOptions, journals: Path, key: str
) -> EarlyPass:
    """Return the first pass of `fit_domains`."""
    return early_sample(
        shape, min(_wanted(options), _SAMPLE_SIZE), options.seed, "sample", journals, key
    )


def _wanted(options: SweepOptions) -> int:
    return sys.maxsize if options.sample == "all" else options.sample or _SAMPLE_SIZE


def fit_domains(
    passes: Passes,
    attributes: tuple[str, ...],
    options: SweepOptions,
    progress: Progress | None = None,
    picked: np.ndarray | None = None,
    weights: Mapping[str, float] | None = None,
    swaps: bool = False,
) -> Fit:
    """Fit every k on a sample, and refine it on all voxels.

    `picked` holds the (attributes, picks) values that the domains start from, and keep the order
    of. `weights` multiply attributes once they are scaled. `swaps` is as in `Problem`.
    """
    wanted = _wanted(options)
    sample = _shuffled_sample(passes, options.seed, min(wanted, _SAMPLE_SIZE))
    scaling = Scaling.fit(options.scaling, sample)
    scaling = scaling.weighted([(weights or {}).get(name, 1) for name in attributes])
    rows = scaling.apply(sample.values)
    with one_blas_thread():
        project = _projection(rows, options.pca)
        starts = None if picked is None else project(scaling.apply(picked).T)
        problem = Problem(Rows(project(rows.T).T), options, progress, starts, swaps)
        _check_distinct(problem.rows.values, max(options.k), sample.live)
        clustering = METHODS[options.method](problem)
    centroids: Mapping[int, np.ndarray] = clustering.centroids
    if wanted > _SAMPLE_SIZE and sample.live > len(sample.positions):
        prepare, share = partial(_prepared, scaling, project), min(wanted / sample.live, 1)
        more = SurveyRows(passes, prepare, len(attributes), share, options.seed)
        centroids = learn_from_survey(more, problem.rows.values.T, centroids)

    model = Model(attributes, scaling, centroids, clustering.nodes)
    sums = _sums(passes, "refine", model) if clustering.are_means else None
    centroids = model.centroids if sums is None else model.members(sums)[1]
    refined = model.with_centroids({k: project(c).astype(np.float32) for k, c in centroids.items()})
    if sums is None:
        sums = _sums(passes, "means", refined)
    else:
        # So few voxels change domain that the sample can tell which, and save a pass.
        after, before = (one.sum_members(sample.values)["sums"] for one in (refined, model))
        sums = sums + np.rint((after - before) * (sample.live / len(sample.positions))).astype(int)
    orders = {k: _order(c) if picked is None else range(k) for k, c in refined.centroids.items()}
    sums = np.concatenate([part[orders[k]] for k, part in refined.by_k(sums).items()])
    model = model.with_centroids({k: c[orders[k]] for k, c in refined.centroids.items()})
    return _assess(passes, model, sums, sample, clustering.stability, None)


def apply_fit(passes: Passes, earlier: Fit, options: SweepOptions) -> Fit:
    """Find what an earlier survey's model, unchanged, makes of this one."""
    model = earlier.model.with_centroids({k: earlier.model.centroids[k] for k in options.k})
    stability = {k: earlier.stability[k] for k in options.k}
    sample = _shuffled_sample(passes, options.seed)
    return _assess(passes, model, _sums(passes, "means", model), sample, stability, earlier.radii)


def check_model(earlier: Fit, ks: Iterable[int], attributes: Iterable[str], name: str) -> None:
    """Refuse a model that lacks one of `ks`, or needs another attribute."""
    known = list(earlier.model.centroids)
    if absent := sorted(set(ks) - set(known)):
        raise InputError(f"{name} has no domains for k = {absent[0]}. Choose from {known}.")
    if lacking := sorted(set(earlier.model.attributes) - set(attributes)):
        raise InputError(
            f"{name} needs the attribute {lacking[0]}, which this survey lacks. "
            "Make it as the model's was made."
        )


def _prepared(
    scaling: Scaling, project: Callable[[np.ndarray], np.ndarray], values: np.ndarray
) -> np.ndarray:
    with one_blas_thread():
        return project(scaling.apply(values).T)


def _shuffled_sample(passes: Passes, seed: int, size: int = _SAMPLE_SIZE) -> Sample:
    sample = draw_sample(passes, size, seed, "sample")
    if not sample.positions.size:
        raise InputError(
            "No voxel has data in every attribute, so there is nothing to domain. "
            "Check the region, and that the window has neighbours to pair."
        )
    order = np.random.default_rng(seed).permutation(len(sample.positions))
    return replace(sample, values=sample.values[:, order], positions=sample.positions[order])


def _projection(rows: np.ndarray, components: int | None) -> Callable[[np.ndarray], np.ndarray]:
    """Return what drops (points, attributes) onto their first principal components.

    A voxel is nearest to the same centroid in that subspace whether or not it is dropped there
    first. So centroids keep their attributes, and labelling needs no PCA.
    """
    if components is None or components >= min(rows.shape):
        return np.asarray
    from sklearn.decomposition import PCA

    pca = PCA(components, svd_solver="covariance_eigh").fit(rows.T.astype(np.float64))
    return lambda points: pca.inverse_transform(pca.transform(points))


def _assess(
    passes: Passes,
    model: Model,
    sums: np.ndarray,
    sample: Sample,
    stability: Mapping[int, Any],
    radii: Mapping[int, np.ndarray] | None,
) -> Fit:
    counts, means = model.members(sums)
    labels = dict(zip(model.centroids, model.label(sample.values), strict=True))
    unclipped = model.scaling.apply(sample.values, clip=False)
    distances = {
        k: np.linalg.norm(unclipped - model.centroids[k].T.take(labels[k] - 1, axis=1), axis=0)
        for k in labels
    }
    radii = {k: radii[k] if radii else domain_radii(distances[k], labels[k], k) for k in labels}
    return Fit(
        model,
        counts,
        means,
        silhouettes(model.scaling.apply(sample.values), labels),
        stability,
        depth_dependence(sample.positions % passes.shape[2], labels),
        radii,
        {k: share_beyond(distances[k], labels[k], radii[k]) for k in labels},
    )


def _sums(passes: Passes, step: str, model: Model) -> np.ndarray:
    return add_up(passes(step, model.sum_members, model.to_json()))["sums"]


def _order(centroids: np.ndarray) -> np.ndarray:
    """Put domains in falling order of the first attribute, and then of the next."""
    return np.lexsort(-centroids.T[::-1])


def _check_distinct(rows: np.ndarray, k: int, live: int) -> None:
    # Nearly always the first few rows settle it.
    if np.unique(rows[:, : 4 * k], axis=1).shape[1] >= k:
        return
    distinct = np.unique(rows, axis=1).shape[1]
    if distinct < k:
        among = f"{live:,} live" if rows.shape[1] == live else f"{rows.shape[1]:,} sampled"
        remedy = f"Use a k of at most {distinct}." if distinct > 1 else "There is nothing to split."
        raise InputError(
            f"k = {k} asks for more domains than there are distinct textures: "
            f"the {among} voxels have only {distinct}. {remedy}"
        )

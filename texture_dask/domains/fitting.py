"""From attributes to a model, in two passes over all voxels: a sample, and mini-batches."""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, replace
from functools import partial, reduce
from typing import Any

import numpy as np

from texture_dask.domains.fuzzy import fit_fuzzy
from texture_dask.domains.kmeans import Clustering, Problem, fit_kmeans
from texture_dask.domains.lloyd import Rows
from texture_dask.domains.maps import fit_map, gtm_nodes, som_nodes
from texture_dask.domains.mini_batches import learn_from_survey
from texture_dask.domains.model import Model, Scaling, by_k_from_json, by_k_to_json
from texture_dask.domains.options import SweepOptions
from texture_dask.domains.sample_scores import (
    SILHOUETTE_ROWS,
    depth_dependence,
    domain_radii,
    share_beyond,
    silhouettes,
)
from texture_dask.errors import InputError
from texture_dask.parallel.passes import EarlyPass, Passes, Totals
from texture_dask.parallel.sampling import Sample, draw_sample, early_sample
from texture_dask.parallel.tasks import Progress, run_tasks
from texture_dask.parallel.threads import one_blas_thread

METHODS: dict[str, Callable[[Problem], Clustering]] = {
    "kmeans": fit_kmeans,
    "fuzzy": fit_fuzzy,
    "som": partial(fit_map, som_nodes),
    "gtm": partial(fit_map, gtm_nodes),
}

Projection = Callable[[np.ndarray], np.ndarray]

_SAMPLE_SIZE = 2**18
_LAST_STEPS = 4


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

    def of(self, ks: Iterable[int]) -> "Fit":
        """Keep some of the k."""
        ks = sorted(ks)
        return Fit._from_parts(self.model, [{k: part[k] for k in ks} for part in self._parts()])

    def joined(self, other: "Fit") -> "Fit":
        """Add the further k of a fit that was made alike."""
        both = zip(self._parts(), other._parts(), strict=True)
        return Fit._from_parts(self.model, [{**theirs, **ours} for ours, theirs in both])

    def _parts(self) -> list[Mapping[int, Any]]:
        return [self.model.centroids, *(v for name, v in vars(self).items() if name != "model")]

    @classmethod
    def _from_parts(cls, model: Model, parts: list[Mapping[int, Any]]) -> "Fit":
        return cls(model.with_centroids(parts[0]), *parts[1:])

    def measure(self, features: np.ndarray, origin: tuple[int, int] = (0, 0)) -> Totals:
        """The `Measure` of the last pass, for the scores."""
        return self.model.sum_distances(features, self.means)[1]

    def counted(self, measured: Totals) -> "Fit":
        """Take the exact counts and means from the total of `measure` over all voxels."""
        counts, means = self.model.members(measured["sums"])
        return replace(self, counts=counts, means=means)


@dataclass(frozen=True)
class _OneK:
    """A model with one k, and its `sum_members` over the survey."""

    model: Model
    sums: np.ndarray
    stability: float


def early_fit_sample(passes: Passes, options: SweepOptions) -> EarlyPass:
    """Return the first pass of `fit_domains`."""
    return early_sample(passes, _sample_size(options), options.seed, "sample")


def _sample_size(options: SweepOptions) -> int:
    return min(options.sample, _SAMPLE_SIZE) if isinstance(options.sample, int) else _SAMPLE_SIZE


def fit_domains(
    passes: Passes,
    attributes: tuple[str, ...],
    options: SweepOptions,
    progress: Progress | None = None,
    picked: np.ndarray | None = None,
    weights: Mapping[str, float] | None = None,
    swaps: bool = False,
) -> Fit:
    """Start every k from a sample, and learn on from all voxels.

    `picked` holds the (attributes, picks) values that the domains start from, and keep the order
    of. `weights` multiply attributes once they are scaled. `swaps` is as in `Problem`.
    """
    sample = _shuffled_sample(passes, options.seed, _sample_size(options))
    scaling = Scaling.fit(options.scaling, sample)
    scaling = scaling.weighted([(weights or {}).get(name, 1) for name in attributes])
    rows = scaling.apply(sample.values)
    with one_blas_thread():
        project = _projection(rows, options.pca)
        starts = None if picked is None else project(scaling.apply(picked).T)
        problem = Problem(Rows(project(rows.T).T), options, progress, starts, swaps)
        _check_distinct(problem.rows.values, max(options.k), sample.live)
        clustering = METHODS[options.method](problem)
    model = Model(attributes, scaling, clustering.centroids, clustering.nodes)
    if clustering.are_means:
        # The first centroids stand for the whole survey, or each tile would drag them to its rock.
        sums = learn_from_survey(passes, model, _by_sample(model, sample)[:, -1])
    else:
        sums = _sums(passes, model := _projected(model, model.centroids, project))
    steps, is_sorted = _LAST_STEPS * clustering.are_means, picked is None
    finish = partial(_finished, sample, passes.shape[2], project, steps, is_sorted)
    return _for_each_k(finish, model, sums, clustering.stability, progress)


def apply_fit(passes: Passes, earlier: Fit, options: SweepOptions) -> Fit:
    """Find what an earlier survey's model, unchanged, makes of this one."""
    model = earlier.model.with_centroids({k: earlier.model.centroids[k] for k in options.k})
    sample = _shuffled_sample(passes, options.seed)
    assess = partial(_assess, sample, passes.shape[2], earlier.radii)
    return _for_each_k(assess, model, _sums(passes, model), earlier.stability, passes.progress)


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


def _for_each_k(
    function: Callable[[_OneK], Fit],
    model: Model,
    sums: np.ndarray,
    stability: Mapping[int, Any],
    progress: Progress | None,
) -> Fit:
    """Give each k a task of its own, and join their fits."""
    each = [
        _OneK(model.with_centroids({k: model.centroids[k]}), own, stability[k])
        for k, own in model.by_k(sums).items()
    ]
    tasks = run_tasks(function, each[::-1], step="centroids", total=len(each), progress=progress)
    return reduce(Fit.joined, (fit for _, fit in tasks)).of(model.centroids)


def _by_sample(model: Model, sample: Sample) -> np.ndarray:
    """Estimate `sum_members` over the survey."""
    return model.sum_members(sample.values)["sums"] * (sample.live / len(sample.positions))


def _finished(
    sample: Sample, depth: int, project: Projection, steps: int, is_sorted: bool, found: _OneK
) -> Fit:
    """Take some last steps of K-means from the survey's sums, and number the domains."""
    model, sums, expected = found.model, found.sums, _by_sample(found.model, sample)
    for _ in range(steps):
        with one_blas_thread():
            model = _projected(model, model.members(sums)[1], project)
        # So few voxels change domain in a further step that the sample can tell which.
        sums = found.sums + np.rint(_by_sample(model, sample) - expected).astype(int)
    ((k, centroids),) = model.centroids.items()
    order = _order(centroids) if is_sorted else np.arange(k)
    ordered = _OneK(model.with_centroids({k: centroids[order]}), sums[order], found.stability)
    return _assess(sample, depth, None, ordered)


def _projected(model: Model, centroids: Mapping[int, np.ndarray], project: Projection) -> Model:
    return model.with_centroids({k: project(c).astype(np.float32) for k, c in centroids.items()})


def _shuffled_sample(passes: Passes, seed: int, size: int = _SAMPLE_SIZE) -> Sample:
    sample = draw_sample(passes, size, seed, "sample")
    if not sample.positions.size:
        raise InputError(
            "No voxel has data in every attribute, so there is nothing to domain. "
            "Check the region, and that the window has neighbours to pair."
        )
    order = np.random.default_rng(seed).permutation(len(sample.positions))
    return replace(
        sample, values=sample.values.take(order, axis=1), positions=sample.positions[order]
    )


def _projection(rows: np.ndarray, components: int | None) -> Projection:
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
    sample: Sample, depth: int, radii: Mapping[int, np.ndarray] | None, found: _OneK
) -> Fit:
    model, (k,) = found.model, found.model.centroids
    (labels,), squares = model.label(sample.values), np.zeros(len(sample.positions), np.float32)
    scaling = model.scaling.offset, model.scaling.scale, model.centroids[k].T
    for values, offset, scale, centres in zip(sample.values, *scaling, strict=True):
        squares += np.square((values - offset) * scale - centres.take(labels - 1))
    distances = np.sqrt(squares)
    own = radii[k] if radii else domain_radii(distances, labels, k)
    return Fit(
        model,
        *model.members(found.sums),
        silhouettes(model.scaling.apply(sample.values[:, :SILHOUETTE_ROWS]), {k: labels}),
        {k: found.stability},
        depth_dependence(sample.positions % depth, {k: labels}),
        {k: own},
        {k: share_beyond(distances, labels, own)},
    )


def _sums(passes: Passes, model: Model) -> np.ndarray:
    return passes("means", model.sum_members, model.to_json())["sums"]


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

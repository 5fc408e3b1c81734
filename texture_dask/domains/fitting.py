"""From attributes to a model, in three passes over all voxels: sample, refine, and take means."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from texture_dask.domains.kmeans import fit_kmeans
from texture_dask.domains.model import Model, Scaling, by_k_from_json, by_k_to_json
from texture_dask.domains.options import SweepOptions
from texture_dask.domains.sample_scores import depth_dependence, silhouettes
from texture_dask.errors import InputError
from texture_dask.survey.passes import Passes, Tally, draw_sample
from texture_dask.survey.tasks import Progress

METHODS = {"kmeans": fit_kmeans}

_SAMPLE_SIZE = 2**18


@dataclass(frozen=True)
class Fit:
    """A model, and what it found in one survey. Everything but the model is by k."""

    model: Model
    counts: Mapping[int, np.ndarray]
    means: Mapping[int, np.ndarray]
    silhouette: Mapping[int, Any]
    stability: Mapping[int, Any]
    depth_dependence: Mapping[int, Any]

    def to_json(self) -> dict[str, Any]:
        found = {name: by_k_to_json(v) for name, v in vars(self).items() if name != "model"}
        return self.model.to_json() | {"found": found}

    @classmethod
    def from_json(cls, content: Mapping[str, Any]) -> "Fit":
        found = {name: by_k_from_json(values) for name, values in content["found"].items()}
        return cls(Model.from_json(content), **found)

    def measure(self, features: np.ndarray, origin: Any = None) -> Tally:
        """The `Job` of the fourth pass, for the scores."""
        return self.model.sum_distances(features, self.means)[1]


def fit_domains(
    passes: Passes,
    attributes: tuple[str, ...],
    options: SweepOptions,
    progress: Progress | None = None,
) -> Fit:
    """Fit every k on a sample, and refine it on all voxels."""
    sample = draw_sample(passes, _SAMPLE_SIZE, options.seed, "sample")
    if not sample.positions.size:
        raise InputError(
            "No voxel has data in every attribute, so there is nothing to domain. "
            "Check the region, and that the window has neighbours to pair."
        )
    scaling = Scaling.fit(options.scaling, sample)
    shuffled = np.random.default_rng(options.seed).permutation(len(sample.positions))
    rows = scaling.apply(sample.values[:, shuffled])
    _check_distinct(rows, max(options.k), sample.live)

    template = Model(attributes, Scaling.none(scaling), {})
    centroids, stability = METHODS[options.method](template, rows, options, progress)
    rough = Model(attributes, scaling, centroids)
    refined = _members(passes, "refine", rough)[1]
    model = rough.with_centroids({k: _numbered(means) for k, means in refined.items()})
    counts, means = _members(passes, "means", model)

    labels = dict(zip(options.k, template.with_centroids(model.centroids).label(rows), strict=True))
    depths = sample.positions[shuffled] % passes.shape[2]
    return Fit(
        model, counts, means, silhouettes(rows, labels), stability, depth_dependence(depths, labels)
    )


def add_up(tallies: Iterable[Tally]) -> Tally:
    """Add the blocks' tallies as they come. They are integers, so their order cannot matter."""
    total: Tally = {}
    for tally in tallies:
        total = {name: total.get(name, 0) + np.asarray(part) for name, part in tally.items()}
    return total


def _members(
    passes: Passes, step: str, model: Model
) -> tuple[dict[int, np.ndarray], dict[int, np.ndarray]]:
    return model.members(add_up(passes(step, model.sum_members, model.to_json()))["sums"])


def _numbered(centroids: np.ndarray) -> np.ndarray:
    """Put domains in falling order of the first attribute, and then of the next."""
    centroids = centroids.astype(np.float32)
    return centroids[np.lexsort(-centroids.T[::-1])]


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

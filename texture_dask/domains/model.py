"""A fitted model: how attributes are scaled, and the centroids for every k."""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np

from texture_dask.kernels import nearest
from texture_dask.parallel.passes import Totals
from texture_dask.parallel.sampling import Sample

MAP_SIDE = 15

_PERCENTILES = (1, 99)


@dataclass(frozen=True)
class Scaling:
    """Each attribute becomes `(value - offset) * scale`, kept from `least` to `most`."""

    offset: np.ndarray
    scale: np.ndarray
    least: np.ndarray
    most: np.ndarray

    @classmethod
    def fit(cls, method: str, sample: Sample) -> "Scaling":
        """Minimum and maximum are those of all voxels; other statistics are the sample's."""
        values = sample.values.astype(np.float64)
        low, high = sample.least.astype(np.float64), sample.greatest.astype(np.float64)
        offset, spread = low, high - low
        if method == "percentile":
            first, last = np.percentile(values, _PERCENTILES, axis=1)
            low, high = np.where(first < last, first, low), np.where(first < last, last, high)
            offset, spread = low, high - low
        elif method == "zscore":
            offset, spread = values.mean(axis=1), values.std(axis=1)
        elif method == "none":
            offset, spread = 0 * low, np.ones_like(low)
        scale = np.divide(1, spread, out=np.zeros_like(spread), where=spread > 0)
        return cls(
            *np.array([offset, scale, (low - offset) * scale, (high - offset) * scale], "f4")
        )

    @classmethod
    def identity(cls, values: np.ndarray) -> "Scaling":
        """Return the scaling that leaves these (attributes, voxels) as they are."""
        unit = np.ones(len(values), np.float32)
        return cls(0 * unit, unit, values.min(axis=1), values.max(axis=1))

    def weighted(self, weights: Sequence[float]) -> "Scaling":
        by = np.array(weights, np.float32)
        return Scaling(self.offset, self.scale * by, self.least * by, self.most * by)

    def apply(self, values: np.ndarray, clip: bool = True) -> np.ndarray:
        """Scale (attributes, voxels), exactly as the kernels do."""
        offset, scale, least, most = self.table[:, :, np.newaxis]
        scaled = np.ascontiguousarray((values - offset) * scale, np.float32)
        return scaled.clip(least, most) if clip else scaled

    @property
    def table(self) -> np.ndarray:
        return np.array([self.offset, self.scale, self.least, self.most], np.float32)

    @property
    def value_unit(self) -> float:
        """The step of fixed-point sums of scaled values."""
        return _unit_for(float(np.abs([self.least, self.most]).max()))

    @property
    def distance_unit(self) -> float:
        """The step of fixed-point sums of distances."""
        return _unit_for(math.hypot(*(self.most - self.least)))


def _unit_for(bound: float) -> float:
    return 2.0 ** (math.ceil(math.log2(bound or 1)) - nearest.FIXED_POINT_BITS)


@dataclass(frozen=True)
class Model:
    """What labels voxels. `centroids[k]` is (k, attributes), scaled, in the domains' order.

    `nodes` are those of a self-organising or topographic map, row by row, if one was fitted.
    """

    attributes: tuple[str, ...]
    scaling: Scaling
    centroids: Mapping[int, np.ndarray]
    nodes: np.ndarray | None = None

    def with_centroids(self, centroids: Mapping[int, np.ndarray]) -> "Model":
        return replace(self, centroids=centroids)

    def label(self, features: np.ndarray) -> np.ndarray:
        """Return uint8 labels for every k, of features that are (attributes, ...)."""
        labels = nearest.label_voxels(*self._arguments(features))
        return labels.reshape(-1, *features.shape[1:])

    def volume_function(
        self, name: str, groups: Sequence[int]
    ) -> tuple[Callable[[np.ndarray], np.ndarray], type]:
        """Return what makes "domains", "confidence" or "map_node" of features, and its dtype."""
        one = self.with_centroids({len(groups): self.centroids[len(groups)]})
        if name == "domains":
            return one._only_labels, np.uint8
        return self._map_node if name == "map_node" else partial(
            one._confidence, groups
        ), np.float32

    def _only_labels(self, features: np.ndarray) -> np.ndarray:
        return self.label(features)[0]

    def _confidence(self, groups: Sequence[int], features: np.ndarray) -> np.ndarray:
        """Return 1 less the ratio of the distances to the nearest domain and the next.

        `groups` has a number for each of one k's domains. Those that share one count as merged.
        """
        rows = self.scaling.apply(features.reshape(len(features), -1))
        centroids, (nearest, second) = (
            self.centroids[len(groups)],
            np.full((2, rows.shape[1]), np.inf, "f4"),
        )
        for group in set(groups):
            squares = squared_distances(rows, centroids[np.equal(groups, group)]).min(axis=0)
            nearest, second = (
                np.minimum(nearest, squares),
                np.minimum(second, np.maximum(nearest, squares)),
            )
        return (1 - np.sqrt(nearest / second)).reshape(features.shape[1:])

    def confidence_in(self, groups: Sequence[int], features: np.ndarray) -> np.ndarray:
        """As `_confidence`, for the domains that are the last of `features`. It is at least 0."""
        squares = squared_distances(self.scaling.apply(features[:-1]), self.centroids[len(groups)])
        is_own = np.equal.outer(groups, features[-1])
        own, other = (np.where(one, squares, np.inf).min(axis=0) for one in (is_own, ~is_own))
        with np.errstate(invalid="ignore", divide="ignore"):
            return np.maximum(1 - np.sqrt(own / other), 0).astype(np.float32)

    def _map_node(self, features: np.ndarray) -> np.ndarray:
        """Return the number of each voxel's node, from 1, as float32 with NaN for no data."""
        assert self.nodes is not None
        nodes = self.with_centroids({len(self.nodes): self.nodes}).label(features)[0]
        return np.where(nodes > 0, nodes, np.float32(np.nan))

    def sum_members(self, features: np.ndarray, origin: tuple[int, int] = (0, 0)) -> Totals:
        """Count each domain's voxels and sum their scaled attributes. This is a `Measure`."""
        return {"sums": nearest.sum_members(*self._arguments(features), self.scaling.value_unit)}

    def members(self, sums: np.ndarray) -> tuple[dict[int, np.ndarray], dict[int, np.ndarray]]:
        """Turn the total of `sum_members` into counts and means. An empty domain stays put."""
        counts, means = self.by_k(sums[:, -1]), {}
        for k, totals in self.by_k(sums[:, : len(self.attributes)]).items():
            count = counts[k][:, np.newaxis]
            mean = totals * self.scaling.value_unit / np.maximum(count, 1)
            means[k] = np.where(count > 0, mean, self.centroids[k])
        return counts, means

    def sum_distances(
        self, features: np.ndarray, means: Mapping[int, np.ndarray]
    ) -> tuple[np.ndarray, Totals]:
        """Return the labels for every k, `sum_members`, and the sums of distances to `means`."""
        units = self.scaling.value_unit, _stack(means), self.scaling.distance_unit
        labels, *sums = nearest.sum_distances(*self._arguments(features), *units)
        totals = dict(zip(("sums", "distances", "squares"), sums, strict=True))
        return labels.reshape(-1, *features.shape[1:]), totals

    def by_k(self, rows: np.ndarray) -> dict[int, np.ndarray]:
        """Split an array with one row per centroid of every k."""
        return dict(zip(self.centroids, np.split(rows, self._starts[1:-1]), strict=True))

    def to_json(self) -> dict[str, Any]:
        return {
            "attributes": list(self.attributes),
            "scaling": {name: values.tolist() for name, values in vars(self.scaling).items()},
            "centroids": by_k_to_json(self.centroids),
            "nodes": None if self.nodes is None else self.nodes.tolist(),
        }

    @classmethod
    def from_json(cls, content: Mapping[str, Any]) -> "Model":
        scaling = Scaling(**{name: np.array(v, "f4") for name, v in content["scaling"].items()})
        nodes = content["nodes"] and np.array(content["nodes"], "f4")
        return cls(
            tuple(content["attributes"]), scaling, by_k_from_json(content["centroids"]), nodes
        )

    @property
    def _starts(self) -> np.ndarray:
        return np.cumsum([0, *self.centroids])

    def _arguments(self, features: np.ndarray) -> nearest.Arguments:
        flat = np.require(features, np.float32, ["C", "W"]).reshape(len(self.attributes), -1)
        return flat, self.scaling.table, _stack(self.centroids), self._starts


def squared_distances(rows: np.ndarray, points: np.ndarray) -> np.ndarray:
    """Return float32 (points, voxels) from (attributes, voxels) and (points, attributes)."""
    total = np.zeros((len(points), rows.shape[1]), np.float32)
    for values, coordinates in zip(
        rows.astype("f4", copy=False), points.T.astype("f4"), strict=True
    ):
        total += (values - coordinates[:, np.newaxis]) ** 2
    return total


def _stack(by_k: Mapping[int, np.ndarray]) -> np.ndarray:
    return padded(np.concatenate(list(by_k.values())))


def padded(centroids: np.ndarray) -> np.ndarray:
    """Return centroids as the kernels take them."""
    count, width = centroids.shape
    rows = np.zeros((count, width + -width % nearest.GROUP), np.float32)
    rows[:, :width] = centroids
    return rows


def by_k_to_json(by_k: Mapping[int, Any]) -> dict[str, Any]:
    return {str(k): np.asarray(values).tolist() for k, values in by_k.items()}


def by_k_from_json(content: Mapping[str, Any]) -> dict[int, np.ndarray]:
    return {int(k): np.array(values) for k, values in content.items()}

"""Gradient boosting on 3D texture at several scales, on, above and below each voxel."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np
from scipy import ndimage
from scipy.special import expit

from texture_dask.attributes.smoothing import local_means, reach_of
from texture_dask.errors import RunError
from texture_dask.files import Json
from texture_dask.kernels.learners import sum_of_trees
from texture_dask.parallel.halo import Patch

if TYPE_CHECKING:
    from sklearn.ensemble import HistGradientBoostingClassifier

SCALES = (1.5, 3.0, 6.0)
"""The Gaussian windows' standard deviations, in traces and samples."""
SHIFTS = (0, -1.5, 1.5, -3, 3, -5, -7)
"""How far each window is moved down, in its own standard deviations."""
HALO = (reach_of(max(SCALES)) + 1,) * 2

_SPANS = (8, 16, 32)
"""Over how many samples above and below the greatest of each measure is taken."""
_WAVELET_SIGMAS = (1.0, 1.0, 0.7)
_WAVELET_SHIFTS = (-6, -4, -2, 0, 2, 4, 6)
_WAVELET_SPANS = (6, 12, 24)

FEATURES = 4 * (len(SCALES) * len(SHIFTS) + 2 * len(_SPANS))
FEATURES += len(_WAVELET_SHIFTS) + 4 * len(_WAVELET_SPANS)

_DEPTH = 4
_TREES = 200
_FLOOR = np.float32(1e-6)
_OTHER_TREES = (
    "This scikit-learn keeps its boosted trees in a way that texture-dask cannot copy. "
    "Upgrade texture-dask, or use --method published."
)


def context_features(patch: Patch, limits: tuple[float, float]) -> Iterator[np.ndarray]:
    """Yield (features, traces, samples) for each core inline.

    No feature knows a voxel's position, or which way a bed dips. Windows are 3D, but slopes are
    taken within the inline: a few inlines cannot show the range of dips across them.
    """
    values = (patch.values - np.float32(sum(limits) / 2)) / np.float32(limits[1] - limits[0])
    live = ~np.isnan(values)
    x, z = _slope(values, 1), _slope(values, 2)
    fields, measures = [values**2, z**2, x**2, x * z], []
    for scale in SCALES:
        energy, vertical, lateral, both = local_means(fields, live, (scale,) * 3, patch.core)
        vertical += _FLOOR
        steepness = lateral / vertical
        chaos = steepness - (both / vertical) ** 2
        measures.append(np.stack([energy, vertical / (energy + _FLOOR), steepness, chaos], axis=1))
    wavelets = local_means([values], live, _WAVELET_SIGMAS, patch.core).swapaxes(0, 1)
    for wavelet, *sections in zip(wavelets, *measures, strict=True):
        scaled = zip(sections, SCALES, strict=True)
        yield np.concatenate(
            [
                *(_shifted(one, shift * scale) for one, scale in scaled for shift in SHIFTS),
                *_greatest_above_and_below(sections[0], _SPANS),
                *(_shifted(wavelet, shift) for shift in _WAVELET_SHIFTS),
                *_greatest_above_and_below(np.concatenate([wavelet, -wavelet]), _WAVELET_SPANS),
            ]
        )


def _shifted(values: np.ndarray, down: float) -> np.ndarray:
    return values.take(np.arange(values.shape[2]) + round(down), axis=2, mode="clip")


def _greatest_above_and_below(values: np.ndarray, spans: tuple[int, ...]) -> Iterator[np.ndarray]:
    """These see a strong reflector whatever its distance."""
    for span in spans:
        greatest = ndimage.maximum_filter1d(values, span + 1, axis=2, mode="nearest")
        yield from (_shifted(greatest, -span / 2), _shifted(greatest, span / 2))


def _slope(values: np.ndarray, axis: int) -> np.ndarray:
    if values.shape[axis] == 1:
        return np.zeros_like(values)
    return np.nan_to_num(np.gradient(values, axis=axis), copy=False)


@dataclass(frozen=True)
class Trees:
    """Gradient-boosted trees, as the (tree, node) arrays that `sum_of_trees` takes."""

    features: np.ndarray
    thresholds: np.ndarray
    leaves: np.ndarray
    baseline: float

    @classmethod
    def fit(cls, points: np.ndarray, inside: np.ndarray, seed: int) -> "Trees":
        from sklearn.ensemble import HistGradientBoostingClassifier

        booster = HistGradientBoostingClassifier(
            max_iter=_TREES,
            max_depth=_DEPTH,
            max_features=0.2,
            l2_regularization=1.0,
            early_stopping=False,
            random_state=seed,
        )
        trees, some = cls.of(booster.fit(points.T, inside)), np.ascontiguousarray(points[:, :999])
        if not np.allclose(trees.probability(some), booster.predict_proba(some.T)[:, 1]):
            raise RunError(_OTHER_TREES)
        return trees

    @classmethod
    def of(cls, booster: "HistGradientBoostingClassifier") -> "Trees":
        """Copy scikit-learn's trees. A leaf above the last level leads to copies of itself."""
        if not all(hasattr(booster, name) for name in ("_predictors", "_baseline_prediction")):
            raise RunError(_OTHER_TREES)
        features, thresholds, leaves = [], [], []
        for (predictor,) in booster._predictors:
            nodes, levels = predictor.nodes, [np.zeros(1, np.int64)]
            for _ in range(booster.max_depth):
                level = nodes[levels[-1]]
                below = np.where(level["is_leaf"], levels[-1], [level["left"], level["right"]])
                levels.append(below.T.ravel())
            inner = nodes[np.concatenate(levels[:-1])]
            features.append(inner["feature_idx"])
            thresholds.append(inner["num_threshold"])
            leaves.append(nodes["value"][levels[-1]])
        baseline = booster._baseline_prediction.item()
        return cls(np.array(features, np.uint32), np.array(thresholds), np.array(leaves), baseline)

    def probability(self, points: np.ndarray) -> np.ndarray:
        total = sum_of_trees(points, self.features, self.thresholds, self.leaves)
        return expit(self.baseline + total)

    def to_json(self) -> Json:
        return {name: np.asarray(value).tolist() for name, value in vars(self).items()}

    @classmethod
    def from_json(cls, stored: Json) -> "Trees":
        """Read stored trees, and check their shapes and indices, which the kernel does not."""
        features = np.array(stored["features"], np.uint32).reshape(-1, 2**_DEPTH - 1)
        if features.max() >= FEATURES:
            raise ValueError("a tree names a feature that does not exist")
        thresholds = np.array(stored["thresholds"], float).reshape(features.shape)
        leaves = np.array(stored["leaves"], float).reshape(len(features), 2**_DEPTH)
        return cls(features, thresholds, leaves, float(stored["baseline"]))


@dataclass(frozen=True)
class Boosted:
    """The stencil that gives a body's confidence from boosted trees."""

    trees: Trees
    limits: tuple[float, float]
    names = ("confidence",)
    halo = HALO

    def __call__(self, patch: Patch) -> np.ndarray:
        core = patch.values[patch.core]
        found = [
            self.trees.probability(features.reshape(len(features), -1))
            for features in context_features(patch, self.limits)
        ]
        confidence = np.array(found, np.float32).reshape(1, *core.shape)
        return np.where(np.isnan(core), np.float32(np.nan), confidence)

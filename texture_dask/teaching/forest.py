"""Extremely randomised trees (Geurts et al., 2006), kept as plain arrays."""

import json
from collections.abc import Sequence
from dataclasses import dataclass
from functools import reduce
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np
from numpy.lib.npyio import NpzFile
from scipy import optimize

from texture_dask import migrations
from texture_dask.errors import InputError
from texture_dask.files import check_format_version, whole_file
from texture_dask.formats.pictures import reading
from texture_dask.kernels.learners import forest_votes

if TYPE_CHECKING:
    from sklearn.ensemble import ExtraTreesClassifier

FORMAT_VERSION = 2
TREES = 128

_MOST_ROWS = 8000
"""Of all classes together. More rows are mostly neighbours of these, and only cost time."""
_LEAST_LEAF = 2
_LEAST_SHARE = 1 / 256
"""That no tree voted for a class does not make it impossible."""
EXPONENTS = 0.25, 8.0


@dataclass(frozen=True)
class Forest:
    """Decision trees that vote on classes, as the arrays that `forest_votes` takes."""

    roots: np.ndarray
    nodes: np.ndarray
    thresholds: np.ndarray
    leaves: np.ndarray

    @classmethod
    def fit(
        cls, points: np.ndarray, labels: np.ndarray, count: int, views: Sequence[Sequence[int]] = ()
    ) -> "Forest":
        """Fit (features, rows) to labels below `count`. How much of a class was picked is no guide
        to how common it is, so the classes weigh the same. Each of `views` is a set of features
        for an equal share of the trees; by default all trees see all.
        """
        from sklearn.ensemble import ExtraTreesClassifier

        order = np.random.default_rng(0).permutation(len(labels))
        rows = np.concatenate(
            [order[labels[order] == n][: _MOST_ROWS // count] for n in range(count)]
        )
        trees = ExtraTreesClassifier(
            TREES // max(len(views), 1),
            min_samples_leaf=_LEAST_LEAF if np.bincount(labels)[labels].min() > 10 else 1,
            class_weight="balanced",
            random_state=0,
        )
        forests = []
        for view in map(np.array, views or [range(len(points))]):
            one = cls.of(trees.fit(points[np.ix_(view, rows)].T, labels[rows]), count)
            inner = one.nodes[:, 0] >= 0
            one.nodes[inner, 0] = view[one.nodes[inner, 0]]
            forests.append(one)
        return reduce(cls._with, forests)

    def _with(self, other: "Forest") -> "Forest":
        inner, first = other.nodes[:, :1] >= 0, len(self.nodes)
        offsets = np.where(inner, [0, first, first], [0, len(self.leaves), 0]).astype(np.int32)
        moved = other.roots + first, other.nodes + offsets, other.thresholds, other.leaves
        return Forest(*map(np.concatenate, zip(vars(self).values(), moved, strict=True)))

    @classmethod
    def of(cls, fitted: "ExtraTreesClassifier", count: int) -> "Forest":
        """Copy a forest of scikit-learn's."""
        trees = [one.tree_ for one in fitted.estimators_]
        roots = np.cumsum([0, *(tree.node_count for tree in trees[:-1])])
        nodes = np.concatenate(
            [
                np.column_stack([t.feature, t.children_left + root, t.children_right + root])
                for t, root in zip(trees, roots, strict=True)
            ]
        )
        is_leaf = nodes[:, 0] < 0
        nodes[is_leaf] = -1
        nodes[is_leaf, 1] = np.arange(is_leaf.sum())
        leaves = np.zeros((is_leaf.sum(), count), np.float32)
        leaves[:, fitted.classes_] = np.concatenate([tree.value[:, 0] for tree in trees])[is_leaf]
        thresholds = np.concatenate([tree.threshold for tree in trees])
        return cls(roots.astype(np.int32), nodes.astype(np.int32), thresholds, leaves)

    def votes(self, features: np.ndarray) -> np.ndarray:
        """Turn (features, ...) into (..., classes), which add up to 1, or to 0 for no data."""
        live = ~np.isnan(features).any(axis=0)
        votes = np.zeros((*live.shape, self.leaves.shape[1]), np.float32)
        points = np.ascontiguousarray(features[:, live], np.float32)
        votes[live] = forest_votes(points, self.roots, self.nodes, self.thresholds, self.leaves)
        return votes

    def is_sound(self, features: int, classes: int) -> bool:
        """Check that every index is in range and no tree loops, which the kernel does not."""
        count = len(self.thresholds)
        shapes = self.nodes.shape, self.thresholds.shape, self.leaves.shape[1:], self.roots.ndim
        if shapes != ((count, 3), (count,), (classes,), 1) or not len(self.roots):
            return False
        inner = self.nodes[:, 0] >= 0
        onward, rows = self.nodes[inner, 1:], self.nodes[~inner, 1]
        return bool(
            (self.nodes[:, 0] < features).all()
            and ((onward > np.flatnonzero(inner)[:, np.newaxis]) & (onward < count)).all()
            and ((rows >= 0) & (rows < len(self.leaves))).all()
            and ((self.roots >= 0) & (self.roots < count)).all()
            and np.isfinite(self.leaves).all()
        )


@dataclass(frozen=True)
class ForestClassifier:
    """The model of `teach`: a forest, with the names of its features and classes.

    `scaling` tells whether another run's features are in the same units. `exponent` turns votes
    into probabilities, and `order` names any classes that follow each other from the top down.
    """

    forest: Forest
    features: tuple[str, ...]
    classes: tuple[str, ...]
    scaling: str
    exponent: float = 1.0
    order: tuple[str, ...] = ()

    def save(self, path: Path) -> None:
        about = {"format_version": FORMAT_VERSION} | vars(self)
        del about["forest"]
        with whole_file(path) as partial, partial.open("wb") as stream:
            np.savez_compressed(stream, about=json.dumps(about), **vars(self.forest))

    @classmethod
    def load(cls, path: Path) -> "ForestClassifier":
        damaged = f"{path} is damaged, or teach did not write it. Name a classes/model.npz."
        with reading(path, "the model.npz that teach wrote"), path.open("rb") as stream:
            arrays = dict(NpzFile(stream))
        try:
            about = migrations.forest_description(json.loads(str(arrays["about"])))
            check_format_version(path, about["format_version"], FORMAT_VERSION)
            kinds = {"roots": "i4", "nodes": "i4", "thresholds": "f8", "leaves": "f4"}
            forest = Forest(*(np.ascontiguousarray(arrays[n], kind) for n, kind in kinds.items()))
            features, classes = (tuple(map(str, about[n])) for n in ("features", "classes"))
            exponent, order = float(about["exponent"]), tuple(about["order"])
            found = cls(forest, features, classes, about["scaling"], exponent, order)
            is_sound = 0 < exponent <= EXPONENTS[1] and set(order) <= set(classes)
        except InputError:
            raise
        except (KeyError, TypeError, ValueError) as error:
            raise InputError(damaged) from error
        if not (is_sound and forest.is_sound(len(features), len(classes))):
            raise InputError(damaged)
        return found


def calibrated(votes: np.ndarray, exponent: float) -> np.ndarray:
    """Raise (..., classes) votes to a power, and make them add up to 1. No winner changes."""
    shares = votes / votes.sum(axis=-1, keepdims=True).clip(1e-9)
    powers = shares.clip(_LEAST_SHARE) ** exponent
    return powers / powers.sum(axis=-1, keepdims=True)


def fit_exponent(votes: np.ndarray, labels: np.ndarray, strokes: int) -> float:
    """Return the likeliest exponent for votes on unseen picks: Guo et al.'s (2017) temperature.

    A stroke's cells are much alike, so the evidence counts as one case for each stroke. A standard
    normal prior on the logarithm keeps a few strokes that are all right from giving certainty.
    """
    if not len(labels):
        return 1.0

    def cost(logarithm: float) -> float:
        own = calibrated(votes, np.exp(logarithm))[np.arange(len(labels)), labels]
        return float(logarithm**2 / 2 - strokes * np.log(own).mean())

    return round(float(np.exp(optimize.minimize_scalar(cost, bounds=np.log(EXPONENTS)).x)), 3)


def in_order(probabilities: np.ndarray, order: Sequence[int]) -> np.ndarray:
    """Return the classes of (traces, samples, classes) that have the most probability in all.

    Down a trace, those in `order` never go back, though any may be missing. Others go anywhere.
    """
    others = probabilities.copy()
    others[..., order] = -1
    own, other = probabilities[..., order], others.max(axis=-1, keepdims=True)
    totals = np.maximum(own, other).astype(np.float64)
    samples = totals.shape[1]
    for z in range(1, samples):
        totals[:, z] += np.maximum.accumulate(totals[:, z - 1], axis=-1)
    steps, ranks = np.full((len(totals), samples + 1), len(order)), np.arange(len(order))
    for z in reversed(range(samples)):
        steps[:, z] = np.where(ranks <= steps[:, z + 1, None], totals[:, z], -1).argmax(axis=-1)
    steps = steps[:, :-1]
    is_ordered = (np.take_along_axis(own, steps[..., None], -1) >= other)[..., 0]
    return np.where(is_ordered, np.take(order, steps), others.argmax(axis=-1))

"""The consensus method: K-means on GLCM attributes for every window and k, and a weighted vote."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from texture_dask.attributes.options import GlcmOptions
from texture_dask.attributes.pairs import direction_steps
from texture_dask.attributes.texture import Glcm, GlcmWindow
from texture_dask.domains.lloyd import Rows
from texture_dask.files import Json
from texture_dask.kernels.learners import nearest_centroid
from texture_dask.parallel.halo import Patch
from texture_dask.teaching.scores import body_scores, confusion_matrix

ATTRIBUTES = ("contrast", "correlation", "asm", "homogeneity")
FOLDS = 5
REFITS = ("labelled", "salt")

_RESTARTS = 10
_MOST_TURNS = 50


def section_texture(window: int, levels: int, limits: tuple[float, float]) -> Glcm:
    """Return the stencil of the four attributes, in a square within each inline."""
    options = GlcmOptions(levels=levels, attributes=ATTRIBUTES, combine="mean")
    steps = tuple(direction_steps("all", True))
    return Glcm(GlcmWindow((1, window, window), steps, options, True), limits)


@dataclass(frozen=True)
class Voter:
    """One K-means model, of one window and k. It votes for the points in its first cluster."""

    window: int
    weight: float
    centre: np.ndarray
    spread: np.ndarray
    centroids: np.ndarray

    def votes(self, points: np.ndarray) -> np.ndarray:
        return nearest_centroid(_scaled(points, self.centre, self.spread), self.centroids) == 0

    def to_json(self) -> Json:
        return {name: np.asarray(value).tolist() for name, value in vars(self).items()}

    @classmethod
    def from_json(cls, stored: Json) -> "Voter":
        centre, spread, centroids = (
            np.array(stored[name], np.float32).reshape(-1, len(ATTRIBUTES))
            for name in ("centre", "spread", "centroids")
        )
        return cls(int(stored["window"]), float(stored["weight"]), centre[0], spread[0], centroids)


def _scaled(points: np.ndarray, centre: np.ndarray, spread: np.ndarray) -> np.ndarray:
    return np.ascontiguousarray((points - centre[:, None]) / spread[:, None], np.float32)


def best_clustering(
    fitted: np.ndarray, points: np.ndarray, inside: np.ndarray, k: int, random: np.random.Generator
) -> np.ndarray:
    """Cluster `fitted` ten times, and keep the run and the cluster of best F1 on `points`.

    That cluster's centroid comes first.
    """
    k, rows, runs = min(k, fitted.shape[1]), Rows(fitted), []
    for _ in range(_RESTARTS if k > 1 else 1):
        start = fitted.T[random.choice(fitted.shape[1], k, replace=False)]
        centroids = rows.converge(start, 0, _MOST_TURNS)[0].astype(np.float32)
        counts = np.bincount(2 * nearest_centroid(points, centroids) + inside, minlength=2 * k)
        f1 = 2 * counts[1::2] / (counts[::2] + counts[1::2] + counts[1::2].sum()).clip(1)
        runs.append((f1.max(), int(f1.argmax()), centroids))
    _, cluster, centroids = max(runs, key=lambda run: run[0])
    return np.roll(centroids, -cluster, axis=0)


def random_folds(inside: np.ndarray, seed: int) -> Iterator[tuple[np.ndarray, np.ndarray]]:
    """Yield which points train and which test, with each class dealt out evenly."""
    order = np.lexsort((np.random.default_rng(seed).random(len(inside)), inside))
    fold = np.argsort(order) % FOLDS
    return ((fold != number, fold == number) for number in range(FOLDS))


def blocked_folds(
    inside: np.ndarray, traces: np.ndarray, window: int
) -> Iterator[tuple[np.ndarray, np.ndarray]]:
    """Test on strips of traces that share the body evenly, and train on no window reaching one."""
    cuts = np.quantile(traces[inside], np.arange(1, FOLDS) / FOLDS)
    fold = np.digitize(traces, cuts)
    for number in np.unique(fold):
        tested = traces[fold == number]
        clear = (traces < tested.min() - window // 2) | (traces > tested.max() + window // 2)
        yield clear, fold == number


def try_window(
    points: np.ndarray,
    inside: np.ndarray,
    traces: np.ndarray,
    window: int,
    ks: Sequence[int],
    seed: int,
) -> list[Json]:
    """Return, for each k, the scores under both kinds of fold and a voter for each refit."""
    centre, spread = points.mean(axis=1), points.std(axis=1).clip(1e-12)
    scaled, results = _scaled(points, centre, spread), []

    def tested(
        train: np.ndarray, test: np.ndarray, k: int, random: np.random.Generator
    ) -> np.ndarray:
        found = np.zeros(test.sum(), bool)
        if inside[train].any():
            known = scaled.compress(train, axis=1)
            centroids = best_clustering(known, known, inside[train], k, random)
            found = nearest_centroid(scaled.compress(test, axis=1), centroids) == 0
        return confusion_matrix(inside[test], found, 2)

    for k in ks:
        random = np.random.default_rng([seed, window, k])
        each = [body_scores(tested(*fold, k, random)) for fold in random_folds(inside, seed)]
        # Strips differ in their share of the body, so their counts are pooled and not their scores.
        pooled = [tested(*fold, k, random) for fold in blocked_folds(inside, traces, window)]
        scores = {
            "random": {name: float(np.mean([one[name] for one in each])) for name in each[0]},
            "blocked": body_scores(np.sum(pooled, axis=0)),
        }
        fitted = dict(zip(REFITS, (scaled, scaled.compress(inside, axis=1)), strict=True))
        voters = {
            refit: Voter(window, 1, centre, spread, best_clustering(own, scaled, inside, k, random))
            for refit, own in fitted.items()
        }
        results.append({"window": window, "k": k, "scores": scores, "voters": voters})
    return results


@dataclass(frozen=True)
class Vote:
    """The stencil that gives a body's confidence as the voters' weighted vote."""

    voters: Sequence[Voter]
    levels: int
    limits: tuple[float, float]
    names = ("confidence",)

    @property
    def halo(self) -> tuple[int, int]:
        return 0, max(voter.window for voter in self.voters) // 2

    def __call__(self, patch: Patch) -> np.ndarray:
        core = patch.values[patch.core]
        total = np.zeros(core.size)
        for window in sorted({voter.window for voter in self.voters}):
            texture = section_texture(window, self.levels, self.limits)(patch)
            points = texture.reshape(len(ATTRIBUTES), -1)
            paired = ~np.isnan(points[0])
            for voter in self.voters:
                if voter.window == window:
                    total += voter.weight * (voter.votes(points) & paired)
        share = (total / sum(voter.weight for voter in self.voters)).reshape(1, *core.shape)
        return np.where(np.isnan(core), np.nan, share).astype(np.float32)

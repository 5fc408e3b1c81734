"""Quick answers while an interpreter paints: one section's classes, and where to paint next."""

import functools
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace

import numpy as np

from texture_dask.geometry.axes import frame_of, survey_dims
from texture_dask.pipeline.runs import Run
from texture_dask.teaching.cells import CellFeatures
from texture_dask.teaching.forest import Forest, ForestClassifier, calibrated
from texture_dask.teaching.lessons import Lesson
from texture_dask.teaching.picks import Picks

_CANDIDATES = 12
"""The sections in each direction, or the stretches of a line, among which one is suggested."""
_CELLS_TRIED = 2000
_WIDEST = 512

Box = tuple[tuple[int, int], ...]


class Tutor:
    """Classifies single sections while a user paints. It caches features, for one thread only."""

    def __init__(self, run: Run, position: bool) -> None:
        cells, self._frame = (
            replace(CellFeatures.of(run), context=True),
            frame_of(run.volume("amplitude")),
        )
        self._cells = cells.with_position(run) if position else cells
        self._known: dict[tuple[int, ...], np.ndarray] = {}
        self._tried: dict[Box, np.ndarray] = {}
        self._features = functools.lru_cache(2)(self._read)
        # Load the libraries and kernels now, or the first answer would wait for them.
        corner = ((0, 1),) * 3
        points = np.eye(len(self._cells.names), 2, dtype=np.float32)
        votes = Forest.fit(points, np.arange(2), 2).votes(self._read(corner))
        self._cells.smoothed(votes, *(slice(*ends) for ends in corner))

    def look_at(self, indices: Sequence[range]) -> None:
        """Read a plane's features before they are needed."""
        self._features(self._box(indices))

    def learn(self, picks: Picks, indices: Sequence[range]) -> ForestClassifier:
        """Fit the picks. Those on the plane of `indices` need no reading."""
        box = self._box(indices)
        low, high = np.array(box).T

        def read(places: np.ndarray) -> np.ndarray:
            keys = list(map(tuple, places.tolist()))
            new = places[[key not in self._known for key in keys]]
            shown = ((new >= low) & (new < high)).all(axis=1)
            here, elsewhere = (
                self._features(box)[:, *(new[shown] - low).T],
                self._cells.at(new[~shown]),
            )
            for own, points in ((new[shown], here), (new[~shown], elsewhere)):
                self._known.update(zip(map(tuple, own.tolist()), points.T, strict=True))
            return np.array([self._known[key] for key in keys]).T

        return Lesson.of(self._cells, picks, read).classifier()

    def classify(self, classifier: ForestClassifier, indices: Sequence[range]) -> np.ndarray:
        """Return the classes, from 1, of a plane's voxels. Votes are spread only within it."""
        box = self._box(indices)
        votes = classifier.forest.votes(self._features(box))
        votes = self._cells.smoothed(votes, *(slice(*ends) for ends in box))
        for axis, (part, side) in enumerate(zip(indices, self._cells.scales.cell, strict=True)):
            places = (np.array(part) + 0.5) / side - 0.5 - box[axis][0]
            places = places.clip(0, votes.shape[axis] - 1)
            share = np.expand_dims(places % 1, tuple({0, 1, 2, 3} - {axis})).astype(np.float32)
            before, after = (
                votes.take(end(places).astype(int), axis) for end in (np.floor, np.ceil)
            )
            votes = before + share * (after - before)
        return np.where(votes.any(axis=-1), votes.argmax(axis=-1) + 1, 0)

    def least_sure(
        self, classifier: ForestClassifier, is_wanted: Callable[[], bool] = lambda: True
    ) -> tuple[str, float, float] | None:
        """Return the dimension and number of the most doubtful section, and its confidence."""
        return next(iter(self.ranked(classifier, is_wanted)), None)

    def ranked(
        self, classifier: ForestClassifier, is_wanted: Callable[[], bool] = lambda: True
    ) -> list[tuple[str, float, float]]:
        """Rank candidate sections from the most doubtful, as (dimension, number, confidence)."""
        doubts = []
        for dim, number, box in self._candidates():
            if not is_wanted():
                return []
            if box not in self._tried:
                points = self._read(box).reshape(len(self._cells.names), -1)
                drawn = np.random.default_rng(0).permutation(points.shape[1])[:_CELLS_TRIED]
                self._tried[box] = points[:, drawn]
            points = self._tried[box]
            votes = classifier.forest.votes(points)
            sure = calibrated(votes[votes.any(axis=-1)], classifier.exponent).max(axis=-1)
            # Dead cells add no doubt, so a section that is mostly empty is not suggested.
            if sure.size:
                doubts.append((np.sum(1 - sure) / len(votes), dim, number, float(sure.mean())))
        return [one[1:] for one in sorted(doubts, key=lambda one: -one[0])]

    def _candidates(self) -> Iterator[tuple[str, float, Box]]:
        shape, dims = self._cells.shape, survey_dims(self._frame)[:-1]
        middle = [(max((n - _WIDEST) // 2, 0), min((n + _WIDEST) // 2, n)) for n in shape[:2]]
        for axis, dim in enumerate(dims, 2 - len(dims)):
            count, side = shape[axis], self._cells.scales.cell[axis]
            reach = min(count // _CANDIDATES, _WIDEST) // 2 if len(dims) == 1 else 0
            numbers = self._frame[dim].values
            for at in sorted(
                {(2 * n + 1) * count // (2 * _CANDIDATES) for n in range(_CANDIDATES)}
            ):
                box = [*middle, (0, shape[2])]
                box[axis] = at - reach, min(at + reach + 1, count)
                yield dim, float(numbers[min(at * side + side // 2, len(numbers) - 1)]), tuple(box)

    def _box(self, indices: Sequence[range]) -> Box:
        sides = zip(indices, self._cells.scales.cell, strict=True)
        return tuple((part[0] // side, part[-1] // side + 1) for part, side in sides)

    def _read(self, box: Box) -> np.ndarray:
        return self._cells.features(*(slice(*ends) for ends in box))

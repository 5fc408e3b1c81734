"""The training set of `teach`, and its cross-validation by whole strokes."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
from scipy import sparse, spatial

from texture_dask.errors import warn_about
from texture_dask.teaching.cells import CellFeatures
from texture_dask.teaching.forest import Forest, ForestClassifier, fit_exponent
from texture_dask.teaching.picks import Picks, check_classes

FOLDS = 5


@dataclass(frozen=True)
class Lesson:
    """A training set: one pick for each cell and class, with its features in `points`."""

    cells: CellFeatures
    picks: Picks
    points: np.ndarray

    @classmethod
    def of(
        cls,
        cells: CellFeatures,
        picks: Picks,
        read: Callable[[np.ndarray], np.ndarray] | None = None,
    ) -> "Lesson":
        """Read the picks' features, with `read` or else `cells.at`, and drop those on no data."""
        places = picks.voxels // cells.scales.cell
        codes = np.ravel_multi_index((*places.T, picks.labels), (*cells.shape, len(picks.classes)))
        first = np.sort(np.unique(codes, return_index=True)[1])
        points = (read or cells.at)(places[first])
        live = ~np.isnan(points).any(axis=0)
        kept = picks.only(first[live])
        lost = [name for n, name in enumerate(picks.classes) if n not in kept.labels]
        warn_about("Some classes have no pick on live data", lost, "They are left out.")
        check_classes(kept := kept.without_empty_classes())
        return cls(cells, kept, points[:, live])

    def classifier(self) -> ForestClassifier:
        forest = Forest.fit(
            self.points, self.picks.labels, len(self.picks.classes), self.cells.views
        )
        return ForestClassifier(forest, self.cells.names, self.picks.classes, self.cells.scaling)

    def with_strokes(self) -> "Lesson":
        """Sort by class, and number the strokes in that order.

        Where the source names none, picks of a class in cells that touch are one stroke.
        """
        order = np.argsort(self.picks.labels, kind="stable")
        picks = self.picks.only(order)
        if (strokes := picks.strokes) is None:
            places = np.column_stack([picks.voxels // self.cells.scales.cell, 2 * picks.labels])
            pairs = spatial.KDTree(places).query_pairs(1, p=np.inf, output_type="ndarray")
            graph = sparse.coo_array((np.ones(len(pairs)), tuple(pairs.T)), (len(places),) * 2)
            strokes = sparse.csgraph.connected_components(graph, directed=False)[1]
        picks = replace(picks, strokes=pd.factorize(strokes)[0])
        return Lesson(self.cells, picks, self.points[:, order])

    def left_out(self) -> tuple[pd.DataFrame, float]:
        """Classify each stroke by trees that never saw it, and by trees that know only its depth.

        A class's only stroke cannot be left out, and gets no row. Also returns the exponent that
        calibrates the votes on the strokes that were.
        """
        picks, count = self.picks, len(self.picks.classes)
        assert picks.strokes is not None
        numbers, first, stroke = np.unique(picks.strokes, return_index=True, return_inverse=True)
        labels = picks.labels[first]
        folds = np.argsort(np.argsort(labels, kind="stable")) % FOLDS
        folds[np.bincount(labels)[labels] < 2] = -1
        names = np.array(picks.classes, object)
        table = pd.DataFrame({"stroke": numbers + 1, "class": names[labels]})
        table["cells"] = np.bincount(stroke)
        depths = picks.voxels[np.newaxis, :, 2].astype(np.float32)
        tried = ("found", self.points, self.cells.views), ("found_by_depth", depths, [[0]])
        unseen = {heading: np.zeros((len(stroke), count)) for heading, _, _ in tried}
        for heading, points, views in tried:
            for fold in np.unique(folds[folds >= 0]):
                out = folds[stroke] == fold
                forest = Forest.fit(points[:, ~out], picks.labels[~out], count, views)
                unseen[heading][out] = forest.votes(points[:, out])
            np.add.at(votes := np.zeros((len(numbers), count)), stroke, unseen[heading])
            table[heading] = names[votes.argmax(axis=1)]
        table, out = table[folds >= 0], folds[stroke] >= 0
        return table, fit_exponent(unseen["found"][out], picks.labels[out], len(table))

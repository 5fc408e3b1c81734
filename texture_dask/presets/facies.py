"""The preset `facies`: kinds of texture, which may recur anywhere."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np

from texture_dask.attributes.scales import Scales
from texture_dask.domains.contacts import OnReflectors
from texture_dask.domains.filtering import ModeFilter
from texture_dask.domains.model import Model
from texture_dask.domains.regularising import FaciesLabels, neighbourhood
from texture_dask.domains.results import Sweep
from texture_dask.domains.scores import FACIES_PRICE, add_worth, score_fit
from texture_dask.parallel.cells import Cell
from texture_dask.parallel.halo import Patch
from texture_dask.presets import wording
from texture_dask.presets.pooled import Cells, Pooled
from texture_dask.presets.preset import Choices, Found, fit_features
from texture_dask.presets.workspace import Volume, VoxelLabels, Workspace


class Facies(Pooled):
    name = "facies"
    summary = "kinds of texture, which may recur anywhere"

    def domains(
        self, space: Workspace[Volume], choices: Choices, cells: Cells[Volume]
    ) -> Found[Volume]:
        passes = space.passes("sweep", list(cells.features.values()))
        fit = fit_features(space, cells.features, choices, cells.scales.limits, swaps=True)
        fit, scores = space.score_each(fit, partial(score_fit, passes, cells.scales.cell))
        add_worth(scores, fit, FACIES_PRICE)
        labels = self.label(
            space, cells, fit.model, space.unlabelled(choices.ks), choices.mode_filter
        )
        return Found(fit, scores, labels, cells.features, cells.scales.limits)

    def label(
        self,
        space: Workspace[Volume],
        cells: Cells[Volume],
        model: Model,
        ks: Sequence[int],
        modes: ModeFilter | None = None,
    ) -> Volume:
        features = [cells.features[name] for name in model.attributes]
        labels = space.label_cells(
            self.cell_labels(model, ks, cells.scales), features + cells.guides
        )
        voxels, guides = self.to_voxels(cells)
        return space.label_voxels(
            Filtered(voxels, modes) if modes else voxels, [labels, *guides], ks
        )

    def cell_labels(self, model: Model, ks: Sequence[int], scales: Scales) -> FaciesLabels:
        return FaciesLabels(model, ks, scales, neighbourhood(scales))

    def to_voxels(self, cells: Cells[Volume]) -> tuple[VoxelLabels, list[Volume]]:
        return OnReflectors(cells.scales), cells.guides

    def describe_domains(self, settings: Mapping[str, Any], sweep: Sweep) -> str:
        clustering = wording.clustering(settings["domains"], sweep.ks, "Cells")
        return (
            f"{clustering} Each cell then took the label most likely from its neighbours, and "
            "contacts among beds were moved to the strongest reflector within a wavelength."
        )


@dataclass(frozen=True)
class Filtered:
    """Voxels' labels, after the mode filter that the user asked for."""

    labels: VoxelLabels
    modes: ModeFilter

    @property
    def cell(self) -> Cell:
        return self.labels.cell

    @property
    def halo(self) -> tuple[int, int]:
        return self.labels.halo[0] + self.modes.halo[0], self.labels.halo[1] + self.modes.halo[1]

    def __call__(self, patch: Patch, cells: Patch) -> np.ndarray:
        whole = slice(0, patch.values.shape[0]), slice(0, patch.values.shape[1])
        by_k = self.labels(replace(patch, core=whole), cells)
        return np.concatenate([self.modes(Patch(labels, patch.core)) for labels in by_k])

"""`facies` as a model of format version 2 describes it, so that such a model labels as it did.

In that edition a whole survey was either layered or not, and a trend was a parabola in depth.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, ClassVar

import numpy as np
import xarray as xr

from texture_dask.attributes.cell_measures import BANDS, FABRIC, STEERING, CellMeasures
from texture_dask.attributes.dips import Dip
from texture_dask.attributes.pooling import Pooling
from texture_dask.attributes.scales import Scales
from texture_dask.attributes.steps import Smoothing, Steps
from texture_dask.attributes.trends import MOST_DEVIATIONS, line_starts, sample_cells
from texture_dask.domains.contacts import AlongDip
from texture_dask.domains.model import Model
from texture_dask.domains.regularising import FaciesLabels
from texture_dask.geometry.axes import vertical_dim
from texture_dask.parallel.cells import cell_means
from texture_dask.parallel.passes import Passes
from texture_dask.parallel.sampling import probe_sections
from texture_dask.presets.facies import Facies
from texture_dask.presets.pooled import Cells
from texture_dask.presets.preset import Choices
from texture_dask.presets.workspace import Volume, VoxelLabels, Workspace

_FABRIC_WEIGHTS = {"rms_amplitude": 1.7} | dict.fromkeys(FABRIC, 1.6) | dict.fromkeys(BANDS, 0.6)
_PATCH, _LAG = 8, 3


class _Measures(CellMeasures):
    FLOORS: ClassVar = {"discontinuity": 0.01, "dip_scatter": 0.001, "skewed": 0.05}

    def dip_method(self, chosen: Dip) -> Dip:
        return chosen

    @property
    def _attitude_names(self) -> Sequence[str]:
        return ("steepness",) if self.scales.layered else FABRIC[self._is_line :]

    def _attitude(self, angles: np.ndarray, semblance: np.ndarray) -> Sequence[np.ndarray]:
        return (
            [np.hypot(*angles)] if self.scales.layered else [*angles[self._is_line :] * semblance]
        )

    def _steering(self, dips: np.ndarray) -> np.ndarray:
        return np.nan_to_num(dips) * self.scales.layered


@dataclass(frozen=True)
class _Trends:
    """The usual value is `down`, by measure and cell down a trace, plus `along` a line."""

    names: Sequence[str]
    down: np.ndarray
    along: np.ndarray
    spread: np.ndarray

    def standardise(self, cells: np.ndarray, origin: tuple[int, int]) -> np.ndarray:
        along = self.along[:, origin[1] : origin[1] + cells.shape[2], np.newaxis]
        standard = cells[:-4] - (self.down[:, np.newaxis] + along).astype("f4")[:, np.newaxis]
        standard /= self.spread.astype(np.float32).reshape(-1, 1, 1, 1)
        return np.nan_to_num(standard.clip(-MOST_DEVIATIONS, MOST_DEVIATIONS), copy=False)


class FirstFacies(Facies):
    measurer = _Measures

    def scales(self, space: Workspace[Volume], choices: Choices) -> Scales:
        found = super().scales(space, choices)
        return replace(found, fabric_length=found.length, bedding=float(found.layered))

    def pooling(
        self,
        space: Workspace[Volume],
        choices: Choices,
        scales: Scales,
        names: Sequence[str],
        volumes: Sequence[Volume],
        frame: xr.Dataset,
    ) -> tuple[Pooling, Mapping[str, Any]]:
        assert choices.earlier
        kept, passes = choices.earlier.pooled["trends"], space.passes("measures", volumes)
        z = np.interp(frame[vertical_dim(frame)], np.add(kept["depths"], [0, 1e-9]), [-1, 1])
        trends = _Trends(
            names,
            np.array([np.polyval(parabola, z) for parabola in kept["parabolas"]]),
            np.array(space.keep("trends", "measures", lambda: _along(passes, names, frame))),
            np.array(kept["spread"]),
        )
        levels = scales.levels(scales.length)
        fabric = Steps(levels, (1, 2, 4, 8)[: max(int(levels), 3)], (0.8, 0.8))
        steps = Smoothing.alike(
            Steps(levels, (1, 1, 2, 2, 4), (2, 1)) if scales.layered else fabric
        )
        weights = {"dip_scatter": 0.7} | ({} if scales.layered else _FABRIC_WEIGHTS)
        both = {name: (one, one) for name, one in (weights | dict(choices.weights)).items()}
        return Pooling(trends, scales, steps, both), kept

    def cell_labels(self, model: Model, ks: Sequence[int], scales: Scales) -> FaciesLabels:
        across = min(scales.levels(scales.length), 3)
        steps = Smoothing(Steps(across, (1, 2, 4)), Steps(across, (1, 1)), 0.25)
        return FaciesLabels(model, ks, scales, steps, on_reflectors=False)

    def to_voxels(self, cells: Cells[Volume]) -> tuple[VoxelLabels, list[Volume]]:
        return AlongDip(cells.scales.cell), cells.of(*STEERING)


def _along(passes: Passes, names: Sequence[str], frame: xr.Dataset) -> list[list[float]]:
    """Return what each line adds to the measures, with the smile that migration gives a fabric."""
    sample, columns = sample_cells(passes), np.arange(passes.shape[1])
    values = sample.values[: len(names)].astype(np.float64)
    patches = (
        cell_means(s[: len(names), None], (1, _PATCH, _PATCH)) for s in probe_sections(passes)
    )
    steps = np.hstack([(p[:, 0, _LAG:] - p[:, 0, :-_LAG]).reshape(len(p), -1) for p in patches])
    steps, smile = steps[:, np.isfinite(steps).all(axis=0)], np.zeros(len(names))
    for _ in range(10 if steps.shape[1] >= 20 and passes.shape[0] == 1 else 0):
        misfits = np.square((steps.T - smile) / values.std(axis=1).clip(1e-12)).sum(axis=1)
        smile = steps[:, misfits <= np.quantile(misfits, 0.6)].mean(axis=1)
    column = np.unravel_index(sample.positions, passes.shape)[1]
    lines = np.searchsorted(line_starts(frame), columns, "right") - 1
    counts = np.bincount(lines[column], minlength=lines[-1] + 1).clip(1)
    rows = (column, *(values - values.mean(axis=1, keepdims=True)))
    middle, *means = (np.bincount(lines[column], row, len(counts)) / counts for row in rows)
    slopes = smile * np.isin(names, FABRIC) / (_LAG * _PATCH)
    return (np.array(means)[:, lines] + np.outer(slopes, columns - middle[lines])).tolist()

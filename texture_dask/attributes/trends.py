"""What absorption, migration and processing add to the measures, and how to take it away.

Those change a measure gradually, and geology changes it at contacts. So a trend is read from the
gradients between contacts, and not from one end of the survey to the other.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import xarray as xr

from texture_dask.attributes.cell_measures import FABRIC
from texture_dask.errors import InputError
from texture_dask.geometry.axes import vertical_dim
from texture_dask.parallel.cells import cell_means
from texture_dask.parallel.passes import Passes
from texture_dask.parallel.sampling import draw_sample, probe_sections

_SAMPLE_SIZE = 2**17
_DEPTH_BINS = 24
_STEADY = (0.9, 0.97)
"""If a straight line explains this much of a measure's change with depth, all of it is a trend."""
_PATCH = 8
_LAG = 3
"""Gradients are taken between patches of `_PATCH` cells a side, this many patches apart."""
_BETWEEN_CONTACTS = 0.6
_MOST_DEVIATIONS = 3


@dataclass(frozen=True)
class Trends:
    """Each measure's usual value, as a parabola between two `depths`, and its `spread` about that.

    Those three carry to another survey. The rest belong to this one: the usual value is `down`,
    by measure and cell down the trace, plus `along`, by measure and cell along a line.
    """

    parabolas: np.ndarray
    depths: np.ndarray
    spread: np.ndarray
    down: np.ndarray
    along: np.ndarray

    @classmethod
    def fit(
        cls,
        passes: Passes,
        names: Sequence[str],
        frame: xr.Dataset,
        layered: bool,
        earlier: Mapping[str, Any] | None = None,
    ) -> "Trends":
        """Fit the first few measures, or take over an `earlier` survey's fit."""
        sample = draw_sample(passes, _SAMPLE_SIZE, 0, "trends")
        if not sample.positions.size:
            raise InputError(
                "No cell has data in every measure, so there is nothing to domain. "
                "Check the region, and that the survey has more than one trace."
            )
        values = sample.values[: len(names)].astype(np.float64)
        _, column, cell = np.unravel_index(sample.positions, passes.shape)
        patches = [
            cell_means(s[: len(names), None], (1, _PATCH, _PATCH)) for s in probe_sections(passes)
        ]
        unit = values.std(axis=1).clip(1e-12)

        # Migration bends a line's fabric into a smile, and lines of two vintages differ throughout.
        smiles = _gradients(patches, 2, unit) * np.isin(names, FABRIC) * (passes.shape[0] == 1)
        along = _along_lines(values, column, smiles, line_starts(frame), passes.shape[1])
        values -= along[:, column]

        axis = frame[vertical_dim(frame)].values.astype(np.float64)
        depths = np.array(earlier["depths"] if earlier else [axis[cell].min(), axis[cell].max()])
        z = np.interp(axis, np.add(depths, [0, 1e-9]), [-1, 1])
        if earlier:
            parabolas = np.array(earlier["parabolas"])
        else:
            slopes = _gradients(patches, 3, unit) * np.ptp(cell) / 2
            # Beds grade into each other, so among them only a decay is put down to absorption.
            absorbed = np.equal(names, "rms_amplitude") & (slopes < 0) if layered else True
            slopes *= absorbed & ~np.isin(names, FABRIC)
            parabolas = np.array(
                [_parabola(*one, z[cell]) for one in zip(values, slopes, strict=True)]
            )
        down = np.array([np.polyval(parabola, z) for parabola in parabolas])
        spread = np.array(earlier["spread"] if earlier else (values - down[:, cell]).std(axis=1))
        return cls(parabolas, depths, spread.clip(1e-12), down, along)

    def standardise(self, measures: np.ndarray, origin: tuple[int, int]) -> np.ndarray:
        """Return (measures, ...) in standard deviations. One that is missing becomes 0."""
        along = self.along[:, origin[1] : origin[1] + measures.shape[2], np.newaxis]
        standard = measures - (self.down[:, np.newaxis] + along).astype("f4")[:, np.newaxis]
        standard /= self.spread.astype(np.float32).reshape(-1, 1, 1, 1)
        return np.nan_to_num(standard.clip(-_MOST_DEVIATIONS, _MOST_DEVIATIONS), copy=False)

    def for_other_surveys(self) -> dict[str, Any]:
        return {name: getattr(self, name).tolist() for name in ("parabolas", "depths", "spread")}

    def to_json(self) -> dict[str, Any]:
        return {name: values.tolist() for name, values in vars(self).items()}

    @classmethod
    def from_json(cls, stored: Mapping[str, Any]) -> "Trends":
        return cls(**{name: np.array(values) for name, values in stored.items()})


def line_starts(frame: xr.Dataset) -> np.ndarray:
    """Return where each of several joined 2D lines takes over: midway through the gap before it."""
    if "line" not in frame.coords:
        return np.zeros(1, int)
    lines = frame["line"].values
    places = np.flatnonzero(lines >= 0)
    last = np.flatnonzero(np.diff(lines[places]))
    return np.concatenate([[0], (places[last] + places[last + 1] + 1) // 2])


def _gradients(patches: Sequence[np.ndarray], axis: int, unit: np.ndarray) -> np.ndarray:
    """Return each measure's change in one cell along an axis, where no contact intervenes."""
    alongs = (np.moveaxis(one, axis, 1) for one in patches)
    steps = np.hstack([(a[:, _LAG:] - a[:, :-_LAG]).reshape(len(a), -1) for a in alongs])
    steps = steps[:, np.isfinite(steps).all(axis=0)].astype(np.float64)
    usual = np.zeros(len(steps))
    for _ in range(10 if steps.shape[1] >= 20 else 0):
        misfits = np.square((steps - usual[:, np.newaxis]) / unit[:, np.newaxis]).sum(axis=0)
        usual = steps[:, misfits <= np.quantile(misfits, _BETWEEN_CONTACTS)].mean(axis=1)
    return usual / (_LAG * _PATCH)


def _along_lines(
    values: np.ndarray, column: np.ndarray, slopes: np.ndarray, starts: np.ndarray, columns: int
) -> np.ndarray:
    lines = np.searchsorted(starts, np.arange(columns), "right") - 1
    counts = np.bincount(lines[column], minlength=len(starts)).clip(1)
    rows = (column, *(values - values.mean(axis=1, keepdims=True)))
    middle, *means = (np.bincount(lines[column], row, len(starts)) / counts for row in rows)
    return np.array(means)[:, lines] + np.outer(slopes, np.arange(columns) - middle[lines])


def _parabola(values: np.ndarray, slope: float, z: np.ndarray) -> np.ndarray:
    line = np.array([0, slope, values.mean() - slope * z.mean()])
    bins = np.minimum((z + 1) / 2 * _DEPTH_BINS, _DEPTH_BINS - 1).astype(int)
    counts = np.bincount(bins)
    depths, profile = (np.bincount(bins, v)[counts > 0] / counts[counts > 0] for v in (z, values))
    if len(profile) < 8 or not np.ptp(profile):
        return line
    share = np.interp(np.corrcoef(depths, profile)[0, 1] ** 2, _STEADY, (0, 1))
    return (1 - share) * line + share * np.polyfit(depths, profile, 2)

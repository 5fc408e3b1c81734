"""Trends in the measures from absorption, migration and processing, and their removal.

Those change a measure gradually, and geology changes it at contacts. So a trend is read from the
gradients between contacts, and not from one end of the survey to the other.

Cells are stacked as their measures, then their burial and bedding, and then their two dips.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import xarray as xr

from texture_dask.attributes.cell_measures import FABRIC, CellMeasures
from texture_dask.attributes.dips import WAVELENGTH_TRACES
from texture_dask.attributes.scales import Scales
from texture_dask.attributes.seams import seam_cell
from texture_dask.errors import InputError
from texture_dask.parallel.cells import cell_means
from texture_dask.parallel.passes import Passes, decode_totals, encode_totals
from texture_dask.parallel.sampling import Sample, draw_sample, probe_sections

MOST_DEVIATIONS = 3

_SAMPLE_SIZE = 2**17
_PATCH_COLUMNS, _PATCH_WAVELENGTHS = 8, 2
_LAG = 3
"""Gradients are taken between patches of cells that are this many apart."""
_FEW_PATCHES = 5
_FABRIC_SPREAD = 0.3
"""The least, in radians."""
_SHARED = ("dips", "slopes", "middles", "means", "spread")
"""What carries to another survey."""


@dataclass(frozen=True)
class Trends:
    """The fitted trend of each measure and of the dip's direction, and the `spread` about it.

    `slopes` is the change for a wavelength of burial, and `middles` the mean burial, in rock
    without beds and in beds. `dips` is the survey's usual dip. `lines` is what each 2D line adds,
    and `smiles` what migration adds to a fabric, both by column. `gains` are those of seams.
    """

    names: Sequence[str]
    wavelength: float
    dips: np.ndarray
    slopes: np.ndarray
    middles: np.ndarray
    means: np.ndarray
    spread: np.ndarray
    lines: np.ndarray
    smiles: np.ndarray
    gains: np.ndarray
    gain_side: int

    @classmethod
    def fit(
        cls,
        passes: Passes,
        measures: Sequence[str],
        frame: xr.Dataset,
        scales: Scales,
        gains: np.ndarray | None,
        earlier: Mapping[str, Any] | None = None,
    ) -> "Trends":
        """Fit the measures, or take over an `earlier` survey's fit."""
        sample, is_line = sample_cells(passes), passes.shape[0] == 1
        row, column, _ = np.unravel_index(sample.positions, passes.shape)
        burial, bedding, *dips = sample.values[-4:].astype(np.float64)
        names = [*measures, *FABRIC[is_line:], "steepness"]
        count, columns = len(names), passes.shape[1] if is_line else 1
        grounds = np.array([1 - bedding, bedding])
        trends = cls(
            names,
            scales.wavelength,
            np.median(dips, axis=1),
            np.zeros((2, count)),
            grounds @ burial / grounds.sum(axis=1).clip(1e-9),
            np.zeros(count),
            np.ones(count),
            np.zeros((count, columns)),
            np.zeros((count, columns)),
            np.zeros((1, 1)) if gains is None else gains,
            seam_cell(passes.shape)[1],
        )
        shared: dict[str, Any] = (
            {name: np.array(earlier[name]) for name in _SHARED} if earlier else {}
        )
        trends = replace(trends, dips=shared.get("dips", trends.dips))

        def residuals() -> np.ndarray:
            return trends._residuals(sample.values, row, column).astype(np.float64)

        unit, is_fabric = residuals().std(axis=1).clip(1e-12), np.isin(names, FABRIC)
        height = max(round(_PATCH_WAVELENGTHS * scales.wavelength_cells), 1)
        patches = [
            cell_means(
                np.concatenate([trends._with_attitude(one), one[-3:-2]])[:, np.newaxis],
                (1, _PATCH_COLUMNS, height),
            )
            for one in probe_sections(passes)
        ]
        slopes = _gradients(patches, 3, unit) * ~is_fabric * scales.wavelength_cells / height
        # Beds grade into each other, so among them only a decay is put down to absorption.
        slopes[1] *= np.equal(names, "rms_amplitude") & (slopes[1] < 0)
        trends = replace(replace(trends, slopes=slopes), **shared)
        if is_line:
            line = np.searchsorted(line_starts(frame), np.arange(columns), "right") - 1
            weights = np.bincount(line[column], grounds[0], line[-1] + 1).clip(1e-9)
            middle = np.bincount(line[column], column * grounds[0], line[-1] + 1) / weights
            smile = _gradients(patches, 2, unit)[0] * is_fabric / _PATCH_COLUMNS
            trends = replace(trends, smiles=np.outer(smile, np.arange(columns) - middle[line]))
            offsets = _of_lines(residuals(), line[column], burial, line[-1] + 1)
            trends = replace(trends, lines=offsets[:, line])
        if earlier:
            return trends
        left = residuals()
        # Where beds are flat, the flanks of one salt dome would otherwise count as two rocks.
        least = np.where(is_fabric, _FABRIC_SPREAD, 1e-12)
        return replace(trends, means=left.mean(axis=1), spread=np.maximum(left.std(axis=1), least))

    def standardise(self, cells: np.ndarray, origin: tuple[int, int]) -> np.ndarray:
        """Return (names, ...) in standard deviations. One that is missing becomes 0."""
        rows, columns = np.ogrid[: cells.shape[1], : cells.shape[2], :1][:2]
        standard = self._residuals(cells, rows + origin[0], columns + origin[1])
        for values, mean, spread in zip(standard, self.means, self.spread, strict=True):
            values -= np.float32(mean)
            values /= np.float32(spread)
        return np.nan_to_num(standard.clip(-MOST_DEVIATIONS, MOST_DEVIATIONS), copy=False)

    def for_other_surveys(self) -> dict[str, Any]:
        return {name: getattr(self, name).tolist() for name in _SHARED}

    def to_json(self) -> dict[str, Any]:
        arrays = {name: v for name, v in vars(self).items() if isinstance(v, np.ndarray)}
        rest = {name: v for name, v in vars(self).items() if name not in arrays}
        return {"arrays": encode_totals(arrays), "rest": rest}

    @classmethod
    def from_json(cls, stored: Mapping[str, Any]) -> "Trends":
        return cls(**stored["rest"] | decode_totals(stored["arrays"]))

    def _with_attitude(self, cells: np.ndarray) -> np.ndarray:
        """Add the signed dip of what is coherent, and the steepness, beside the usual dip."""
        scale, is_line = (
            np.float32(WAVELENGTH_TRACES / self.wavelength),
            FABRIC[0] not in self.names,
        )
        dips = zip(cells[-2:], self.dips.astype(np.float32), strict=True)
        angles = np.array([np.arctan((dip - usual) * scale) for dip, usual in dips])
        semblance = semblance_of(cells[self.names.index("discontinuity")])
        return np.concatenate([cells[:-4], angles[is_line:] * semblance, [np.hypot(*angles)]])

    def _residuals(self, cells: np.ndarray, rows: np.ndarray, columns: np.ndarray) -> np.ndarray:
        found, (burial, bedding) = self._with_attitude(cells), cells[-4:-2]
        middles, along = self.middles.astype(np.float32), columns.clip(max=self.lines.shape[1] - 1)
        sunk = (1 - bedding) * (burial - middles[0]), bedding * (burial - middles[1])
        parts = (one.astype(np.float32) for one in (self.slopes.T, self.lines, self.smiles))
        for values, slopes, lines, smiles in zip(found, *parts, strict=True):
            values -= slopes[0] * sunk[0] + slopes[1] * sunk[1] + lines[along]
            if smiles.any():
                values -= smiles[along] * (1 - bedding)
        if self.gains.size > 1:
            gains = self.gains[rows // self.gain_side, columns // self.gain_side]
            found[self.names.index("rms_amplitude")] -= gains
        return found


def semblance_of(discontinuity: np.ndarray) -> np.ndarray:
    return np.float32(1 + CellMeasures.FLOORS["discontinuity"]) - np.exp(discontinuity)


def sample_cells(passes: Passes) -> Sample:
    sample = draw_sample(passes, _SAMPLE_SIZE, 0, "trends")
    if not sample.positions.size:
        raise InputError(
            "No cell has data in every measure, so there is nothing to domain. "
            "Check the region, and that the survey has more than one trace."
        )
    return sample


def line_starts(frame: xr.Dataset) -> np.ndarray:
    """Return where each of several joined 2D lines takes over: midway through the gap before it."""
    if "line" not in frame.coords:
        return np.zeros(1, int)
    lines = frame["line"].values
    places = np.flatnonzero(lines >= 0)
    last = np.flatnonzero(np.diff(lines[places]))
    return np.concatenate([[0], (places[last] + places[last + 1] + 1) // 2])


def _gradients(patches: Sequence[np.ndarray], axis: int, unit: np.ndarray) -> np.ndarray:
    """Return each measure's change in one patch along an axis, where no contact intervenes.

    A patch's last value is its bedding, and the result is for rock without beds and for beds.
    """
    alongs = [np.moveaxis(one, axis, 1) for one in patches]
    before, after = (
        np.hstack([one[:, part].reshape(len(one), -1) for one in alongs]).astype(np.float64)
        for part in (np.s_[:-_LAG], np.s_[_LAG:])
    )
    live = np.isfinite(before + after).all(axis=0)
    steps, beddings = (after - before)[:-1, live], np.array([before[-1, live], after[-1, live]])
    found = np.zeros((2, len(steps)))
    for usual, weights in zip(found, (1 - beddings.max(0), beddings.min(0)), strict=True):
        for _ in range(10 if weights.sum() >= 1 else 0):
            misfits = np.square((steps - usual[:, np.newaxis]) / unit[:, np.newaxis]).sum(axis=0)
            typical = np.quantile(misfits, 0.5, weights=weights, method="inverted_cdf")
            usual[:] = np.average(steps, 1, weights * np.exp(-misfits / (typical + 1e-9)))
        usual *= weights.sum() / (weights.sum() + _FEW_PATCHES)
    return found / _LAG


def _of_lines(values: np.ndarray, line: np.ndarray, burial: np.ndarray, count: int) -> np.ndarray:
    """Return how each line differs from the rest, down to the depth that all of them reach."""
    deepest = np.full(count, -np.inf)
    np.maximum.at(deepest, line, burial)
    kept = burial <= deepest[np.isfinite(deepest)].min()
    cells = np.bincount(line[kept], minlength=count).clip(1)
    return np.array([np.bincount(line[kept], v - v.mean(), count) / cells for v in values[:, kept]])

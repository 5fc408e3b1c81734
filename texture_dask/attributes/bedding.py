"""How bedded each cell is, by how well a trace predicts distant ones along its dip.

Beds go on for kilometres, and a fabric's reflectors end within a few traces. That is so however
strong, steep or noisy they are.
"""

import math
from dataclasses import dataclass

import numpy as np

from texture_dask.attributes.scales import Scales
from texture_dask.attributes.smoothing import local_means, reach_of
from texture_dask.attributes.steps import Smoothing, Steps, steering
from texture_dask.kernels.pooling import along_reflectors, doubled_shifts
from texture_dask.parallel.halo import Patch

REFLECTORS = ("reflector_upper", "reflector_lower")
"""The `reflectors` of a cell's upper and lower half."""

_LAGS = {32: 0.75, 64: 0.25}
"""The distances in traces at which likeness is measured, and their weights."""
_WINDOW_TRACES = 12
_ENVELOPE = 4.0
"""It gives the changes of the envelope about the size of the balanced waveform."""
_CUBE_TRACES = 16
"""The longest step of spreading in a cube, which averages over an area."""
_CONVINCING = 0.35
"""A greater correlation says no more, or else strong beds would vouch for the rock below them."""
_AROUND, _HERE = (0.04, 0.12), (0.14, 0.24)
"""The correlations between which bedding grows from 0 to 1: over a few wavelengths both above and
below a cell, or else at the cell itself, where chance correlations are higher."""
_AROUND_WAVELENGTHS = 3
_GAIN_WAVELENGTHS = 4
_STRONGEST = 2.0
_WHOLE = (slice(None), slice(None))


@dataclass(frozen=True)
class Bedding:
    """The stencil that gives each cell's bedding and burial from its `GUIDES`.

    `columns` is the survey's greater width, in cells. Burial is the depth below a column's first
    live cell, in wavelengths.
    """

    scales: Scales
    columns: int
    names = (*REFLECTORS, "burial", "bedding")

    @property
    def halo(self) -> tuple[int, int]:
        windows = 2 * reach_of(self._sigma) + reach_of(self._last_sigma)
        reach = self._spreading.halo(self.scales)[1] + max(self._lags) + windows
        return 0 if self.scales.cell[0] == 1 else reach, reach

    def __call__(self, patch: Patch) -> np.ndarray:
        scales, dips = self.scales, patch.values[2:]
        live, traces = ~np.isnan(dips[0]), balanced(patch.values[:2], scales)
        stacked = reflectors(traces, dips, scales)
        below_top = np.arange(live.shape[2]) - live.argmax(axis=2, keepdims=True)
        bedding = (
            self._bedding(self._likeness(traces, dips), dips)
            if scales.bedding is None
            else np.full(live.shape, scales.bedding)
        )
        found = stacked[..., 0::2], stacked[..., 1::2], below_top / scales.wavelength_cells, bedding
        return np.array([np.where(live, one, np.nan)[patch.core] for one in found], np.float32)

    @property
    def _lags(self) -> dict[int, float]:
        """In cells, with their weights. A cube has enough traces to be sure at the shorter."""
        most = 2 ** int(math.log2(max(self.columns / 3, 1)))
        lags = _LAGS if self.scales.cell[0] == 1 else {min(_LAGS): 1.0}
        found: dict[int, float] = {}
        for traces, weight in lags.items():
            cells = min(max(traces // self.scales.cell[1], 1), most)
            found[cells] = found.get(cells, 0) + weight
        return found

    @property
    def _sigma(self) -> float:
        return _WINDOW_TRACES / self.scales.cell[1] / (1 if self.scales.cell[0] == 1 else 2)

    @property
    def _last_sigma(self) -> float:
        """It hides the steps that long spreading leaves along a line."""
        return self._sigma * (self.scales.cell[0] == 1)

    @property
    def _spreading(self) -> Smoothing:
        length = self.scales.length if self.scales.cell[0] == 1 else _CUBE_TRACES
        # A steep fabric leads up into the beds above it, and must stop at them.
        return Smoothing.alike(Steps(self.scales.levels(length), edges=(_CONVINCING, math.inf)))

    def _likeness(self, traces: np.ndarray, dips: np.ndarray) -> np.ndarray:
        """Correlate both the waveforms and their envelopes, which outlast a small error of dip."""
        live, lags, wavelength = ~np.isnan(dips[0]), self._lags, self.scales.wavelength_cells
        halves = np.repeat(live, 2, axis=2)
        envelope = np.sqrt(local_means([traces**2], halves, (0, 0, wavelength / 2), _WHOLE)[0])
        envelope -= local_means([envelope], halves, (0, 0, 3 * wavelength), _WHOLE)[0]
        signals = [
            np.where(halves, one, np.float32(np.nan)) for one in (traces, _ENVELOPE * envelope)
        ]
        # Local dips would lead from one short reflector to the next, and make them look like one.
        sigmas = self._sigma, self._sigma, wavelength
        smooth = local_means(list(dips), live, (*sigmas[:2], wavelength / 2), _WHOLE)
        sums = {lag: np.zeros((2, *live.shape), np.float32) for lag in lags}
        for axis, dip in enumerate(
            half_cell_shifts(np.where(live, smooth, np.float32(np.nan)), self.scales)
        ):
            shifts = np.stack([-dip, dip])
            for step in (2**n for n in range(max(lags).bit_length() * (live.shape[axis] > 1))):
                for signal in signals if step in lags else ():
                    for others in along_reflectors(signal, shifts, axis, step):
                        pairs = np.stack([signal * others, (signal**2 + others**2) / 2])
                        pairs[np.isnan(pairs)] = 0
                        sums[step] += pairs[..., 0::2] + pairs[..., 1::2]
                shifts = doubled_shifts(shifts, axis, step) if step < max(lags) else shifts
        likeness = np.zeros(live.shape, np.float32)
        for lag, weight in lags.items():
            both, own = local_means(list(sums[lag]), live, sigmas, _WHOLE)
            likeness += weight * both / (own + 0.1)
        return likeness.clip(-_CONVINCING, _CONVINCING)

    def _bedding(self, likeness: np.ndarray, dips: np.ndarray) -> np.ndarray:
        live, wavelength = ~np.isnan(dips[0]), self.scales.wavelength_cells
        wide = self._spreading(likeness[..., np.newaxis], steering(dips, self.scales))[..., 0]
        here, around = (
            local_means([wide], live, (0, self._last_sigma, down * wavelength), _WHOLE)[0]
            for down in (0.5, _AROUND_WAVELENGTHS)
        )
        # A broken layer between beds is one of them, and a basement under beds is not.
        z, away = np.arange(live.shape[2]), round(_AROUND_WAVELENGTHS * wavelength)
        top, base = live.argmax(2, keepdims=True), z[-1] - live[..., ::-1].argmax(2, keepdims=True)
        margin = np.minimum(away // 2, (base - top) // 2)
        ends = top + margin, base - margin
        above, below = (np.take_along_axis(around, np.clip(z + n, *ends), 2) for n in (-away, away))
        between = np.interp(np.minimum(above, below), _AROUND, (0, 1))
        return np.maximum(between, np.interp(here, _HERE, (0, 1)))


def interleaved(halves: np.ndarray) -> np.ndarray:
    """Turn the (2, ...) upper and lower halves of cells into traces. No data becomes 0."""
    return np.nan_to_num(np.moveaxis(halves, 0, -1).reshape(*halves.shape[1:-1], -1))


def balanced(halves: np.ndarray, scales: Scales) -> np.ndarray:
    """Return the columns' traces over their RMS nearby, with the strongest peaks rounded off."""
    sigmas = 0, 0, _GAIN_WAVELENGTHS * scales.wavelength_cells
    (power,) = local_means([np.square(halves).mean(axis=0)], ~np.isnan(halves[0]), sigmas, _WHOLE)
    return _STRONGEST * np.tanh(interleaved(halves / np.sqrt(power + 1e-9)) / _STRONGEST)


def reflectors(traces: np.ndarray, dips: np.ndarray, scales: Scales) -> np.ndarray:
    """Stack `balanced` traces with their neighbours along dip, which leaves what is continuous."""
    stacked = Smoothing.alike(Steps(2))(traces[..., np.newaxis], half_cell_shifts(dips, scales))
    return np.ascontiguousarray(stacked[..., 0])


def half_cell_shifts(dips: np.ndarray, scales: Scales) -> np.ndarray:
    """Turn cells' dips into the half-cells that a reflector sinks from one column to the next."""
    factors = 2 * np.array(scales.cell[:2], np.float32) / scales.cell[2]
    return np.repeat(dips * factors[:, None, None, None], 2, axis=3)

"""The presets' texture measures, averaged in cells of a few traces and samples."""

import itertools
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import ClassVar, Self

import numpy as np
import xarray as xr
from scipy import ndimage

from texture_dask.attributes.dips import WAVELENGTH_TRACES, Dip
from texture_dask.attributes.faults import Semblance
from texture_dask.attributes.options import GlcmOptions
from texture_dask.attributes.scales import Scales
from texture_dask.attributes.smoothing import local_means
from texture_dask.attributes.texture import Glcm, GlcmWindow
from texture_dask.geometry.axes import is_line
from texture_dask.kernels.reflectors import stack_columns
from texture_dask.parallel.cells import Cell, cell_means, cell_sums
from texture_dask.parallel.halo import Patch, Stencil, widest_halo

GLCM_SETTINGS = {"window": [], "levels": 16, "attributes": ["homogeneity", "contrast"]}
BANDS = ("band_1", "band_2", "band_3", "band_4", "band_5")
"""Each one's share of the energy, by octaves from the highest frequencies down."""
FABRIC = ("inline_fabric", "crossline_fabric")
STEERING = ("steering_inline", "steering_crossline")
"""Each cell's dips in samples a trace. They come last, and are NaN only in an empty cell."""
TRACE = ("trace_upper", "trace_lower")
"""The stack of a cell's traces along dip, in its upper and its lower half."""
GUIDES = (*TRACE, *STEERING)
"""The measures that are not themselves features."""
OWN_MEASURES = (
    "rms_amplitude",
    *BANDS,
    "discontinuity",
    "dip_scatter",
    "steepness",
    "bedding",
    *FABRIC,
    *GUIDES,
)

BAND_SIGMAS = (0.1, 0.2, 0.4, 0.8)
"""In wavelengths."""
_BALANCED_LIMITS = (-2.5, 2.5)
_SEMBLANCE_TRACES = 9
_SKEWED = ("contrast", "variance", "cluster_tendency", "cluster_prominence")


@dataclass(frozen=True)
class CellMeasures:
    """The stencil of `cell_measures`. Its core starts at a cell, and its results are by cell.

    `further` are the stencils of any features that the user adds. Without `own`, only those are
    measured.
    """

    scales: Scales
    glcms: Sequence[Glcm]
    further: Sequence[Stencil] = ()
    own: bool = True

    FLOORS: ClassVar = {"discontinuity": 0.11, "dip_scatter": 0.011, "skewed": 1.05}
    """Added before a logarithm is taken. Noise alone decides differences below these."""

    @classmethod
    def of(
        cls,
        scales: Scales,
        options: GlcmOptions,
        frame: xr.Dataset | xr.DataArray,
        further: Sequence[Stencil] = (),
    ) -> Self:
        if not options.window and options.scaling == "global":
            options = options.model_copy(update={"window": (scales.window,)})
        if not options.directions and is_line(frame):
            options = options.model_copy(update={"directions": "lateral"})
        windows = GlcmWindow.each_of(options, frame, warn=False)
        return cls(scales, Glcm.each_of(windows, options.limits or _BALANCED_LIMITS), further)

    @property
    def names(self) -> list[str]:
        if not self.own:
            return [name for stencil in self.further for name in stencil.names]
        own = ["rms_amplitude", *BANDS, "discontinuity", "dip_scatter", *self._attitude_names]
        others = (name for stencil in (*self.glcms, *self.further) for name in stencil.names)
        return [*own, *others, *GUIDES]

    @property
    def halo(self) -> tuple[int, int]:
        return widest_halo([self._semblance, *self.glcms, *self.further])

    def dip_method(self, chosen: Dip) -> Dip:
        """Return the estimator of dip that steers these measures."""
        return chosen.at_wavelength(self.scales.wavelength)

    def wanted(self, sides: Sequence[int]) -> np.ndarray:
        """Return which traces of a core are measured."""
        wanted = np.zeros(sides[:2], bool)
        wanted[np.ix_(*map(self._probed, sides[:2], self.scales.cell))] = True
        return wanted

    def __call__(self, patch: Patch) -> np.ndarray:
        scales, (low, high) = self.scales, self.scales.limits
        live = cell_sums(~np.isnan(patch.values[patch.core]), scales.cell) > 0
        sides = patch.values[patch.core].shape
        rows, columns = (self._probed(sides[axis], scales.cell[axis]) for axis in (0, 1))
        patch = replace(patch, wanted=self.wanted(sides))
        cell = len(rows) // len(live), len(columns) // live.shape[1], scales.cell[2]

        def probe(volumes: np.ndarray) -> np.ndarray:
            return volumes[..., rows[:, np.newaxis], columns, :]

        def means(volumes: np.ndarray) -> np.ndarray:
            return cell_means(probe(volumes), cell)

        further = [one for stencil in self.further for one in means(stencil(patch))]
        if not self.own:
            return np.where(
                live, np.array(further, "f4").reshape(-1, *live.shape), np.float32(np.nan)
            )
        centred = (patch.values - np.float32((low + high) / 2)) * np.float32(5 / (high - low))
        dips = np.zeros((2, len(rows), len(columns), sides[2]), "f4")
        dips = dips if patch.dip is None else probe(patch.dip)
        semblance = means(self._semblance(replace(patch, values=centred))[0])
        traces = probe(centred[patch.core])
        measures = [
            *self._spectrum(traces, cell),
            np.log(1 + self.FLOORS["discontinuity"] - semblance),
            *self._fabric(dips, semblance, cell),
        ]
        # Unless the user has set limits, the GLCM sees pattern alone, and not strength again.
        limited = self.glcms[0].window.options.limits
        pattern = patch if limited else replace(patch, values=self._balanced(centred))
        for glcm in self.glcms:
            for name, found in zip(glcm.names, means(glcm(pattern)), strict=True):
                is_skewed = name.startswith(_SKEWED)
                measures.append(np.log(found + self.FLOORS["skewed"]) if is_skewed else found)
        measures += further
        probed = np.ascontiguousarray(traces), np.ascontiguousarray(dips)
        stack = stack_columns(*probed, rows, columns, np.array(scales.cell))
        measures += [stack[..., 0::2], stack[..., 1::2], *self._steering(cell_means(dips, cell))]
        return np.where(live, np.array(measures, np.float32), np.float32(np.nan))

    @property
    def _is_line(self) -> bool:
        return self.scales.cell[0] == 1

    @property
    def _semblance(self) -> Semblance:
        return Semblance((1 if self._is_line else 3, _SEMBLANCE_TRACES, self.scales.window[2]))

    def _probed(self, traces: int, side: int) -> np.ndarray:
        """Measures are smooth, so four traces, odd and even, stand for a cell by default."""
        offsets = range(side) if self._is_line else (side // 4, side - 1 - side // 4)
        if (stride := self.glcms[0].window.options.stride) > 1:
            offsets = range(min(stride, side) // 2, side, stride)
        return np.minimum(np.add.outer(np.arange(0, traces, side), offsets).ravel(), traces - 1)

    def _spectrum(self, traces: np.ndarray, cell: Cell) -> list[np.ndarray]:
        wavelength = self.scales.wavelength
        smoother = [traces, *(_down(traces, share * wavelength) for share in BAND_SIGMAS)]
        bands = [one - following for one, following in itertools.pairwise(smoother)]
        total, *parts = (
            _down(cell_means(np.square(band), cell), wavelength / 4 / cell[2])
            for band in (traces, *bands, smoother[-1])
        )
        total += 1e-4
        return [np.log(total), *(np.log(part / total + 1e-3) for part in parts)]

    def _fabric(self, dips: np.ndarray, semblance: np.ndarray, cell: Cell) -> list[np.ndarray]:
        angles = np.arctan(dips * np.float32(WAVELENGTH_TRACES / self.scales.wavelength))
        mean, squares = cell_means(angles, cell), cell_means(np.square(angles).sum(axis=0), cell)
        sigma = self.scales.wavelength / 2 / cell[2]
        scatter = _down(squares, sigma) - sum(_down(one, sigma) ** 2 for one in mean)
        scatter = np.log(np.maximum(scatter, 0) + self.FLOORS["dip_scatter"])
        return [scatter, *self._attitude(mean, semblance)]

    @property
    def _attitude_names(self) -> Sequence[str]:
        return ()

    def _attitude(self, angles: np.ndarray, semblance: np.ndarray) -> Sequence[np.ndarray]:
        """The direction of dip counts only beside the survey's usual one, not yet known."""
        return ()

    def _steering(self, dips: np.ndarray) -> np.ndarray:
        return np.nan_to_num(dips)

    def _balanced(self, values: np.ndarray) -> np.ndarray:
        power = np.square(values)
        power[np.isnan(power)] = 0
        ndimage.uniform_filter1d(power, 2 * self.scales.window[2] - 1, output=power)
        np.sqrt(np.maximum(power, 1e-4, out=power), out=power)
        return np.divide(values, power, out=power)


def _down(values: np.ndarray, sigma: float) -> np.ndarray:
    """Smooth down the traces."""
    live = ~np.isnan(values)
    (means,) = local_means([values], live, (0, 0, 1.1 * sigma), (slice(None), slice(None)))
    return np.where(live, means, np.float32(np.nan))

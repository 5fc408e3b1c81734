"""What each domain is like, in words, in physical units and in a few patches of its seismic."""

from collections.abc import Sequence
from functools import cached_property

import numpy as np
import pandas as pd
from PIL import Image
from scipy import ndimage

from texture_dask.domains.character import Character
from texture_dask.formats.units import METRES
from texture_dask.geometry.axes import cube_shape, is_line, lateral_dims
from texture_dask.geometry.frames import georeference, sample_interval
from texture_dask.geometry.grids import bin_steps
from texture_dask.views.planes import Plane, central_window
from texture_dask.views.results import AMPLITUDE, DOMAINS, Results

_WORDS = {
    "amplitude": ("weak", "strong"),
    "frequency": ("low in frequency", "high in frequency"),
    "length": ("broken", "continuous"),
    "dip": ("flat", "steep"),
}
_NOTABLE, _EXTREME = 0.6, 1.5
"""In standard deviations among small patches of the survey."""
_LEAST_SPREAD = {"amplitude": 0.25, "frequency": 0.12, "length": 0.5, "dip": 0.5}
"""Of logarithms. However even the data, no eye would see a difference well below these."""
_SAMPLES = 2**19
_PATCHES, _PATCH_PIXELS = 3, 64
_PATCH_TRACES, _PATCH_WAVELENGTHS = 33, 4


def percent(share: float) -> str:
    return f"{share:.0%}" if share >= 0.0995 else f"{share:.1%}" if share >= 0.001 else "<0.1%"


class Portraits:
    """Describes a run's domains from a few of its sections, which it reads once."""

    def __init__(self, run: Results) -> None:
        survey = run.volume(AMPLITUDE)
        self._planes = _sections(run)
        self._amplitudes = [plane.read(AMPLITUDE) for plane in self._planes]
        self._interval = sample_interval(survey) or 1.0
        self._unit = georeference(survey)["vertical_units"]
        steps, dims = bin_steps(survey), lateral_dims(survey)
        self._in_metres = steps is not None and bool(np.hypot(*steps.T).all())
        lengths = np.hypot(*steps.T) if steps is not None and self._in_metres else np.ones(2)
        spacings = [float(lengths[dims.index(plane.dims[0])]) for plane in self._planes]
        has_data = any(np.isfinite(section).any() for section in self._amplitudes)
        self._character = Character.of(self._amplitudes, spacings) if has_data else None

    def describe(self, k: int, patches: bool = True) -> list[dict[str, str | Image.Image]]:
        """Return, for each domain, its `description`, its measures as text, and any `patches`."""
        rows: list[dict[str, str | Image.Image]] = [
            {"description": "Too little of it lies in the sections that were measured."}
            for _ in range(k)
        ]
        if self._character:
            labels = [plane.read(DOMAINS, k) for plane in self._planes]
            table = self._character.by_group(np.concatenate([one.ravel() for one in labels]))
            for domain, measures in table.drop(0, errors="ignore").iterrows():
                rows[domain - 1] = {"description": self._in_words(measures)}
                rows[domain - 1] |= self._in_units(measures)
                if patches:
                    rows[domain - 1]["patches"] = self._patches([one == domain for one in labels])
        return rows

    @cached_property
    def _usual(self) -> tuple[pd.Series, pd.Series]:
        """The middle and the spread of the measures' logarithms, among patches of the survey."""
        assert self._character
        logs = self._logarithms(self._character.by_group(self._character.tiles))
        return logs.median(), np.fmax(logs.std(), pd.Series(_LEAST_SPREAD))

    def _logarithms(self, measures: pd.DataFrame) -> pd.DataFrame:
        return np.log(measures[list(_WORDS)].astype(float) + self._floors)

    @cached_property
    def _floors(self) -> list[float]:
        assert self._character
        # Dips of under a sample in twenty traces all look flat.
        flat = 0.05 * self._character.terms[0].sum() / self._character.terms[5].sum()
        return [flat * (name == "dip") for name in _WORDS]

    def _in_words(self, measures: pd.Series) -> str:
        middle, spread = self._usual
        standing = (self._logarithms(measures.to_frame().T).iloc[0] - middle) / spread
        words = [
            "very " * int(abs(value) >= _EXTREME) + _WORDS[name][int(value > 0)]
            for name, value in standing.sort_values(key=abs, ascending=False).items()
            if abs(value) >= _NOTABLE
        ]
        return f"{', '.join(words).capitalize()}." if words else "Like most of the survey."

    def _in_units(self, measures: pd.Series) -> dict[str, str]:
        unit, across = self._unit, "m" if self._in_metres else "traces"
        period, drop = self._interval / measures["frequency"], self._interval * measures["dip"]
        if not self._in_metres:
            dip = f"{drop:.2g} {unit} a trace"
        elif unit in METRES:
            dip = f"{np.degrees(np.arctan(drop * METRES[unit])):.0f}\N{DEGREE SIGN}"
        else:
            dip = f"{_rounded(1000 * drop)} {unit}/km"
        return {
            "amplitude": f"{measures['amplitude']:.2f}",
            "wavelet": f"{1000 / period:.0f} Hz" if unit == "ms" else f"{_rounded(period)} {unit}",
            "length": f"{'over ' * int(measures['longer'])}{_rounded(measures['length'])} {across}",
            "dip": dip,
        }

    def _patches(self, masks: Sequence[np.ndarray]) -> Image.Image:
        """Show the patches that the domain fills best, from places apart, on one grey scale."""
        assert self._character
        size = _PATCH_TRACES, 2 * round(_PATCH_WAVELENGTHS * self._character.wavelength / 2) + 1
        # Over twice the patch, so that the middle of a body wins over its rim.
        shares = [
            ndimage.uniform_filter(
                mask[::4, ::4].astype("f4"), np.add(size, 1) // 2, mode="constant"
            )
            * mask[::4, ::4]
            for mask in masks
        ]
        sheet = Image.new("L", (_PATCHES * (_PATCH_PIXELS + 3) - 3, _PATCH_PIXELS), 255)
        middle, clip = self._grey_scale
        for place in range(_PATCHES):
            best = int(np.argmax([share.max() for share in shares]))
            if not shares[best].any():
                break
            at = np.array(np.unravel_index(shares[best].argmax(), shares[best].shape))
            shares[best][
                *(slice(max(a - n // 2, 0), a + n // 2) for a, n in zip(at, size, strict=True))
            ] = 0
            corner = (4 * at - np.array(size) // 2).clip(0)
            patch = self._amplitudes[best][*map(slice, corner, corner + size)].T
            grey = np.nan_to_num(127.5 + 127.5 * ((patch - middle) / clip).clip(-1, 1), nan=255)
            image = Image.fromarray(grey.astype(np.uint8)).resize((_PATCH_PIXELS,) * 2)
            sheet.paste(image, (place * (_PATCH_PIXELS + 3), 0))
        return sheet

    @cached_property
    def _grey_scale(self) -> tuple[float, float]:
        values = np.concatenate(
            [section[np.isfinite(section)][::7] for section in self._amplitudes]
        )
        middle = float(np.median(values))
        return middle, float(np.percentile(abs(values - middle), 98)) or 1.0


def _sections(run: Results) -> list[Plane]:
    """Return whole traces from all over a survey: stretches of a line, or crossing sections."""
    survey = run.volume(AMPLITUDE)
    dims, count = lateral_dims(survey), 4
    traces = max(_SAMPLES // count // cube_shape(survey)[2], 128)
    if is_line(survey):
        total = survey.sizes[dims[0]]
        starts = (
            [0] if total <= count * traces else np.linspace(0, total - traces, count).astype(int)
        )
        width = total if len(starts) == 1 else traces
        return [Plane(run, None, 0, {dims[0]: slice(n, n + width)}, 2**62) for n in starts]
    window = central_window(survey, max(2 * _SAMPLES // count // cube_shape(survey)[2], 128) ** 2)
    across = [dim for dim, other in (dims, dims[::-1]) if survey.sizes[other] >= _PATCH_TRACES]
    return [
        Plane(run, dim, int(share * survey.sizes[dim]), window, 2**62)
        for dim in across or dims[:1]
        for share in (0.3, 0.7)
    ]


def _rounded(value: float) -> str:
    return f"{float(f'{value:.2g}'):,g}"

"""Colour scales, and the shading of domains by instantaneous phase."""

from collections.abc import Iterable
from dataclasses import dataclass

import matplotlib
import numpy as np
from matplotlib.colors import Colormap, ListedColormap, LogNorm, Normalize

from texture_dask.domains.model import MAP_SIDE
from texture_dask.glossary import in_words
from texture_dask.views.results import AMPLITUDE

MAP_NODE = "map_node"
LOGARITHMIC_UNITS = ("S/m", "mS/m", "ohm m")

_MAP_CORNERS = np.array(
    [[(0.1, 0.2, 0.6), (0.2, 0.85, 0.85)], [(0.8, 0.1, 0.25), (1.0, 0.95, 0.4)]]
)
_DARKEST = 0.58
"""The brightness of a trough. Any darker, and one domain's troughs pass for another's colour."""
_SAMPLE_SIZE = 100_000


@dataclass(frozen=True)
class Scale:
    """A colour map, and the values at its ends."""

    label: str
    colours: Colormap
    low: float
    high: float
    logarithmic: bool = False

    @classmethod
    def fit(cls, name: str, planes: Iterable[np.ndarray], units: str = "") -> "Scale":
        """Span the 1st to the 99th percentile; amplitudes and dips are centred on zero."""
        from cmcrameri import cm

        if name == MAP_NODE:
            return cls(
                "Place on the map",
                ListedColormap(map_colours().reshape(-1, 3)),
                0.5,
                MAP_SIDE**2 + 0.5,
            )
        if name == "strike" or name.endswith("azimuth"):
            return cls(f"{spelled(name)} (degrees)", cm.romaO, 0, 180 if name == "strike" else 360)
        values = np.concatenate([p.ravel()[:: p.size // _SAMPLE_SIZE | 1] for p in planes])
        values = values[np.isfinite(values)].astype(np.float32)
        low, high = np.percentile(values, [1, 99]).tolist() if values.size else (0.0, 0.0)
        is_dip = name.endswith("dip")
        if (is_dip or name == AMPLITUDE) and low < 0 < high:
            low, high = min(low, -high), max(high, -low)
        if low == high:
            low, high = low - 1, high + 1
        grey = matplotlib.colormaps["gray"]
        colours = grey if name == AMPLITUDE else cm.vik if is_dip and low < 0 < high else cm.batlow
        return cls(
            spelled(name) + (f" ({units})" if units not in ("", "1") else ""), colours, low, high
        )

    @property
    def norm(self) -> Normalize:
        return (LogNorm if self.logarithmic else Normalize)(self.low, self.high)

    def shares(self, values: np.ndarray) -> np.ndarray:
        """Return how far values lie from the low end to the high one."""
        values = values.astype(np.float32)
        if self.logarithmic:
            return np.log(np.maximum(values / self.low, 1e-30)) / np.log(self.high / self.low)
        return (values - self.low) / (self.high - self.low)

    def paint(self, values: np.ndarray) -> np.ndarray:
        """Return uint8 RGBA, transparent for no data."""
        return self.colours(self.shares(values), bytes=True)


def map_colours() -> np.ndarray:
    """Return (rows, columns, RGB) for a self-organising map, so that near nodes look alike."""
    weights = np.linspace((1, 0), (0, 1), MAP_SIDE)
    return np.einsum("ia,jb,abc->ijc", weights, weights, _MAP_CORNERS).clip(0, 1)


def paint_domains(
    labels: np.ndarray, table: np.ndarray, phase: np.ndarray | None = None
) -> np.ndarray:
    """Return uint8 RGBA from a palette's table, with the cosine of phase as intensity."""
    image = np.rint(255 * table).astype(np.uint8).view(np.uint32)[labels].view(np.uint8)
    return image if phase is None else shade(image, phase)


def shade(image: np.ndarray, phase: np.ndarray) -> np.ndarray:
    """Darken uint8 RGBA, in place, where the cosine of phase is low."""
    # Squared, so that most of a cycle keeps the legend's colour and troughs are thin lines.
    trough = np.nan_to_num((1 - phase) / 2) ** 2
    image[..., :3] = image[..., :3] * (1 - (1 - _DARKEST) * trough)[..., np.newaxis]
    return image


def spelled(name: str) -> str:
    """Return a variable's name as a label."""
    words = in_words(name)
    return words.upper() if name in ("asm", "imc1", "imc2") else words[:1].upper() + words[1:]

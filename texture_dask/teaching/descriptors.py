"""Texture descriptors of square patches, (trace, sample), and the retrieval of like patches."""

import functools
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np
from scipy import fft
from scipy.spatial.distance import cdist
from scipy.special import entr

from texture_dask.kernels import patterns
from texture_dask.kernels.patterns import ring, uniform_codes

LEVELS = 32
SEMBLANCE_BINS = 16

_RADIUS, _POINTS = 2, 16
_SIGMA_PER_SIDE = 25 / 99
_BANDS = 11
_FLOOR = 1e-3
_OCTAVES = (0.03, 0.06, 0.12, 0.24)
"""The cycles per pixel that part the scales."""
_DIPS = (5, 12, 25, 50)
"""The degrees that part the directions. Dips to the left and to the right count alike."""


@functools.cache
def taper(side: int) -> np.ndarray:
    """Return the Gaussian that a patch is multiplied by."""
    profile = np.exp(-0.5 * ((np.arange(side) - side // 2) / (_SIGMA_PER_SIDE * side)) ** 2)
    return np.outer(profile, profile)


def _histogram(*codes: tuple[np.ndarray, int]) -> np.ndarray:
    """The joint shares of several codes, each given with its number of values."""
    joint, bins = np.zeros(1, np.int64), 1
    for values, count in codes:
        joint, bins = joint * count + values.ravel(), bins * count
    return np.bincount(joint, minlength=bins) / len(joint)


def _code(bits: np.ndarray) -> tuple[np.ndarray, int]:
    return uniform_codes(bits), len(bits) + 2


def _circles(patch: np.ndarray, radius: int, points: int) -> tuple[np.ndarray, np.ndarray]:
    return ring(patch, radius, points, radius), patch[radius:-radius, radius:-radius]


def glcm(patch: np.ndarray) -> np.ndarray:
    """Contrast, entropy, energy, homogeneity, correlation and mutual information.

    They come for lateral, vertical and diagonal pairs, on the patch's own grey scale.
    """
    grey = (
        ((patch / (np.abs(patch).max() or 1) + 1) * LEVELS / 2).clip(0, LEVELS - 1).astype(np.uint8)
    )
    steps = (1, 0), (0, 1), (1, 1), (1, -1)
    p = np.array([patterns.whole_matrix(grey, LEVELS, *step) for step in steps])
    p = (p + p.transpose(0, 2, 1)) / (2 * p.sum(axis=(1, 2), keepdims=True))
    levels, marginal = np.arange(LEVELS), p.sum(axis=1)
    gaps = np.subtract.outer(levels, levels) ** 2
    contrast, entropy = (p * gaps).sum(axis=(1, 2)), entr(p).sum(axis=(1, 2))
    variance = marginal @ levels**2 - (marginal @ levels) ** 2
    measures = np.array(
        [
            contrast,
            entropy,
            np.sqrt((p**2).sum(axis=(1, 2))),
            (p / (1 + gaps)).sum(axis=(1, 2)),
            1 - contrast / np.maximum(2 * variance, 1e-12),
            2 * entr(marginal).sum(axis=1) - entropy,
        ]
    )
    return np.concatenate([measures[:, 0], measures[:, 1], measures[:, 2:].mean(axis=1)])


def semblance(patch: np.ndarray) -> np.ndarray:
    """A histogram of semblance, even in the root of 1 - semblance since most is near 1."""
    unlike = np.sqrt((1 - patterns.steered_semblance(patch)).clip(0, 0.999))
    return _histogram(((unlike * SEMBLANCE_BINS).astype(np.int64), SEMBLANCE_BINS))


def lbp(patch: np.ndarray) -> np.ndarray:
    around, centre = _circles(patch, _RADIUS, _POINTS)
    return _histogram(_code(around >= centre))


def clbp(patch: np.ndarray, radius: int = _RADIUS, points: int = _POINTS) -> np.ndarray:
    around, centre = _circles(patch, radius, points)
    signs = _code(around >= centre)
    sizes = np.abs(np.subtract(around, centre, out=around), out=around)
    return _histogram(signs, _code(sizes >= sizes.mean()), (centre >= patch.mean(), 2))


def mclbp(patch: np.ndarray) -> np.ndarray:
    return np.concatenate([clbp(patch, radius, 8 * radius) for radius in (1, 2, 3)])


def elbp(patch: np.ndarray) -> np.ndarray:
    around, centre = _circles(patch, _RADIUS, _POINTS)
    radial = _code(around >= ring(patch, _RADIUS - 1, _POINTS, _RADIUS))
    return _histogram(_code(around >= around.mean(axis=0)), radial, (centre >= patch.mean(), 2))


def cldp(patch: np.ndarray) -> np.ndarray:
    around, centre = _circles(patch, _RADIUS, _POINTS)
    turned = (around >= centre) != (ring(patch, _RADIUS - 1, _POINTS, _RADIUS) >= centre)
    return np.concatenate([clbp(patch), _histogram(_code(turned))])


def lri(patch: np.ndarray) -> np.ndarray:
    longest = patterns.LONGEST_RUN
    runs = patterns.radius_indices(patch, patch.std() / 2) + longest
    return np.concatenate([_histogram((way, 2 * longest + 1)) for way in runs])


def profile(patch: np.ndarray) -> np.ndarray:
    """Energy and roughness in bands from top to bottom, which tell what lies above and below."""
    across, down = np.gradient(patch)
    side = len(patch)
    tops = np.arange(_BANDS) * side // _BANDS
    parts = []
    for half in (side // 10, side // 3):
        middle = slice(side // 2 - half, side // 2 + half + 1)
        rows = np.array([(field[middle] ** 2).mean(axis=0) for field in (patch, across, down)])
        bands = np.add.reduceat(rows, tops, axis=1) / np.diff(tops, append=side)
        parts.append(np.log(bands + _FLOOR).ravel())
    return np.concatenate(parts)


@dataclass(frozen=True)
class Descriptor:
    """A texture descriptor: a function from a patch to a feature vector."""

    measure: Callable[[np.ndarray], np.ndarray]
    is_histogram: bool = True
    is_tapered: bool = True

    def __call__(self, patch: np.ndarray) -> np.ndarray:
        """Shares come as their roots, among which plain distance is Hellinger's."""
        values = self.measure(patch * taper(len(patch)) if self.is_tapered else patch)
        return np.sqrt(values) if self.is_histogram else values


DESCRIPTORS = {
    "glcm": Descriptor(glcm, is_histogram=False),
    "semblance": Descriptor(semblance),
    "lbp": Descriptor(lbp),
    "clbp": Descriptor(clbp),
    "mclbp": Descriptor(mclbp),
    "elbp": Descriptor(elbp),
    "cldp": Descriptor(cldp),
    "lri": Descriptor(lri),
    "profile": Descriptor(profile, is_histogram=False, is_tapered=False),
}


def describe(patches: Sequence[np.ndarray], names: Sequence[str]) -> list[np.ndarray]:
    """Return, for each descriptor, a row for each patch."""
    return [np.array([DESCRIPTORS[name](patch) for patch in patches], np.float32) for name in names]


@functools.cache
def _wedges(side: int) -> np.ndarray:
    across, down = np.meshgrid(np.abs(fft.fftfreq(side)), fft.rfftfreq(side), indexing="ij")
    scale = np.digitize(np.hypot(across, down), _OCTAVES)
    direction = np.digitize(np.degrees(np.arctan2(across, down)), _DIPS)
    return (scale * (len(_DIPS) + 1) + direction).ravel()


def signatures(patches: Sequence[np.ndarray]) -> np.ndarray:
    """Return each tapered patch's amplitude in five scales by five directions."""
    side = len(patches[0])
    powers = (np.abs(fft.rfft2(patch * taper(side))).ravel() ** 2 for patch in patches)
    return np.sqrt([np.bincount(_wedges(side), power) for power in powers])


def dissimilarity(these: np.ndarray, those: np.ndarray) -> np.ndarray:
    """Return one minus Czekanowski's similarity, for each pair of signatures."""
    return np.nan_to_num(cdist(these, those, "braycurtis"))


def retrieve(
    candidates: np.ndarray, exemplars: np.ndarray, classes: np.ndarray, count: int
) -> dict[int, np.ndarray]:
    """Return, by class, the candidates most like its exemplars.

    A candidate goes only to the class of its nearest exemplar, and a class takes no more than the
    nearer half of its own, so that a rare class is not filled up with its neighbours.
    """
    distances = dissimilarity(candidates, exemplars)
    order = np.argsort(distances.min(axis=1), kind="stable")
    owners = classes[distances.argmin(axis=1)][order]
    own = {int(number): order[owners == number] for number in np.unique(classes)}
    return {number: found[: min(count, len(found) // 2)] for number, found in own.items()}

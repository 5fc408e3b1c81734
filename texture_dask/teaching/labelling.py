"""One-versus-all SVMs on descriptors, applied to the superpixels of a section."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from texture_dask.errors import import_extra
from texture_dask.files import Json
from texture_dask.teaching.descriptors import DESCRIPTORS, describe

_COMPACTNESS = 0.5
_CLIP = 3.0
_PENALTY = 30.0
_BATCH = 256


def unit_contrast(values: np.ndarray) -> np.ndarray:
    """Give amplitudes a mean of 0 and a standard deviation of 1, with 0 for no data."""
    values = np.asarray(values, np.float64, order="C")
    live = values[~np.isnan(values)]
    if not live.size:
        return np.zeros(values.shape)
    return np.nan_to_num((values - live.mean()) / (live.std() or 1))


def cut_patches(section: np.ndarray, centres: np.ndarray, side: int) -> list[np.ndarray]:
    """Return views round rows of (trace, sample), with the section mirrored at its edges."""
    padded = np.pad(section, side // 2, mode="reflect")
    return [padded[x : x + side, z : z + side] for x, z in centres]


def superpixels(section: np.ndarray, side: int) -> tuple[np.ndarray, np.ndarray]:
    """Cut a section of unit contrast by SLIC. Returns each pixel's number, and the centroids."""
    slic = import_extra("skimage.segmentation", "supervised", "Labelling").slic
    steps = np.gradient(np.pad(section, 1, mode="edge"))
    channels = np.dstack([section, *(step[1:-1, 1:-1] for step in steps)])
    found = slic(
        channels.clip(-_CLIP, _CLIP).astype(np.float32),
        max(section.size // side**2, 1),
        _COMPACTNESS,
        convert2lab=False,
    )
    numbers = np.unique(found.ravel(), return_inverse=True)[1]
    sums = [np.bincount(numbers, index.ravel()) for index in np.indices(section.shape)]
    centroids = np.rint(sums / np.bincount(numbers)).astype(np.int64).T
    return numbers.reshape(section.shape), centroids


@dataclass(frozen=True)
class PatchClassifier:
    """The model of `label`: linear SVMs on the descriptors of a patch.

    `weights` is (class, feature), with the features' scaling folded in.
    """

    classes: tuple[str, ...]
    descriptors: tuple[str, ...]
    patch: int
    weights: np.ndarray
    biases: np.ndarray

    @classmethod
    def fit(
        cls,
        described: Mapping[str, np.ndarray],
        labels: np.ndarray,
        classes: Sequence[str],
        patch: int,
    ) -> "PatchClassifier":
        """Train on each descriptor's rows. `labels` are indices into `classes`."""
        from sklearn.svm import LinearSVC

        rows = np.hstack(list(described.values()), dtype=np.float64)
        scales = np.concatenate([_scales(name, values) for name, values in described.items()])
        centre = rows.mean(axis=0)
        svm = LinearSVC(C=_PENALTY, dual=False).fit((rows - centre) / scales, labels)
        weights, biases = svm.coef_ / scales, svm.intercept_
        if len(classes) == 2:
            weights, biases = np.vstack([-weights, weights]), np.append(-biases, biases)
        return cls(tuple(classes), tuple(described), patch, weights, biases - weights @ centre)

    def predict(self, described: Sequence[np.ndarray]) -> np.ndarray:
        return (np.hstack(described) @ self.weights.T + self.biases).argmax(axis=1)

    def label(self, amplitudes: np.ndarray, superpixel: int) -> np.ndarray:
        """Return a section's classes, numbered from 1, and 0 where it has no data."""
        if np.isnan(amplitudes).all():
            return np.zeros(amplitudes.shape, np.uint8)
        section = unit_contrast(amplitudes)
        numbers, centroids = superpixels(section, superpixel)
        patches = cut_patches(section, centroids, self.patch)
        batches = (patches[first : first + _BATCH] for first in range(0, len(patches), _BATCH))
        found = np.concatenate([self.predict(describe(b, self.descriptors)) for b in batches])
        return np.where(np.isnan(amplitudes), 0, found[numbers] + 1).astype(np.uint8)

    def to_json(self) -> Json:
        return vars(self) | {"weights": self.weights.tolist(), "biases": self.biases.tolist()}

    @classmethod
    def from_json(cls, stored: Json) -> "PatchClassifier":
        classes, names = tuple(map(str, stored["classes"])), tuple(stored["descriptors"])
        patch = int(stored["patch"])
        length = np.hstack(describe([np.zeros((15, 15))], names)).size
        weights = np.array(stored["weights"], float).reshape(len(classes), length)
        biases = np.array(stored["biases"], float).reshape(len(classes))
        return cls(classes, names, patch, weights, biases)


def _scales(name: str, rows: np.ndarray) -> np.ndarray:
    """Give each descriptor a total variance of 1. A histogram's rare bins stay small."""
    variances = rows.var(axis=0, dtype=np.float64)
    if DESCRIPTORS[name].is_histogram:
        variances[:] = variances.mean()
    return np.sqrt(np.where(variances > 1e-12, variances, 1) * len(variances))

"""The eight descriptors on the paper's four F3 sections, and our best configuration.

TEXTURE_DASK_TEST_DATA names the data folder. The last line is our best mean IoU.
"""

import os
import sys
import time
from collections.abc import Sequence
from pathlib import Path

import numpy as np
import pandas as pd

from texture_dask.teaching.descriptors import DESCRIPTORS, describe, dissimilarity, signatures
from texture_dask.teaching.labelling import PatchClassifier, cut_patches, superpixels, unit_contrast
from texture_dask.teaching.scores import class_scores, confusion_matrix
from texture_dask.teaching.settings import LabellingOptions

COLUMNS = ["PA", "MCA", "MIU", "FWIU"]
PAPER = {
    "glcm": (0.763, 0.747, 0.473, 0.662),
    "semblance": (0.507, 0.611, 0.273, 0.391),
    "lbp": (0.649, 0.650, 0.360, 0.541),
    "clbp": (0.712, 0.701, 0.432, 0.610),
    "mclbp": (0.717, 0.710, 0.435, 0.611),
    "elbp": (0.743, 0.613, 0.411, 0.632),
    "cldp": (0.670, 0.698, 0.399, 0.559),
    "lri": (0.681, 0.745, 0.439, 0.580),
}
DEFAULTS = LabellingOptions()
BEST = ["glcm", "lri", "profile"]
RETRIEVED = 20


class Section:
    """A section's superpixels and their descriptions, which every classifier shares."""

    def __init__(self, amplitudes: np.ndarray, truth: np.ndarray, seconds: dict) -> None:
        section = unit_contrast(amplitudes)
        self.numbers, centroids = superpixels(section, DEFAULTS.superpixel_side(DEFAULTS.patch))
        self.truth, self.at_centroids = truth, truth[tuple(centroids.T)]
        patches, self.rows = cut_patches(section, centroids, DEFAULTS.patch), {}
        for name in DESCRIPTORS:
            describe(patches[:1], [name])
            started = time.process_time()
            (self.rows[name],) = describe(patches, [name])
            seconds[name] = (time.process_time() - started) / len(patches)

    def confusion(self, classifier: PatchClassifier) -> np.ndarray:
        found = classifier.predict([self.rows[name] for name in classifier.descriptors])
        return confusion_matrix(self.truth, found[self.numbers], len(classifier.classes))


def scored(confusions: list[np.ndarray]) -> list[float]:
    return list(class_scores(np.sum(confusions, axis=0)).values())


def retrieval_precision(patches: np.ndarray, labels: np.ndarray) -> float:
    distances = dissimilarity(*[signatures(list(patches))] * 2)
    distances[distances == 0] = np.inf  # The patch itself, and its copies.
    return (labels[np.argsort(distances)[:, :RETRIEVED]] == labels[:, None]).mean()


def main() -> None:
    folder = Path(os.environ.get("TEXTURE_DASK_TEST_DATA", ""), "labelling")
    if not folder.is_dir():
        sys.exit("Set TEXTURE_DASK_TEST_DATA to the folder that holds labelling/f3_sections.npz.")
    drawn, public = np.load(folder / "f3_sections.npz"), np.load(folder / "f3_patches.npz")
    classes, seconds = drawn["class_names"].tolist(), {}
    pairs = zip(drawn["amplitude"], drawn["labels"], strict=True)
    sections = [Section(amplitudes.T, truth.T, seconds) for amplitudes, truth in pairs]
    patches = unit_contrast(public["amplitude"].transpose(0, 2, 1))
    rows = dict(zip(DESCRIPTORS, describe(list(patches), list(DESCRIPTORS)), strict=True))

    def from_patches(names: Sequence[str]) -> list[float]:
        own = {name: rows[name] for name in names}
        classifier = PatchClassifier.fit(own, public["labels"], classes, DEFAULTS.patch)
        return scored([section.confusion(classifier) for section in sections])

    def leaving_one_out(names: Sequence[str]) -> list[float]:
        confusions = []
        for left_out in sections:
            others = [section for section in sections if section is not left_out]
            own = {name: np.vstack([other.rows[name] for other in others]) for name in names}
            labels = np.concatenate([other.at_centroids for other in others])
            classifier = PatchClassifier.fit(own, labels, classes, DEFAULTS.patch)
            confusions.append(left_out.confusion(classifier))
        return scored(confusions)

    table = pd.DataFrame(
        [[*from_patches([name]), *theirs, 1e3 * seconds[name]] for name, theirs in PAPER.items()],
        list(PAPER),
        [*COLUMNS, *(f"paper {column}" for column in COLUMNS), "ms a patch"],
    )
    table.insert(8, "MIU ratio", table["MIU"] / table["paper MIU"])
    print(f"Trained on {len(patches)} public patches:")
    print(table.to_string(float_format="{:.3f}".format))
    precision = retrieval_precision(patches, public["labels"])
    print(f"\nRetrieval among those patches, precision at {RETRIEVED}: {precision:.3f}\n")

    best = leaving_one_out(BEST)
    ours = {
        f"{'+'.join(DEFAULTS.descriptors)}, public patches": from_patches(DEFAULTS.descriptors),
        f"{'+'.join(BEST)}, public patches": from_patches(BEST),
        "glcm, points on the other three sections": leaving_one_out(["glcm"]),
        f"{'+'.join(BEST)}, points on the other three sections": best,
    }
    print(pd.DataFrame(ours, COLUMNS).T.to_string(float_format="{:.3f}".format))
    print(f"\nOur best configuration, leaving one section out, mean IoU: {best[2]:.3f}")


if __name__ == "__main__":
    main()

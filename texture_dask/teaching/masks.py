"""The consensus of several interpreters' masks, and their agreement."""

import itertools
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from texture_dask.errors import InputError
from texture_dask.parallel.blocks import Tile
from texture_dask.survey.interpretations import UNLABELLED, Interpretation
from texture_dask.teaching.scores import body_scores, confusion_matrix


@dataclass(frozen=True)
class Masks:
    """Several interpreters' masks. A pixel is labelled where all that cover it agree."""

    masks: Sequence[Interpretation]

    @property
    def inlines(self) -> list[int]:
        return sorted({inline for mask in self.masks for inline in mask.inlines})

    @property
    def name(self) -> str:
        return " and ".join(str(mask.path) for mask in self.masks)

    def agreed(self, inline: int) -> np.ndarray:
        """Return 1 in the body, 0 outside it, and -1 where it is unlabelled or disputed."""
        return self.tile((slice(inline, inline + 1), slice(None)))[0]

    def tile(self, tile: Tile) -> np.ndarray:
        """Return the agreed labels of some traces: 1 in the body, 0 outside it, or -1."""
        drawn = np.array([mask.tile(tile) for mask in self.masks])
        inside, outside = (drawn == 1).any(axis=0), (drawn == 0).any(axis=0)
        return np.where(inside != outside, inside, UNLABELLED).astype(np.int8)

    def check(self, inlines: Sequence[int]) -> None:
        """Refuse masks from which, on these inlines, nothing can be learnt."""
        for mask in self.masks:
            if not any((mask.section(inline) == 1).any() for inline in mask.inlines):
                raise InputError(
                    f"{mask.path} is empty: it marks nothing within the survey. "
                    "Draw the body as 1, or in white, on a background of 0."
                )
        seen = {int(label) for inline in inlines for label in np.unique(self.agreed(inline))}
        if 1 not in seen and any((m.section(i) == 1).any() for m in self.masks for i in inlines):
            raise InputError(
                f"The interpreters agree nowhere on the body: {self.name} share no pixel of it. "
                "Check that they mark the same body, and that none is inverted."
            )
        if 1 not in seen:
            raise InputError(f"{self.name} marks nothing on the chosen inlines. Choose others.")
        if 0 not in seen:
            raise InputError(
                f"{self.name} leaves no agreed background. Mark what is not the body as 0."
            )

    def agreement(self) -> list[dict[str, object]]:
        """Compare each two masks where both have labels."""
        rows: list[dict[str, object]] = []
        for one, other in itertools.combinations(self.masks, 2):
            both = sorted(set(one.inlines) & set(other.inlines))
            counts = np.sum(
                [confusion_matrix(one.section(i), other.section(i), 2) for i in both], 0
            )
            if counts.any():
                scores, total = body_scores(counts), counts.sum()
                chance = (counts.sum(axis=0) / total) @ (counts.sum(axis=1) / total)
                kappa = (scores["accuracy"] - chance) / (1 - chance) if chance < 1 else 1.0
                names = {"mask": one.path.name, "other": other.path.name, "pixels": int(total)}
                agreed = {"agreed": scores["accuracy"], "dice": scores["dice"]}
                rows.append({**names, **agreed, "kappa": float(kappa)})
        return rows


def sample_pixels(labels: Sequence[np.ndarray], size: int, seed: int) -> list[np.ndarray]:
    """Draw about `size` pixels in the classes' own proportions. Returns indices for each array."""
    random = np.random.default_rng(seed)
    share = min(size / max(sum(np.count_nonzero(part >= 0) for part in labels), 1), 1)
    drawn = []
    for part in labels:
        strata = (np.flatnonzero(part == label) for label in (0, 1))
        picks = [random.choice(s, int(np.ceil(share * len(s))), replace=False) for s in strata]
        drawn.append(np.sort(np.concatenate(picks)))
    return drawn

"""The voxel pairs of a GLCM window, for each direction and distance."""

import itertools
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from texture_dask.errors import InputError

Step = tuple[int, int, int]

LATERAL: tuple[Step, ...] = ((0, 1, 0), (1, 0, 0), (1, 1, 0), (1, -1, 0))
ALL: tuple[Step, ...] = LATERAL + tuple((a, b, 1) for a in (-1, 0, 1) for b in (-1, 0, 1))


def direction_steps(directions: str | Sequence[Sequence[int]] | None, line: bool) -> list[Step]:
    """Return directions as (inline, crossline, sample) steps. A line runs along crosslines."""
    if directions is None or isinstance(directions, str):
        named = {"lateral": LATERAL, "all": ALL, None: ALL if line else LATERAL}[directions]
        return [step for step in named if not (line and step[0])]
    steps = []
    for given in directions:
        a, b, z = (0, *given)[-3:]
        if a if line else len(given) == 2:
            form = "[traces, samples]" if line else "[inlines, crosslines, samples]"
            raise InputError(f"The direction {list(given)} does not fit this survey. Write {form}.")
        steps.append((a, b, z))
    return steps


def footprint_of(window: tuple[int, int, int], shape: str) -> np.ndarray:
    """Return the steps from the centre trace to each trace of a rectangle, or of its ellipse."""
    ri, rx = window[0] // 2, window[1] // 2
    steps = itertools.product(range(-ri, ri + 1), range(-rx, rx + 1))
    if shape == "ellipse":
        return np.array(
            [(a, b) for a, b in steps if (a * rx) ** 2 + (b * ri) ** 2 <= (ri * rx) ** 2]
        )
    return np.array(list(steps))


@dataclass(frozen=True)
class Pairs:
    """The pairs of one matrix, as `kernels.cooccurrence` takes them."""

    table: np.ndarray
    bands: np.ndarray
    height: int

    @classmethod
    def of(cls, footprint: np.ndarray, height: int, steps: Sequence[Step]) -> "Pairs":
        """Pair every position with the one a step away, where both are in the window."""
        number = {(a, b): n for n, (a, b) in enumerate(footprint.tolist())}
        rows = [
            (p, max(-dz, 0), number[a + da, b + db], max(dz, 0))
            for da, db, dz in steps
            for (a, b), p in number.items()
            if abs(dz) < height and (a + da, b + db) in number
        ]
        return cls._banded(np.array(rows, np.int64).reshape(-1, 4), height)

    @classmethod
    def _banded(cls, table: np.ndarray, height: int) -> "Pairs":
        spans = table[:, 1] + table[:, 3]
        distinct, counts = np.unique(spans, return_counts=True)
        bands = np.column_stack([counts.cumsum() - counts, counts.cumsum(), distinct])
        return cls(table[np.argsort(spans, kind="stable")], bands, height)

    @cached_property
    def most(self) -> int:
        """The number of pairs in a window that has data everywhere."""
        start, stop, span = self.bands.T
        return int(((stop - start) * (self.height - span)).sum())

    def in_both_orders(self) -> "Pairs":
        return self._banded(np.vstack([self.table, self.table[:, [2, 3, 0, 1]]]), self.height)

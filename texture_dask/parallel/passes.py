"""Passes over all voxels, and samples that do not depend on how the voxels are chunked."""

import itertools
import math
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from typing import Any, Protocol

import numpy as np

Tally = dict[str, np.ndarray]
Job = Callable[[np.ndarray, tuple[int, int]], Tally]
"""Takes a block as (variables, inlines, crosslines, samples), and its first trace's indices."""


class Passes(Protocol):
    """Something that can show every block of a survey to a job."""

    @property
    def shape(self) -> tuple[int, int, int]: ...

    def __call__(self, step: str, job: Job, settings: Any) -> Iterable[Tally]:
        """Return each block's tally, in any order. The JSON-able `settings` identify the job."""


@dataclass(frozen=True)
class ArrayPasses:
    """Passes over a dask array of (variables, inlines, crosslines, samples), in whole traces."""

    array: Any

    @property
    def shape(self) -> tuple[int, int, int]:
        return self.array.shape[1:]

    def __call__(self, step: str, job: Job, settings: Any) -> Iterable[Tally]:
        import dask

        starts = ([0, *itertools.accumulate(sizes[:-1])] for sizes in self.array.chunks[1:3])
        blocks = zip(self.array.to_delayed().ravel(), itertools.product(*starts), strict=True)
        task = dask.delayed(job, name=step, traverse=False)
        return dask.compute(*(task(block, origin) for block, origin in blocks))


@dataclass(frozen=True)
class Sample:
    """Live voxels from all over a survey, in the order of their positions."""

    values: np.ndarray
    """(variables, voxels)"""
    positions: np.ndarray
    """Indices into the flattened survey."""
    live: int
    """The number of voxels, in the whole survey, at which every variable has data."""
    least: np.ndarray
    greatest: np.ndarray
    """Each variable's extremes over all those voxels."""


def draw_sample(passes: Passes, size: int, seed: int, step: str) -> Sample:
    """Draw up to about `size` live voxels: one at random from each equal run of positions."""
    sample = _draw(passes, -(-math.prod(passes.shape) // size), seed, step)
    if len(sample.positions) < min(sample.live, size) // 4:
        # Most of the survey has no data, so the runs must be shorter.
        sample = _draw(passes, -(-sample.live // size), seed, f"{step} again")
    return sample


def _draw(passes: Passes, stride: int, seed: int, step: str) -> Sample:
    tallies = list(passes(step, _Draw(passes.shape, stride, seed), [stride, seed]))
    positions = np.concatenate([tally["positions"] for tally in tallies])
    order = np.argsort(positions)
    return Sample(
        np.concatenate([tally["values"] for tally in tallies], axis=1)[:, order],
        positions[order],
        sum(int(tally["live"]) for tally in tallies),
        np.min([tally["least"] for tally in tallies], axis=0),
        np.max([tally["greatest"] for tally in tallies], axis=0),
    )


@dataclass(frozen=True)
class _Draw:
    shape: tuple[int, int, int]
    stride: int
    seed: int

    def __call__(self, block: np.ndarray, origin: tuple[int, int]) -> Tally:
        rows = block.reshape(*block.shape[:2], -1)
        positions, values = (
            np.concatenate(part, axis=-1) for part in zip(*self._pick(rows, origin), strict=True)
        )
        kept = np.isfinite(values).all(axis=0)
        return {"positions": positions[kept], "values": values[:, kept], **_extremes(rows)}

    def _pick(
        self, rows: np.ndarray, origin: tuple[int, int]
    ) -> Iterator[tuple[np.ndarray, np.ndarray]]:
        for row in range(rows.shape[1]):
            start = ((origin[0] + row) * self.shape[1] + origin[1]) * self.shape[2]
            stop = start + rows.shape[2]
            runs = np.arange(start // self.stride, (stop - 1) // self.stride + 1)
            chosen = runs * self.stride + hash_positions(runs, self.seed) % self.stride
            chosen = chosen[(chosen >= start) & (chosen < stop)]
            yield chosen, rows[:, row, chosen - start]


def _extremes(rows: np.ndarray) -> Tally:
    least = np.full(len(rows), np.inf, np.float32)
    greatest, live = -least, 0
    for row in rows.swapaxes(0, 1):
        present = np.isfinite(row).all(axis=0)
        values = row if present.all() else row.compress(present, axis=1)
        live += values.shape[1]
        least = np.minimum(least, values.min(axis=1, initial=np.inf))
        greatest = np.maximum(greatest, values.max(axis=1, initial=-np.inf))
    return {"live": np.array(live), "least": least, "greatest": greatest}


def hash_positions(positions: np.ndarray, seed: int) -> np.ndarray:
    """Return a random non-negative int64 that depends only on position and seed (SplitMix64)."""
    state = (
        positions.astype(np.uint64) + np.uint64(seed * 0x632BE59BD9B4E019 % 2**64 | 1)
    ) * np.uint64(0x9E3779B97F4A7C15)
    state = (state ^ state >> np.uint64(30)) * np.uint64(0xBF58476D1CE4E5B9)
    state = (state ^ state >> np.uint64(27)) * np.uint64(0x94D049BB133111EB)
    return ((state ^ state >> np.uint64(31)) >> np.uint64(1)).astype(np.int64)

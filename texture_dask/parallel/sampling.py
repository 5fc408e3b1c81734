"""Samples of a survey that do not depend on how its voxels are chunked."""

import itertools
import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from texture_dask.parallel.blocks import BlockGrid, Tile
from texture_dask.parallel.passes import EarlyPass, Passes, Totals

_GOLDEN_RATIO = 0.6180339887
_PROBES = 8
_PROBE_VOXELS = 2**17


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


def early_sample(passes: Passes, size: int, seed: int, step: str) -> EarlyPass:
    """Return the pass that `draw_sample` begins with."""
    stride = -(-math.prod(passes.shape) // size)
    draw = _Draw(passes.shape, stride, seed)
    return EarlyPass(passes.journal(step, [stride, seed]), draw, _pooled)


def _draw(passes: Passes, stride: int, seed: int, step: str) -> Sample:
    found = passes(step, _Draw(passes.shape, stride, seed), [stride, seed], _pooled)
    order = np.argsort(found["positions"])
    values, positions = found["values"].take(order, axis=1), found["positions"][order]
    return Sample(values, positions, int(found["live"]), found["least"], found["greatest"])


def _pooled(parts: Sequence[Totals]) -> Totals:
    return {
        "positions": np.concatenate([part["positions"] for part in parts]),
        "values": np.concatenate([part["values"] for part in parts], axis=1),
        "live": np.array(sum(int(part["live"]) for part in parts)),
        "least": np.min([part["least"] for part in parts], axis=0),
        "greatest": np.max([part["greatest"] for part in parts], axis=0),
    }


@dataclass(frozen=True)
class _Draw:
    shape: tuple[int, int, int]
    stride: int
    seed: int

    def __call__(self, block: np.ndarray, origin: tuple[int, int]) -> Totals:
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


def _extremes(rows: np.ndarray) -> Totals:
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


def probe_tiles(shape: tuple[int, int, int]) -> Iterator[Tile]:
    """Yield all of a survey as pieces of section, each far from those before it."""
    inlines, crosslines, samples = shape
    length = min(max(_PROBE_VOXELS // samples, 256), 1024)
    strips = BlockGrid.of(shape, (1, length) if crosslines >= min(inlines, length) else (length, 1))
    order = np.argsort((np.arange(len(strips)) * _GOLDEN_RATIO + 0.5) % 1)
    return (strips[int(number)].traces for number in order)


def probe_sections(passes: Passes) -> list[np.ndarray]:
    """Return a few (variables, traces, samples) pieces of section, from all over a survey.

    Where the first few hold no data, further ones are tried, until the whole survey has been.
    """
    found: list[np.ndarray] = []
    waiting = probe_tiles(passes.shape)
    while tiles := list(itertools.islice(waiting, _PROBES)):
        found += passes.gather(_live_sections, tiles).compute()
        if len(found) >= _PROBES // 2:
            break
    return found


def _live_sections(strips: list[np.ndarray]) -> list[np.ndarray]:
    stacks = (strip.reshape(-1, math.prod(strip.shape[-3:-1]), strip.shape[-1]) for strip in strips)
    return [
        stack
        for stack in stacks
        if (stack > 0 if stack.dtype.kind == "u" else ~np.isnan(stack)).any()
    ]

"""Learning a body from masks, by either method. Each task reads its own traces from the store."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from texture_dask.errors import InputError
from texture_dask.files import Json
from texture_dask.parallel.blocks import Block
from texture_dask.parallel.halo import Patch, map_tile
from texture_dask.parallel.tasks import Progress, run_tasks
from texture_dask.presets.workspace import Limits
from texture_dask.survey.opening import LiveAmplitude
from texture_dask.teaching.boosting import HALO, Boosted, Trees, context_features
from texture_dask.teaching.masks import Masks, sample_pixels
from texture_dask.teaching.scores import body_scores, confusion_matrix
from texture_dask.teaching.settings import VoteOptions
from texture_dask.teaching.voting import (
    FOLDS,
    REFITS,
    Vote,
    Voter,
    section_texture,
    try_window,
)

_BOOSTED_SAMPLE = 100_000
_STRIP_TRACES = 256


@dataclass(frozen=True)
class Strip:
    """Some traces of one inline, and the sampled pixels among them as flat indices."""

    block: Block
    pixels: np.ndarray
    inside: np.ndarray

    def measured(
        self, function: Callable[[Patch], np.ndarray], halo: tuple[int, int], live: LiveAmplitude
    ) -> np.ndarray:
        """Return (features, pixels)."""
        features = map_tile(function, halo, live.read, live.store.grid, self.block.traces)
        return features.reshape(len(features), -1)[:, self.pixels]


def sample_strips(
    masks: Masks, inlines: Sequence[int], live: LiveAmplitude, size: int, seed: int
) -> list[Strip]:
    """Sample the agreed pixels that have data."""
    blocks, labels = [], []
    for inline in inlines:
        agreed = masks.agreed(inline)
        covered = np.flatnonzero((agreed >= 0).any(axis=1)).tolist()
        for first in range(covered[0], covered[-1] + 1, _STRIP_TRACES) if covered else ():
            traces = slice(first, min(first + _STRIP_TRACES, covered[-1] + 1))
            blocks.append(Block(0, slice(inline, inline + 1), traces))
            dead = np.isnan(live.read(*blocks[-1].traces)[0])
            labels.append(np.where(dead, -1, agreed[traces]).ravel())
    drawn = zip(blocks, labels, sample_pixels(labels, size, seed), strict=True)
    strips = [Strip(block, pixels, own[pixels] == 1) for block, own, pixels in drawn]
    counts = np.bincount(np.concatenate([strip.inside for strip in strips]), minlength=2)
    if counts.min() < FOLDS:
        raise InputError(
            f"{masks.name} gives a sample of {counts[1]} live pixels in the body and {counts[0]} "
            f"outside, and each needs {FOLDS}. Label more, or raise consensus.sample."
        )
    return [strip for strip in strips if len(strip.pixels)]


def train_boosted(
    masks: Masks,
    inlines: Sequence[int],
    live: LiveAmplitude,
    limits: Limits,
    seed: int,
    progress: Progress,
) -> Json:
    strips = sample_strips(masks, inlines, live, _BOOSTED_SAMPLE, seed)
    measure = partial(_context_of, live, limits)
    tasks = run_tasks(
        measure, enumerate(strips), step="features", total=len(strips), progress=progress
    )
    points = np.hstack([found for _, found in sorted(tasks, key=lambda done: done[0][0])])
    trees = Trees.fit(points, np.concatenate([strip.inside for strip in strips]), seed)
    return {"method": "boosted", "trees": trees.to_json()}


def _context_of(live: LiveAmplitude, limits: Limits, item: tuple[int, Strip]) -> np.ndarray:
    return item[1].measured(lambda patch: next(context_features(patch, limits)), HALO, live)


def search_grid(
    strips: list[Strip],
    live: LiveAmplitude,
    limits: Limits,
    options: VoteOptions,
    seed: int,
    progress: Progress,
) -> list[Json]:
    """Try every window and k, a window to a task. The largest start first."""
    windows = options.windows[::-1]
    attempt = partial(_try_window, strips, live, limits, options, seed)
    tasks = run_tasks(
        attempt, windows, step="configurations", total=len(windows), progress=progress
    )
    return [row for _, rows in sorted(tasks, key=lambda done: done[0]) for row in rows]


def _try_window(
    strips: list[Strip],
    live: LiveAmplitude,
    limits: Limits,
    options: VoteOptions,
    seed: int,
    window: int,
) -> list[Json]:
    texture, samples = section_texture(window, options.levels, limits), live.store.grid.shape[2]
    points = np.hstack([strip.measured(texture, texture.halo, live) for strip in strips])
    points = np.nan_to_num(points)  # A lone live sample has no pair.
    inside = np.concatenate([strip.inside for strip in strips])
    traces = np.concatenate([s.block.crosslines.start + s.pixels // samples for s in strips])
    rows = try_window(points, inside, traces, window, options.k, seed)
    for row in rows:
        voters = row["voters"].items()
        row["votes"] = {name: np.packbits(v.votes(points)).tobytes().hex() for name, v in voters}
        row["voters"] = {name: voter.to_json() for name, voter in voters}
    return rows


def elect(grid: list[Json], inside: np.ndarray, options: VoteOptions) -> tuple[Json, list[Json]]:
    """Return the model of the best configurations, and each refit's vote scored on the sample."""
    f1 = np.array([row["scores"][options.folds]["f1"] for row in grid])
    chosen = np.flatnonzero(f1 >= options.within * f1.max())
    weights, compared = f1[chosen].clip(1e-6), []
    for refit in REFITS:
        packed = [np.frombuffer(bytes.fromhex(grid[n]["votes"][refit]), np.uint8) for n in chosen]
        share = np.average(np.unpackbits(np.array(packed), 1, len(inside)), 0, weights)
        scores = body_scores(confusion_matrix(inside, share >= 0.5, 2))
        compared.append({"refit": refit, "voters": len(chosen)} | scores)
    voters = [
        replace(Voter.from_json(grid[n]["voters"][options.refit]), weight=weight).to_json()
        for n, weight in zip(chosen, weights, strict=True)
    ]
    return {"method": "published", "levels": options.levels, "voters": voters}, compared


def stencil_of(model: Json, limits: Limits = (-1, 1)) -> Boosted | Vote:
    """Apply a stored model to a survey whose amplitudes span `limits`."""
    if model["method"] == "boosted":
        return Boosted(Trees.from_json(model["trees"]), limits)
    voters = [Voter.from_json(voter) for voter in model["voters"]]
    checked = VoteOptions(windows=tuple(voter.window for voter in voters), levels=model["levels"])
    return Vote(voters, checked.levels, limits)

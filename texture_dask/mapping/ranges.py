"""Low, middle and high cases of a taught class's bodies, from its probabilities.

A case holds the voxels whose probability reaches its own: 0.9 for P90, which the truth should
exceed nine times in ten. That takes all errors to go one way, as along a misplaced contact.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import partial

import numpy as np
import xarray as xr

from texture_dask import migrations
from texture_dask.domains.bodies import Bodies, bodies_at, body_blocks, find_bodies
from texture_dask.domains.shapes import body_sizes
from texture_dask.geometry.space import Space
from texture_dask.parallel.blocks import BlockGrid
from texture_dask.parallel.tasks import Progress
from texture_dask.pipeline.runs import CLASS_CONFIDENCE, PROBABILITY, Run
from texture_dask.store.derived import derived_volume
from texture_dask.views.results import CLASSES, DOMAINS

CASES = {"p90": 0.9, "p50": 0.5, "p10": 0.1}

Search = tuple[xr.Variable, int, BlockGrid, int]
"""The first arguments of `find_bodies`."""


@dataclass(frozen=True)
class Case:
    """The P90, P50 or P10 case of some bodies: its connected parts, and each body's size."""

    name: str
    search: Search
    parts: Bodies
    sizes: np.ndarray


def probability_of(run: Run, number: int) -> xr.DataArray | None:
    """Return the probability of a taught class. Domains have none."""
    if getattr(run, "kind", None) != CLASSES:
        return None
    if (name := f"{PROBABILITY}{number}") in run.volume_names:
        return run.volume(name)
    if run.ks != [2]:
        return None
    inputs = [run.volume(DOMAINS), run.volume(CLASS_CONFIDENCE)]
    of_two = partial(migrations.probability_of_two, number)
    return derived_volume("probability", of_two, np.float32, inputs)


def cases_of(
    probability: xr.DataArray,
    labels: xr.DataArray,
    search: Search,
    bodies: Bodies,
    space: Space,
    progress: Progress | None,
) -> Iterator[Case]:
    """Yield each case of the `bodies` that `search` found among the `labels`."""
    _, number, grid, least = search
    own = body_sizes(bodies, space)
    for name, level in CASES.items():
        member = partial(_members, number, level)
        marked = derived_volume(name, member, np.uint8, [labels, probability]).variable
        within: Search = (marked.transpose(*space.dims), 1, grid, 1 if level >= 0.5 else least)
        parts = find_bodies(*within, progress, space.velocity)
        sizes = body_sizes(parts, space)
        if level >= 0.5:
            owners = bodies_at(body_blocks(*search, bodies), parts.seeds, progress)
            sizes = np.bincount(owners, sizes, len(own) + 1)[1:]
        else:
            # Bodies that join in the high case share it by size, and the largest has its shell.
            around = bodies_at(body_blocks(*within, parts), bodies.seeds, progress) - 1
            sizes = sizes[around] * own / np.bincount(around, own)[around] if len(own) else own
            owners = np.zeros(len(parts.voxels), np.int64)
            joined, largest = np.unique(around, return_index=True)
            owners[joined] = largest + 1
        numbers = {block: np.append(0, owners)[ranks] for block, ranks in parts.numbers.items()}
        yield Case(name, within, replace(parts, numbers=numbers), sizes)


def _members(number: int, level: float, values: np.ndarray) -> np.ndarray:
    """Return 1 in the case, 2 outside it and 0 for no data. The cases nest around the class."""
    labels, likely = values[0], values[1] >= level
    inside = likely & (labels == number) if level >= 0.5 else likely | (labels == number)
    return np.where(labels > 0, 2 - inside, 0).astype(np.uint8)

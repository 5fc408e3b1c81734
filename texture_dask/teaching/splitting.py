"""Editing domains: splitting one by its texture, or making one of its bodies a domain."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial
from pathlib import Path

import numpy as np
import xarray as xr

from texture_dask.domains.bodies import body_numbers, find_bodies
from texture_dask.domains.options import MOST_DOMAINS
from texture_dask.errors import InputError
from texture_dask.files import key_of
from texture_dask.geometry.axes import read_tile, survey_dims
from texture_dask.jobs.driver import Driver
from texture_dask.parallel.blocks import Block, BlockGrid
from texture_dask.parallel.cells import cells_around
from texture_dask.parallel.sampling import hash_positions
from texture_dask.parallel.tasks import run_tasks
from texture_dask.pipeline.followups import RunLike, as_run
from texture_dask.pipeline.runs import EDITED, Run, open_run
from texture_dask.teaching.cells import CellFeatures
from texture_dask.teaching.forest import Forest
from texture_dask.teaching.relabelling import Relabelling, Voted
from texture_dask.views.palette import nth_colour
from texture_dask.views.results import DOMAINS, chosen_k

MOST_PARTS = 10
LEAST_VOXELS = 100

_SAMPLE_SIZE = 20_000
_SAMPLING_VERSION = 2
"""Raise it when the sample changes, so that an earlier split is set aside and not replaced."""


def split(
    run: RunLike,
    domain: int | str,
    *,
    into: int | None = None,
    body: int | None = None,
    names: Sequence[str] = (),
    k: int | None = None,
    site: str | Path | None = None,
    progress: bool = True,
) -> Run:
    """Split one domain by its texture, or make one of its connected bodies a domain.

    Parameters
    ----------
    run : Run or path
        It is left as it is. It may be taught classes, or the result of an earlier split.
    domain : int or str
        Its number or its name.
    into : int, optional
        The number of parts, by default 2. The largest keeps the domain's number and name.
    body : int, optional
        In place of `into`: a body as `bodies` numbers them, 1 being the largest.
    names : list of str, optional
        For the new domains, which are numbered on from k.
    k : int, optional
        By default, `domains.chosen` or the suggested one.
    site : str or path, optional
        By default, the current dask client or else threads.
    progress : bool

    Returns
    -------
    Run
        With the edited domains as its only k. Its folder lies in the run's: `edited`, or
        `edited-2` and so on if that holds another edit.

    Examples
    --------
    >>> edited = td.split(run, "II", k=3, into=2)
    >>> edited.ks
    [4]
    """
    if into is not None and body is not None:
        raise InputError("Give either a number of parts or a body, and not both.")
    into = 2 if into is None else into
    if not 2 <= into <= MOST_PARTS or (body is not None and body < 1):
        raise InputError(f"Split into 2 to {MOST_PARTS} parts, or number a body from 1.")
    run = as_run(run)
    k, names = chosen_k(run, k), [names] if isinstance(names, str) else list(names)
    number, old = run.palette.number_of(domain, k), run.palette.names[k]
    free = (f"{old[number - 1]}.{n}" for n in range(2, k + into + 2))
    names = names or [name for name in free if name not in old][: into - 1]
    if len({*names} - {*old}) != len(names) or len(names) != into - 1:
        raise InputError(f"Give {into - 1} new names, none of which a domain has already.")
    if k + len(names) > MOST_DOMAINS:
        raise InputError(f"There can be {MOST_DOMAINS} domains at most. Start from a smaller k.")
    return SplitJob(run, site, k, number, body, names).run(progress)


@dataclass
class SplitJob(Relabelling):
    """The job of `split`: give parts of one domain, or one of its bodies, new numbers."""

    KIND = EDITED

    k: int
    number: int
    body: int | None
    names: list[str]

    def arguments(self) -> object:
        return self.source.palette.merged(self.k), self.number, self.body, self.names

    def parts(self) -> list[str]:
        return self.source.parts(DOMAINS, self.k) + ([] if self.body else self.feature_parts())

    def inputs(self) -> object:
        return None if self.body else _SAMPLING_VERSION

    def work(self, driver: Driver) -> Run:
        run, k, cells = self.source, self.k, CellFeatures.of(self.source)
        volume, store = run.volume(DOMAINS, k), run.store(DOMAINS)
        assert store
        names, colours = run.palette.names[k], run.palette.colours[k]
        key = key_of(vars(self.origin))
        parts: Callable[[Block], np.ndarray]
        if self.body:
            parts = self._body(driver, volume, store.grid, self.body)
        else:
            voted = self.vote(driver, cells, self._clusters(driver, cells, volume, store.grid), key)
            parts = partial(_winners, voted, store.grid.shape[2])
        unused = [c for c in map(nth_colour, range(2 * k + MOST_PARTS)) if c not in colours]
        new = (*names, *self.names), (*colours, *unused[: len(self.names)])
        label = partial(_label, volume, self.number, k, parts)
        legend, stored = self.fill(driver, cells, key, label, *new), open_run(run.folder).palette
        return self.finish(key, legend, edited_k=k, names_then=stored.names[k])

    def _body(
        self, driver: Driver, volume: xr.DataArray, grid: BlockGrid, body: int
    ) -> Callable[[Block], np.ndarray]:
        labels = volume.variable.transpose(*survey_dims(volume))
        found = find_bodies(labels, self.number, grid, LEAST_VOXELS, driver.progress)
        if body > len(found.voxels):
            raise InputError(
                f"The domain has {len(found.voxels)} bodies of {LEAST_VOXELS} voxels or more, so "
                f"no body {body}. Choose one of those."
            )
        holders = {n: ranks == body for n, ranks in found.numbers.items() if body in ranks}
        return partial(_in_body, labels, self.number, holders)

    def _clusters(
        self, driver: Driver, cells: CellFeatures, volume: xr.DataArray, grid: BlockGrid
    ) -> Forest:
        """K-means on a sample of the domain's cells, and trees that carry it to the rest."""
        from sklearn.cluster import KMeans

        voxels = self.source.sweep.shares(self.k)[self.number] * np.prod(grid.shape)
        share = _SAMPLE_SIZE * np.prod(cells.scales.cell) / max(voxels, 1)
        draw = partial(_sample, cells, volume, self.number, share)
        tasks = run_tasks(draw, grid, step="sample", total=len(grid), progress=driver.progress)
        positions, points = map(np.hstack, zip(*(found for _, found in tasks), strict=True))
        points = points[:, np.argsort(positions)]
        count = len(self.names) + 1
        if np.unique(points, axis=1).shape[1] < count:
            raise InputError(f"The domain is too small to split into {count}. Choose another.")
        # A preset's features are weighted already.
        scaled = points if self.source.scales else points / points.std(1, keepdims=True).clip(1e-12)
        labels = KMeans(count, n_init=5, random_state=0).fit_predict(scaled.T)
        ranks = np.argsort(np.argsort(-np.bincount(labels), kind="stable"))
        return Forest.fit(points, ranks[labels], count)


def _sample(
    cells: CellFeatures, volume: xr.DataArray, number: int, share: float, block: Block
) -> tuple[np.ndarray, np.ndarray]:
    """Return the positions and features of a `share` of the domain's cells, chosen by position.

    A cell belongs to the block, and to the domain, that has its first voxel.
    """
    cell, tile = cells.scales.cell, cells_around(block.traces, cells.scales.cell, cells.shape)
    starts = np.array([block.inlines.start, block.crosslines.start, 0])
    firsts = tuple(map(slice, -starts % cell, [None] * 3, cell))
    inside = np.argwhere(read_tile(volume, block.traces)[firsts] == number) - (-starts // cell)
    positions = np.ravel_multi_index(tuple(inside.T), cells.shape)
    drawn = hash_positions(positions, 0) / 2**63 < share
    points = cells.features(*tile)[:, *(inside[drawn] - [tile[0].start, tile[1].start, 0]).T]
    live = ~np.isnan(points).any(axis=0)
    return positions[drawn][live], points[:, live]


def _in_body(
    labels: xr.Variable, number: int, holders: dict[int, np.ndarray], block: Block
) -> np.ndarray:
    if block.number not in holders:
        return np.zeros(1, np.uint8)
    return body_numbers(labels, number, LEAST_VOXELS, holders[block.number], block)


def _winners(voted: Voted, samples: int, block: Block) -> np.ndarray:
    return voted(block.traces, samples)[0] - 1


def _label(
    volume: xr.DataArray, number: int, k: int, parts: Callable[[Block], np.ndarray], block: Block
) -> dict[str, np.ndarray]:
    labels, part = read_tile(volume, block.traces), parts(block)
    return {"domain": np.where((labels == number) & (part > 0), k + part, labels).astype(np.uint8)}

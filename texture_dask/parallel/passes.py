"""Passes over all of a survey's voxels, in which each block gives a few totals."""

import base64
import itertools
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from typing import Any

import dask
import numpy as np

from texture_dask.files import key_of
from texture_dask.parallel.blocks import BlockGrid, Reader, Tile
from texture_dask.parallel.journal import Journal
from texture_dask.parallel.pools import SHARED_ARRAYS
from texture_dask.parallel.tasks import Progress, reduce_tasks

Totals = dict[str, np.ndarray]
Measure = Callable[[np.ndarray, tuple[int, int]], Totals]
"""Takes a block as (variables, inlines, crosslines, samples), and its first trace's indices."""
Combine = Callable[[Sequence[Totals]], Totals]
"""Makes one of several blocks' totals. Their order and their grouping must not matter."""

_MOST_HELD = 64


def add_up(blocks: Iterable[Totals]) -> Totals:
    """Add blocks' totals. They are integers, so their order cannot matter."""
    total: Totals = {}
    for totals in blocks:
        total = {name: total.get(name, 0) + np.asarray(part) for name, part in totals.items()}
    return total


@dataclass(frozen=True)
class PassJournal:
    """The totals that a pass has found so far, each with the blocks that it covers."""

    journal: Journal

    def found(self, done: set[int]) -> Iterator[Totals]:
        """Yield totals that count no block twice, and add their blocks to `done`."""
        for _, record in self.journal.records():
            if done.isdisjoint(record["blocks"]):
                done.update(record["blocks"])
                yield decode_totals(record["totals"])

    @contextmanager
    def appending(self) -> Iterator[Callable[[list[int], Totals], None]]:
        with self.journal.appending() as append:
            yield lambda blocks, totals: append(
                blocks[0], {"blocks": blocks, "totals": encode_totals(totals)}
            )


@dataclass(frozen=True)
class EarlyPass:
    """A pass that the stage which makes the values can make too, while it has them in hand.

    The pass proper then reads only the blocks that its `journal` lacks. With no `measure`, the
    stage gives the totals itself.
    """

    journal: PassJournal
    measure: Measure | None = None
    combine: Combine = add_up


@dataclass(frozen=True)
class Passes:
    """Shows every block of a survey to a function.

    `source` is a dask array of (variables, inlines, crosslines, samples), or a `Reader` of such
    tiles. A reader's passes keep `journals` in a folder, and a later run takes them up where they
    stopped if its values have the same `key`.
    """

    source: Any
    grid: BlockGrid
    journals: Path = Path()
    key: str = ""
    progress: Progress | None = None

    @classmethod
    def over(cls, array: Any) -> "Passes":
        return cls(array, BlockGrid(array.shape[1:], array.chunksize[1:3]))

    @property
    def shape(self) -> tuple[int, int, int]:
        return self.grid.shape

    def in_tiles(self, traces: tuple[int, int]) -> "Passes":
        """Return passes whose blocks are of another size."""
        grid = BlockGrid.of(self.shape, traces)
        if dask.is_dask_collection(self.source):
            return self.over(self.source.rechunk((-1, *grid.chunk_traces, -1)))
        return replace(self, grid=grid)

    def __call__(
        self, step: str, measure: Measure, settings: Any, combine: Combine = add_up
    ) -> Totals:
        """Return the totals of all blocks. The JSON-able `settings` identify `measure`."""
        if not dask.is_dask_collection(self.source):
            held: list[Totals] = []
            for totals in self._resumed(step, measure, settings, combine):
                held = [*held, totals] if len(held) < _MOST_HELD else [combine([*held, totals])]
            return combine(held)
        starts = ([0, *itertools.accumulate(sizes[:-1])] for sizes in self.source.chunks[1:3])
        blocks = zip(self.source.to_delayed().ravel(), itertools.product(*starts), strict=True)
        task, join = (dask.delayed(one, traverse=False) for one in (measure, combine))
        parts = [task(block, origin) for block, origin in blocks]
        while len(parts) > 1:
            parts = [join(parts[n : n + _MOST_HELD]) for n in range(0, len(parts), _MOST_HELD)]
        return parts[0].compute()

    def journal(self, step: str, settings: Any) -> PassJournal:
        """Return where a pass keeps what it has found. Blocks of another size have their own."""
        path = self.journals / f"pass-{self.key}-{step.replace(' ', '-')}.log"
        return PassJournal(Journal(path, key_of(self.key, step, settings, self.grid.chunk_traces)))

    def gather(self, function: Callable[[list[np.ndarray]], Any], tiles: Sequence[Tile]) -> Any:
        """Return, as a dask `Delayed`, a function of the values of some tiles."""
        if dask.is_dask_collection(self.source):
            return dask.delayed(function)([self.source[:, i, x] for i, x in tiles])
        return dask.delayed(partial(_on_tiles, self.source, function, tiles))()

    def _resumed(
        self, step: str, measure: Measure, settings: Any, combine: Combine
    ) -> Iterator[Totals]:
        journal, done = self.journal(step, settings), set[int]()
        yield from journal.found(done)
        tasks = reduce_tasks(
            partial(_on_block, self.source, measure, self.grid),
            combine,
            (number for number in range(len(self.grid)) if number not in done),
            step=step,
            total=len(self.grid),
            done=len(done),
            progress=self.progress,
        )
        with journal.appending() as append:
            for blocks, totals in tasks:
                append(blocks, totals)
                yield totals


def clear_passes(folder: Path) -> None:
    """Delete what passes left in a folder, once the results that they led to are kept."""
    for path in (*folder.glob("pass-*.log"), *folder.glob(SHARED_ARRAYS)):
        path.unlink()


def encode_totals(totals: Totals) -> dict[str, Any]:
    """Make totals JSON-able, exactly."""
    return {
        name: [part.dtype.str, part.shape, base64.b64encode(part.tobytes()).decode()]
        for name, part in totals.items()
    }


def decode_totals(record: dict[str, Any]) -> Totals:
    return {
        name: np.frombuffer(base64.b64decode(text), dtype).reshape(shape)
        for name, (dtype, shape, text) in record.items()
    }


def _on_block(read: Reader, measure: Measure, grid: BlockGrid, number: int) -> Totals:
    values = read(*(block := grid[number]).traces)
    return measure(values.reshape(-1, *values.shape[-3:]), block.origin)


def _on_tiles(
    read: Reader, function: Callable[[list[np.ndarray]], Any], tiles: Sequence[Tile]
) -> Any:
    return function([read(*tile) for tile in tiles])

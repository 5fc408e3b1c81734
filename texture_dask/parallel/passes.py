"""Passes over all of a survey's voxels, in which each block gives a few totals."""

import base64
import itertools
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any

import dask
import numpy as np

from texture_dask.files import key_of
from texture_dask.parallel.blocks import Block, BlockGrid, Reader, Tile
from texture_dask.parallel.journal import Journal
from texture_dask.parallel.tasks import Progress, run_tasks

Totals = dict[str, np.ndarray]
Measure = Callable[[np.ndarray, tuple[int, int]], Totals]
"""Takes a block as (variables, inlines, crosslines, samples), and its first trace's indices."""


@dataclass(frozen=True)
class EarlyPass:
    """A pass that the stage which makes the values can make too, while it has them in hand.

    The pass proper then reads only the blocks that its `journal` lacks.
    """

    measure: Measure
    journal: Journal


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

    def __call__(self, step: str, measure: Measure, settings: Any) -> Iterable[Totals]:
        """Return each block's totals, in any order. The JSON-able `settings` identify `measure`."""
        if not dask.is_dask_collection(self.source):
            return self._resumed(step, measure, settings)
        starts = ([0, *itertools.accumulate(sizes[:-1])] for sizes in self.source.chunks[1:3])
        blocks = zip(self.source.to_delayed().ravel(), itertools.product(*starts), strict=True)
        task = dask.delayed(measure, name=step, traverse=False)
        return dask.compute(*(task(block, origin) for block, origin in blocks))

    def gather(self, function: Callable[[list[np.ndarray]], Any], tiles: Sequence[Tile]) -> Any:
        """Return, as a dask `Delayed`, a function of the values of some tiles."""
        if dask.is_dask_collection(self.source):
            return dask.delayed(function)([self.source[:, i, x] for i, x in tiles])
        return dask.delayed(partial(_on_tiles, self.source, function, tiles))()

    def _resumed(self, step: str, measure: Measure, settings: Any) -> Iterator[Totals]:
        journal, done = pass_journal(self.journals, self.key, step, settings), set()
        for number, record in journal.records():
            if number not in done:
                done.add(number)
                yield decode_totals(record)
        tasks = run_tasks(
            partial(_on_block, self.source, measure),
            (block for block in self.grid if block.number not in done),
            step=step,
            total=len(self.grid),
            done=len(done),
            progress=self.progress,
        )
        with journal.appending() as append:
            for block, totals in tasks:
                append(block.number, encode_totals(totals))
                yield totals


def pass_journal(folder: Path, key: str, step: str, settings: Any) -> Journal:
    return Journal(folder / f"pass-{key}-{step.replace(' ', '-')}.log", key_of(key, step, settings))


def clear_passes(folder: Path) -> None:
    """Delete the journals of passes, once the results that they led to are kept."""
    for path in folder.glob("pass-*.log"):
        path.unlink()


def add_up(blocks: Iterable[Totals]) -> Totals:
    """Add the blocks' totals as they come. They are integers, so their order cannot matter."""
    total: Totals = {}
    for totals in blocks:
        total = {name: total.get(name, 0) + np.asarray(part) for name, part in totals.items()}
    return total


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


def _on_block(read: Reader, measure: Measure, block: Block) -> Totals:
    values = read(*block.traces)
    return measure(values.reshape(-1, *values.shape[-3:]), block.origin)


def _on_tiles(
    read: Reader, function: Callable[[list[np.ndarray]], Any], tiles: Sequence[Tile]
) -> Any:
    return function([read(*tile) for tile in tiles])

"""Passes over a store that a later run can take up where they stopped."""

import base64
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from texture_dask.files import key_of
from texture_dask.parallel.blocks import Block, BlockGrid
from texture_dask.parallel.passes import Job, Tally
from texture_dask.parallel.tasks import Progress, run_tasks
from texture_dask.store.journal import Journal


@dataclass(frozen=True)
class JournalledPasses:
    """`Passes` that enter each block's tally in a journal in `folder`.

    `read` returns a block as (variables, inlines, crosslines, samples), and `key` names the values.
    """

    read: Callable[[Block], np.ndarray]
    grid: BlockGrid
    folder: Path
    key: str
    progress: Progress

    @property
    def shape(self) -> tuple[int, int, int]:
        return self.grid.shape

    def __call__(self, step: str, job: Job, settings: Any) -> Iterator[Tally]:
        journal = Journal(self._path(step), key_of(self.key, step, settings))
        done = set()
        for number, record in journal.records():
            if number not in done:
                done.add(number)
                yield decode_tally(record)
        blocks = (block for block in self.grid if block.number not in done)
        tasks = run_tasks(
            partial(_on_block, self.read, job),
            blocks,
            step=step,
            total=len(self.grid),
            done=len(done),
            progress=self.progress,
        )
        with journal.appending() as append:
            for block, tally in tasks:
                append(block.number, encode_tally(tally))
                yield tally

    def _path(self, step: str) -> Path:
        return self.folder / f"pass-{self.key}-{step.replace(' ', '-')}.log"


def clear_passes(folder: Path) -> None:
    """Delete the journals of passes, once the results that they led to are kept."""
    for path in folder.glob("pass-*.log"):
        path.unlink()


def _on_block(read: Callable[[Block], np.ndarray], job: Job, block: Block) -> Tally:
    return job(read(block), block.origin)


def encode_tally(tally: Tally) -> dict[str, Any]:
    """Make a tally JSON-able, exactly."""
    return {
        name: [part.dtype.str, part.shape, base64.b64encode(part.tobytes()).decode()]
        for name, part in tally.items()
    }


def decode_tally(record: dict[str, Any]) -> Tally:
    return {
        name: np.frombuffer(base64.b64decode(text), dtype).reshape(shape)
        for name, (dtype, shape, text) in record.items()
    }

"""A zarr store that is filled block by block, and can be resumed and checked.

Each block is one shard per variable, written by one task and then entered in a journal. The root
`zarr.json` gets its name last, so no reader can take an unfinished store for a finished one.
"""

import json
import logging
import shutil
from collections.abc import Callable, Mapping
from contextlib import nullcontext
from dataclasses import dataclass, field
from functools import partial
from pathlib import Path
from typing import Any, TypeVar

import numpy as np
import xarray as xr

from texture_dask.errors import InputError
from texture_dask.files import PARTIAL_SUFFIX, check_format_version
from texture_dask.geometry.axes import cube_shape
from texture_dask.parallel.blocks import Block, BlockGrid
from texture_dask.parallel.journal import Journal
from texture_dask.parallel.passes import EarlyPass, Measure, encode_totals
from texture_dask.parallel.tasks import Progress, run_tasks
from texture_dask.store import inventory, layout
from texture_dask.store.layout import Variable
from texture_dask.store.shards import DamagedShard, ShardedArray

Labelled = TypeVar("Labelled", xr.DataArray, xr.Dataset)

logger = logging.getLogger(__name__)

_FINISHED = "zarr.json"


@dataclass(frozen=True)
class Computed:
    """One block's values by variable, and a JSON-able note to keep in the journal.

    Values are (..., inline, crossline, ...), one inline wide on a line.
    """

    values: Mapping[str, np.ndarray]
    note: Any = None
    passed: Callable[[], np.ndarray] | None = None


@dataclass(frozen=True)
class Store:
    """A handle on a store. It is small, and travels with tasks."""

    path: Path
    key: str
    grid: BlockGrid
    lateral: tuple[str, ...]
    arrays: Mapping[str, ShardedArray] = field(repr=False)
    dims: Mapping[str, tuple[str, ...]] = field(repr=False)

    @classmethod
    def prepare(
        cls,
        path: Path,
        frame: xr.Dataset,
        variables: Mapping[str, Variable],
        *,
        key: str,
        chunk_traces: tuple[int, int] | None = None,
        progress: Progress | None = None,
    ) -> "Store":
        """Reopen the store at `path` if it was made under `key`; otherwise start it afresh.

        `frame` gives the coordinates, the attributes, and any small variables that are not written
        by block. Whatever is at `path` and is not one of our stores is left alone, with an error.
        """
        found = cls.find(path, key)
        if found:
            return found
        if is_store(path) and (damaged := inventory.damaged_file(path)):
            logger.warning("%s is missing or damaged, so its store will be made again", damaged)
        remove_store(path)
        grid = BlockGrid.of(cube_shape(frame), chunk_traces)
        layout.create(path, frame, variables, grid, key, progress)
        return cls._load(path)

    @classmethod
    def find(cls, path: Path, key: str) -> "Store | None":
        """Return the store at `path`, finished or not, if it was made under `key`."""
        description = _description(path)
        is_good = description and description["key"] == key and not inventory.damaged_file(path)
        return cls._load(path) if is_good else None

    @classmethod
    def open(cls, path: Path) -> "Store":
        """Open a finished store."""
        if not is_store(path):
            raise InputError(f"{path} is not a texture-dask store. Check the path.")
        if (
            damaged := path / _FINISHED
            if _description(path) is None
            else inventory.damaged_file(path)
        ):
            raise InputError(f"{damaged} is missing or damaged. Repeat the command that made it.")
        store = cls._load(path)
        if not store.finished:
            raise InputError(f"{path} is unfinished. Repeat the command that began it, to resume.")
        return store

    @classmethod
    def _load(cls, path: Path) -> "Store":
        path = path.absolute()
        root = _root_metadata(path)
        description = root["attributes"][layout.DESCRIPTION]
        check_format_version(path, root["attributes"]["format_version"], layout.FORMAT_VERSION)
        members = root["consolidated_metadata"]["metadata"]
        names = description["variables"]
        return cls(
            path,
            description["key"],
            BlockGrid(tuple(description["shape"]), tuple(description["chunk_traces"])),
            tuple(description["lateral"]),
            {name: layout.sharded_array(path / name, members[name]) for name in names},
            {name: tuple(members[name]["dimension_names"]) for name in names},
        )

    @property
    def finished(self) -> bool:
        return (self.path / _FINISHED).exists()

    def read(
        self,
        name: str,
        inlines: slice,
        crosslines: slice,
        samples: slice | None = None,
        *,
        into: np.ndarray | None = None,
    ) -> np.ndarray:
        """Read traces of a variable as (..., inline, crossline, ...); a line is one inline wide."""
        axis = self._lateral_axis(name)
        traces = (inlines, crosslines)[-len(self.lateral) :]
        rest = () if samples is None else (samples,)
        if into is not None and len(self.lateral) == 1:
            into = into.squeeze(axis)
        values = self.arrays[name].read((slice(None),) * axis + traces + rest, into)
        return np.expand_dims(values, axis) if len(self.lateral) == 1 else values

    def dataset(self, *, chunked: bool = True) -> xr.Dataset:
        """Open the store lazily, with every read checked.

        With `chunked`, there is one dask chunk per block. Without, there is no dask, and indexing
        reads only the small chunks that it touches, which suits sections and slices.
        """
        dataset = layout.open_dataset(self.path, self.arrays)
        return self.in_blocks(dataset, "all") if chunked else dataset

    def in_blocks(self, data: Labelled, name: str) -> Labelled:
        """Give this store's unchunked data one dask chunk per block. `name` identifies it."""
        blocks = dict(zip(self.lateral, self.grid.chunk_traces[-len(self.lateral) :], strict=True))
        chunks = dict.fromkeys(data.dims, -1) | blocks
        return data.chunk(chunks, token=f"{self.path}-{self.key}-{name}")

    def fill(
        self,
        compute: Callable[[Any], Computed],
        *,
        step: str,
        progress: Progress | None = None,
        describe: Callable[[Block], Any] | None = None,
        early: EarlyPass | None = None,
        beside: "Store | None" = None,
    ) -> int:
        """Compute the blocks that are missing or damaged, finish the store, and count them.

        `compute` runs on a worker. It gets the block or, with `describe`, whatever that returns for
        the block: it runs in the caller, so a task can be sent just its share of a large table.
        An `early` pass is shown each block's `passed`, or else its variables as they are stored.
        An unfinished store `beside` takes its own variables from the same values, so that its own
        `fill` has only the other blocks left to do.
        """
        missing = self.missing_blocks(progress)
        if missing and self.finished:
            (self.path / _FINISHED).replace(self.path / layout.UNFINISHED)
        blocks = (self.grid[number] for number in missing)
        items = ((block, describe(block) if describe else block) for block in blocks)
        total = len(self.grid)
        tasks = run_tasks(
            partial(self._compute_block, compute, early.measure if early else None, beside),
            items,
            step=step,
            total=total,
            done=total - len(missing),
            progress=progress,
        )
        if not missing and self.finished:
            list(tasks)
            return 0
        noting = early.journal.appending() if early else nullcontext()
        sharing = beside._journal.appending() if beside else nullcontext()
        with self._journal.appending() as append, noting as note, sharing as share:
            for (block, _), record in tasks:
                if note:
                    note(block.number, record.pop("totals"))
                if share:
                    share(block.number, record.pop("beside"))
                append(block.number, record)
        for leftover in self.path.glob(f"*/c/**/.*{PARTIAL_SUFFIX}"):
            leftover.unlink(missing_ok=True)
        (self.path / layout.UNFINISHED).replace(self.path / _FINISHED)
        return len(missing)

    def notes(self) -> list[Any]:
        """Return the note that each finished block left, in block order."""
        notes = {number: record["note"] for number, record in self._journal.records()}
        return [notes[number] for number in sorted(notes)]

    def missing_blocks(self, progress: Progress | None = None) -> list[int]:
        """List the blocks that were never finished, or whose shards have been damaged since.

        An unchanged size and time are trusted, since every read checks its own bytes. The workers
        check the others, such as a copy's, and the journal then has their new times.
        """
        records = dict(self._journal.records())
        changed = [item for item in records.items() if not self._looks_unchanged(*item)]
        if changed:
            step = f"check {self.path.stem}"
            checks = run_tasks(
                self._checked, changed, step=step, total=len(changed), progress=progress
            )
            with self._journal.appending() as append:
                for (number, _), found in checks:
                    if isinstance(found, Path):
                        logger.warning(
                            "%s is missing or damaged, and will be computed again", found
                        )
                        del records[number]
                    else:
                        append(number, found)
        return [number for number in range(len(self.grid)) if number not in records]

    def _looks_unchanged(self, number: int, record: dict[str, Any]) -> bool:
        try:
            return all(
                self._size_and_time(name, self.grid[number]) == entry[:2]
                for name, entry in record["shards"].items()
            )
        except FileNotFoundError:
            return False

    def _checked(self, item: tuple[int, dict[str, Any]]) -> dict[str, Any] | Path:
        """Return a block's record with its shards' present times, or else a damaged shard."""
        block, record, shards = self.grid[item[0]], item[1], {}
        for name, (*_, checksum) in record["shards"].items():
            array, shard = self.arrays[name], self._shard_of(name, block)
            try:
                if array.checksum_of(shard) != checksum:
                    return array.path_of(shard)
            except DamagedShard:
                return array.path_of(shard)
            shards[name] = [*self._size_and_time(name, block), checksum]
        return record | {"shards": shards}

    def _size_and_time(self, name: str, block: Block) -> list[int]:
        status = self.arrays[name].path_of(self._shard_of(name, block)).stat()
        # On Windows st_ctime is the creation. Elsewhere it also shows an edit that kept the time.
        return [status.st_size, max(status.st_mtime_ns, status.st_ctime_ns)]

    def _compute_block(
        self,
        compute: Callable[[Any], Computed],
        measure: Measure | None,
        beside: "Store | None",
        item: tuple[Block, Any],
    ) -> dict[str, Any]:
        block, argument = item
        computed = compute(argument)
        record = self._write_block(block, computed)
        if beside:
            record["beside"] = beside._write_block(block, computed)
        if measure:
            stored = (np.asarray(computed.values[n], a.dtype) for n, a in self.arrays.items())
            passed = computed.passed() if computed.passed else np.stack([*stored], dtype="f4")
            record["totals"] = encode_totals(measure(passed, block.origin))
        return record

    def _write_block(self, block: Block, computed: Computed) -> dict[str, Any]:
        shards = {}
        for name, array in self.arrays.items():
            values = computed.values[name]
            if len(self.lateral) == 1:
                values = values.squeeze(self._lateral_axis(name))
            shard = self._shard_of(name, block)
            checksum = array.write_shard(shard, values)
            shards[name] = [*self._size_and_time(name, block), checksum]
        return {"shards": shards, "note": computed.note}

    def _shard_of(self, name: str, block: Block) -> tuple[int, ...]:
        place = divmod(block.number, self.grid.counts[1])[-len(self.lateral) :]
        along = dict(zip(self.lateral, place, strict=True))
        return tuple(along.get(dim, 0) for dim in self.dims[name])

    def _lateral_axis(self, name: str) -> int:
        return self.dims[name].index(self.lateral[0])

    @property
    def _journal(self) -> Journal:
        return Journal(self.path / layout.JOURNAL, self.key)


def is_store(path: Path) -> bool:
    """Tell whether `path` is one of our stores, finished or not."""
    return _description(path) is not None or (path / layout.JOURNAL).exists()


def remove_store(path: Path) -> None:
    """Delete one of our stores, or an empty folder. Refuse anything else."""
    if not path.exists():
        return
    if not is_store(path) and (not path.is_dir() or any(path.iterdir())):
        raise InputError(
            f"{path} exists and texture-dask did not make it. Move it, or choose another name."
        )
    # Renamed first, so that a crash cannot leave half a store under the name.
    doomed = layout.staging_folder(path)
    shutil.rmtree(doomed, ignore_errors=True)
    path.rename(doomed)
    shutil.rmtree(doomed, ignore_errors=True)


def _root_metadata(path: Path) -> dict[str, Any]:
    name = _FINISHED if (path / _FINISHED).exists() else layout.UNFINISHED
    return json.loads((path / name).read_text(encoding="utf-8"))


def _description(path: Path) -> dict[str, Any] | None:
    try:
        return _root_metadata(path)["attributes"][layout.DESCRIPTION]
    except (OSError, ValueError, KeyError, TypeError):
        return None

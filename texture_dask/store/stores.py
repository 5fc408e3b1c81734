"""A zarr store that is filled block by block, and can be resumed and checked.

A shard holds one block, or several if the survey is large. One task writes it for every variable,
and it is then entered in a journal. The root `zarr.json` gets its name last, so no reader can take
an unfinished store for a finished one.
"""

import json
import logging
import shutil
from collections.abc import Callable, Mapping, Sequence
from contextlib import ExitStack, nullcontext
from dataclasses import dataclass, field
from functools import partial, reduce
from pathlib import Path
from typing import Any, TypeVar

import numpy as np
import xarray as xr

from texture_dask import migrations
from texture_dask.errors import InputError
from texture_dask.files import PARTIAL_SUFFIX, check_format_version
from texture_dask.geometry.axes import cube_shape
from texture_dask.parallel.blocks import Block, BlockGrid
from texture_dask.parallel.journal import Journal
from texture_dask.parallel.passes import Combine, EarlyPass, Measure, Totals, add_up
from texture_dask.parallel.tasks import Progress, joined, reduce_tasks
from texture_dask.store import inventory, layout
from texture_dask.store.layout import Variable
from texture_dask.store.shards import DamagedShard, ShardedArray, ShardWriter

Labelled = TypeVar("Labelled", xr.DataArray, xr.Dataset)

logger = logging.getLogger(__name__)

_FINISHED = "zarr.json"
_MOST_CHECKED_HERE = 5000
"""With more files, the workers look at them, for a cluster's file system is slow to answer one."""

Record = dict[str, Any]
"""What the journal has of a shard: each file's size, time and checksum, and a note."""


@dataclass(frozen=True)
class Computed:
    """One block's values by variable, and a note to keep in the journal.

    Values are (..., inline, crossline, ...), one inline wide on a line. A note holds numbers, in
    any lists and dicts, and those of a shard's blocks are added. `passed` and `totals` are for an
    `EarlyPass`.
    """

    values: Mapping[str, np.ndarray]
    note: Any = None
    passed: Callable[[], np.ndarray] | None = None
    totals: Totals | None = None


@dataclass(frozen=True)
class _Written:
    """What tasks give back: each shard's record, that in `beside`, and the `blocks`' totals."""

    records: list[Record]
    beside: list[Record]
    totals: list[Totals]
    blocks: list[int]


@dataclass(frozen=True)
class Store:
    """A handle on a store. It is small, and travels with tasks."""

    path: Path
    key: str
    grid: BlockGrid
    shards: BlockGrid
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
        description = migrations.store_description(root["attributes"][layout.DESCRIPTION])
        check_format_version(path, root["attributes"]["format_version"], layout.FORMAT_VERSION)
        members = root["consolidated_metadata"]["metadata"]
        names = description["variables"]
        return cls(
            path,
            description["key"],
            BlockGrid(tuple(description["shape"]), tuple(description["chunk_traces"])),
            BlockGrid(tuple(description["shape"]), tuple(description["shard_traces"])),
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
        compute: Callable[..., Computed],
        *,
        step: str,
        progress: Progress | None = None,
        describe: Callable[[Block], Any] | None = None,
        early: EarlyPass | None = None,
        beside: "Store | None" = None,
    ) -> int:
        """Compute the shards that are missing or damaged, finish the store, and count them.

        `compute` runs on a worker, and gets a block. With `describe` it also gets what that returns
        for the block's shard: it runs in the caller, so a task is sent just its share of a table.
        An `early` pass is shown each block's `passed`, or else its variables as they are stored.
        An unfinished store `beside` takes its own variables from the same values, so that its own
        `fill` has only the other shards left to do.
        """
        missing = self.missing_shards(progress)
        if missing and self.finished:
            (self.path / _FINISHED).replace(self.path / layout.UNFINISHED)
        beside = beside if beside and beside.shards == self.shards else None
        items = ((n, (describe(self.shards[n]),) if describe else ()) for n in missing)
        total = len(self.shards)
        tasks = reduce_tasks(
            partial(self._compute_shard, compute, early.measure if early else None, beside),
            partial(_together, early.combine if early else add_up),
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
            for some, written in tasks:
                numbers = [number for number, _ in some]
                if note:
                    note(written.blocks, written.totals[0])
                for n, number in enumerate(numbers):
                    if share:
                        share(number, written.beside[n])
                    append(number, written.records[n])
        for array in self.arrays.values():
            for leftover in array.folder.rglob(f".*{PARTIAL_SUFFIX}"):
                leftover.unlink(missing_ok=True)
        (self.path / layout.UNFINISHED).replace(self.path / _FINISHED)
        return len(missing)

    def notes(self) -> list[Any]:
        """Return the note of each finished shard, in order."""
        notes = {number: record["note"] for number, record in self._journal.records()}
        return [notes[number] for number in sorted(notes)]

    def missing_shards(self, progress: Progress | None = None) -> list[int]:
        """List the shards that were never finished, or have been damaged since.

        An unchanged size and time are trusted, since every read checks its own bytes. The workers
        check the others, such as a copy's, and the journal then has their new times.
        """
        records = dict(self._journal.records())
        is_large = len(records) * len(self.arrays) > _MOST_CHECKED_HERE
        doubtful = [one for one in records.items() if is_large or not self._looks_unchanged(*one)]
        if doubtful:
            step = f"check {self.path.stem}"
            checks = reduce_tasks(
                self._changes, joined, doubtful, step=step, total=len(doubtful), progress=progress
            )
            changes = joined([some for _, some in checks])
            with self._journal.appending() as append:
                for number, found in changes:
                    if isinstance(found, Path):
                        logger.warning(
                            "%s is missing or damaged, and will be computed again", found
                        )
                        del records[number]
                    else:
                        append(number, found)
        return [number for number in range(len(self.shards)) if number not in records]

    def _looks_unchanged(self, number: int, record: Record) -> bool:
        try:
            return all(
                self._size_and_time(name, number) == entry[:2]
                for name, entry in record["shards"].items()
            )
        except FileNotFoundError:
            return False

    def _changes(self, item: tuple[int, Record]) -> list[tuple[int, Record | Path]]:
        """If a shard was touched, return its record with the present times, or a damaged file."""
        (number, record), files = item, {}
        if self._looks_unchanged(number, record):
            return []
        for name, (*_, checksum) in record["shards"].items():
            array, shard = self.arrays[name], self._shard_of(name, number)
            try:
                if array.checksum_of(shard) != checksum:
                    return [(number, array.path_of(shard))]
            except DamagedShard:
                return [(number, array.path_of(shard))]
            files[name] = [*self._size_and_time(name, number), checksum]
        return [(number, record | {"shards": files})]

    def _size_and_time(self, name: str, number: int) -> list[int]:
        status = self.arrays[name].path_of(self._shard_of(name, number)).stat()
        # On Windows st_ctime is the creation. Elsewhere it also shows an edit that kept the time.
        return [status.st_size, max(status.st_mtime_ns, status.st_ctime_ns)]

    def _compute_shard(
        self,
        compute: Callable[..., Computed],
        measure: Measure | None,
        beside: "Store | None",
        item: tuple[int, tuple[Any, ...]],
    ) -> _Written:
        (number, described), notes, totals = item, [], []
        shard, stores = self.shards[number], [self, beside] if beside else [self]
        with ExitStack() as files:
            writers = [store._open_shard(number, files) for store in stores]
            for block in (blocks := self.grid.within(shard.traces)):
                computed = compute(block, *described)
                for store, own in zip(stores, writers, strict=True):
                    store._write_block(own, np.subtract(block.origin, shard.origin), computed)
                notes.append(computed.note)
                totals += self._totals(computed, measure, block)
                del computed
        note = reduce(_added, notes)
        own, *other = (s._record(number, w, note) for s, w in zip(stores, writers, strict=True))
        return _Written([own], other, totals, [block.number for block in blocks])

    def _totals(self, computed: Computed, measure: Measure | None, block: Block) -> list[Totals]:
        if measure is None:
            return [computed.totals] if computed.totals else []
        stored = (np.asarray(computed.values[n], a.dtype) for n, a in self.arrays.items())
        passed = computed.passed() if computed.passed else np.stack([*stored], dtype="f4")
        return [measure(passed, block.origin)]

    def _open_shard(self, number: int, files: ExitStack) -> dict[str, ShardWriter]:
        return {
            name: files.enter_context(array.writing(self._shard_of(name, number)))
            for name, array in self.arrays.items()
        }

    def _write_block(
        self, writers: Mapping[str, ShardWriter], corner: np.ndarray, computed: Computed
    ) -> None:
        for name, writer in writers.items():
            values = computed.values[name]
            if len(self.lateral) == 1:
                values = values.squeeze(self._lateral_axis(name))
            writer.write(values, self._by_dim(name, corner.tolist()))

    def _record(self, number: int, writers: Mapping[str, ShardWriter], note: Any) -> Record:
        files = {
            name: [*self._size_and_time(name, number), w.checksum] for name, w in writers.items()
        }
        return {"shards": files, "note": note}

    def _shard_of(self, name: str, number: int) -> tuple[int, ...]:
        return self._by_dim(name, divmod(number, self.shards.counts[1]))

    def _by_dim(self, name: str, lateral: Sequence[int]) -> tuple[int, ...]:
        """Spread an inline's and a crossline's index over a variable's dimensions."""
        along = dict(zip(self.lateral, lateral[-len(self.lateral) :], strict=True))
        return tuple(along.get(dim, 0) for dim in self.dims[name])

    def _lateral_axis(self, name: str) -> int:
        return self.dims[name].index(self.lateral[0])

    @property
    def _journal(self) -> Journal:
        return Journal(self.path / layout.JOURNAL, self.key)


def _together(combine: Combine, parts: Sequence[_Written]) -> _Written:
    totals = joined([part.totals for part in parts])
    return _Written(
        joined([part.records for part in parts]),
        joined([part.beside for part in parts]),
        [combine(totals)] if totals else [],
        joined([part.blocks for part in parts]),
    )


def _added(one: Any, other: Any) -> Any:
    if isinstance(one, dict):
        return {name: _added(one[name], other[name]) for name in one}
    return None if one is None else np.add(one, other).tolist()


def is_store(path: Path) -> bool:
    """Tell whether `path` is one of our stores, finished or not."""
    return _description(path) is not None or (path / layout.JOURNAL).exists()


def stored_bytes(path: Path) -> int:
    return sum(file.stat().st_size for file in path.rglob("*") if file.is_file())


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

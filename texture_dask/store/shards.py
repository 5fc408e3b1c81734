"""Reading and writing the shards of a zarr v3 array.

Zarr writes the metadata, and any zarr reader opens the result. The shards themselves are coded
here, for two reasons: zarr's asynchronous pipeline costs more per small chunk than the compression
does, and it reads a missing shard as fill. Here even an empty shard has a file, so a missing one is
known to be damage.
"""

import contextlib
import itertools
import math
import os
import zlib
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any, BinaryIO

import google_crc32c
import numpy as np
from numcodecs import blosc

from texture_dask.errors import RunError
from texture_dask.files import whole_file

_ABSENT = np.iinfo(np.uint64).max
_CRC_BYTES = 4
_WRITE_BYTES = 2**18  # Large writes cost the kernel half as much as one for each chunk.

blosc.use_threads = False  # Dask owns the cores.


class DamagedShard(RunError):
    """A shard is missing or fails its checksum."""

    def __init__(self, path: Path) -> None:
        super().__init__(path)
        self.path = path

    def __str__(self) -> str:
        return f"{self.path} is missing or damaged. Repeat the command that made it, to mend it."


@dataclass(frozen=True)
class ShardedArray:
    """An array on disk, read with numpy's basic indexing and written a whole shard at a time."""

    folder: Path
    shape: tuple[int, ...]
    dtype: np.dtype
    shard_shape: tuple[int, ...]
    chunk_shape: tuple[int, ...]
    separator: str = "."
    """Between the indices in a shard's name. With a slash, each shard takes a folder too."""

    @property
    def ndim(self) -> int:
        return len(self.shape)

    @property
    def fill_value(self) -> float:
        return math.nan if self.dtype.kind == "f" else 0

    @property
    def compression(self) -> dict[str, Any]:
        """Blosc's settings. Lz4 costs little beside the kernels; a label has few bits in use."""
        if self.dtype.itemsize == 1:
            return {"cname": "lz4", "clevel": 5, "shuffle": "bitshuffle"}
        return {"cname": "lz4", "clevel": 1, "shuffle": "shuffle"}

    def path_of(self, shard: tuple[int, ...]) -> Path:
        return self.folder / self.separator.join(["c", *map(str, shard)])

    def write_shard(self, shard: tuple[int, ...], values: np.ndarray) -> None:
        """Write one shard, which may be short at the array's end."""
        with self.writing(shard) as writer:
            writer.write(values, (0,) * self.ndim)

    @contextlib.contextmanager
    def writing(self, shard: tuple[int, ...]) -> Iterator["ShardWriter"]:
        """Write one shard part by part. It gets its name only when the block ends well."""
        path = self.path_of(shard)
        path.parent.mkdir(parents=True, exist_ok=True)
        with whole_file(path) as partial, partial.open("wb", _WRITE_BYTES) as stream:
            yield (writer := ShardWriter(self, stream))
            _write_checked(stream, writer.index.tobytes())

    def checksum_of(self, shard: tuple[int, ...]) -> int:
        """Check every byte of a shard, and return its writer's `checksum`."""
        path = self.path_of(shard)
        with _open_shard(path) as stream:
            index = self._read_index(stream, path).reshape(-1, 2)
            checksum = 0
            for start, size in index[index[:, 0] != _ABSENT].tolist():
                checksum = zlib.crc32(_crc(_read_checked(stream, start, size, path)), checksum)
        return zlib.crc32(_crc(index.tobytes()), checksum)

    def __getitem__(self, key: Any) -> np.ndarray:
        return self.read(key)

    def read(self, key: Any, into: np.ndarray | None = None) -> np.ndarray:
        """Index the array. Reading `into` one that is at hand, of any dtype, saves a copy."""
        key = key if isinstance(key, tuple) else (key,)
        key += (slice(None),) * (self.ndim - len(key))
        chosen = [range(size)[part] for size, part in zip(self.shape, key, strict=True)]
        ranges = [part if isinstance(part, range) else range(part, part + 1) for part in chosen]
        values = np.empty([len(part) for part in ranges], self.dtype) if into is None else into
        plans = map(_plan_axis, ranges, self.shard_shape, self.chunk_shape)
        for parts in itertools.product(*(plan.items() for plan in plans)):
            shard, pieces = zip(*parts, strict=True)
            self._read_shard(shard, pieces, values)
        return values[tuple(slice(None) if isinstance(part, range) else 0 for part in chosen)]

    @property
    def chunks_per_shard(self) -> tuple[int, ...]:
        return tuple(s // c for s, c in zip(self.shard_shape, self.chunk_shape, strict=True))

    def _read_index(self, stream: BinaryIO, path: Path) -> np.ndarray:
        size = 16 * math.prod(self.chunks_per_shard) + _CRC_BYTES
        start = max(stream.seek(0, os.SEEK_END) - size, 0)
        index = np.frombuffer(_read_checked(stream, start, size, path), "<u8")
        return index.reshape(*self.chunks_per_shard, 2)

    def _read_shard(self, shard: tuple[int, ...], pieces: Any, values: np.ndarray) -> None:
        path = self.path_of(shard)
        chunk = np.empty(self.chunk_shape, self.dtype)
        with _open_shard(path) as stream:
            index = self._read_index(stream, path)
            for parts in itertools.product(*pieces):
                place, source, target = zip(*parts, strict=True)
                start, size = index[place].tolist()
                if start == _ABSENT:
                    values[target] = self.fill_value
                else:
                    blosc.decompress(_read_checked(stream, start, size, path), chunk)
                    values[target] = chunk[source]


class ShardWriter:
    """Appends chunks to a shard's file, and keeps their index."""

    def __init__(self, array: ShardedArray, stream: BinaryIO) -> None:
        self._array, self._stream = array, stream
        self.index = np.full((*array.chunks_per_shard, 2), _ABSENT, "<u8")
        self._crcs: dict[tuple[int, ...], bytes] = {}

    @property
    def checksum(self) -> int:
        crcs = (self._crcs[place] for place in sorted(self._crcs))
        return zlib.crc32(b"".join([*crcs, _crc(self.index.tobytes())]))

    def write(self, values: np.ndarray, corner: Sequence[int]) -> None:
        """Add values whose first lies at `corner` in the shard, where a chunk begins."""
        array, stream, settings = self._array, self._stream, self._array.compression
        shuffle = blosc.SHUFFLE if settings["shuffle"] == "shuffle" else blosc.BITSHUFFLE
        codec = settings["cname"].encode(), settings["clevel"], shuffle
        chunk = np.empty(array.chunk_shape, array.dtype)
        cuts = [
            [((first + n) // size, slice(n, n + size)) for n in range(0, extent, size)]
            for first, extent, size in zip(corner, values.shape, chunk.shape, strict=True)
        ]
        for parts in itertools.product(*cuts):
            place, region = zip(*parts, strict=True)
            piece = values[region]
            if piece.shape != chunk.shape:
                chunk[...] = array.fill_value
            chunk[tuple(map(slice, piece.shape))] = piece
            if not _is_fill(chunk):
                packed = blosc.compress(chunk, *codec)
                self.index[place] = stream.tell(), len(packed) + _CRC_BYTES
                self._crcs[place] = _write_checked(stream, packed)


def _is_fill(chunk: np.ndarray) -> bool:
    if chunk.dtype.kind == "f":
        return math.isnan(chunk.flat[0]) and bool(np.isnan(chunk).all())
    return not chunk.flat[0] and not chunk.any()


def compressed_share(values: np.ndarray) -> float:
    """Return the share of their size that float32 values like these take in a store."""
    return len(blosc.compress(values, b"lz4", 1, blosc.SHUFFLE)) / values.nbytes


def _plan_axis(wanted: range, shard: int, chunk: int) -> dict[int, list[tuple[int, slice, slice]]]:
    """For each shard on an axis, list its chunks that are needed, from where and to where."""
    plan: dict[int, list[tuple[int, slice, slice]]] = {}
    taken = 0
    while taken < len(wanted):
        number, within_shard = divmod(wanted[taken], shard)
        place, first = divmod(within_shard, chunk)
        inside = range(first, chunk if wanted.step > 0 else -1, wanted.step)[: len(wanted) - taken]
        source = slice(first, inside.stop if inside.stop >= 0 else None, wanted.step)
        plan.setdefault(number, []).append((place, source, slice(taken, taken + len(inside))))
        taken += len(inside)
    return plan


def _open_shard(path: Path) -> BinaryIO:
    try:
        return path.open("rb", buffering=0)
    except FileNotFoundError:
        raise DamagedShard(path) from None


def _crc(content: bytes) -> bytes:
    return google_crc32c.value(content).to_bytes(_CRC_BYTES, "little")


def _write_checked(stream: BinaryIO, content: bytes) -> bytes:
    crc = _crc(content)
    stream.write(content)
    stream.write(crc)
    return crc


def _read_checked(stream: BinaryIO, start: int, size: int, path: Path) -> bytes:
    stream.seek(start)
    stored = stream.read(size)
    content = stored[:-_CRC_BYTES]
    if len(stored) != size or _crc(content) != stored[-_CRC_BYTES:]:
        with contextlib.suppress(OSError):
            path.touch()  # A new time makes the next run check it, and compute it again.
        raise DamagedShard(path)
    return content

"""Cutting a survey into blocks of whole traces."""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np

BLOCK_VOXELS = 2**22
"""16 MB an attribute: a worker needs a few hundred MB, and a task lasts about a second."""

INNER_TRACES = 16
"""The side, in traces, of the small chunks inside a cube's shard."""

MOST_SHARDS = 10_000
"""The files of one stored variable. A larger survey has several blocks in each."""

_BLOCK_VALUES = 8 * BLOCK_VOXELS
_FEWEST_BLOCKS = 8
_SMALLEST_BLOCK_VOXELS = 2**18

Tile = tuple[slice, slice]
"""A rectangle of whole traces: its inlines and crosslines."""
Reader = Callable[[slice, slice], np.ndarray]
"""Returns the values of a tile, as (..., inlines, crosslines, samples)."""


@dataclass(frozen=True)
class Block:
    """A rectangle of whole traces. On a line, `inlines` is slice(0, 1)."""

    number: int
    inlines: slice
    crosslines: slice

    @property
    def traces(self) -> tuple[slice, slice]:
        return self.inlines, self.crosslines

    @property
    def origin(self) -> tuple[int, int]:
        return self.inlines.start, self.crosslines.start


@dataclass(frozen=True)
class BlockGrid:
    """The blocks of a survey of `shape` (inlines, crosslines, samples), numbered row by row."""

    shape: tuple[int, int, int]
    chunk_traces: tuple[int, int]

    @classmethod
    def of(
        cls, shape: tuple[int, int, int], chunk_traces: tuple[int, int] | None = None
    ) -> "BlockGrid":
        """Use the given block size, or else the one that suits the survey."""
        inlines, crosslines = chunk_traces or choose_chunk_traces(shape)
        return cls(shape, (min(inlines, shape[0]), min(crosslines, shape[1])))

    @property
    def counts(self) -> tuple[int, int]:
        """The numbers of blocks along the inline and crossline dimensions."""
        return -(-self.shape[0] // self.chunk_traces[0]), -(-self.shape[1] // self.chunk_traces[1])

    def __len__(self) -> int:
        return math.prod(self.counts)

    def __getitem__(self, number: int) -> Block:
        inlines, crosslines = (
            slice(place * size, min((place + 1) * size, extent))
            for place, size, extent in zip(
                divmod(number, self.counts[1]), self.chunk_traces, self.shape, strict=False
            )
        )
        return Block(number, inlines, crosslines)

    def __iter__(self) -> Iterator[Block]:
        return (self[number] for number in range(len(self)))

    def in_shards(self) -> "BlockGrid":
        """Return the grid of the smallest squares of blocks of which there are few enough."""
        side, (inlines, crosslines) = 1, self.chunk_traces
        while len(grid := self.of(self.shape, (side * inlines, side * crosslines))) > MOST_SHARDS:
            side += 1
        return grid

    def within(self, tile: Tile) -> list[Block]:
        """Return the blocks that make up a tile, such as a shard."""
        rows, columns = (
            range(part.start // size, -(-part.stop // size))
            for part, size in zip(tile, self.chunk_traces, strict=True)
        )
        return [self[row * self.counts[1] + column] for row in rows for column in columns]

    def with_halo(self, tile: Tile, halo: tuple[int, int]) -> tuple[Tile, Tile]:
        """Return the traces of a tile and its halo, and the tile's place among them."""
        wide, core = [], []
        for traces, reach, extent in zip(tile, halo, self.shape, strict=False):
            start = max(traces.start - reach, 0)
            wide.append(slice(start, min(traces.stop + reach, extent)))
            core.append(slice(traces.start - start, traces.stop - start))
        return (wide[0], wide[1]), (core[0], core[1])

    def largest_with_halo(self, halo: tuple[int, int]) -> int:
        """Return the most voxels in a block and its halo."""
        sides = zip(self.chunk_traces, halo, self.shape, strict=False)
        return math.prod(min(side + 2 * reach, n) for side, reach, n in sides) * self.shape[2]

    def all_with_halo(self, halo: tuple[int, int]) -> int:
        """Return the voxels in every block and its halo, together."""
        inlines, crosslines = (
            sum(min(at + side + reach, n) - max(at - reach, 0) for at in range(0, n, side))
            for side, reach, n in zip(self.chunk_traces, halo, self.shape, strict=False)
        )
        return inlines * crosslines * self.shape[2]


def choose_chunk_traces(
    shape: tuple[int, int, int], attributes: int = 1, halo: int = 0
) -> tuple[int, int]:
    """Return near-square blocks within the budget.

    A small survey still gets several, unless they would be mostly halo.
    """
    inlines, crosslines, samples = shape
    voxels = max(math.prod(shape) // _FEWEST_BLOCKS, _SMALLEST_BLOCK_VOXELS)
    voxels = max(voxels, min(4 * halo, inlines) * 4 * halo * samples)
    traces = max(min(voxels, BLOCK_VOXELS, _BLOCK_VALUES // attributes) // samples, 1)
    along_inlines = even_share(inlines, max(math.isqrt(traces), traces // crosslines))
    return along_inlines, even_share(crosslines, traces // along_inlines)


def even_share(extent: int, most: int, unit: int = INNER_TRACES) -> int:
    """Cut an axis into nearly equal parts of whole `unit`s, of at most about `most` traces."""
    if extent <= most:
        return extent
    if most < unit:
        return max(most, 1)
    parts = -(-extent // (most - most % unit))
    return min(-(-extent // (parts * unit)) * unit, extent)

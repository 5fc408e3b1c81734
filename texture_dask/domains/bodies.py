"""The connected bodies of one domain, found block by block and joined where the blocks meet.

Voxels are connected through their faces. Each block reaches one trace into the next, so two parts
are one body exactly if they share a voxel, and the blocks' surfaces meet edge to edge.
"""

from collections import defaultdict
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import xarray as xr
from scipy import ndimage, sparse

from texture_dask.errors import import_extra
from texture_dask.geometry.velocities import Depths, Velocities
from texture_dask.parallel.blocks import Block, BlockGrid
from texture_dask.parallel.tasks import Progress, run_tasks

# Just over a half, so that voxels that meet only along an edge get separate surfaces.
_SURFACE_LEVEL = 0.51
_GAP = 2
"""A body goes on through so many dead traces in a row."""
# A voxel's three indices as one number, so that the least is a body's first voxel.
_PACKING, _NOWHERE = np.array([42, 21, 0]), np.iinfo(np.int64).max


@dataclass(frozen=True)
class Bodies:
    """Bodies from the largest down, in voxel indices.

    Attributes
    ----------
    moments : numpy.ndarray
        (body, 4, 4): the sums of the products of 1, inline, crossline and sample.
    low, high : numpy.ndarray
        (body, 3): the first and last index along each axis.
    numbers : dict
        By block, the body that each of its parts belongs to: from 1, or 0 if it is too small.
    cut : numpy.ndarray
        (body, 3): whether the data end at its top, at its base and at a side.
    in_depth : numpy.ndarray
        With a velocity model: as `moments`, with depths for samples, and weighted by thickness.
    seeds : numpy.ndarray
        (body, 3): one of its voxels.
    """

    moments: np.ndarray
    low: np.ndarray
    high: np.ndarray
    numbers: dict[int, np.ndarray]
    cut: np.ndarray
    in_depth: np.ndarray
    seeds: np.ndarray

    @property
    def voxels(self) -> np.ndarray:
        return self.moments[:, 0, 0].astype(np.int64)

    @property
    def centroids(self) -> np.ndarray:
        return self.moments[:, 0, 1:] / self.moments[:, 0, :1]

    @property
    def covariances(self) -> np.ndarray:
        """Those of solid voxels, so that a body one voxel thick has a thickness."""
        squares = self.centroids[:, :, np.newaxis] * self.centroids[:, np.newaxis]
        return self.moments[:, 1:, 1:] / self.moments[:, :1, :1] - squares + np.eye(3) / 12


@dataclass(frozen=True)
class _Piece:
    """A block of labels that are not yet read, with the one trace that it reaches beyond."""

    labels: xr.Variable
    block: Block
    domain: int
    min_voxels: int
    depths: Depths | None = None

    @classmethod
    def of(cls, labels: xr.Variable, block: Block, domain: int, min_voxels: int) -> "_Piece":
        wide = tuple(
            slice(max(traces.start - _GAP, 0), traces.stop + 1 + _GAP) for traces in block.traces
        )
        return cls(labels[wide[1 - labels.ndim :]], block, domain, min_voxels)

    def read(self) -> np.ndarray:
        """Return the labels. A few dead traces take those that lie on both sides of them."""
        labels = np.array(self.labels.values, ndmin=3)
        dead, filled = labels.max(axis=2) == 0, labels.copy()
        for axis in (0, 1) if dead.any() else ():
            own, gap, found = (one.swapaxes(0, axis) for one in (labels, dead, filled))
            for width, offset in ((w, n) for w in range(1, _GAP + 1) for n in range(w)):
                before, after = own[: -width - 1], own[width + 1 :]
                within = [gap[n + 1 : n + 1 + len(after)] for n in range(width)]
                bridge = np.all(within, axis=0)[..., np.newaxis] & (before == after) & (after > 0)
                np.copyto(found[offset + 1 : offset + 1 + len(after)], after, where=bridge)
        first = [min(start, _GAP) for start in self.block.origin]
        return filled[*(slice(n, n + side + 1) for n, side in zip(first, self.core, strict=True))]

    @property
    def core(self) -> tuple[int, ...]:
        return tuple(traces.stop - traces.start for traces in self.block.traces)

    def parts(self, labels: np.ndarray | None = None) -> tuple[np.ndarray, int]:
        """Number the parts, without those that are both too small and wholly within the block."""
        labels = self.read() if labels is None else labels
        parts, count = ndimage.label(labels == self.domain)
        kept = np.bincount(parts.ravel(), minlength=count + 1) >= self.min_voxels
        kept[parts[[0, -1]]] = kept[parts[:, [0, -1]]] = True
        kept[0] = False
        return (np.cumsum(kept, dtype=np.int32) * kept)[parts], int(kept.sum())


def find_bodies(
    labels: xr.Variable,
    domain: int,
    grid: BlockGrid,
    min_voxels: int = 1,
    progress: Progress | None = None,
    velocities: Velocities | None = None,
) -> Bodies:
    """Measure a domain's bodies in (inline, crossline, sample) labels. Any grid gives the same."""
    pieces = (_Piece.of(labels, block, domain, min_voxels) for block in grid)
    if velocities:
        pieces = (replace(one, depths=velocities.reading(one.block.traces)) for one in pieces)
    step, total = f"bodies of domain {domain}", 0
    spans, measures, links = {}, [], [np.empty((2, 0), np.int64)]
    waiting: dict[tuple[int, int], np.ndarray] = {}
    for piece, (*measured, faces) in run_tasks(
        _measure, pieces, step=step, total=len(grid), progress=progress
    ):
        number, count = piece.block.number, len(measured[0])
        for (axis, onward), face in faces.items():
            seam = (axis, number + onward * (1 if axis else grid.counts[1]))
            parts = face.astype(np.int64) + total - 1
            if seam in waiting:
                links.append(np.unique([waiting.pop(seam), parts], axis=1))
            else:
                waiting[seam] = parts
        spans[number] = slice(total, total + count)
        measures.append(measured)
        total += count

    moments, low, high, cut, starts = map(np.concatenate, zip(*measures, strict=True))
    pairs = np.concatenate(links, axis=1)
    graph = sparse.coo_array((np.ones(pairs.shape[1], bool), tuple(pairs)), shape=(total, total))
    count, body = sparse.csgraph.connected_components(graph, directed=False)
    sums, ends = np.zeros((count, 2, 4, 4)), np.zeros((count, 3), bool)
    first, last = np.full((count, 3), max(grid.shape)), np.zeros((count, 3), np.int64)
    np.add.at(sums, body, moments)
    np.logical_or.at(ends, body, cut)
    sums, in_depth, start = sums[:, 0], sums[:, 1], np.full(count, _NOWHERE)
    np.minimum.at(start, body, starts)
    np.minimum.at(first, body, low)
    np.maximum.at(last, body, high)

    order = np.lexsort((*sums[:, 0, :0:-1].T, *first.T[::-1], -sums[:, 0, 0]))
    order = order[sums[order, 0, 0] >= min_voxels]
    ranks = np.zeros(count, np.int64)
    ranks[order] = np.arange(1, len(order) + 1)
    numbers = {number: ranks[body[span]] for number, span in spans.items()}
    seeds = start[order, np.newaxis] >> _PACKING & 2**21 - 1
    return Bodies(
        sums[order], first[order], last[order], numbers, ends[order], in_depth[order], seeds
    )


def _measure(piece: _Piece) -> tuple:
    labels = piece.read()
    parts, count = piece.parts(labels)
    origin = np.array([*piece.block.origin, 0])
    core = parts[: piece.core[0], : piece.core[1]]
    where = np.nonzero(core)
    part = core[where] - 1
    terms = [np.ones(len(part)), *(at + float(o) for at, o in zip(where, origin, strict=True))]
    # Whole numbers, so the sums are exact in any order up to 2**53.
    moments = np.zeros((count, 2, 4, 4))
    moments[:, 0] = _moments(part, count, terms, terms[0])
    if piece.depths:
        edges = piece.depths()
        upper, lower = edges[where], edges[..., 1:][where]
        moments[:, 1] = _moments(part, count, [*terms[:3], (upper + lower) / 2], lower - upper)
        moments[:, 1, 3, 3] += np.bincount(part, (lower - upper) ** 3 / 12, count)
    boxes = [[(s.start, s.stop - 1) for s in box] for box in ndimage.find_objects(parts)]
    low, high = np.array(boxes, np.int64).reshape(count, 3, 2).transpose(2, 0, 1) + origin
    faces = {}
    for axis in (0, 1):
        for onward, exists in enumerate((origin[axis] > 0, parts.shape[axis] > piece.core[axis])):
            if exists:
                face = parts.take(-onward, axis)
                faces[axis, onward] = face[face > 0]
    starts, (own, first) = np.full(count, _NOWHERE), np.unique(part, return_index=True)
    starts[own] = ((np.column_stack([at[first] for at in where]) + origin) << _PACKING).sum(axis=1)
    return moments, low, high, _cuts(piece, labels, parts, count), starts, faces


def _moments(
    part: np.ndarray, count: int, terms: list[np.ndarray], weights: np.ndarray
) -> np.ndarray:
    moments = np.empty((count, 4, 4))
    for a, b in zip(*np.triu_indices(4), strict=True):
        moments[:, a, b] = moments[:, b, a] = np.bincount(
            part, weights * terms[a] * terms[b], count
        )
    return moments


def _cuts(piece: _Piece, labels: np.ndarray, parts: np.ndarray, count: int) -> np.ndarray:
    """Tell which parts have no data, or the survey's edge, above, below and beside them."""
    cut, blank = np.zeros((count + 1, 3), bool), labels == 0
    for axis in range(3 - piece.labels.ndim, 3):
        own, void = np.moveaxis(parts, axis, 0), np.moveaxis(blank, axis, 0)
        before, after = (0, 1) if axis == 2 else (2, 2)
        cut[own[1:][void[:-1]], before] = cut[own[:-1][void[1:]], after] = True
        if axis == 2 or piece.block.origin[axis] == 0:
            cut[own[0], before] = True
        if axis == 2 or len(own) == piece.core[axis]:
            cut[own[-1], after] = True
    return cut[1:]


@dataclass(frozen=True)
class BodyBlock:
    """A block that is not yet read, with the body that each of its parts belongs to."""

    piece: _Piece
    ranks: np.ndarray

    def numbers(self) -> np.ndarray:
        """Return the body of each voxel, or 0."""
        return self.reaching()[: self.piece.core[0], : self.piece.core[1]]

    def reaching(self) -> np.ndarray:
        """As `numbers`, with the one trace that the block reaches beyond."""
        return np.append(0, self.ranks).astype(np.int32)[self.piece.parts()[0]]

    def masks(self) -> Iterator[tuple[int, np.ndarray, np.ndarray]]:
        """Yield each body, its voxels in a box with room for a surface, and the box's corner."""
        piece, numbers = self.piece, self.reaching()
        # Empty voxels beyond the survey's sides close the surface there.
        sides = zip(piece.block.origin, piece.core, numbers.shape, strict=False)
        margins = np.array([*((start == 0, size == core) for start, core, size in sides), (1, 1)])
        numbers, corner = (
            np.pad(numbers, margins),
            np.array([*piece.block.origin, 0]) - margins[:, 0],
        )
        for body, box in enumerate(ndimage.find_objects(numbers), 1):
            if box:
                box = tuple(slice(max(side.start - 1, 0), side.stop + 1) for side in box)
                yield body, numbers[box] == body, corner + [side.start for side in box]


def body_numbers(
    labels: xr.Variable, domain: int, min_voxels: int, ranks: np.ndarray, block: Block
) -> np.ndarray:
    """Return the body of each voxel in a block, from the block's entry in `Bodies.numbers`."""
    return BodyBlock(_Piece.of(labels, block, domain, min_voxels), ranks).numbers()


def body_blocks(
    labels: xr.Variable,
    domain: int,
    grid: BlockGrid,
    min_voxels: int,
    bodies: Bodies,
    largest: int | None = None,
) -> list[BodyBlock]:
    """List every block, with only the `largest` bodies. The first four arguments found `bodies`."""
    last = len(bodies.voxels) if largest is None else largest
    return [
        BodyBlock(_Piece.of(labels, grid[n], domain, min_voxels), ranks * (ranks <= last))
        for n, ranks in sorted(bodies.numbers.items())
    ]


def bodies_at(
    blocks: list[BodyBlock], voxels: np.ndarray, progress: Progress | None = None
) -> np.ndarray:
    """Return the body at each row of three indices, or 0."""
    jobs, found = [], np.zeros(len(voxels), np.int64)
    for block in (block for block in blocks if block.ranks.any()):
        own = voxels - [*block.piece.block.origin, 0]
        inside = ((own[:, :2] >= 0) & (own[:, :2] < block.piece.core)).all(axis=1)
        jobs += [(block, np.flatnonzero(inside), own[inside])] * bool(inside.any())
    for job, numbers in run_tasks(_at, jobs, step="cases", total=len(jobs), progress=progress):
        found[job[1]] = numbers
    return found


def _at(job: tuple[BodyBlock, np.ndarray, np.ndarray]) -> np.ndarray:
    return job[0].numbers()[tuple(job[2].T)]


def _gathered(
    function: Callable[[BodyBlock], list[Any]],
    blocks: list[BodyBlock],
    step: str,
    progress: Progress | None,
) -> Iterator[Any]:
    jobs = [block for block in blocks if block.ranks.any()]
    for _, found in run_tasks(function, jobs, step=step, total=len(jobs), progress=progress):
        yield from found


def body_surfaces(
    labels: xr.Variable,
    domain: int,
    grid: BlockGrid,
    min_voxels: int,
    bodies: Bodies,
    largest: int,
    progress: Progress | None = None,
) -> Iterator[tuple[int, np.ndarray, np.ndarray]]:
    """Yield patches of the largest bodies' closed surfaces: body, vertices and triangles.

    Vertices are in voxel indices, and triangles face outward if those are right-handed.
    """
    blocks = body_blocks(labels, domain, grid, min_voxels, bodies, largest)
    return _gathered(_patches, blocks, f"meshes of domain {domain}", progress)


def _patches(block: BodyBlock) -> list[tuple[int, np.ndarray, np.ndarray]]:
    measure = import_extra("skimage.measure", "meshes", "Meshing bodies")
    patches = []
    for body, mask, corner in block.masks():
        vertices, triangles, *_ = measure.marching_cubes(
            mask, _SURFACE_LEVEL, gradient_direction="ascent"
        )
        patches.append((body, np.rint(2 * vertices.astype(np.float64)) / 2 + corner, triangles))
    return patches


def body_spans(blocks: list[BodyBlock], progress: Progress | None = None) -> dict[int, np.ndarray]:
    """Return for each body a row for each trace: its two indices, first sample and last sample.

    A last column is 1 where the data end with that last sample.
    """
    parts = defaultdict(list)
    for body, rows in _gathered(_spans, blocks, "tops and bases", progress):
        parts[body].append(rows)
    return {body: np.unique(np.concatenate(parts[body]), axis=0) for body in sorted(parts)}


def _spans(block: BodyBlock) -> list[tuple[int, np.ndarray]]:
    found, origin = [], [*block.piece.block.origin, 0]
    blank = np.pad(block.piece.read(), ((0, 0), (0, 0), (0, 1))) == 0
    for body, mask, corner in block.masks():
        traces = np.nonzero(mask.any(axis=-1))
        inside = mask[traces]
        ends = inside.argmax(axis=-1), inside.shape[-1] - 1 - inside[:, ::-1].argmax(axis=-1)
        rows = np.column_stack([*traces, *ends]) + corner[[0, 1, 2, 2]]
        below = rows[:, [0, 1, 3]] - origin + (0, 0, 1)
        found.append((body, np.column_stack([rows, blank[tuple(below.T)]])))
    return found


def body_outlines(
    blocks: list[BodyBlock], progress: Progress | None = None
) -> Iterator[tuple[int, list[np.ndarray]]]:
    """Yield each of a line's bodies with its rings of (trace, sample), the outer one first."""
    paths: dict[int, dict[tuple, np.ndarray]] = defaultdict(dict)
    for body, path in _gathered(_paths, blocks, "outlines", progress):
        paths[body][tuple(path[0])] = path
    for body, by_start in sorted(paths.items()):
        rings = []
        while by_start:
            ring = [by_start.pop(min(by_start))]
            while (onward := by_start.pop(tuple(ring[-1][-1]), None)) is not None:
                ring.append(onward[1:])
            rings.append(np.concatenate(ring))
        yield body, sorted(rings, key=lambda ring: ring[:, 0].min())


def _paths(block: BodyBlock) -> list[tuple[int, np.ndarray]]:
    measure = import_extra("skimage.measure", "meshes", "Outlining bodies")
    return [
        (body, path + corner[1:])
        for body, mask, corner in block.masks()
        for path in measure.find_contours(mask[1], 0.5)
    ]

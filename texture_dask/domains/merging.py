"""Ward's merging of neighbouring regions, in which a reflector between two keeps them apart."""

import heapq
import math
from collections import defaultdict

import numpy as np
from scipy import ndimage, sparse
from scipy.sparse.csgraph import connected_components


def connected_regions(keys: np.ndarray, live: np.ndarray) -> np.ndarray:
    """Number from 0 the pieces in which live cells of one key touch. No data is -1."""
    index = np.arange(keys.size).reshape(keys.shape)
    links = [
        np.stack([one, other])[:, (key == next_key) & here & there]
        for (one, other), (key, next_key), (here, there) in zip(
            _sides(index), _sides(keys), _sides(live), strict=True
        )
    ]
    rows, columns = np.hstack(links)
    graph = sparse.coo_array((np.ones(len(rows), bool), (rows, columns)), (keys.size,) * 2)
    pieces = connected_components(graph, directed=False)[1].reshape(keys.shape)
    regions = np.full(keys.shape, -1)
    regions[live] = np.unique(pieces[live], return_inverse=True)[1]
    return regions


def merge_regions(
    regions: np.ndarray, features: np.ndarray, barriers: tuple[np.ndarray, np.ndarray, np.ndarray]
) -> list[tuple[int, int]]:
    """Return the merges that lead to one region, in order. The second of each joins the first.

    `features` is (n, ...). A merge costs the variance that it adds, times e to the mean barrier
    along the contact. `barriers` has each cell's bed, and its barrier within and between beds.
    """
    live, count = regions >= 0, regions.max() + 1
    sizes = np.bincount(regions[live]).astype(float).tolist()
    means = np.column_stack([np.bincount(regions[live], one[live]) / sizes for one in features])
    contacts = _contacts(regions, *barriers)
    versions, merges = [0] * count, []

    def offers(one: int, others: list[int]) -> list[tuple[float, int, int, int, int]]:
        squares = np.square(means[others] - means[one]).sum(axis=1).tolist()
        found = []
        for other, square in zip(others, squares, strict=True):
            length, barrier = contacts[one][other]
            ward = square * sizes[one] * sizes[other] / (sizes[one] + sizes[other])
            cost = ward * math.exp(barrier / length)
            found.append((cost, one, other, versions[one], versions[other]))
        return found

    queue = [o for one in range(count) for o in offers(one, [n for n in contacts[one] if n > one])]
    heapq.heapify(queue)
    while queue:
        _, one, other, *seen = heapq.heappop(queue)
        if seen != [versions[one], versions[other]]:
            continue
        merges.append((one, other))
        total = sizes[one] + sizes[other]
        means[one] = (sizes[one] * means[one] + sizes[other] * means[other]) / total
        sizes[one], versions[one], versions[other] = total, versions[one] + 1, -1
        for third, (length, barrier) in contacts.pop(other).items():
            del contacts[third][other]
            if third != one:
                before = contacts[one].get(third, (0, 0.0))
                contacts[one][third] = contacts[third][one] = (
                    before[0] + length,
                    before[1] + barrier,
                )
        for offer in offers(one, list(contacts[one])):
            heapq.heappush(queue, offer)
    return merges


def groups_at(merges: list[tuple[int, int]], count: int) -> np.ndarray:
    """Return each region's group, from 0, when `count` groups are left."""
    groups = np.arange(len(merges) + 1)
    for one, other in reversed(merges[: max(len(groups) - count, 0)]):
        groups[other] = groups[one]
    return np.unique(groups, return_inverse=True)[1]


def _sides(values: np.ndarray) -> list[tuple[np.ndarray, np.ndarray]]:
    """Return, for each axis, the values on the two sides of every face between cells."""
    alongs = (np.moveaxis(values, axis, 0) for axis in range(3))
    return [(along[:-1], along[1:]) for along in alongs]


def _contacts(
    regions: np.ndarray, beds: np.ndarray, within: np.ndarray, between: np.ndarray
) -> dict[int, dict[int, tuple[int, float]]]:
    """Return the number of faces that each two regions share, and the sum of their barriers."""
    live, count = regions >= 0, regions.max() + 1
    # An island of data touches what is nearest across the gap, or it would stay a unit for ever.
    nearest = ndimage.distance_transform_edt(~live, return_distances=False, return_indices=True)
    filled, islands = regions[tuple(nearest)], ndimage.label(live)[0][tuple(nearest)]
    pairs, barriers = [], []
    for region, alive, island, bed, inner, outer in zip(
        *map(_sides, (filled, live, islands, beds, within, between)), strict=True
    ):
        touch = (region[0] != region[1]) & ((alive[0] & alive[1]) | (island[0] != island[1]))
        pairs.append((np.minimum(*region) * count + np.maximum(*region))[touch])
        barriers.append(np.where(bed[0] == bed[1], np.add(*inner), np.add(*outer))[touch] / 2)
    codes, which = np.unique(np.concatenate(pairs), return_inverse=True)
    totals = np.bincount(which).tolist(), np.bincount(which, np.concatenate(barriers)).tolist()
    contacts: dict[int, dict[int, tuple[int, float]]] = defaultdict(dict)
    for code, length, barrier in zip(codes.tolist(), *totals, strict=True):
        one, other = divmod(code, int(count))
        contacts[one][other] = contacts[other][one] = length, barrier
    return contacts

"""The contacts between domains as surfaces: one sample for each trace, and how well a reflector
marks it."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
import xarray as xr
from scipy import ndimage

from texture_dask.geometry.axes import as_cube, cube_shape, lateral_dims
from texture_dask.parallel.blocks import Block, BlockGrid
from texture_dask.parallel.tasks import Progress, run_tasks

REFLECTOR = 0.5
"""The confidence from which a point lies on a reflector."""

_CLEAR_PEAK = 1.3
"""The amplitude, over the RMS around it, at which confidence is 1. A sinusoid's peak has 1.41."""
_GAIN_WAVELENGTHS = 3
_STACKED = {True: (1, 33), False: (9, 9)}
"""The traces whose amplitudes are stacked along a contact, by whether the survey is a line."""
_LEAST_COVER = 0.01


@dataclass(frozen=True)
class Surface:
    """A contact's first sample below it, NaN where it is absent, as (inlines, crosslines).

    `stack` is the amplitude there, stacked along it and over the RMS around it: near 1 on a peak,
    near -1 on a trough, and near 0 where no reflector marks it. `above` and `below` are the domains
    that it parts most often.
    """

    samples: np.ndarray
    stack: np.ndarray
    above: int
    below: int

    @property
    def confidence(self) -> np.ndarray:
        return np.minimum(abs(self.stack) / np.float32(_CLEAR_PEAK), 1)

    @property
    def event(self) -> str:
        """Say what it follows over most of its extent: a "peak", a "trough" or "no reflector"."""
        usual = np.nanmedian(self.stack) / _CLEAR_PEAK
        return "no reflector" if abs(usual) < REFLECTOR else "peak" if usual > 0 else "trough"


def tops_of_domains(k: int) -> np.ndarray:
    """Return (1, above, below): the contact, from 1, that each change of label belongs to."""
    return np.tile(np.arange(k + 1), (1, k + 1, 1))


def cuts_between_units(tree: Mapping[str, Any], k: int) -> np.ndarray:
    """As `tops_of_domains`, for each line of a run of units. A whole cut is one contact.

    So a reflector stays one surface where the units on it change.
    """
    tables = np.zeros((len(tree["parents"]), k + 1, k + 1), int)
    for table, parents, numbers in zip(tables, tree["parents"], tree["numbers"], strict=True):
        cuts = np.zeros((k + 1, k + 1), int)
        for piece in range(2, k + 1):
            parent = parents[piece]
            cuts[piece, :piece], cuts[:piece, piece] = cuts[parent, :piece], cuts[:piece, parent]
            cuts[parent, piece], cuts[piece, parent] = 2 * piece - 3, 2 * piece - 2
        table[np.ix_(*[numbers[k - 1][: k + 1]] * 2)] = cuts
    return tables


def find_surfaces(
    labels: xr.DataArray,
    amplitudes: xr.DataArray,
    contacts: np.ndarray,
    wavelength: float,
    progress: Progress | None = None,
) -> list[Surface]:
    """Return the surfaces from the top down. A contact that a trace meets twice is the upper one.

    `contacts` is (lines, above, below). Each of several lines has its own order.
    """
    grid, count = BlockGrid.of(cube_shape(labels)), contacts.max()
    lines = np.zeros(grid.shape[1], int)
    if len(contacts) > 1:
        lines = labels["line"].values.astype(int).clip(0)
    found = np.full((2, count, *grid.shape[:2]), np.nan, np.float32)
    pairs = np.zeros(contacts.shape, int)
    work = partial(
        _in_block, labels, amplitudes, contacts, lines, round(_GAIN_WAVELENGTHS * wavelength)
    )
    for block, (values, met) in run_tasks(
        work, grid, step="contacts", total=len(grid), progress=progress
    ):
        found[:, :, *block.traces] = values
        pairs += met

    surfaces: list[Surface] = []
    for line in range(len(contacts)):
        own = found[..., lines == line]
        cover = np.isfinite(own[0]).sum(axis=(1, 2))
        kept = np.flatnonzero(cover >= max(_LEAST_COVER * cover.max(initial=0), 1))
        for place, n in enumerate(sorted(kept, key=lambda n: np.nanmean(own[0, n]))):
            if place == len(surfaces):
                met = pairs[line] * (contacts[line] == n + 1)
                blank = np.full((2, *grid.shape[:2]), np.nan, np.float32)
                surfaces.append(
                    Surface(*blank, *map(int, np.unravel_index(met.argmax(), met.shape)))
                )
            surfaces[place].samples[:, lines == line] = own[0, n]
            surfaces[place].stack[:, lines == line] = _stacked(own[1, n], grid.shape[0] == 1)
    return surfaces


def _in_block(
    labels: xr.DataArray,
    amplitudes: xr.DataArray,
    contacts: np.ndarray,
    lines: np.ndarray,
    reach: int,
    block: Block,
) -> tuple[np.ndarray, np.ndarray]:
    dims = lateral_dims(labels)
    tile = dict(zip(dims, block.traces[-len(dims) :], strict=True))
    domains, traces = (as_cube(volume.isel(tile)) for volume in (labels, amplitudes))
    above, below = domains[..., :-1], domains[..., 1:]
    i, x, z = np.nonzero((above != below) & (above > 0) & (below > 0))
    pair, met = (lines[block.crosslines][x], above[i, x, z], below[i, x, z]), 0 * contacts
    np.add.at(met, pair, 1)
    contact, z = contacts[pair] - 1, z + 1
    first = np.unique(np.column_stack([contact, i, x]), axis=0, return_index=True)[1]
    contact, i, x, z = contact[first], i[first], x[first], z[first]
    around = (z[:, np.newaxis] + np.arange(-reach, reach + 1)).clip(0, traces.shape[2] - 1)
    window = traces[i[:, np.newaxis], x[:, np.newaxis], around].astype(float)
    found = np.full((2, contacts.max(), *domains.shape[:2]), np.nan, np.float32)
    if len(window):
        standing = window[:, reach] - np.nanmean(window, axis=1)
        found[:, contact, i, x] = z, standing / np.nanstd(window, axis=1).clip(1e-30)
    return found, met


def _stacked(values: np.ndarray, is_line: bool) -> np.ndarray:
    known = np.isfinite(values)
    sums, counts = (
        ndimage.uniform_filter(one, _STACKED[is_line], float, "constant")
        for one in (np.nan_to_num(values), known.astype(float))
    )
    # A few traces may meet a peak by chance, so a scrap of contact counts as partly unmarked.
    return np.where(known, sums / np.maximum(counts, 0.25), np.nan)

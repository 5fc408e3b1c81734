"""Scoring a run's domains against an interpreter's labels, with depth bands as the baseline."""

import os
from collections.abc import Callable, Iterable, Sequence
from functools import partial
from pathlib import Path
from typing import TypeAlias

import numpy as np
import pandas as pd
import xarray as xr

from texture_dask.errors import InputError
from texture_dask.files import File
from texture_dask.formats.pictures import is_image
from texture_dask.geometry.axes import (
    cube_shape,
    frame_of,
    read_tile,
    vertical_dim,
)
from texture_dask.geometry.frames import sample_interval
from texture_dask.parallel.blocks import Block, BlockGrid, Tile
from texture_dask.parallel.tasks import run_tasks
from texture_dask.pipeline.followups import RunLike, as_run
from texture_dask.store.fingerprint import existing_paths
from texture_dask.survey.horizons import horizon_at_traces
from texture_dask.survey.interpretations import UNLABELLED, arrays_in, read_labels, read_mask
from texture_dask.teaching.masks import Masks
from texture_dask.teaching.picks import has_classes, read_picks

MOST_CLASSES = 255
"""Classes are numbered below this. It, negative numbers and NaN all mean unlabelled."""

CONTACT_SAMPLES = 2
"""A contact is right if it lies within this many samples of the user's."""

_ARRAYS = (".npy", ".npz")
_OF_A_MASK = ("background", "body")

Labels: TypeAlias = File | np.ndarray | xr.DataArray | pd.DataFrame


def score(
    run: RunLike,
    labels: Labels | None = None,
    *,
    horizons: File | Sequence[File | float] = (),
    masks: File | Sequence[File] = (),
) -> pd.DataFrame:
    """Score a run's domains against your own labels or horizons, for every k.

    Parameters
    ----------
    run : Run or path
    labels : path, array or pandas.DataFrame
        Class numbers from 0 to 254: an array or .npy of the survey's shape, or an .npz of `labels`
        with the coordinates of its sections. NaN, 255 and negative numbers are unlabelled. Or a
        table of picks, as for `teach`, with the heading "class". Any other file is one mask or
        one horizon.
    horizons : list of paths
        In place of `labels`. The classes are the intervals above, between and below them.
    masks : list of paths
        In place of `labels`: masks as for `consensus`. The classes are "body" and "background",
        where the masks agree.

    Returns
    -------
    pandas.DataFrame
        By k: `nmi`, the normalised mutual information, and `ari`, the adjusted Rand index, over the
        labelled voxels; `contact_f`, the F-score of contacts that lie within two samples of yours;
        and `misfit`, the median time or depth from each of your contacts to the nearest of the
        run's. Then `iou_CLASS`, the intersection over union of each of your classes with its
        domains: those of its name, and those of no class's name that overlap it most. Each is also
        given for k equal bands of depth, which know nothing.

    Examples
    --------
    A run's own domains agree with it fully, at their k:

    >>> scores = td.score(run, run.domains(3).values)
    >>> round(float(scores.loc[3, "nmi"]), 2)
    1.0
    """
    run = as_run(run)
    volumes = [run.volume("domains", k) for k in run.ks]
    frame, shape = frame_of(volumes[0]), cube_shape(volumes[0])
    horizons = [horizons] if isinstance(horizons, str | os.PathLike) else list(horizons)
    masks = [masks] if isinstance(masks, str | os.PathLike) else list(masks)
    if (labels is not None) + bool(horizons) + bool(masks) != 1:
        raise InputError("Give either labels or horizons or masks to score against.")
    classes, names = _labels_of(labels, horizons, masks, frame)
    is_masked = names is _OF_A_MASK
    labelled = ((block, _in_bytes(classes(block.traces))) for block in BlockGrid.of(shape))
    blocks = ((block, found) for block, found in labelled if (found < MOST_CLASSES).any())
    tasks = run_tasks(partial(_count, volumes, run.ks), blocks, step="score", total=0)
    counts, misfits = np.zeros((len(run.ks), 2, MOST_CLASSES, 1), int), np.zeros((), int)
    for _, (tables, distances) in tasks:
        counts, misfits = counts + tables, misfits + distances
    if np.count_nonzero(counts[0, 0].sum(axis=1)) < 2:
        raise InputError(
            f"The labels give fewer than two classes within the live part of {run.name}. "
            "Check that they belong to this survey."
        )
    step = sample_interval(frame) or 1.0
    rows = [
        [index(table) for table in tables for index in (_nmi, _ari)]
        + [score for one in distances for score in (_contact_f(one), step * _median(one[1]))]
        for tables, distances in zip(counts, misfits, strict=True)
    ]
    columns = ["nmi", "ari", "nmi_depth_bands", "ari_depth_bands"]
    columns += ["contact_f", "misfit", "contact_f_depth_bands", "misfit_depth_bands"]
    used = np.flatnonzero(counts[0, 0].sum(axis=1)).tolist()
    names = [names[n] if n < len(names) else str(n) for n in used]
    for row, (domains, bands), k in zip(rows, counts[:, :, used], run.ks, strict=True):
        # A mask's two names are ours, and say nothing of a domain that happens to have one.
        row += _ious(domains, names, () if is_masked else run.palette.names[k]) + _ious(
            bands, names
        )
    columns += [f"iou_{name}{end}" for end in ("", "_depth_bands") for name in names]
    return pd.DataFrame(rows, pd.Index(run.ks, name="k"), columns)


def _labels_of(
    labels: Labels | None,
    horizons: Sequence[File | float],
    masks: Sequence[File],
    frame: xr.Dataset,
) -> tuple[Callable[[Tile], np.ndarray], Sequence[str]]:
    """Return a reader of the user's labels by tile, and any names of their classes."""
    if isinstance(labels, str | os.PathLike):
        (path,) = existing_paths(labels)
        held = arrays_in(path) if path.suffix.lower() == ".npz" else set()
        if is_image(path) or held & {"mask", "labels"} == {"mask"}:
            masks = [path]
        elif path.suffix.lower() not in _ARRAYS and not has_classes(path):
            horizons = [path]
    if masks:
        return Masks([read_mask(Path(mask), frame) for mask in masks]).tile, _OF_A_MASK
    if labels is None or horizons:
        return _between(horizons, frame), ()
    is_table = isinstance(labels, str | os.PathLike) and path.suffix.lower() not in _ARRAYS
    if is_table or isinstance(labels, pd.DataFrame):
        picks = read_picks(labels, frame)
        return partial(picks.tile, samples=cube_shape(frame)[2]), picks.classes
    found = read_labels(labels, frame)
    return found.tile, found.classes


def _between(horizons: Iterable[File | float], frame: xr.Dataset) -> Callable[[Tile], np.ndarray]:
    surfaces = np.array([horizon_at_traces(horizon, frame) for horizon in horizons])
    axis = frame[vertical_dim(frame)].values

    def classes(tile: Tile) -> np.ndarray:
        depths = surfaces[:, *tile, np.newaxis]
        above = sum((depth <= axis).astype(np.int16) for depth in depths)
        return np.where(np.isnan(depths).any(axis=0), UNLABELLED, above)

    return classes


def _in_bytes(labels: np.ndarray) -> np.ndarray:
    if labels.max() >= MOST_CLASSES:
        raise InputError(
            f"The labels go up to {labels.max()}. Give the classes whole numbers up to 254."
        )
    return np.where(labels < 0, MOST_CLASSES, labels).astype(np.uint8)


def _count(
    volumes: list[xr.DataArray], ks: list[int], item: tuple[Block, np.ndarray]
) -> tuple[np.ndarray, np.ndarray]:
    """Return, by k, for the domains and for bands: their table against classes, and `_misfits`."""
    block, classes = item
    width, samples = max(ks) + 1, classes.shape[2]
    tables = np.zeros((len(ks), 2, MOST_CLASSES, width), int)
    misfits = np.zeros((len(ks), 2, 2, samples + 1), int)
    for n, (volume, k) in enumerate(zip(volumes, ks, strict=True)):
        domains = read_tile(volume, block.traces)
        scored = (classes < MOST_CLASSES) & (domains > 0)
        bands = np.broadcast_to(np.arange(samples) * k // samples, classes.shape)
        for side, found in enumerate((domains, bands)):
            codes = classes[scored].astype(int) * width + found[scored]
            tables[n, side].flat = np.bincount(codes, minlength=MOST_CLASSES * width)
            misfits[n, side] = _misfits(found, classes, scored)
    return tables, misfits


def _misfits(found: np.ndarray, classes: np.ndarray, scored: np.ndarray) -> np.ndarray:
    """Count our contacts by their distance in samples from the user's nearest, and the reverse.

    The last count is of those whose trace has none of the other kind.
    """
    samples, both = classes.shape[2], scored[..., 1:] & scored[..., :-1]
    places = []
    for labels in (found, classes):
        traces, z = np.nonzero(
            ((labels[..., 1:] != labels[..., :-1]) & both).reshape(-1, samples - 1)
        )
        places.append(traces * 2 * samples + z)  # Two traces are further apart than any in one.
    counts = []
    for these, others in (places, places[::-1]):
        others = np.concatenate([[-np.inf], others, [np.inf]])
        after = np.searchsorted(others, these)
        nearest = np.minimum(others[after] - these, these - others[after - 1])
        counts.append(np.bincount(nearest.clip(max=samples).astype(int), minlength=samples + 1))
    return np.array(counts)


def _contact_f(misfits: np.ndarray) -> float:
    if not misfits[1].any():
        return np.nan
    precision, recall = misfits[:, : CONTACT_SAMPLES + 1].sum(axis=1) / misfits.sum(axis=1).clip(1)
    return float(2 * precision * recall / max(precision + recall, 1e-12))


def _median(counts: np.ndarray) -> float:
    middle = np.searchsorted(np.cumsum(counts), counts.sum() / 2)
    return float(middle) if counts.any() and middle < len(counts) - 1 else np.nan


def _ious(table: np.ndarray, classes: Sequence[str], domains: Sequence[str] = ()) -> list[float]:
    """Give each column to the class of its domain's name, or else the one that it overlaps most."""
    owners, rows = table.argmax(axis=0), {name.casefold(): n for n, name in enumerate(classes)}
    for number, name in enumerate(domains, 1):
        owners[number] = rows.get(name.casefold(), owners[number])
    merged = table @ (owners[:, np.newaxis] == np.arange(len(classes)))
    both = merged.diagonal()
    return (both / (merged.sum(axis=0) + merged.sum(axis=1) - both)).tolist()


def _nmi(table: np.ndarray) -> float:
    """Scikit-learn's own takes the labels themselves, which do not fit in memory."""
    from scipy.stats import entropy

    rows, columns = entropy(table.sum(axis=1)), entropy(table.sum(axis=0))
    return float(2 * (rows + columns - entropy(table.ravel())) / (rows + columns))


def _ari(table: np.ndarray) -> float:
    parts = table, table.sum(axis=1), table.sum(axis=0), table.sum()
    both, rows, columns, total = (np.sum(part * (part - 1.0)) for part in parts)
    chance = rows * columns / total
    return float((both - chance) / ((rows + columns) / 2 - chance))

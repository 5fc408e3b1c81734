"""How well a run's domains agree with an interpreter's own labels, beside bands of depth."""

import os
import zipfile
from collections.abc import Callable, Iterable, Sequence
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from texture_dask.errors import InputError
from texture_dask.formats.pictures import is_image, read_array, reading
from texture_dask.geometry.axes import as_cube, cube_shape, frame_of, lateral_dims
from texture_dask.geometry.frames import sample_interval
from texture_dask.parallel.blocks import Block, BlockGrid, Tile
from texture_dask.parallel.tasks import run_tasks
from texture_dask.pipeline.followups import RunLike, as_run
from texture_dask.store.fingerprint import existing_paths
from texture_dask.survey.horizons import horizon_at_traces
from texture_dask.survey.interpretations import placed_labels, read_mask
from texture_dask.teaching.masks import Masks
from texture_dask.teaching.picks import Picks, read_picks
from texture_dask.teaching.points import has_classes

File = str | os.PathLike[str]

MOST_CLASSES = 255
"""Classes are numbered below this. It, negative numbers and NaN all mean unlabelled."""

CONTACT_SAMPLES = 2
"""A contact is right if it lies within this many samples of the user's."""

_ARRAYS = (".npy", ".npz")


def score(
    run: RunLike,
    labels: File | np.ndarray | xr.DataArray | pd.DataFrame | None = None,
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
    if isinstance(labels, str | os.PathLike) and _is_mask(Path(labels)):
        masks = [labels]
    names: Sequence[str] = ()
    classes: Callable[[Tile], np.ndarray]
    if masks:
        drawn = Masks([read_mask(Path(mask), frame) for mask in masks])
        classes, names = partial(_masked, drawn), ("background", "body")
    elif labels is None:
        classes = _between(horizons, frame)
    elif _is_picks(labels):
        picks = read_picks(labels, frame)
        classes, names = partial(_picked, picks, shape[2]), picks.classes
    elif isinstance(labels, str | os.PathLike) and Path(labels).suffix.lower() not in _ARRAYS:
        classes = _between([labels], frame)
    else:
        classes = _from_labels(labels, frame)
        if isinstance(labels, str | os.PathLike) and "class_names" in _arrays_in(Path(labels)):
            with reading(Path(labels), "an .npz file"), np.load(labels) as archive:
                names = list(map(str, np.ravel(archive["class_names"])))

    labelled = ((block, classes(block.traces)) for block in BlockGrid.of(shape))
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
        row += _ious(domains, names, () if masks else run.palette.names[k]) + _ious(bands, names)
    columns += [f"iou_{name}{end}" for end in ("", "_depth_bands") for name in names]
    return pd.DataFrame(rows, pd.Index(run.ks, name="k"), columns)


def _arrays_in(path: Path) -> list[str]:
    if path.suffix.lower() != ".npz":
        return []
    existing_paths(path)
    with reading(path, "an .npz file"), zipfile.ZipFile(path) as archive:
        return [name.removesuffix(".npy") for name in archive.namelist()]


def _is_mask(path: Path) -> bool:
    return is_image(path) or {"mask", "labels"} & set(_arrays_in(path)) == {"mask"}


def _masked(masks: Masks, tile: Tile) -> np.ndarray:
    inlines, (covered, traces, samples) = tile[0], masks.masks[0].places
    rows = range(len(covered))[inlines]
    classes = np.full((len(rows), len(traces[tile[1]]), len(samples)), MOST_CLASSES, np.uint8)
    for own, inline in zip(classes, rows, strict=True):
        if any(mask.places[0][inline] >= 0 for mask in masks.masks):
            agreed = masks.agreed(inline)[tile[1]]
            own[agreed >= 0] = agreed[agreed >= 0]
    return classes


def _is_picks(labels: object) -> bool:
    if isinstance(labels, str | os.PathLike) and Path(labels).suffix.lower() not in _ARRAYS:
        return has_classes(existing_paths(Path(labels))[0])
    return isinstance(labels, pd.DataFrame)


def _picked(picks: Picks, samples: int, tile: Tile) -> np.ndarray:
    if len(picks.classes) >= MOST_CLASSES:
        raise InputError(f"The picks have {len(picks.classes)} classes. Keep to 254 or fewer.")
    classes = np.full((*(part.stop - part.start for part in tile), samples), MOST_CLASSES, np.uint8)
    own = picks.voxels - [tile[0].start, tile[1].start, 0]
    inside = ((own >= 0) & (own < classes.shape)).all(axis=1)
    classes[*own[inside].T] = picks.labels[inside]
    return classes


def _between(horizons: Iterable[File | float], frame: xr.Dataset) -> Callable[[Tile], np.ndarray]:
    surfaces = np.array([horizon_at_traces(horizon, frame) for horizon in horizons])
    axis = frame[next(dim for dim in frame.dims if dim not in lateral_dims(frame))].values

    def classes(tile: Tile) -> np.ndarray:
        depths = surfaces[:, *tile, np.newaxis]
        above = sum((depth <= axis).astype(np.uint8) for depth in depths)
        return np.where(np.isnan(depths).any(axis=0), MOST_CLASSES, above).astype(np.uint8)

    return classes


def _from_labels(labels: Any, frame: xr.Dataset) -> Callable[[Tile], np.ndarray]:
    name, shape = "The array of labels", cube_shape(frame)
    if isinstance(labels, xr.DataArray):
        labels = as_cube(labels.reindex_like(frame.drop_vars(set(frame.coords) - set(frame.dims))))
    elif isinstance(labels, str | os.PathLike):
        name, (path,) = str(labels), existing_paths(Path(labels))
        if path.suffix.lower() == ".npy":
            labels = read_array(path)
        else:
            with reading(path, "an .npz file"), np.load(path) as archive:
                is_placed = {"inline", "crossline", "cdp", "trace"} & set(archive)
                labels = archive["labels"] if "labels" in archive and not is_placed else None
            if labels is None:
                return partial(_checked, name, placed_labels(path, frame).tile)
    values = labels[np.newaxis] if np.ndim(labels) == 2 else labels
    if np.shape(values) != shape:
        raise InputError(
            f"{name} has the shape {np.shape(labels)}, and the survey {shape[shape[0] == 1 :]}. "
            "Give one label for each sample, or an .npz that holds the labels' coordinates."
        )
    return partial(_checked, name, values.__getitem__)


def _checked(name: str, read: Callable[[Tile], np.ndarray], tile: Tile) -> np.ndarray:
    values = np.nan_to_num(np.asarray(read(tile), np.float32), nan=-1)
    if (values > MOST_CLASSES).any() or (values % 1).any():
        raise InputError(f"{name} has labels that are not whole numbers up to 255. Renumber them.")
    return np.where(values < 0, MOST_CLASSES, values).astype(np.uint8)


def _count(
    volumes: list[xr.DataArray], ks: list[int], item: tuple[Block, np.ndarray]
) -> tuple[np.ndarray, np.ndarray]:
    """Return, by k, for the domains and for bands: their table against classes, and `_misfits`."""
    block, classes = item
    dims, width, samples = lateral_dims(volumes[0]), max(ks) + 1, classes.shape[2]
    tables = np.zeros((len(ks), 2, MOST_CLASSES, width), int)
    misfits = np.zeros((len(ks), 2, 2, samples + 1), int)
    for n, (volume, k) in enumerate(zip(volumes, ks, strict=True)):
        domains = as_cube(volume.isel(dict(zip(dims, block.traces[-len(dims) :], strict=True))))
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

"""Training a classifier on exemplars, and on the look-alikes that the survey holds."""

from collections.abc import Callable
from functools import partial

import numpy as np

from texture_dask.errors import InputError
from texture_dask.files import Json
from texture_dask.parallel.blocks import Block, BlockGrid
from texture_dask.parallel.tasks import run_tasks
from texture_dask.survey.opening import LiveAmplitude
from texture_dask.teaching.descriptors import describe, retrieve, signatures
from texture_dask.teaching.exemplars import Exemplars
from texture_dask.teaching.labelling import PatchClassifier, cut_patches, unit_contrast
from texture_dask.teaching.settings import LabellingOptions
from texture_dask.teaching.training_jobs import TrainingJob, evenly

PANEL_TRACES = 2048
"""A longer section is normalised and cut into superpixels a panel at a time."""
ENOUGH_EXEMPLARS = 20
"""A class with this many needs no retrieval."""

_SEARCHED_PANELS = 8
_MOST_CANDIDATES = 2000


def train(
    job: TrainingJob, live: LiveAmplitude, exemplars: Exemplars, options: LabellingOptions
) -> Json:
    names, labels, count = options.descriptors, exemplars.labels, len(exemplars.classes)
    at = partial(_measure_points, job, live, options.patch)
    described = partial(describe, names=names)
    if exemplars.points is None:
        assert exemplars.patches is not None
        rows = described(list(exemplars.patches))
        (own,) = _signatures(list(exemplars.patches))
    else:
        rows, (own,) = (
            at(exemplars.points, described, "exemplars"),
            at(exemplars.points, _signatures, "signatures"),
        )
        if (dead := np.flatnonzero(np.isnan(own[:, 0]))).size:
            raise InputError(
                f"Exemplar {dead[0] + 1}, of '{exemplars.classes[labels[dead[0]]]}', lies where "
                "the survey has no data. Move it, or remove it."
            )
    given_counts = np.bincount(labels, minlength=count)
    if options.retrieve and given_counts.min() < ENOUGH_EXEMPLARS:
        candidates = _candidates(job.grid, exemplars.points, options.patch)
        (theirs,) = at(candidates, _signatures, "retrieval")
        usable = ~np.isnan(theirs[:, 0])
        found = retrieve(theirs[usable], own, labels, options.retrieve)
        found = {n: alike for n, alike in found.items() if given_counts[n] < ENOUGH_EXEMPLARS}
        if len(points := candidates[usable][np.concatenate(list(found.values()))]):
            rows = list(
                map(np.vstack, zip(rows, at(points, described, "descriptors"), strict=True))
            )
            labels = np.append(labels, np.repeat(list(found), list(map(len, found.values()))))
    by_name = dict(zip(names, rows, strict=True))
    model = PatchClassifier.fit(by_name, labels, exemplars.classes, options.patch)
    retrieved = np.bincount(labels, minlength=count) - given_counts
    counts = {"exemplars": given_counts.tolist(), "retrieved": retrieved.tolist()}
    return {"model": model.to_json(), "counts": counts}


def _signatures(patches: list[np.ndarray]) -> list[np.ndarray]:
    return [signatures(patches)]


def _panels(grid: BlockGrid, points: np.ndarray) -> tuple[BlockGrid, np.ndarray]:
    """Return the survey's panels, and the one that each point is in."""
    panels = BlockGrid.of(grid.shape, (1, PANEL_TRACES))
    return panels, points[:, 0] * panels.counts[1] + points[:, 1] // PANEL_TRACES


def _candidates(grid: BlockGrid, points: np.ndarray | None, side: int) -> np.ndarray:
    """Return a lattice on the exemplars' own panels or, for loose patches, on a few all over."""
    panels, numbers = _panels(grid, np.empty((0, 3), np.int64) if points is None else points)
    lattices = []
    for number in evenly(np.unique(numbers).tolist() or list(range(len(panels))), _SEARCHED_PANELS):
        inlines, traces = panels[number].traces
        area = (traces.stop - traces.start) * grid.shape[2]
        step = max(side // 8, int(np.ceil(np.sqrt(area / _MOST_CANDIDATES))))
        lattice = np.mgrid[inlines, traces.start : traces.stop : step, 0 : grid.shape[2] : step]
        lattices.append(lattice.reshape(3, -1).T)
    return np.vstack(lattices)


PatchMeasure = Callable[[list[np.ndarray]], list[np.ndarray]]


def _measure_points(
    job: TrainingJob,
    live: LiveAmplitude,
    side: int,
    points: np.ndarray,
    measure: PatchMeasure,
    step: str,
) -> list[np.ndarray]:
    """Measure the patch round each point, a panel to a task. A point with no data gets NaN."""
    panels, numbers = _panels(job.grid, points)
    items = [(panels[int(number)], points[numbers == number]) for number in np.unique(numbers)]
    work = partial(_measure_panel, live, side, measure)
    tasks = run_tasks(work, items, step=step, total=len(items), progress=job.driver.progress)
    parts = [found for _, found in sorted(tasks, key=lambda done: done[0][0].number)]
    order = np.argsort(np.argsort(numbers, kind="stable"))
    return [np.vstack(rows)[order] for rows in zip(*parts, strict=True)]


def _measure_panel(
    live: LiveAmplitude, side: int, measure: PatchMeasure, item: tuple[Block, np.ndarray]
) -> list[np.ndarray]:
    panel, points = item
    wide, _ = live.store.grid.with_halo(panel.traces, (0, side // 2))
    (amplitudes,), centres = live.read(*wide), points[:, 1:] - (wide[1].start, 0)
    dead = np.isnan(amplitudes[tuple(centres.T)])[:, np.newaxis]
    measured = measure(cut_patches(unit_contrast(amplitudes), centres, side))
    return [np.where(dead, np.nan, rows) for rows in measured]

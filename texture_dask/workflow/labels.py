"""From a few exemplars of each class to a label for every voxel."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from texture_dask.errors import InputError, import_extra
from texture_dask.files import key_of
from texture_dask.supervised.descriptors import describe
from texture_dask.supervised.exemplars import Exemplars, read_exemplars
from texture_dask.supervised.labelling import Classifier, cut_patches, unit_contrast
from texture_dask.supervised.options import LabellingOptions
from texture_dask.supervised.retrieval import retrieve, signatures
from texture_dask.supervised.scores import class_scores, confusion_matrix
from texture_dask.survey.axes import survey_dims
from texture_dask.survey.blocks import BLOCK_VOXELS, Block, BlockGrid
from texture_dask.survey.fingerprint import fingerprint
from texture_dask.survey.interpretations import Interpretation, read_classes
from texture_dask.survey.layout import Variable
from texture_dask.survey.opening import LiveAmplitude
from texture_dask.survey.store import Computed, Store
from texture_dask.survey.tasks import run_tasks
from texture_dask.views.guided_report import write_label_report
from texture_dask.workflow.driver import collecting_doubts
from texture_dask.workflow.guided import Interpreted, Job, evenly, given, read_model
from texture_dask.workflow.guided_settings import LabelWorkflow

KIND = "label"
PANEL_TRACES = 2048
"""A longer section is normalised and cut into superpixels a panel at a time."""
ENOUGH_EXEMPLARS = 20
"""A class with this many needs no retrieval."""

_SEARCHED_PANELS = 8
_MOST_CANDIDATES = 2000
_BLOCK_INLINES = 4


def label(
    workflow: Any,
    output: str | Path | None = None,
    *,
    exemplars: str | Path | None = None,
    descriptors: str | Sequence[str] | None = None,
    truth: str | Path | None = None,
    model: str | Path | None = None,
    settings: Mapping[str, Any] | None = None,
    site: str | Path | None = None,
    progress: bool = True,
) -> Interpreted:
    """Give every part of a survey the class of the exemplars that it looks like.

    Parameters
    ----------
    workflow : path or dict
        A survey, an image of a section, a workflow file, or a workflow's settings.
    output : path, optional
        The run folder; by default NAME-label.
    exemplars : path
        A table of inline, crossline, z and class, or a folder of patches for each class.
    descriptors : list of str, default glcm and clbp
        Any of glcm, semblance, lbp, clbp, mclbp, elbp, cldp, lri and profile.
    truth : path, optional
        An .npz of labelled sections to score against.
    model : path, optional
        An earlier model.json, to apply instead of training.
    settings, site, progress
        As in `run`.

    Returns
    -------
    Interpreted
        Its `volume` numbers the classes from 1, as in `attrs["classes"]`; 0 is no data.
    """
    changes = given(settings, exemplars=exemplars, truth=truth, model=model)
    chosen = LabelWorkflow.load(workflow, given(changes, **{"labelling.descriptors": descriptors}))
    import_extra("skimage.segmentation", "supervised", "Labelling")
    job = Job(KIND, chosen, output)
    teacher: Exemplars | Classifier
    with collecting_doubts() as job.doubts:
        if chosen.exemplars:
            side = chosen.labelling.patch
            teacher = read_exemplars(chosen.exemplars, job.frame, side, chosen.classes)
        else:
            assert chosen.model
            teacher = read_model(chosen.model, KIND, _checked)
        drawn = read_classes(chosen.truth, job.frame) if chosen.truth else None
        numbers = _numbers_of(drawn, teacher.classes) if drawn else np.empty(0)
    with job.running(site, progress):
        return job.driver.mending(partial(_label, job, chosen, teacher, drawn, numbers))


def _checked(model: dict[str, Any]) -> Classifier:
    LabellingOptions(descriptors=model["descriptors"], patch=model["patch"])
    return Classifier.from_json(model)


def _numbers_of(truth: Interpretation, classes: Sequence[str]) -> np.ndarray:
    """Return our index of each of the truth's classes, and last the -1 that stays unlabelled."""
    ours = [name.casefold() for name in classes]
    if not truth.inlines:
        raise InputError(f"{truth.path} labels nothing within the survey. Check the file.")
    for name in truth.classes:
        if name.casefold() not in ours:
            raise InputError(
                f"The class '{name}' of {truth.path} has no exemplar. Add one, or spell it as one "
                f"of {', '.join(classes)}."
            )
    return np.array([*(ours.index(name.casefold()) for name in truth.classes), -1])


def _label(
    job: Job,
    chosen: LabelWorkflow,
    teacher: Exemplars | Classifier,
    truth: Interpretation | None,
    numbers: np.ndarray,
) -> Interpreted:
    live, options, seen = job.amplitudes(), chosen.labelling, set[int]()
    if isinstance(teacher, Exemplars):
        assert chosen.exemplars
        settings = options.model_dump(exclude={"superpixel"}), teacher.classes
        key = key_of(job.key, fingerprint(chosen.exemplars), settings)
        trained = job.driver.stage("training", key, partial(_train, job, live, teacher, options))
        model, counts = (
            Classifier.from_json(trained["result"]["model"]),
            trained["result"]["counts"],
        )
        seen = set() if teacher.points is None else set(teacher.points[:, 0].tolist())
    else:
        model, counts = teacher, {}
    job.write_model(model.to_json())

    shape, side = job.grid.shape, options.superpixel_side(model.patch)
    inlines = np.clip(BLOCK_VOXELS // (min(shape[1], PANEL_TRACES) * shape[2]), 1, _BLOCK_INLINES)
    attrs = {"long_name": "class, from 1; 0 is no data", "classes": list(model.classes)}
    store = job.fill(
        job.folder.path / "labels.zarr",
        key_of(job.key, model.to_json(), side),
        {"label": Variable(survey_dims(job.frame), "uint8", attrs)},
        _LabelWork(live, model, side),
        (int(inlines), PANEL_TRACES),
    )
    voxels = np.sum(store.notes(), axis=0)[1:]
    classes = {"label": range(1, len(voxels) + 1), "class": model.classes, **counts}
    tables = {"classes": pd.DataFrame(classes | {"share": voxels / max(voxels.sum(), 1)})}
    summary: dict[str, Any] = {"descriptors": ", ".join(model.descriptors)}
    shown = list(range(shape[0]))
    if truth:
        shown = [inline for inline in truth.inlines if inline not in seen]
        if not shown:
            job.doubts.append("Every scored section has exemplars on it, so the scores flatter.")
        shown = shown or truth.inlines
        confusion = _confusion(store, truth, numbers, shown, len(model.classes))
        summary |= {"scored_sections": len(shown)} | (scores := class_scores(confusion))
        tables["scores"] = pd.DataFrame([scores])
        tables["confusion"] = pd.DataFrame(confusion, columns=model.classes)
        tables["confusion"].insert(0, "true class", model.classes, allow_duplicates=True)
    job.write_tables(tables)

    found, amplitude = store.dataset(chunked=False)["label"], live.indexed()
    sections = [
        (
            job.section_of(amplitude, inline),
            job.section_of(found, inline),
            numbers[truth.section(inline)] + 1 if truth else None,
        )
        for inline in evenly(shown, 4)
    ]
    write_label_report(
        job.folder.path, chosen.source[0].name, summary, tables, sections, job.doubts
    )
    return Interpreted(job.folder.path, store.dataset()["label"], summary, tables)


def _confusion(
    store: Store, truth: Interpretation, numbers: np.ndarray, inlines: list[int], classes: int
) -> np.ndarray:
    confusion, traces = np.zeros((classes, classes), np.int64), slice(0, store.grid.shape[1])
    for inline in inlines:
        found = store.read("label", slice(inline, inline + 1), traces)[0].astype(np.int16) - 1
        confusion += confusion_matrix(numbers[truth.section(inline)], found, classes)
    if not confusion.any():
        raise InputError(f"{truth.path} labels only samples that have no data. Check the file.")
    return confusion


@dataclass(frozen=True)
class _LabelWork:
    live: LiveAmplitude
    model: Classifier
    superpixel: int

    def __call__(self, block: Block) -> Computed:
        wide, core = self.live.store.grid.with_halo(block, (0, self.model.patch // 2))
        sections = self.live.read(*wide)
        labels = np.array([self.model.label(one, self.superpixel)[core[1]] for one in sections])
        counts = np.bincount(labels.ravel(), minlength=len(self.model.classes) + 1)
        return Computed({"label": labels}, counts.tolist())


def _train(
    job: Job, live: LiveAmplitude, exemplars: Exemplars, options: LabellingOptions
) -> dict[str, Any]:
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
    model = Classifier.fit(by_name, labels, exemplars.classes, options.patch)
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


Measure = Callable[[list[np.ndarray]], list[np.ndarray]]


def _measure_points(
    job: Job, live: LiveAmplitude, side: int, points: np.ndarray, measure: Measure, step: str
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
    live: LiveAmplitude, side: int, measure: Measure, item: tuple[Block, np.ndarray]
) -> list[np.ndarray]:
    panel, points = item
    wide, _ = live.store.grid.with_halo(panel, (0, side // 2))
    (amplitudes,), centres = live.read(*wide), points[:, 1:] - (wide[1].start, 0)
    dead = np.isnan(amplitudes[tuple(centres.T)])[:, np.newaxis]
    measured = measure(cut_patches(unit_contrast(amplitudes), centres, side))
    return [np.where(dead, np.nan, rows) for rows in measured]

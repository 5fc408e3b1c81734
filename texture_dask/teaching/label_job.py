"""From a few exemplars of each class to a label for every voxel."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd

from texture_dask.errors import InputError, import_extra
from texture_dask.files import Json, key_of
from texture_dask.geometry.axes import survey_dims
from texture_dask.jobs.logs import collecting_warnings
from texture_dask.jobs.workflow_files import Overrides, WorkflowLike, with_changes
from texture_dask.parallel.blocks import BLOCK_VOXELS, Block
from texture_dask.parallel.halo import Patch, map_tile
from texture_dask.store.layout import Variable
from texture_dask.store.stores import Computed, Store
from texture_dask.survey.interpretations import Interpretation, read_labels
from texture_dask.survey.opening import LiveAmplitude
from texture_dask.teaching import label_training as training
from texture_dask.teaching.exemplars import Exemplars, read_exemplars
from texture_dask.teaching.labelling import PatchClassifier
from texture_dask.teaching.reports import write_label_report
from texture_dask.teaching.scores import class_scores, confusion_matrix
from texture_dask.teaching.settings import LabellingOptions, LabelWorkflow
from texture_dask.teaching.training_jobs import (
    Interpreted,
    Summary,
    Tables,
    TrainingJob,
    evenly,
    read_model,
)

KIND = "label"
_BLOCK_INLINES = 4


def label(
    workflow: WorkflowLike,
    output: str | Path | None = None,
    *,
    exemplars: str | Path | None = None,
    descriptors: str | Sequence[str] | None = None,
    truth: str | Path | None = None,
    model: str | Path | None = None,
    settings: Overrides | None = None,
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

    Notes
    -----
    The descriptors of a patch are these. Only `profile` is not the paper's.

    - `glcm`: six measures of lateral, vertical and diagonal pairs, at 32 levels.
    - `semblance`: the best 3 x 3 semblance among nine dips.
    - `lbp`: the signs on a circle of radius 2, as uniform patterns.
    - `clbp`: those jointly with the magnitudes and the centre.
    - `mclbp`: `clbp` at radii 1, 2 and 3.
    - `elbp`: the circle against its mean and against radius 1, and the centre.
    - `cldp`: `clbp`, and where the sign changes between radii 1 and 2.
    - `lri`: runs above or below the centre, in eight directions.
    - `profile`: energy and roughness in 11 bands from top to bottom, with no Gaussian weights.

    Once a patch is weighted, gain changes only `profile`, and mirroring left to right only `lri`.
    An offset changes neither `lri` nor the five patterns from `lbp` to `cldp`, and those five also
    ignore quarter turns.

    References
    ----------
    Long and others (2018), Interpretation 6.

    Examples
    --------
    >>> inputs = td.example("labelling")
    >>> small = {"labelling.patch": 25}
    >>> found = td.label(inputs["source"], "labels", exemplars=inputs["exemplars"], settings=small)
    >>> "salt" in found.volume.attrs["classes"]
    True
    """
    changes = with_changes(settings, exemplars=exemplars, truth=truth, model=model)
    changes = with_changes(changes, **{"labelling.descriptors": descriptors})
    return LabelJob(workflow, output, changes, site).run(progress)


class LabelJob(TrainingJob[LabelWorkflow]):
    """The job of `label`: train on exemplars, and classify each section's superpixels."""

    KIND, WORKFLOW = KIND, LabelWorkflow
    STORE, VARIABLE = "labels.zarr", "label"

    def check(self) -> None:
        import_extra("skimage.segmentation", "supervised", "Labelling")
        super().check()
        chosen, frame = self.workflow, self.frame
        self._teacher: Exemplars | PatchClassifier
        with collecting_warnings() as self.warnings:
            if chosen.exemplars:
                side = chosen.labelling.patch
                self._teacher = read_exemplars(chosen.exemplars, frame, side, chosen.classes)
            else:
                assert chosen.model
                self._teacher = read_model(chosen.model, KIND, _checked)
            self._truth = truth = read_labels(chosen.truth, frame) if chosen.truth else None
            self._numbers = _numbers_of(truth, self._teacher.classes) if truth else np.empty(0)

    def interpret(self, live: LiveAmplitude) -> tuple[Summary, Tables]:
        teacher, truth, numbers = self._teacher, self._truth, self._numbers
        chosen, options, seen = self.workflow, self.workflow.labelling, set[int]()
        if isinstance(teacher, Exemplars):
            assert chosen.exemplars
            settings = options.model_dump(exclude={"superpixel"}), teacher.classes
            key = key_of(self.key, self.fingerprint(chosen.exemplars), settings)
            train = partial(training.train, self, live, teacher, options)
            trained = self.driver.stage("training", key, train)["result"]
            model, counts = PatchClassifier.from_json(trained["model"]), trained["counts"]
            seen = set() if teacher.points is None else set(teacher.points[:, 0].tolist())
        else:
            model, counts = teacher, {}
        self.write_model(model.to_json())

        shape, side = self.grid.shape, options.superpixel_side(model.patch)
        inlines = np.clip(
            BLOCK_VOXELS // (min(shape[1], training.PANEL_TRACES) * shape[2]), 1, _BLOCK_INLINES
        )
        attrs = {"long_name": "class, from 1; 0 is no data", "classes": list(model.classes)}
        key = key_of(self.key, model.to_json(), side)
        store = self.fill(
            self.place(key),
            key,
            {"label": Variable(survey_dims(self.frame), "uint8", attrs)},
            _LabelWork(live, model, side),
            (int(inlines), training.PANEL_TRACES),
        )
        voxels = np.sum(store.notes(), axis=0)[1:]
        classes = {"label": range(1, len(voxels) + 1), "class": model.classes, **counts}
        tables = {"classes": pd.DataFrame(classes | {"share": voxels / max(voxels.sum(), 1)})}
        summary: Summary = {"descriptors": ", ".join(model.descriptors)}
        shown = list(range(shape[0]))
        if truth:
            shown = [inline for inline in truth.inlines if inline not in seen]
            if not shown:
                self.warnings.append(
                    "Every scored section has exemplars on it, so the scores flatter."
                )
            shown = shown or truth.inlines
            confusion = _confusion(store, truth, numbers, shown, len(model.classes))
            summary |= {"scored_sections": len(shown)} | (scores := class_scores(confusion))
            tables["scores"] = pd.DataFrame([scores])
            tables["confusion"] = pd.DataFrame(confusion, columns=model.classes)
            tables["confusion"].insert(0, "true class", model.classes, allow_duplicates=True)

        found, amplitude = store.dataset(chunked=False)["label"], live.indexed()
        sections = [
            (
                self.section_of(amplitude, inline),
                self.section_of(found, inline),
                numbers[truth.section(inline)] + 1 if truth else None,
            )
            for inline in evenly(shown, 4)
        ]
        write_label_report(
            self.draft, chosen.source[0].name, summary, tables, sections, self.warnings
        )
        return summary, tables


def _checked(model: Json) -> PatchClassifier:
    LabellingOptions(descriptors=model["descriptors"], patch=model["patch"])
    return PatchClassifier.from_json(model)


def _numbers_of(truth: Interpretation, classes: Sequence[str]) -> np.ndarray:
    """Return our index of each of the truth's classes, and last the -1 that stays unlabelled."""
    ours = [name.casefold() for name in classes]
    if not truth.classes:
        raise InputError(f"{truth.path} has no 'class_names'. Save them with the labels.")
    if not truth.inlines:
        raise InputError(f"{truth.path} labels nothing within the survey. Check the file.")
    for name in truth.classes:
        if name.casefold() not in ours:
            raise InputError(
                f"The class '{name}' of {truth.path} has no exemplar. Add one, or spell it as one "
                f"of {', '.join(classes)}."
            )
    return np.array([*(ours.index(name.casefold()) for name in truth.classes), -1])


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
    model: PatchClassifier
    superpixel: int

    def __call__(self, block: Block) -> Computed:
        halo, grid = (0, self.model.patch // 2), self.live.store.grid
        labels = map_tile(self._labels, halo, self.live.read, grid, block.traces)
        counts = np.bincount(labels.ravel(), minlength=len(self.model.classes) + 1)
        return Computed({"label": labels}, counts.tolist())

    def _labels(self, patch: Patch) -> np.ndarray:
        label, traces = self.model.label, patch.core[1]
        return np.array([label(section, self.superpixel)[traces] for section in patch.values])

"""From masks on a few sections to the confidence, mesh and top of a body such as salt."""

import itertools
from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
import xarray as xr

from texture_dask.attributes.amplitudes import amplitude_limits
from texture_dask.attributes.smoothing import Smoothed
from texture_dask.errors import InputError, import_extra
from texture_dask.files import Json, key_of
from texture_dask.geometry.axes import is_line, survey_dims
from texture_dask.jobs.logs import collecting_warnings
from texture_dask.jobs.workflow_files import Overrides, WorkflowLike, with_changes
from texture_dask.parallel.blocks import Block
from texture_dask.parallel.halo import Stencil, map_tile
from texture_dask.parallel.passes import Passes, clear_passes
from texture_dask.pipeline.blockwork import Amplitudes, AttributeWork
from texture_dask.presets.workspace import Limits
from texture_dask.store.layout import Variable
from texture_dask.store.stores import Computed, Store
from texture_dask.survey.interpretations import read_mask
from texture_dask.survey.opening import LiveAmplitude
from texture_dask.teaching import salt_training as training
from texture_dask.teaching.masks import Masks
from texture_dask.teaching.reports import write_salt_report
from texture_dask.teaching.salt_body import write_body
from texture_dask.teaching.scores import body_scores, confusion_matrix
from texture_dask.teaching.settings import BodyOptions, SaltWorkflow
from texture_dask.teaching.training_jobs import (
    Interpreted,
    Summary,
    Tables,
    TrainingJob,
    evenly,
    read_model,
)

KIND = "consensus"
MOST_SECTIONS = 5
"""Unless inlines are named, no more than this many are trained on, and the rest are scored."""


def consensus(
    workflow: WorkflowLike,
    output: str | Path | None = None,
    *,
    masks: str | Path | Sequence[str | Path] | None = None,
    method: str | None = None,
    inlines: Sequence[int] | str | None = None,
    model: str | Path | None = None,
    settings: Overrides | None = None,
    site: str | Path | None = None,
    progress: bool = True,
) -> Interpreted:
    """Find in a whole survey the body that interpreters have outlined on a few sections.

    Parameters
    ----------
    workflow : path or dict
        A survey, an image of a section, a workflow file, or a workflow's settings.
    output : path, optional
        The run folder; by default NAME-consensus.
    masks : path or list of paths
        An image, .npy or .npz for each interpreter.
    method : {"boosted", "published"}, default "boosted"
    inlines : list of int, optional
        Those to train on. Other inlines that have a mask are scored.
    model : path, optional
        An earlier model.json, to apply instead of training.
    settings, site, progress
        As in `run`.

    Returns
    -------
    Interpreted
        Its `volume` is the confidence, from 0 to 1.

    References
    ----------
    Orozco del Castillo and others (2025), for the published method.

    Examples
    --------
    >>> inputs = td.example("salt")
    >>> salt = td.consensus(inputs["source"], "salt", masks=inputs["masks"])
    >>> float(salt.volume.max()) > 0.9
    True
    """
    changes = with_changes(settings, masks=masks, method=method, inlines=inlines, model=model)
    return SaltJob(workflow, output, changes, site).run(progress)


class SaltJob(TrainingJob[SaltWorkflow]):
    """The job of `consensus`: train on masks, and map the body's confidence everywhere."""

    KIND, WORKFLOW = KIND, SaltWorkflow
    STORE, VARIABLE = "confidence.zarr", "confidence"

    def check(self) -> None:
        import_extra("skimage.measure", "supervised", "Meshing the body")
        chosen = self.workflow
        self._earlier = read_model(chosen.model, KIND, _checked) if chosen.model else None
        super().check()
        with collecting_warnings() as self.warnings:
            named = _indices(chosen.inlines, self.frame)
            only = named[0] if len(named) == 1 else None
            self._masks = Masks([read_mask(path, self.frame, only) for path in chosen.masks])
            self._trained = [] if self._earlier else self._training_inlines(named)

    def interpret(self, live: LiveAmplitude) -> tuple[Summary, Tables]:
        masks, trained, earlier = self._masks, self._trained, self._earlier
        chosen, driver, folder = self.workflow, self.driver, self.folder
        amplitudes = Amplitudes(live.read, self.grid)
        passes = Passes(amplitudes, self.grid, folder.work, self.key, driver.progress)
        low, high = driver.stage("limits", self.key, lambda: amplitude_limits(passes))["result"]
        clear_passes(folder.work)
        model, tables, summary = (earlier, {}, {}) if earlier else self._train(live, (low, high))
        self.write_model(model)

        dims, stencil = survey_dims(self.frame), training.stencil_of(model, (low, high))
        variables = {"confidence": Variable(dims, "float32", {"long_name": "confidence, 0 to 1"})}
        key = key_of(self.key, model)
        votes = self.fill(
            folder.work / "votes.zarr", key, variables, AttributeWork(amplitudes, None, [stencil])
        )
        variables["body"] = Variable(
            dims, "uint8", {"long_name": "confidence reaches the threshold"}
        )
        key = key_of(key, chosen.body.smoothing, chosen.body.threshold)
        store = self.fill(self.place(key), key, variables, _Regularise(votes, chosen.body))

        tables["bodies"], top = write_body(self, store, chosen.body.least_share)
        if tables["bodies"].empty:
            self.warnings.append(
                "The confidence nowhere reaches body.threshold, so there is no body."
            )
        if agreement := masks.agreement():
            tables["agreement"] = pd.DataFrame(agreement)
        if masks.inlines:
            tables["scores"], pooled = self._score(store)
            summary |= pooled
        if trained and not is_line(self.frame):
            summary = {"trained_on": ", ".join(str(self.number_of(n)) for n in trained)} | summary
        summary = {"method": model["method"]} | summary

        confidence, amplitude = store.dataset(chunked=False)["confidence"], live.indexed()
        others = [inline for inline in masks.inlines if inline not in trained]
        unseen = evenly(others or list(range(self.grid.shape[0])), 3)
        sections = [
            (
                self.section_of(amplitude, inline),
                self.section_of(confidence, inline),
                [mask.section(inline) for mask in masks.masks],
                inline in trained,
            )
            for inline in sorted({*trained[:1], *unseen})
        ]
        name, threshold = chosen.source[0].name, chosen.body.threshold
        write_salt_report(
            self.draft, name, summary, tables, sections, top, threshold, self.warnings
        )
        return summary, tables

    def _training_inlines(self, named: list[int]) -> list[int]:
        masks, labelled = self._masks, self._masks.inlines
        if bare := [inline for inline in named if inline not in labelled]:
            raise InputError(
                f"{masks.name} has no labels on inline {self.number_of(bare[0])}. Choose another."
            )
        trained = named or (labelled and evenly(labelled, MOST_SECTIONS))
        masks.check(trained)
        return trained

    def _train(self, live: LiveAmplitude, limits: Limits) -> tuple[Json, Tables, Summary]:
        """Return the model, with the tables and the headline figures of its training."""
        chosen, masks, trained = self.workflow, self._masks, self._trained
        driver, options, seed = self.driver, chosen.consensus, chosen.seed
        key = key_of(self.key, self.fingerprint(chosen.masks), trained, seed)
        if chosen.method == "boosted":
            fit = partial(
                training.train_boosted, masks, trained, live, limits, seed, driver.progress
            )
            return driver.stage("boosting", key, fit)["result"], {}, {}

        strips = training.sample_strips(masks, trained, live, options.sample, seed)
        key = key_of(key, options.windows, options.k, options.levels, options.sample)
        search = partial(training.search_grid, strips, live, limits, options, seed, driver.progress)
        searched = driver.stage("configurations", key, search)
        inside = np.concatenate([strip.inside for strip in strips])
        model, votes = training.elect(searched["result"], inside, options)
        grid = pd.DataFrame(
            {"folds": folds, "window": row["window"], "k": row["k"]} | row["scores"][folds]
            for folds, row in itertools.product(("random", "blocked"), searched["result"])
        )
        summary: Summary = {"configurations": len(searched["result"])}
        for folds, rows in grid.groupby("folds", sort=False):
            best = rows.loc[rows["f1"].idxmax()]
            summary[f"best_f1_{folds}"] = float(best["f1"])
            summary[f"best_{folds}"] = f"window {best['window']}, k = {best['k']}"
        summary |= {"voters": len(model["voters"]), "grid_seconds": searched["seconds"]}
        return model, {"grid": grid, "votes": pd.DataFrame(votes)}, summary

    def _score(self, store: Store) -> tuple[pd.DataFrame, dict[str, float]]:
        """Score each labelled inline, beside a copy of the nearest mask that was trained on."""
        masks, trained, threshold = self._masks, self._trained, self.workflow.body.threshold
        rows, pooled = [], dict[str, np.ndarray]()
        for inline in masks.inlines:
            (confidence,) = store.read(
                "confidence", slice(inline, inline + 1), slice(0, self.grid.shape[1])
            )
            truth = np.where(np.isnan(confidence), -1, masks.agreed(inline))
            ours = confusion_matrix(truth, confidence >= threshold, 2)
            counts = {"f1_trained" if inline in trained else "f1": ours}
            row = {"inline": self.number_of(inline), "trained": inline in trained} | body_scores(
                ours
            )
            if trained and inline not in trained:
                nearest = trained[np.abs(np.subtract(trained, inline)).argmin()]
                counts["f1_copied_mask"] = confusion_matrix(truth, masks.agreed(nearest) == 1, 2)
                row["f1_copied_mask"] = body_scores(counts["f1_copied_mask"])["f1"]
            rows.append(row)
            pooled |= {name: pooled.get(name, 0) + count for name, count in counts.items()}
        table = pd.DataFrame(rows).drop(columns=["inline"] * is_line(self.frame))
        return table, {name: body_scores(pooled[name])["f1"] for name in sorted(pooled)}


def _checked(model: Json) -> Json:
    training.stencil_of(model)
    return model


def _indices(numbers: Sequence[int], frame: xr.Dataset) -> list[int]:
    if numbers and is_line(frame):
        raise InputError("The survey is one section, so there are no inlines to choose. Drop them.")
    known = frame["inline"].values.tolist() if numbers else []
    if absent := [number for number in numbers if number not in known]:
        raise InputError(
            f"The survey has no inline {absent[0]}. Choose from {known[0]} to {known[-1]}."
        )
    return [known.index(number) for number in numbers]


@dataclass(frozen=True)
class _Regularise:
    votes: Store
    options: BodyOptions

    def __call__(self, block: Block) -> Computed:
        sigma = self.options.smoothing
        stencil: Stencil = Smoothed((sigma, sigma, sigma))
        read = partial(self.votes.read, "confidence")
        confidence = map_tile(stencil, stencil.halo, read, self.votes.grid, block.traces)[0].clip(
            0, 1
        )
        body = (confidence >= self.options.threshold).astype(np.uint8)
        return Computed({"confidence": confidence, "body": body})

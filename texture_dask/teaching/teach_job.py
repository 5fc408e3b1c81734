"""Teaching a finished run an interpreter's classes."""

import csv
import hashlib
import os
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
import xarray as xr

from texture_dask.errors import InputError, listed, suggest, warn
from texture_dask.files import File, Files, as_paths, key_of
from texture_dask.formats.csv import write_table
from texture_dask.geometry.axes import frame_of, read_tile
from texture_dask.jobs.driver import Driver
from texture_dask.jobs.folder import RunFolder
from texture_dask.jobs.logs import collecting_warnings
from texture_dask.parallel.blocks import Block
from texture_dask.pipeline.depth import space_of
from texture_dask.pipeline.followups import RunLike, as_run
from texture_dask.pipeline.origins import Origin
from texture_dask.pipeline.runs import CLASS_CONFIDENCE, PROBABILITY, Relabelled, Run
from texture_dask.pipeline.staleness import result_folders
from texture_dask.store.fingerprint import existing_paths
from texture_dask.survey.velocities import Velocity
from texture_dask.teaching.cells import POSITION, CellFeatures
from texture_dask.teaching.forest import ForestClassifier, calibrated, in_order
from texture_dask.teaching.lessons import Lesson
from texture_dask.teaching.picks import (
    Picks,
    PicksLike,
    check_classes,
    picks_down_holes,
    read_picks,
)
from texture_dask.teaching.relabelling import Relabelling, Voted
from texture_dask.teaching.reports import write_class_report
from texture_dask.teaching.strokes import STROKES, Strokes
from texture_dask.teaching.tutor import Tutor
from texture_dask.views.palette import nth_colour
from texture_dask.views.results import AMPLITUDE, CLASSES, DOMAINS
from texture_dask.wells.loading import HoleFiles, metres_in
from texture_dask.wells.sampling import Corridor, read_voxels

Teacher = Callable[[], Picks | ForestClassifier]

_STEPS_OF_PROBABILITY = 256
"""Finer steps mean nothing, and do not compress."""


def teach(
    folder: RunLike,
    picks: PicksLike | None = None,
    *,
    model: File | None = None,
    position: bool = True,
    order: str | Sequence[str] = (),
    column: str | None = None,
    collars: Files = (),
    surveys: Files = (),
    tracks: Files = (),
    time_depth: Files = (),
    velocity: Velocity | None = None,
    corridor: float | None = None,
    datum: float | None = None,
    units: str | None = None,
    map_units: str | None = None,
    down: str | None = None,
    columns: Mapping[str, str] | None = None,
    site: str | Path | None = None,
    progress: bool = True,
) -> Run:
    """Learn classes from picks, and give every voxel of a finished run one of them.

    Parameters
    ----------
    folder : Run or path
    picks : path or pandas.DataFrame, optional
        A table of inline, crossline, z and class, or of cdp, z and class; an .npz of labelled
        sections; or, with `collars` or `tracks`, a table of intervals down holes. By default, the
        strokes that were painted in the viewer.
    model : path, optional
        In place of picks: another run's ``classes/model.npz``.
    position : bool
        Use relative geological time among beds, or else depth, as well as texture.
    order : list of str, optional
        Classes from the top down, which no trace then has in another order. Those that it leaves
        out, such as salt, can lie anywhere. By default, that of any `model`.
    column : str, optional
        The heading of the classes. Rows in which it is blank are passed over.
    collars, surveys, tracks, time_depth, velocity, corridor, datum, units, map_units, down, columns
        Where the holes go, as in `tie_wells`.
    site : str or path, optional
        By default, the current dask client or else threads.
    progress : bool

    Returns
    -------
    Run
        With the volumes "classes", numbered from 1 in the order first named;
        "probability_1" and so on, for each class; and "class_confidence", the probability of the
        class that was given. Its `classes` goes wherever a run does.

    References
    ----------
    Geurts, Ernst and Wehenkel (2006), Extremely randomized trees, Machine Learning 63, 3-42.

    Examples
    --------
    Two picks of each class on one inline. A real survey needs more.

    >>> import pandas as pd
    >>> picks = pd.DataFrame({"inline": 1020, "crossline": [2020, 2070, 2020, 2070]})
    >>> picks["z"] = [80, 80, 500, 500]
    >>> picks["class"] = ["cover", "cover", "basement", "basement"]
    >>> taught = td.teach(run, picks)
    >>> int(taught.volume("classes").sel(inline=1010, crossline=2020, depth=100))
    1
    """
    run = as_run(folder)
    while isinstance(run, Relabelled):
        run = run.parent
    survey = run.volume(AMPLITUDE)
    if model is not None:
        if picks is not None:
            raise InputError("Give either picks or an earlier model, and not both.")
        (path,) = existing_paths(Path(model).expanduser())
        teacher: Teacher | None = partial(ForestClassifier.load, path)
    elif picks is None and not (run.folder / STROKES).exists():
        raise InputError(
            f"There is nothing to learn from in {run.folder}. Give --picks or --model, or paint "
            "strokes in the viewer."
        )
    elif collars or tracks:
        if not isinstance(picks, str | os.PathLike):
            raise InputError("With holes, give the file of their intervals as the picks.")
        space = space_of(run, velocity, datum=datum)
        files = HoleFiles(
            as_paths(collars),
            as_paths(surveys),
            as_paths(tracks),
            as_paths(picks),
            time_depth=as_paths(time_depth),
            metres=metres_in(units, space.height_metres),
            map_metres=metres_in(map_units, space.map_metres),
            down=down,
            columns=columns or {},
        )
        teacher = partial(picks_down_holes, files, space, Corridor.of(survey, corridor), column)
    elif surveys or time_depth:
        raise InputError("The holes have no place on the map. Give --collars or --track too.")
    elif picks is None:
        teacher = None
    else:
        teacher = partial(read_picks, picks, frame_of(survey), column)
    order = next(csv.reader([order], skipinitialspace=True)) if isinstance(order, str) else order
    return TeachJob(run, site, teacher, position, tuple(map(str, order))).run(progress)


@dataclass
class TeachJob(Relabelling):
    """The job of `teach`: fit a forest to picks, or load one, and classify every voxel."""

    KIND = CLASSES

    teacher: Teacher | None
    """None stands for the strokes that were painted."""
    position: bool
    order: tuple[str, ...] = ()

    def arguments(self) -> object:
        return self.teacher is None, self.position

    def parts(self) -> list[str]:
        return self.feature_parts()

    def inputs(self) -> object:
        taught = self._taught
        arrays = vars(taught if isinstance(taught, Picks) else taught.forest).values()
        digest = hashlib.sha256(b"".join(a.tobytes() for a in arrays if isinstance(a, np.ndarray)))
        exponent = () if isinstance(taught, Picks) or taught.exponent == 1 else (taught.exponent,)
        return digest.hexdigest(), taught.classes, *exponent, *self.order

    def choose_folder(self) -> RunFolder:
        """Always use `classes`, since a run has one set of classes: the latest."""
        return RunFolder(self.source.folder / self.KIND)

    def supersedes(self, earlier: Origin) -> bool:
        """Let new strokes replace earlier classes, unless other results are built on those."""
        if self.teacher is None and not any(result_folders(self.folder.path)):
            earlier = replace(earlier, inputs=self.origin.inputs)
        return super().supersedes(earlier)

    def check(self) -> None:
        self._cells = replace(CellFeatures.of(self.source), context=True)
        with collecting_warnings() as found:
            strokes = Strokes(self.source.folder, self._frame)
            self._strokes = None if self.teacher else strokes.key()
            self._taught, self._colours = (
                (self.teacher(), {}) if self.teacher else strokes.painted()
            )
            if isinstance(self._taught, Picks):
                self._taught = _on_live_data(self._taught, self.source)
            else:
                has_context = any("@" in name for name in self._taught.features)
                self._cells = replace(self._cells, context=has_context)
                _check_model(self._taught, self._cells, self.source)
                self.position = POSITION in self._taught.features
                self.order = self.order or self._taught.order
        self.order = _spelt_as(self.order, self._taught.classes)
        self.warnings = list(found)

    def work(self, driver: Driver) -> Run:
        run, cells = self.source, self._cells
        cells = cells.with_position(run, driver.progress) if self.position else cells
        tables: dict[str, pd.DataFrame] = {}
        if isinstance(classifier := self._taught, Picks):
            with collecting_warnings() as found:
                lesson = Lesson.of(cells, classifier).with_strokes()
            self.warnings += found
            left_out, exponent = lesson.left_out()
            classifier = replace(lesson.classifier(), exponent=exponent)
            doubtful = Tutor(run, self.position).ranked(classifier)
            tables = {
                "picks": lesson.picks.table(self._frame),
                "left-out": left_out,
                "pick-next": pd.DataFrame(doubtful, columns=["section", "number", "confidence"]),
            }
        order = tuple(name for name in self.order if name in classifier.classes)
        classifier = replace(classifier, order=order)
        classifier.save(self.draft / "model.npz")
        for name, table in tables.items():
            write_table(self.draft / f"{name}.csv", table)

        forest, names = classifier.forest, classifier.classes
        trees = hashlib.sha256(b"".join(part.tobytes() for part in vars(forest).values()))
        key = key_of(self.origin.made_from, trees.hexdigest(), classifier.features, names)
        voted, ranks = self.vote(driver, cells, forest, key), list(map(names.index, order))
        key = key_of(key, classifier.exponent, order)
        label = partial(_label, voted, classifier.exponent, ranks, run.volume(AMPLITUDE))
        volumes = [CLASS_CONFIDENCE, *(f"{PROBABILITY}{n + 1}" for n in range(len(names)))]
        colours = [self._colours.get(name) or nth_colour(n) for n, name in enumerate(names)]
        legend = self.fill(driver, cells, key, label, names, colours, volumes)
        driver.release_workers()
        taught = self.finish(key, legend, strokes=self._strokes, volumes=volumes, order=order)
        write_class_report(taught, tables.get("picks"), tables.get("left-out"))
        return Run(run.folder)


def _label(
    voted: Voted, exponent: float, order: list[int], survey: xr.DataArray, block: Block
) -> dict[str, np.ndarray]:
    amplitudes = read_tile(survey, block.traces)
    live = ~np.isnan(amplitudes)
    winners, shares = voted(block.traces, live.shape[2])
    labels = voted.sharpened(winners * live, amplitudes, block)
    confidence = np.empty(live.shape, np.float32)
    # An inline at a time, since there may be twenty classes. Probabilities take the votes' place.
    for n, (label, winner, is_live) in enumerate(zip(labels, winners, live, strict=True)):
        likely = calibrated(shares[n].astype(np.float32), exponent) * is_live[..., np.newaxis]
        # Where a contact has moved to a reflector, the two classes exchange their probabilities.
        old, new = _changes(winner, label)
        likely[old], likely[new] = likely[new], likely[old]
        if order:
            ordered = (in_order(likely, order) + 1) * is_live
            # Where the order overrules the trees, neither class is the likelier.
            old, new = _changes(label, ordered)
            likely[old] = likely[new] = (likely[old] + likely[new]) / 2
            label[:] = ordered
        likely = np.rint(_STEPS_OF_PROBABILITY * likely) / _STEPS_OF_PROBABILITY
        shares[n] = np.where(is_live[..., np.newaxis], likely, np.nan)
        confidence[n] = np.take_along_axis(shares[n], label.clip(1)[..., None] - 1, -1)[..., 0]
    each = {f"{PROBABILITY}{n + 1}": shares[..., n] for n in range(shares.shape[-1])}
    return {"domain": labels, CLASS_CONFIDENCE: confidence} | each


def _changes(old: np.ndarray, new: np.ndarray) -> list[tuple[np.ndarray, ...]]:
    """Index the old class and the new in (..., classes), wherever a live label differs."""
    places = np.nonzero((old != new) & (new > 0))
    return [(*places, labels[places] - 1) for labels in (old, new)]


def _spelt_as(order: Sequence[str], classes: Sequence[str]) -> tuple[str, ...]:
    spellings = {name.casefold(): name for name in classes}
    folded = [" ".join(name.split()).casefold() for name in order]
    for name, key in zip(order, folded, strict=True):
        if key not in spellings:
            raise InputError(f"The order has {name!r}, which is no class. {suggest(name, classes)}")
    if len(folded) == 1 or len(set(folded)) < len(folded):
        raise InputError(
            f"The order is {listed(order)}. Name two classes or more from the top down, each once."
        )
    return tuple(spellings[key] for key in folded)


def _on_live_data(picks: Picks, run: Run) -> Picks:
    check_classes(picks)
    live = read_voxels({DOMAINS: run.volume(DOMAINS)}, picks.voxels)[DOMAINS] > 0
    if not live.all():
        warn(
            f"{np.sum(~live):,} of the {len(live):,} picks lie where there is no data, and are "
            "skipped."
        )
    check_classes(picks.only(live).without_empty_classes())
    return picks.only(live)


def _check_model(classifier: ForestClassifier, cells: CellFeatures, run: Run) -> None:
    needed = tuple(name for name in classifier.features if name != POSITION)
    if needed != cells.names:
        odd = sorted(set(needed) ^ set(cells.names)) or ["their order"]
        raise InputError(
            f"The model was taught on other features than {run.folder} has; they differ in "
            f"{listed(odd)}. Run this survey with domains.model set to the model.json of the run "
            "that was taught."
        )
    if classifier.scaling != cells.scaling:
        raise InputError(
            f"{run.folder} scaled its features by itself, so they do not mean what they did where "
            "the model was taught. Run it with domains.model set to that run's model.json."
        )

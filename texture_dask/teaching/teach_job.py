"""Teaching a finished run an interpreter's classes."""

import hashlib
import os
import warnings
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from texture_dask.errors import DataWarning, InputError, listed
from texture_dask.files import key_of
from texture_dask.formats.csv import write_table
from texture_dask.geometry.axes import frame_of
from texture_dask.jobs.driver import Driver
from texture_dask.jobs.folder import RunFolder
from texture_dask.jobs.logs import collecting_warnings
from texture_dask.parallel.blocks import Block
from texture_dask.pipeline.depth import space_of
from texture_dask.pipeline.followups import RunLike, as_run
from texture_dask.pipeline.origins import Origin
from texture_dask.pipeline.runs import CLASS_CONFIDENCE, Relabelled, Run
from texture_dask.pipeline.staleness import result_folders
from texture_dask.store.fingerprint import existing_paths
from texture_dask.survey.velocities import Velocity
from texture_dask.teaching.cells import POSITION, Cells
from texture_dask.teaching.class_report import write_class_report
from texture_dask.teaching.forest import Classifier
from texture_dask.teaching.lessons import Lesson
from texture_dask.teaching.picks import Given, Picks, check_classes, picks_down_holes, read_picks
from texture_dask.teaching.relabelling import Relabelling, Voted, read_tile
from texture_dask.teaching.strokes import STROKES, Strokes
from texture_dask.views.palette import nth_colour
from texture_dask.views.results import AMPLITUDE, CLASSES, DOMAINS
from texture_dask.wells.corridors import Corridor
from texture_dask.wells.loading import HoleFiles, metres_in
from texture_dask.wells.sampling import read_voxels

File = str | os.PathLike[str]
Files = File | Iterable[File]
Teacher = Callable[[], Picks | Classifier]


def teach(
    folder: RunLike,
    picks: Given | None = None,
    *,
    model: File | None = None,
    position: bool = True,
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
        With the volumes "classes", numbered from 1 in the order first named, and
        "class_confidence". Its `classes` goes wherever a run does.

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
        teacher: Teacher | None = partial(Classifier.load, path)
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
            _paths(collars),
            _paths(surveys),
            _paths(tracks),
            _paths(picks),
            time_depth=_paths(time_depth),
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
    return TeachJob(run, site, teacher, position).run(progress)


def _paths(files: Files) -> list[Path]:
    listed = [files] if isinstance(files, str | os.PathLike) else files
    return [Path(path).expanduser() for path in listed]


@dataclass
class TeachJob(Relabelling):
    KIND = CLASSES

    teacher: Teacher | None
    """None stands for the strokes that were painted."""
    position: bool

    def arguments(self) -> Any:
        return self.teacher is None, self.position

    def parts(self) -> list[str]:
        return self.feature_parts()

    def inputs(self) -> Any:
        taught = self._taught
        arrays = vars(taught if isinstance(taught, Picks) else taught.forest).values()
        digest = hashlib.sha256(b"".join(a.tobytes() for a in arrays if isinstance(a, np.ndarray)))
        return digest.hexdigest(), taught.classes

    def choose_folder(self) -> RunFolder:
        """A run has one set of classes: the latest."""
        return RunFolder(self.source.folder / self.KIND)

    def supersedes(self, earlier: Origin) -> bool:
        """Strokes are applied again and again. What has been built on them is kept."""
        if self.teacher is None and not any(result_folders(self.folder.path)):
            earlier = replace(earlier, inputs=self.origin.inputs)
        return super().supersedes(earlier)

    def check(self) -> None:
        self._cells = replace(Cells.of(self.source), context=True)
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
        self.warnings = list(found)

    def work(self, driver: Driver) -> Run:
        run, cells = self.source, self._cells
        cells = cells.with_position(run, driver.progress) if self.position else cells
        tables: dict[str, pd.DataFrame] = {}
        if isinstance(classifier := self._taught, Picks):
            with collecting_warnings() as found:
                lesson = Lesson.of(cells, classifier).with_strokes()
            self.warnings += found
            classifier = lesson.classifier()
            tables = {"picks": lesson.picks.table(self._frame), "left-out": lesson.left_out()}
        classifier.save(self.draft / "model.npz")
        for name, table in tables.items():
            write_table(self.draft / f"{name}.csv", table)

        forest, names = classifier.forest, classifier.classes
        trees = hashlib.sha256(b"".join(part.tobytes() for part in vars(forest).values()))
        key = key_of(self.origin.made_from, trees.hexdigest(), classifier.features, names)
        label = partial(_label, self.vote(driver, cells, forest, key), run.volume(AMPLITUDE))
        colours = [self._colours.get(name) or nth_colour(n) for n, name in enumerate(names)]
        legend = self.fill(driver, cells, key, label, names, colours, [CLASS_CONFIDENCE])
        driver.release_workers()
        taught = self.finish(key, legend, strokes=self._strokes)
        write_class_report(taught, tables.get("picks"), tables.get("left-out"))
        return Run(run.folder)


def _label(voted: Voted, survey: xr.DataArray, block: Block) -> dict[str, np.ndarray]:
    amplitudes = read_tile(survey, block.traces)
    live = ~np.isnan(amplitudes)
    winner, confidence = voted(block.traces, live.shape[2])
    return {
        "domain": voted.sharpened(winner * live, amplitudes, block),
        CLASS_CONFIDENCE: np.where(live, confidence, np.float32("nan")),
    }


def _on_live_data(picks: Picks, run: Run) -> Picks:
    check_classes(picks)
    live = read_voxels({DOMAINS: run.volume(DOMAINS)}, picks.voxels)[DOMAINS] > 0
    if not live.all():
        warnings.warn(
            f"{np.sum(~live):,} of the {len(live):,} picks lie where there is no data, and are "
            "skipped.",
            DataWarning,
            stacklevel=2,
        )
    check_classes(picks.only(live).without_empty_classes())
    return picks.only(live)


def _check_model(classifier: Classifier, cells: Cells, run: Run) -> None:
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

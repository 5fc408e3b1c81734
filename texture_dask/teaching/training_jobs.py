"""What `consensus` and `label` share: the survey, the folder, and the result."""

import shutil
from abc import abstractmethod
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any, ClassVar, TypeVar

import numpy as np
import pandas as pd
import xarray as xr

from texture_dask.errors import InputError, suggest
from texture_dask.files import Json, key_of, read_json, whole_file, write_json, write_text
from texture_dask.formats.csv import write_table
from texture_dask.formats.pictures import is_image, read_grey_image
from texture_dask.geometry.axes import cube_shape, is_line
from texture_dask.jobs.driver import Driver
from texture_dask.jobs.folder import RunFolder
from texture_dask.jobs.logs import collecting_warnings
from texture_dask.jobs.protocol import WorkflowJob
from texture_dask.jobs.workflow_files import WorkflowLike
from texture_dask.parallel.blocks import Block, choose_chunk_traces
from texture_dask.pipeline.conversion import convert_survey
from texture_dask.pipeline.preflight import Survey
from texture_dask.pipeline.replacing import (
    clear_unfinished,
    place_to_build,
    put_in_place,
    waiting_place,
)
from texture_dask.pipeline.settings import Workflow
from texture_dask.store.fingerprint import fingerprint
from texture_dask.store.layout import Variable
from texture_dask.store.stores import Computed, Store
from texture_dask.survey.export import export
from texture_dask.survey.opening import LiveAmplitude
from texture_dask.teaching.settings import TrainingWorkflow

Trained = TypeVar("Trained")
Settings = TypeVar("Settings", bound=TrainingWorkflow)

MODEL_VERSION = 1

_HALO = 16
_VOLUMES_IN_MEMORY = 24
_TABLES = ("scores", "grid", "votes", "agreement", "bodies", "confusion", "classes")
_FIGURES = ("section-[1-4]", "top", "heat-maps")
_SOMETIMES_WRITTEN = (*(f"{n}.csv" for n in _TABLES), *(f"figures/{n}.png" for n in _FIGURES))

Summary = dict[str, str | float]
"""A job's headline figures, by name."""
Tables = dict[str, pd.DataFrame]


@dataclass(frozen=True)
class Interpreted:
    """What `consensus` and `label` return.

    Attributes
    ----------
    folder : pathlib.Path
    volume : xarray.DataArray
        The lazy confidence, or the labels.
    summary : dict
        The headline figures.
    tables : dict of pandas.DataFrame
        Each is in the folder too, as NAME.csv.
    """

    folder: Path
    volume: xr.DataArray
    summary: Summary
    tables: Tables


class TrainingJob(WorkflowJob[Settings, Interpreted]):
    """A job that learns from an interpreter on a survey of its own."""

    STORE: ClassVar[str]
    VARIABLE: ClassVar[str]
    driver: Driver

    def default_output(self, source: WorkflowLike) -> str:
        return f"{self.workflow.source[0].stem}-{self.KIND}"

    def check(self) -> None:
        workflow = self.workflow
        plain = Workflow(source=(self._readable(),), segy=workflow.segy, region=workflow.region)
        with collecting_warnings() as self._about_source:
            self.frame = (found := Survey(plain, self.folder, None)).frame
        chunks = workflow.chunk_traces or (
            found.stored.grid.chunk_traces
            if found.stored
            else choose_chunk_traces(cube_shape(self.frame), _VOLUMES_IN_MEMORY, _HALO)
        )
        found.workflow = plain.model_copy(update={"chunk_traces": chunks})
        self._survey, self.grid, self.fingerprint = found, found.grid, found.fingerprint
        self.key = key_of(found.key, self.grid.chunk_traces)

    def work(self, driver: Driver) -> Interpreted:
        """Earlier results stay as they are until the new ones are whole."""
        self.driver, folder, survey = driver, self.folder, self._survey
        self.draft, self._places = (
            waiting_place(folder, folder.path / "files"),
            {survey.path: survey.place},
        )
        shutil.rmtree(self.draft, ignore_errors=True)
        self.draft.mkdir(parents=True)
        settings = self.workflow.to_yaml(folder.path)
        write_text(
            (self.draft if folder.is_finished else folder.path) / folder.workflow.name, settings
        )
        about_source = convert_survey(driver, survey, self._about_source)
        self.warnings = list(dict.fromkeys(about_source + self.warnings))
        live = LiveAmplitude(
            Store.open(survey.place),
            self.workflow.region,
            cache=folder.work,
            progress=driver.progress,
        )
        summary, tables = self.interpret(live)
        for name, table in tables.items():
            write_table(self.draft / f"{name}.csv", table)
        self._publish()
        volume = Store.open(folder.path / self.STORE).dataset()[self.VARIABLE]
        return Interpreted(folder.path, volume, summary, tables)

    def _publish(self) -> None:
        folder = self.folder
        folder.write_manifest(self.KIND)
        put_in_place(folder, self._places, [folder.path], [path.stem for path in self._places])
        for pattern in _SOMETIMES_WRITTEN:
            for path in folder.path.glob(pattern):
                path.unlink()
        for path in filter(Path.is_file, sorted(self.draft.rglob("*"))):
            (target := folder.path / path.relative_to(self.draft)).parent.mkdir(exist_ok=True)
            path.replace(target)
        folder.write_manifest(self.KIND, key=self.key, warnings=self.warnings)
        clear_unfinished(folder)

    @abstractmethod
    def interpret(self, live: LiveAmplitude) -> tuple[Summary, Tables]:
        """Train, unless there is a model, and apply the result to the whole survey.

        Files go in `draft`, and the volume in the store at `place`.
        """

    def place(self, key: str) -> Path:
        """Return where the job's own store is to be built."""
        path = self.folder.path / self.STORE
        self._places[path] = place_to_build(self.folder, path, key)
        return self._places[path]

    def _readable(self) -> Path:
        """An image becomes a .npy file in the folder, where the workers can read it."""
        (source,) = self.workflow.source
        if not is_image(source):
            return source
        path = self.folder.work / f"section-{fingerprint(source)}.npy"
        if not path.exists():
            grey = read_grey_image(source)
            self.folder.claim(self.KIND)
            with whole_file(path) as partial, partial.open("wb") as stream:
                np.save(stream, np.ascontiguousarray(grey - np.nanmean(grey)))
        return path

    def fill(
        self,
        path: Path,
        key: str,
        variables: Mapping[str, Variable],
        work: Callable[[Block], Computed],
        chunk_traces: tuple[int, int] | None = None,
    ) -> Store:
        def fill() -> None:
            chunks = chunk_traces or self.grid.chunk_traces
            store = Store.prepare(path, self.frame, variables, key=key, chunk_traces=chunks)
            store.fill(work, step=path.stem, progress=self.driver.progress)

        self.driver.stage(path.stem, key, fill, always=True)
        return Store.open(path)

    def number_of(self, inline: int) -> int:
        """Return an inline's number. A line's one section is number 0."""
        return 0 if is_line(self.frame) else int(self.frame["inline"][inline])

    def section_of(self, volume: xr.DataArray, inline: int) -> xr.DataArray:
        return volume if is_line(self.frame) else volume.isel(inline=inline)

    def write_model(self, model: Json) -> None:
        stamp = {"format_version": MODEL_VERSION, "kind": self.KIND}
        write_json(self.draft / "model.json", stamp | dict(model))


def export_result(folder: RunFolder, name: str, path: Path, **options: Any) -> list[Path]:
    """Write one of a finished job's volumes, with the source's headers."""
    stores = {"confidence": "confidence.zarr", "labels": "labels.zarr"}
    held = [name for name, store in stores.items() if (folder.path / store).exists()]
    if "key" not in folder.manifest():
        raise InputError(f"The job in {folder.path} is not finished. Repeat its command.")
    if name not in held:
        raise InputError(f"{folder.path} holds no '{name}'. {suggest(name, held)}")
    found = Store.open(folder.path / stores[name]).dataset(chunked=False)
    volume = found[name.removesuffix("s")]
    volume = volume.assign_attrs(found.attrs | volume.attrs)
    return export(volume, path, headers_from=folder.path / "seismic.zarr", **options)


def read_model(path: Path, kind: str, build: Callable[[Json], Trained]) -> Trained:
    """Read the model.json of an earlier job of this kind."""
    stored = read_json(path, MODEL_VERSION)
    if stored.get("kind") != kind:
        raise InputError(f"{path} is not a model of {kind}. Name the model.json that {kind} wrote.")
    try:
        return build(stored)
    except (KeyError, TypeError, ValueError, IndexError, OverflowError) as error:
        raise InputError(f"{path} is damaged ({error!r}). Restore it from a copy.") from error


def evenly(items: list[int], most: int) -> list[int]:
    """Return at most `most` items, from the first to the last."""
    return [items[n] for n in np.unique(np.linspace(0, len(items) - 1, most).round()).astype(int)]

"""What `consensus` and `label` share: the survey, the folder, and the result."""

from abc import abstractmethod
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any, TypeVar

import numpy as np
import pandas as pd
import xarray as xr

from texture_dask.errors import InputError, suggest
from texture_dask.files import key_of, read_json, whole_file, write_json, write_text
from texture_dask.formats.csv import write_table
from texture_dask.formats.pictures import is_image, read_grey_image
from texture_dask.geometry.axes import cube_shape, is_line
from texture_dask.jobs.driver import Driver
from texture_dask.jobs.folder import RunFolder
from texture_dask.jobs.logs import collecting_warnings
from texture_dask.jobs.protocol import WorkflowJob
from texture_dask.parallel.blocks import choose_chunk_traces
from texture_dask.pipeline.conversion import convert_survey
from texture_dask.pipeline.preflight import Survey
from texture_dask.pipeline.settings import Workflow
from texture_dask.store.fingerprint import fingerprint
from texture_dask.store.layout import Variable
from texture_dask.store.stores import Computed, Store
from texture_dask.survey.export import export
from texture_dask.survey.opening import LiveAmplitude
from texture_dask.teaching.settings import TrainingWorkflow

Model = TypeVar("Model")
Settings = TypeVar("Settings", bound=TrainingWorkflow)

MODEL_VERSION = 1

_HALO = 16
_VOLUMES_IN_MEMORY = 24
_TABLES = ("scores", "grid", "votes", "agreement", "bodies", "confusion", "classes")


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
    summary: dict[str, Any]
    tables: dict[str, pd.DataFrame]


class TrainingJob(WorkflowJob[Settings, Interpreted]):
    """A job that learns from an interpreter on a survey of its own."""

    driver: Driver

    def default_output(self, source: Any) -> str:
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
        self.driver = driver
        self.folder.write_manifest(self.KIND)
        (self.folder.path / "report.html").unlink(missing_ok=True)
        write_text(self.folder.workflow, self.workflow.to_yaml(self.folder.path))
        about_source = convert_survey(driver, self._survey, self._about_source)
        self.warnings = list(dict.fromkeys(about_source + self.warnings))
        seismic, cache = Store.open(self._survey.path), self.folder.work
        result = self.interpret(LiveAmplitude(seismic, self.workflow.region, cache=cache))
        self.folder.write_manifest(self.KIND, key=self.key, warnings=self.warnings)
        return result

    @abstractmethod
    def interpret(self, live: LiveAmplitude) -> Interpreted:
        """Train, unless there is a model, and apply the result to the whole survey."""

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
        work: Callable[[Any], Computed],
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

    def write_model(self, model: Mapping[str, Any]) -> None:
        stamp = {"format_version": MODEL_VERSION, "kind": self.KIND}
        write_json(self.folder.path / "model.json", stamp | dict(model))

    def write_tables(self, tables: Mapping[str, pd.DataFrame]) -> None:
        """Write these tables, and remove those that only an earlier run in the folder had."""
        for name in _TABLES:
            if name in tables:
                write_table(self.folder.path / f"{name}.csv", tables[name])
            else:
                (self.folder.path / f"{name}.csv").unlink(missing_ok=True)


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


def read_model(path: Path, kind: str, build: Callable[[dict[str, Any]], Model]) -> Model:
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

"""A run's workspace. Each stage does only what its key has not yet had done."""

import math
from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from dataclasses import asdict, replace
from functools import cached_property, partial
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from texture_dask.attributes.amplitudes import Gain
from texture_dask.attributes.cell_measures import GUIDES, CellMeasures
from texture_dask.attributes.declaration import Attribute, Context, Readers
from texture_dask.attributes.dips import DIP_UNITS, dip_names
from texture_dask.attributes.seams import line_gains
from texture_dask.domains.filtering import ModeFilter
from texture_dask.domains.fitting import Fit, early_fit_sample
from texture_dask.errors import InputError
from texture_dask.files import key_of, read_json, write_json
from texture_dask.geometry.axes import is_line, survey_dims
from texture_dask.glossary import described
from texture_dask.jobs.driver import Driver
from texture_dask.parallel.blocks import INNER_TRACES, Block, BlockGrid, Reader
from texture_dask.parallel.cells import (
    Cell,
    cell_counts,
    cell_frame,
    cell_means,
    cell_middles,
    read_coarsely,
)
from texture_dask.parallel.halo import Chained, Stencil
from texture_dask.parallel.passes import (
    EarlyPass,
    Passes,
    Totals,
    add_up,
    decode_totals,
    encode_totals,
)
from texture_dask.pipeline.blockwork import (
    Amplitudes,
    AttributeWork,
    Dips,
    DipWork,
    LabelWork,
    SteeringDips,
)
from texture_dask.pipeline.cellwork import CellWork, MeasureWork, Stacked, Stored, VoxelWork
from texture_dask.pipeline.features import context_of
from texture_dask.pipeline.foreign_dip import read_dips
from texture_dask.pipeline.preflight import Variant
from texture_dask.pipeline.reuse import Reusable, Work
from texture_dask.pipeline.settings import ATTRIBUTE_SECTIONS, MODEL_VERSION
from texture_dask.pipeline.warming import start_loading
from texture_dask.presets.workspace import Limits, VoxelLabels, Workspace
from texture_dask.store.layout import Variable
from texture_dask.store.stores import Computed, Store, remove_store
from texture_dask.survey.opening import LiveAmplitude

POOLED_CELLS = 2**20
"""The most cells that a task of pooling holds, with its halo."""


class RunStores(Workspace[Stored]):
    """Computes one variant's volumes on the workers, and keeps them in its folder."""

    def __init__(
        self, driver: Driver, variant: Variant, live: LiveAmplitude, frame: xr.Dataset
    ) -> None:
        self.frame = frame
        self.stores: dict[str, Store] = {"seismic": live.store}
        self.timings: dict[str, float] = {}
        self.prepared_for_model: dict[str, Any] = {}
        self._driver = driver
        self._variant = variant
        self._resolved = variant.resolved
        self._workflow = variant.resolved.workflow
        self._live = live
        self._dims = survey_dims(frame)
        self._prepared: dict[Attribute, Totals] = {}
        self._cells = frame
        self._scratch: Path | None = None
        self._earlier_labels: Reusable | None = None

    def amplitudes(self) -> Passes:
        return self._passes(self._amplitudes, "amplitude")

    def passes(self, stage: str, volumes: Sequence[Stored]) -> Passes:
        return self._passes(Stacked(volumes), stage, volumes[0].store.grid)

    def keep(self, name: str, stage: str, compute: Callable[[], Any]) -> Any:
        return self._stage(name, stage, compute)

    def labelled(self, volumes: Mapping[str, Stored]) -> dict[str, xr.DataArray]:
        stored = next(iter(volumes.values())).store.dataset(chunked=False)
        return {name: stored[volume.name] for name, volume in volumes.items()}

    def attributes(self, limits: Limits) -> dict[str, Stored]:
        dip = self._begin(limits, self._dip_can_wait())
        attributes = self._attributes("attributes", dip, limits)
        if dip is None:
            self._dip()
        return Stored.each_of(attributes)

    def nearest_domains(
        self, attributes: Sequence[Stored], fit: Fit, ks: Sequence[int], modes: ModeFilter | None
    ) -> tuple[Stored, Totals]:
        domains = self._fill_domains(LabelWork(attributes[0].store, fit, tuple(ks), modes), ks)
        notes = domains.store.notes()
        totals = add_up(map(decode_totals, notes))
        return domains, {name: v for name, v in totals.items() if all(name in n for n in notes)}

    def measures(self, stencil: CellMeasures) -> dict[str, Stored]:
        scales = stencil.scales
        dip, method = self._begin(scales.limits), self._resolved.dip
        further = self._resolved.stencils(scales.limits, "features", self._prepared)
        apart = [one for one in further if isinstance(one, Chained)]
        stencil = replace(stencil, further=[s for s in further if not isinstance(s, Chained)])
        names = [*stencil.names, *(name for one in apart for name in one.names)]
        self._cells = cell_frame(self.frame, scales.cell).assign_attrs(
            self.made_by(*ATTRIBUTE_SECTIONS), scales=asdict(scales)
        )
        measures = self._fill(
            "measures",
            self._cells,
            dict.fromkeys(sorted(names, key=GUIDES.__contains__), Variable(self._dims, "float32")),
            MeasureWork(
                stencil,
                AttributeWork(
                    self._amplitudes, stencil.dip_method(method) if method else dip, apart
                ),
            ),
            chunks=cell_counts((*self._amplitudes.grid.chunk_traces, 1), scales.cell)[:2],
        )
        return Stored.each_of(measures)

    def map(self, stage: str, stencil: Stencil, volumes: Sequence[Stored]) -> dict[str, Stored]:
        dtype = self._workflow.storage.attributes if stage == "attributes" else "float32"
        variables = dict.fromkeys(stencil.names, Variable(self._dims, dtype))
        most_cells = POOLED_CELLS * (2 if len(volumes) < 8 else 1)
        work, chunks = CellWork(stencil, Stacked(volumes)), self._wide_chunks(stencil, most_cells)
        return Stored.each_of(self._fill(stage, self._cells, variables, work, chunks=chunks))

    def label_cells(self, stencil: Stencil, volumes: Sequence[Stored]) -> Stored:
        """A block of voxels is a few cells wide, so cells are labelled first, in larger blocks."""
        name, key = "label cells", self._variant.keys["domains"]
        own = key_of(key, self._variant.name, stencil.names)
        self._scratch = self._driver.folder.work / f"cells-{own}.zarr"
        store = Store.prepare(
            self._scratch,
            self._cells.assign_coords(k=range(len(stencil.names))),
            {name: Variable(("k", *self._dims), "uint8")},
            key=own,
            chunk_traces=self._wide_chunks(stencil, POOLED_CELLS // 3),
        )
        domains = Store.find(self._variant.places["domains"], key)
        if not domains or domains.missing_blocks(self.progress):
            store.fill(CellWork(stencil, Stacked(volumes), name), step=name, progress=self.progress)
        return Stored(store, name)

    def gather(self, volumes: Sequence[Stored], cell: Cell, means: bool = True) -> np.ndarray:
        shape, reduce = volumes[0].store.grid.shape, cell_means if means else cell_middles
        return read_coarsely(Stacked(volumes), shape, cell, "gather", self.progress, reduce)

    def label_voxels(
        self, stencil: VoxelLabels, volumes: Sequence[Stored], ks: Sequence[int]
    ) -> Stored:
        domains = self._fill_domains(VoxelWork(stencil, self._amplitudes, Stacked(volumes)), ks)
        if self._scratch:
            remove_store(self._scratch)
        return domains

    def progress(self, step: str, done: int, total: int) -> None:
        self._driver.progress(f"{self._variant.name} {step}".strip(), done, total)
        if 0 < done < total and self._driver.has_workers:  # They are busy, and the driver is not.
            fitting = ["dask_ml.wrappers"] if self._workflow.method.clusters else []
            start_loading(*fitting, "texture_dask.views.report")

    def fit_each(self, ks: Sequence[int], fit: Callable[[Sequence[int]], Fit]) -> Fit:
        path, known = self._driver.folder.work / f"fits-{self._variant.keys['fits']}.json", None
        with suppress(InputError):
            known = Fit.from_json(read_json(path, MODEL_VERSION))
        old = list(known.model.centroids) if known else []
        if new := [k for k in ks if k not in old]:
            known = (found := fit(new)).joined(known or found, [*old, *new])
            write_json(path, {"format_version": MODEL_VERSION, **known.to_json()})
        assert known
        return known.joined(known, ks)

    def unlabelled(self, ks: Sequence[int]) -> Sequence[int]:
        self._earlier_labels = earlier = Reusable.of(self._variant, "domains", self.progress)
        return [k for k in ks if not (earlier and str(k) in earlier.members)] or ks[:1]

    def made_by(self, *sections: str) -> dict[str, Any]:
        return self._workflow.model_dump(mode="json", include=set(sections))

    def _begin(self, limits: Limits, dip_can_wait: bool = False) -> Store | None:
        """Make what comes before any method's features, and return the store of dips, if any."""
        dip = None if dip_can_wait else self._dip()
        self._prepare(dip, limits)
        if self._resolved.overlays:
            self._attributes("overlays", dip, limits)
        return dip

    def _wide_chunks(self, stencil: Stencil, most_cells: int) -> tuple[int, int]:
        """Pooling reaches far, so its blocks are 4 x 4 of the others, if memory allows."""
        grid = self.stores["measures"].grid
        inlines, _, cells = grid.shape
        columns = most_cells // cells
        side = max(math.isqrt(columns), columns // inlines) - 2 * stencil.halo[1]
        most = max(side - side % INNER_TRACES, INNER_TRACES)
        rows, columns = (min(4 * size, most) for size in grid.chunk_traces)
        return rows, columns

    def _fill_domains(self, work: Callable[[Block], Computed], ks: Sequence[int]) -> Stored:
        variable = Variable(("k", *self._dims), "uint8")
        if earlier := self._earlier_labels:
            both = [*earlier.store.dataset(chunked=False)["k"].values.tolist(), *ks]
            places, ks = {k: place for place, k in enumerate(both)}, self._workflow.stored_ks
            work = partial(earlier.with_labels, work, [places[k] for k in ks])
        frame = self.frame.assign_coords(k=list(ks))
        frame = frame.assign_attrs(self.made_by(*ATTRIBUTE_SECTIONS, "domains"))
        return Stored(self._fill("domains", frame, {"domain": variable}, work), "domain")

    def _prepare(self, dip: Store | None, limits: Limits) -> None:
        """Let the attributes that must look at the whole survey first do so."""
        resolved, names = self._resolved, (*self._workflow.feature_names, *self._workflow.overlays)
        dips = Dips(AttributeWork(self._amplitudes, dip or resolved.dip, []))
        survey = Readers(self._amplitudes, dips, self._amplitudes.grid, self.progress)
        for attribute in dict.fromkeys(resolved.declared[name] for name in names):
            if attribute.prepare:
                name, context = (
                    attribute.names[0],
                    context_of(attribute, self._workflow, self.frame, limits),
                )
                key = key_of(self._variant.keys["dip"], limits, str(context.sections))
                found = (
                    resolved.earlier and resolved.earlier.prepared.get(name)
                ) or self._driver.stage(
                    name, key, partial(_encoded, attribute.prepare, context, survey)
                )["result"]
                self._prepared[attribute] = decode_totals(found)
                if attribute.is_in_model:
                    self.prepared_for_model[name] = found

    @cached_property
    def _amplitudes(self) -> Amplitudes:
        options, plain = (
            self._workflow.condition,
            Amplitudes(self._live.read, self._live.store.grid),
        )
        if "line" in self.frame.coords:
            lines, passes = self.frame["line"].values, self._passes(plain, "amplitude")
            gains = self._stage("lines", "amplitude", lambda: line_gains(passes, lines).tolist())
            plain = replace(plain, by_trace=np.array(gains, np.float32))
        if options.gain == "none":
            return plain

        def profile() -> Any:
            rms = Gain.of(options, self._passes(plain, "amplitude")).profile
            return None if rms is None else rms.tolist()

        rms = self._stage("gain", "amplitude", profile)
        return replace(plain, gain=Gain(options.window // 2, rms and np.array(rms)))

    def _dip_can_wait(self) -> bool:
        """A new dip that steers nothing but one GLCM is made in the GLCM's own pass."""
        workflow, variant = self._workflow, self._variant
        is_shared = variant.name or workflow.feature_names or workflow.overlays
        if is_shared or not (self._resolved.dip and workflow.storage.dip):
            return False
        begun = Store.find(variant.places["dip"], variant.keys["dip"])
        return not (begun and begun.finished)

    def _dip_layout(self) -> tuple[xr.Dataset, dict[str, Variable]]:
        variable = Variable(self._dims, "float32", {"units": DIP_UNITS})
        frame = self.frame.assign_attrs(self.made_by("condition", "dip"))
        return frame, dict.fromkeys(dip_names(is_line(self.frame)), variable)

    def _dip(self) -> Store | None:
        if "dip" not in self._resolved.stores:
            return None
        frame, variables = self._dip_layout()
        if files := self._resolved.dip_files:
            return self._fill("dip", frame, variables, read_dips, files.reading)
        assert self._resolved.dip
        return self._fill("dip", frame, variables, DipWork(self._amplitudes, self._resolved.dip))

    def _attributes(self, stage: str, dip: Store | None, limits: Limits) -> Store:
        """Fill the store of the attributes, or of the overlays, which are not clustered."""
        resolved = self._resolved
        stencils = resolved.stencils(limits, stage, self._prepared)
        variables = {
            name: Variable(
                self._dims, resolved.attribute_dtype(name) if stage == "attributes" else "float32"
            )
            for stencil in stencils
            for name in stencil.names
        }
        frame = self.frame.assign_attrs(self.made_by(*ATTRIBUTE_SECTIONS), limits=limits)
        early = beside = None
        if dip is None and "dip" in resolved.stores:
            beside = self._store("dip", *self._dip_layout())
            stencils.append(SteeringDips(tuple(beside.arrays)))
        if stage == "attributes":
            journals, key = self._driver.folder.work, self._variant.keys["sweep"]
            early = early_fit_sample(
                self._amplitudes.grid.shape, self._workflow.domains, journals, key
            )
        if earlier := Reusable.of(self._variant, stage, self.progress):
            stencils = [one for one in stencils if not earlier.members.issuperset(one.names)]
        work: Work = AttributeWork(self._amplitudes, dip or resolved.dip, stencils)
        work = partial(earlier.with_volumes, work) if earlier else work
        return self._fill(stage, frame, variables, work, early=early, beside=beside)

    def _fill(
        self,
        stage: str,
        frame: xr.Dataset,
        variables: Mapping[str, Variable],
        work: Callable[[Any], Computed],
        describe: Callable[[Block], Any] | None = None,
        chunks: tuple[int, int] | None = None,
        early: EarlyPass | None = None,
        beside: Store | None = None,
    ) -> Store:
        def fill() -> None:
            self._store(stage, frame, variables, chunks).fill(
                work,
                step=stage,
                progress=self.progress,
                describe=describe,
                early=early,
                beside=beside,
            )

        self._stage(stage, stage, fill, always=True)
        self.stores[stage] = Store.open(self._variant.places[stage])
        return self.stores[stage]

    def _store(
        self,
        stage: str,
        frame: xr.Dataset,
        variables: Mapping[str, Variable],
        chunks: tuple[int, int] | None = None,
    ) -> Store:
        path, key = self._variant.places[stage], self._variant.keys[stage]
        chunks = chunks or self._live.store.grid.chunk_traces
        are_scores = stage == "attributes" and self._workflow.method.on_cells
        variables = {
            name: replace(one, attrs={**described(name, are_scores), **one.attrs})
            for name, one in variables.items()
        }
        return Store.prepare(
            path, frame, variables, key=key, chunk_traces=chunks, progress=self.progress
        )

    def _stage(
        self, name: str, keyed: str, compute: Callable[[], Any], always: bool = False
    ) -> Any:
        kept = self._driver.stage(name, self._variant.keys[keyed], compute, always=always)
        self.timings[name] = kept["seconds"]
        return kept["result"]

    def _passes(self, read: Reader, keyed: str, grid: BlockGrid | None = None) -> Passes:
        grid, work = grid or self._live.store.grid, self._driver.folder.work
        return Passes(read, grid, work, self._variant.keys[keyed], self.progress)


def _encoded(prepare: Callable[[Context, Readers], Totals], *arguments: Any) -> dict[str, Any]:
    return encode_totals(prepare(*arguments))

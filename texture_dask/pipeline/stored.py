"""A run's workspace. Each stage does only what its key has not yet had done."""

from collections.abc import Callable, Mapping, Sequence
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
from texture_dask.files import key_of
from texture_dask.geometry.axes import frame_of, is_line, survey_dims
from texture_dask.glossary import described
from texture_dask.jobs.driver import Driver
from texture_dask.parallel.blocks import Block, BlockGrid, Reader, choose_chunk_traces
from texture_dask.parallel.cells import (
    Cell,
    cell_counts,
    cell_frame,
    cell_means,
    cell_middles,
    read_coarsely,
    stencil_blocks,
)
from texture_dask.parallel.halo import Chained, Stencil
from texture_dask.parallel.passes import (
    EarlyPass,
    Passes,
    Totals,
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
from texture_dask.pipeline.known_fits import KnownFits
from texture_dask.pipeline.preflight import Variant
from texture_dask.pipeline.resolved import OWN
from texture_dask.pipeline.reuse import Reusable, Work
from texture_dask.pipeline.settings import ATTRIBUTE_SECTIONS
from texture_dask.pipeline.warming import start_loading
from texture_dask.presets.workspace import Limits, Scored, VoxelLabels, Workspace
from texture_dask.store.layout import Variable
from texture_dask.store.stores import Computed, Store, remove_store
from texture_dask.survey.opening import LiveAmplitude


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
        passes = self._passes(Stacked(volumes), stage, volumes[0].store.grid)
        if self._workflow.method.on_cells:  # Their stores' blocks suit the stages that made them.
            return passes.in_tiles(choose_chunk_traces(passes.shape, len(volumes)))
        return passes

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
    ) -> Stored:
        scored, passes = self._known.unscored(fit), self.passes("sweep", attributes)
        early = EarlyPass(passes.journal("distances", scored.to_json())) if scored else None
        ks = self.unlabelled(ks)
        return self._fill_domains(
            LabelWork(attributes[0].store, fit.of(ks).model, scored, modes), ks, early
        )

    def measures(self, stencil: CellMeasures) -> dict[str, Stored]:
        scales = stencil.scales
        dip, method = self._begin(scales.limits), self._resolved.dip
        further = self._resolved.stencils(scales.limits, "features", self._prepared)
        names = [*_with_direct(stencil, further).names]
        names += [name for one in further if isinstance(one, Chained) for name in one.names]
        earlier = Reusable.of(self._variant, "measures", self.progress)
        if earlier and OWN in earlier.members:
            earlier = replace(earlier, members=earlier.members - {OWN} | set(stencil.names))
            stencil, further = replace(stencil, own=False), earlier.lacks(further)
        steering = stencil.dip_method(method) if method else dip
        apart = [one for one in further if isinstance(one, Chained)]
        work: Work = MeasureWork(
            _with_direct(stencil, further), AttributeWork(self._amplitudes, steering, apart)
        )
        self._cells = cell_frame(self.frame, scales.cell).assign_attrs(
            self.made_by(*ATTRIBUTE_SECTIONS), scales=asdict(scales)
        )
        measures = self._fill(
            "measures",
            self._cells,
            dict.fromkeys(sorted(names, key=GUIDES.__contains__), Variable(self._dims, "float32")),
            partial(earlier.with_volumes, work) if earlier and not stencil.own else work,
            chunks=cell_counts((*self._amplitudes.grid.chunk_traces, 1), scales.cell)[:2],
        )
        self._cells = frame_of(measures.dataset(chunked=False)).assign_attrs(self._cells.attrs)
        return Stored.each_of(measures)

    def map(self, stage: str, stencil: Stencil, volumes: Sequence[Stored]) -> dict[str, Stored]:
        dtype = self._workflow.storage.attributes if stage == "attributes" else "float32"
        variables = dict.fromkeys(stencil.names, Variable(self._dims, dtype))
        work, chunks = CellWork(stencil, Stacked(volumes)), self._wide_chunks(stencil, volumes)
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
            chunk_traces=self._wide_chunks(stencil, volumes),
        )

        def fill() -> None:
            domains = Store.find(self._variant.places["domains"], key)
            if not domains or domains.missing_shards(self.progress):
                work = CellWork(stencil, Stacked(volumes), name)
                store.fill(work, step=name, progress=self.progress)

        self._stage(name, "domains", fill, always=True)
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
            start_loading("texture_dask.views.report")

    def fit_each(self, ks: tuple[int, ...], fit: Callable[[Sequence[int]], Fit]) -> Fit:
        def fit_the_rest() -> None:
            if new := self._known.unfitted(ks):  # Read only now: a variant may have fitted them.
                self._known.add(fit(new))

        self._stage("fit", "sweep", fit_the_rest, always=True)
        self.timings["sweep"] = self.timings.pop("fit")
        assert self._known.fit
        return self._known.fit.of(ks)

    def score_each(self, fit: Fit, score: Callable[[Fit], Scored]) -> Scored:
        known, ks = self._known, list(fit.model.centroids)

        def score_the_rest() -> None:
            if unscored := known.unscored(fit):
                known.add(*score(unscored))

        self._stage("scores", "sweep", score_the_rest, always=True)
        assert known.fit
        assert known.scores is not None
        return known.fit.of(ks), known.scores.loc[ks]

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

    def _wide_chunks(self, stencil: Stencil, volumes: Sequence[Stored]) -> tuple[int, int]:
        return stencil_blocks(self.stores["measures"].grid, stencil.halo, len(volumes)).chunk_traces

    def _fill_domains(
        self, work: Work, ks: Sequence[int], early: EarlyPass | None = None
    ) -> Stored:
        variable = Variable(("k", *self._dims), "uint8")
        if earlier := self._earlier_labels:
            both = [*earlier.store.dataset(chunked=False)["k"].values.tolist(), *ks]
            places, ks = {k: place for place, k in enumerate(both)}, self._workflow.stored_ks
            work = partial(earlier.with_labels, work, [places[k] for k in ks])
        frame = self.frame.assign_coords(k=list(ks))
        frame = frame.assign_attrs(self.made_by(*ATTRIBUTE_SECTIONS, "domains"))
        return Stored(
            self._fill("domains", frame, {"domain": variable}, work, early=early), "domain"
        )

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
    def _known(self) -> KnownFits:
        return KnownFits.of(self._variant, self._driver.folder.work)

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
            early = early_fit_sample(
                self._passes(self._amplitudes, "sweep"), self._workflow.domains
            )
        if earlier := Reusable.of(self._variant, stage, self.progress):
            stencils = earlier.lacks(stencils)
        work: Work = AttributeWork(self._amplitudes, dip or resolved.dip, stencils)
        work = partial(earlier.with_volumes, work) if earlier else work
        return self._fill(stage, frame, variables, work, early=early, beside=beside)

    def _fill(
        self,
        stage: str,
        frame: xr.Dataset,
        variables: Mapping[str, Variable],
        work: Callable[..., Computed],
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
        if keyed != "fits":  # What serves any k is found within the sweep, and timed with it.
            self.timings[name] = kept["seconds"]
        return kept["result"]

    def _passes(self, read: Reader, keyed: str, grid: BlockGrid | None = None) -> Passes:
        grid, work = grid or self._live.store.grid, self._driver.folder.work
        return Passes(read, grid, work, self._variant.keys[keyed], self.progress)


def _with_direct(measures: CellMeasures, further: Sequence[Stencil | Chained]) -> CellMeasures:
    return replace(measures, further=[one for one in further if not isinstance(one, Chained)])


def _encoded(prepare: Callable[[Context, Readers], Totals], *arguments: Any) -> dict[str, Any]:
    return encode_totals(prepare(*arguments))

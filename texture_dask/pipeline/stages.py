"""The stages of the main job, for one variant. Each does only what its key has not yet had done."""

import os
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from texture_dask.attributes.amplitudes import Gain, amplitude_limits, check_limits
from texture_dask.attributes.declaration import Attribute, Context, Readers
from texture_dask.attributes.dips import DIP_UNITS, dip_names
from texture_dask.domains.coherence import coherence
from texture_dask.domains.fitting import Fit, apply_fit, early_fit_sample, fit_domains
from texture_dask.domains.picks import picked_values
from texture_dask.domains.results import Sweep
from texture_dask.domains.scores import score_table
from texture_dask.files import key_of
from texture_dask.geometry.axes import is_line, survey_dims
from texture_dask.jobs.driver import Driver
from texture_dask.parallel.blocks import Block, BlockGrid, Reader
from texture_dask.parallel.passes import (
    EarlyPass,
    Passes,
    Totals,
    add_up,
    decode_totals,
    encode_totals,
)
from texture_dask.parallel.sampling import probe_sections
from texture_dask.pipeline.blockwork import (
    Amplitudes,
    AttributeWork,
    Dips,
    DipWork,
    LabelWork,
    SteeringDips,
    Variables,
)
from texture_dask.pipeline.features import context_of
from texture_dask.pipeline.foreign_dip import read_dips
from texture_dask.pipeline.model_file import sampling_of
from texture_dask.pipeline.numbering import Numbering
from texture_dask.pipeline.preflight import Variant
from texture_dask.pipeline.settings import ATTRIBUTE_SECTIONS, MODEL_VERSION
from texture_dask.pipeline.warming import start_loading
from texture_dask.pipeline.warnings import run_warnings
from texture_dask.store.layout import Variable
from texture_dask.store.stores import Computed, Store
from texture_dask.survey.opening import LiveAmplitude
from texture_dask.views.palette import Palette


@dataclass(frozen=True)
class Outcome:
    """What goes into a variant's model.json, scores.csv and run.json."""

    model: dict[str, Any]
    scores: pd.DataFrame
    manifest: dict[str, Any]


class Stages:
    """Takes one variant from the live amplitudes to its labels, model and scores."""

    def __init__(
        self, driver: Driver, variant: Variant, live: LiveAmplitude, frame: xr.Dataset
    ) -> None:
        self._driver = driver
        self._variant = variant
        self._resolved = variant.resolved
        self._workflow = variant.resolved.workflow
        self._live = live
        self._frame = frame
        self._dims = survey_dims(frame)
        self._timings: dict[str, float] = {}
        self._stores: dict[str, Store] = {"seismic": live.store}
        self._model: dict[str, Any] = {}
        self._prepared: dict[Attribute, Totals] = {}

    def run(self) -> Outcome:
        amplitudes = self._condition()
        limits = self._limits(amplitudes)
        dip = None if self._dip_can_wait() else self._dip(amplitudes)
        self._prepare(amplitudes, dip, limits)
        if self._resolved.overlays:
            self._attributes("overlays", amplitudes, dip, limits)
        fit, scores = self._find_domains(amplitudes, dip, limits)
        scores["coherence"] = self._coherence(fit)

        workflow, variant, stores = self._workflow, self._variant, self._stores
        numbering = Numbering.of(workflow.legend, variant.folder, stores["domains"])
        earlier = self._resolved.earlier
        palette = Palette.from_json(earlier.legend) if earlier else Palette.of(Sweep(fit, scores))
        model = {"format_version": MODEL_VERSION, **fit.to_json(), "limits": limits, **self._model}
        model["sampling"] = sampling_of(self._frame)
        model["legend"] = numbering.applied(workflow.legend, palette).to_json()
        model["settings"] = self._made_by(*ATTRIBUTE_SECTIONS, "domains")
        steered = stores.get("dip") or stores.get("measures") or stores["attributes"]
        clipped = _share_clipped(steered.notes()) if self._resolved.dip else None
        paths = variant.stores | {"seismic": self._driver.folder.path / "seismic.zarr"}
        manifest = {
            "stores": {
                name: {
                    "path": Path(os.path.relpath(paths[name], variant.folder)).as_posix(),
                    "key": store.key,
                }
                for name, store in stores.items()
            },
            "limits": limits,
            "dip_clipped": clipped,
            "timings": self._timings,
            "legend_numbers": numbering.numbers,
            "warnings": run_warnings(self._resolved, fit, scores, clipped) + numbering.warnings,
        }
        return Outcome(model, scores, manifest)

    def _find_domains(
        self, amplitudes: Amplitudes, dip: Store | None, limits: tuple[float, float]
    ) -> tuple[Fit, pd.DataFrame]:
        attributes = self._attributes("attributes", amplitudes, dip, limits)
        if dip is None:
            self._dip(amplitudes)
        fit = self._sweep(attributes, limits)
        work = LabelWork(attributes, fit, self._workflow.stored_ks, self._resolved.mode_filter)
        notes = self._fill_domains(work).notes()
        measured = add_up(map(decode_totals, notes))
        # Blocks that release 0.1.0 labelled have no sums, but its fit had counted already.
        fit = fit.counted(measured) if all("sums" in note for note in notes) else fit
        return fit, score_table(fit, measured)

    def _prepare(
        self, amplitudes: Amplitudes, dip: Store | None, limits: tuple[float, float]
    ) -> None:
        """Let the attributes that must look at the whole survey first do so."""
        resolved, names = self._resolved, (*self._workflow.feature_names, *self._workflow.overlays)
        dips = Dips(AttributeWork(amplitudes, dip or resolved.dip, []))
        survey = Readers(amplitudes, dips, amplitudes.grid, self._progress)
        for attribute in dict.fromkeys(resolved.declared[name] for name in names):
            if attribute.prepare:
                name, context = (
                    attribute.names[0],
                    context_of(attribute, self._workflow, self._frame, limits),
                )
                key = key_of(self._variant.keys["dip"], limits, str(context.sections))
                found = (
                    resolved.earlier and resolved.earlier.prepared.get(name)
                ) or self._driver.stage(
                    name, key, partial(_encoded, attribute.prepare, context, survey)
                )["result"]
                self._prepared[attribute] = decode_totals(found)
                if attribute.is_in_model:
                    self._model.setdefault("prepared", {})[name] = found

    def _coherence(self, fit: Fit) -> list[float]:
        def measure() -> Any:
            sections = self._labelled_sections(fit)
            # As text, since JSON has no NaN.
            return [str(coherence(sections.get(k, ()))) for k in fit.model.centroids]

        kept = self._driver.stage("coherence", self._variant.keys["domains"], measure)
        return [float(value) for value in kept["result"]]

    def _labelled_sections(self, fit: Fit) -> dict[int, Sequence[np.ndarray]]:
        passes = self._passes(Variables(self._stores["attributes"]), "sweep")
        labels = zip(*map(fit.model.label, probe_sections(passes)), strict=True)
        return dict(zip(fit.model.centroids, labels, strict=True))

    def _condition(self) -> Amplitudes:
        options, plain = (
            self._workflow.condition,
            Amplitudes(self._live.read, self._live.store.grid),
        )
        if options.gain == "none":
            return plain

        def profile() -> Any:
            rms = Gain.of(options, self._passes(plain, "amplitude")).profile
            return None if rms is None else rms.tolist()

        rms = self._stage("gain", "amplitude", profile)
        return replace(plain, gain=Gain(options.window // 2, rms and np.array(rms)))

    def _limits(self, amplitudes: Amplitudes) -> tuple[float, float]:
        passes = self._passes(amplitudes, "amplitude")
        if self._workflow.glcm.limits:
            check_limits(self._workflow.glcm, probe_sections(passes))
        low, high = self._workflow.glcm.limits or self._stage(
            "limits", "amplitude", lambda: amplitude_limits(passes)
        )
        return low, high

    def _dip_can_wait(self) -> bool:
        """A new dip that steers nothing but one GLCM is made in the GLCM's own pass."""
        workflow, variant = self._workflow, self._variant
        is_shared = variant.name or workflow.feature_names or workflow.overlays
        if is_shared or workflow.is_pooled or not (self._resolved.dip and workflow.storage.dip):
            return False
        begun = Store.find(variant.places["dip"], variant.keys["dip"])
        return not (begun and begun.finished)

    def _dip_layout(self) -> tuple[xr.Dataset, dict[str, Variable]]:
        variable = Variable(self._dims, "float32", {"units": DIP_UNITS})
        frame = self._frame.assign_attrs(self._made_by("condition", "dip"))
        return frame, dict.fromkeys(dip_names(is_line(self._frame)), variable)

    def _dip(self, amplitudes: Amplitudes) -> Store | None:
        if "dip" not in self._resolved.stores:
            return None
        frame, variables = self._dip_layout()
        if files := self._resolved.dip_files:
            return self._fill("dip", frame, variables, read_dips, files.reading)
        assert self._resolved.dip
        return self._fill("dip", frame, variables, DipWork(amplitudes, self._resolved.dip))

    def _attributes(
        self, stage: str, amplitudes: Amplitudes, dip: Store | None, limits: tuple[float, float]
    ) -> Store:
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
        frame = self._frame.assign_attrs(self._made_by(*ATTRIBUTE_SECTIONS), limits=limits)
        early = beside = None
        if dip is None and "dip" in resolved.stores:
            beside = self._store("dip", *self._dip_layout())
            stencils.append(SteeringDips(tuple(beside.arrays)))
        if stage == "attributes":
            journals, key = self._driver.folder.work, self._variant.keys["sweep"]
            early = early_fit_sample(amplitudes.grid.shape, self._workflow.domains, journals, key)
        work = AttributeWork(amplitudes, dip or resolved.dip, stencils)
        return self._fill(stage, frame, variables, work, early=early, beside=beside)

    def _sweep(self, attributes: Store, limits: tuple[float, float]) -> Fit:
        def fit() -> Any:
            passes = self._passes(Variables(attributes), "sweep")
            options, names = self._workflow.domains, tuple(attributes.arrays)
            if self._resolved.earlier:
                return apply_fit(passes, self._resolved.earlier.at_gain(limits), options).to_json()
            stored = attributes.dataset(chunked=False)
            picked = picked_values({name: stored[name] for name in names}, options.picks)
            return fit_domains(
                passes, names, options, self._progress, picked, self._resolved.weights
            ).to_json()

        return Fit.from_json(self._stage("sweep", "sweep", fit))

    def _fill_domains(
        self, work: Callable[[Any], Computed], describe: Callable[[Block], Any] | None = None
    ) -> Store:
        ks = self._workflow.stored_ks
        variable = Variable(("k", *self._dims), "uint8", {"long_name": "domain; 0 is no data"})
        frame = self._frame.assign_coords(k=list(ks))
        frame = frame.assign_attrs(self._made_by(*ATTRIBUTE_SECTIONS, "domains"))
        return self._fill("domains", frame, {"domain": variable}, work, describe)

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
                progress=self._progress,
                describe=describe,
                early=early,
                beside=beside,
            )

        self._stage(stage, stage, fill, always=True)
        self._stores[stage] = Store.open(self._variant.places[stage])
        return self._stores[stage]

    def _store(
        self,
        stage: str,
        frame: xr.Dataset,
        variables: Mapping[str, Variable],
        chunks: tuple[int, int] | None = None,
    ) -> Store:
        path, key = self._variant.places[stage], self._variant.keys[stage]
        chunks = chunks or self._live.store.grid.chunk_traces
        return Store.prepare(
            path, frame, variables, key=key, chunk_traces=chunks, progress=self._progress
        )

    def _stage(
        self, name: str, keyed: str, compute: Callable[[], Any], always: bool = False
    ) -> Any:
        kept = self._driver.stage(name, self._variant.keys[keyed], compute, always=always)
        self._timings[name] = kept["seconds"]
        return kept["result"]

    def _passes(self, read: Reader, keyed: str, grid: BlockGrid | None = None) -> Passes:
        grid, work = grid or self._live.store.grid, self._driver.folder.work
        return Passes(read, grid, work, self._variant.keys[keyed], self._progress)

    def _progress(self, step: str, done: int, total: int) -> None:
        self._driver.progress(f"{self._variant.name} {step}".strip(), done, total)
        if 0 < done < total and self._driver.has_workers:  # They are busy, and the driver is not.
            fitting = [] if self._workflow.preset == "units" else ["dask_ml.wrappers"]
            start_loading(*fitting, "texture_dask.views.report")

    def _made_by(self, *sections: str) -> dict[str, Any]:
        return self._workflow.model_dump(mode="json", include=set(sections))


def _encoded(prepare: Callable[[Context, Readers], Totals], *arguments: Any) -> dict[str, Any]:
    return encode_totals(prepare(*arguments))


def _share_clipped(notes: list[dict[str, int] | None]) -> float | None:
    counted = [note for note in notes if note]
    live = sum(note["live"] for note in counted)
    return sum(note["clipped"] for note in counted) / live if live else None

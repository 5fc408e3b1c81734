"""A workflow's settings made concrete for one survey, before any sample is read."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import xarray as xr
from pydantic import BaseModel

from texture_dask.attributes.declaration import Attribute
from texture_dask.attributes.dips import METHODS, Dip
from texture_dask.attributes.measures import UNBOUNDED
from texture_dask.attributes.scales import Scales
from texture_dask.attributes.strides import at_stride
from texture_dask.attributes.texture import NO_LIMITS, Glcm, GlcmWindow
from texture_dask.attributes.windows import window_in_samples
from texture_dask.domains.filtering import ModeFilter
from texture_dask.domains.fitting import check_model
from texture_dask.domains.options import SweepOptions
from texture_dask.domains.picks import pick_indices
from texture_dask.files import key_of
from texture_dask.parallel.halo import Chained, Stencil, widest_halo
from texture_dask.pipeline.features import Limits, Prepared, declarations, feature_stencils
from texture_dask.pipeline.foreign_dip import DipFiles
from texture_dask.pipeline.model_file import EarlierModel
from texture_dask.pipeline.settings import Workflow
from texture_dask.presets.first_edition import FirstFacies
from texture_dask.presets.preset import Choices, Preset
from texture_dask.store.fingerprint import Fingerprint, fingerprint
from texture_dask.survey.regions import region_key
from texture_dask.views.palette import check_colour

RESULTS_VERSION = 1
"""Raise it when a release corrects a result, so that old runs are computed again."""
POOLED_VERSION = 2
"""The same, for the presets alone."""

OWN = "preset's own"
"""Stands, among a store's volumes, for all the measures that a preset makes by itself."""

STORES = ("dip", "measures", "bedding", "attributes", "overlays", "domains")


def _changed(options: BaseModel, **choice: Any) -> dict[str, Any]:
    """Leave defaults out of a key, so that a setting added later does not alter it."""
    return options.model_dump(mode="json", exclude_defaults=True, **choice)


def seismic_key(workflow: Workflow, known_by: Fingerprint = fingerprint) -> str:
    source = known_by(workflow.source)
    return key_of(
        RESULTS_VERSION, source, _changed(workflow.segy), region_key(workflow.region, known_by)
    )


@dataclass(frozen=True)
class Resolved:
    """One variant of a workflow, with every window checked against the survey."""

    workflow: Workflow
    frame: xr.Dataset
    dip: Dip | None
    dip_files: DipFiles | None
    windows: list[GlcmWindow]
    mode_filter: ModeFilter | None
    earlier: EarlierModel | None

    @classmethod
    def of(cls, workflow: Workflow, frame: xr.Dataset) -> "Resolved":
        method, modes = workflow.dip.method, workflow.domains.mode_filter
        resolved = cls(
            workflow,
            frame,
            Dip.of(workflow.dip, frame) if method in METHODS else None,
            DipFiles.of(workflow, frame) if method == "files" else None,
            GlcmWindow.each_of(workflow.glcm, frame, warn=not workflow.method.on_cells),
            ModeFilter(window_in_samples(modes, frame)) if modes else None,
            EarlierModel.read(workflow.domains.model) if workflow.domains.model else None,
        )
        _ = resolved.halo  # Makes every stencil, and so checks its settings.
        pick_indices(frame, workflow.domains.picks)
        if resolved.earlier:
            known = resolved.earlier.fit.model.attributes
            check_model(
                resolved.earlier.fit,
                workflow.domains.k,
                known if workflow.method.on_cells else resolved.attributes,
                str(resolved.earlier.path),
            )
            resolved.earlier.check_sampling(frame)
        for entries in workflow.legend.values():
            for colour in filter(None, (entry.colour for entry in entries.values())):
                check_colour(colour)
        return resolved

    def stencils(
        self,
        limits: Limits = NO_LIMITS,
        stage: str = "attributes",
        prepared: Prepared | None = None,
    ) -> list[Stencil | Chained]:
        """Return what makes the "attributes", just the "features" among them, or the "overlays".

        Only values depend on `limits` and `prepared`.
        """
        workflow, names = self.workflow, self.workflow.feature_names
        if stage == "overlays":
            names = tuple(name for name in workflow.overlays if name not in names)
        glcms = Glcm.each_of(self.windows, limits) if stage == "attributes" else []
        return [
            *(at_stride(glcm, workflow.glcm.stride) for glcm in glcms),
            *feature_stencils(
                {name: self.declared[name] for name in names},
                workflow,
                self.frame,
                limits,
                prepared or {},
            ),
        ]

    @cached_property
    def attributes(self) -> tuple[str, ...]:
        """The GLCM's attributes and the features. A preset has its own measures too."""
        return tuple(name for stencil in self.stencils() for name in stencil.names)

    @cached_property
    def declared(self) -> dict[str, Attribute]:
        return declarations(self.workflow)

    @property
    def weights(self) -> dict[str, float]:
        """Those of the features' volumes, beside 1 for each of the GLCM's."""
        weights: dict[str, float] = {}
        for feature in self.workflow.features:
            attribute = self.declared[feature.name]
            names = attribute.names if feature.name == attribute.group else [feature.name]
            weights |= dict.fromkeys(names, feature.weight * attribute.weight)
        return weights

    @cached_property
    def overlays(self) -> tuple[str, ...]:
        return tuple(name for stencil in self.stencils(stage="overlays") for name in stencil.names)

    @cached_property
    def halo(self) -> tuple[int, int]:
        others: list[Stencil | None] = [self.dip, self.mode_filter]
        stencils = self.stencils() + self.stencils(stage="overlays")
        return widest_halo(stencils + [stencil for stencil in others if stencil])

    @property
    def method(self) -> Preset:
        """The workflow's preset, in the edition that any earlier model was fitted with."""
        pooled = self.earlier and self.earlier.pooled
        is_first = pooled and Scales.from_json(pooled["scales"]).edition == 1
        return FirstFacies() if is_first else self.workflow.method

    @property
    def choices(self) -> Choices:
        """The settings that the preset reads."""
        own = self.workflow
        return Choices(
            own.domains,
            own.stored_ks,
            own.glcm,
            own.pooling,
            self.weights,
            self.mode_filter,
            self.earlier,
        )

    @property
    def stores(self) -> list[str]:
        """The stores that this resolved fills."""
        wanted = {
            "dip": self.dip_files or (self.dip and self.workflow.storage.dip),
            "measures": self.workflow.method.on_cells,
            "bedding": self.workflow.method.on_cells,
            "overlays": self.overlays,
        }
        return [stage for stage in STORES if wanted.get(stage, True)]

    def attribute_dtype(self, name: str) -> str:
        """What can pass float16's greatest number, or has the amplitudes' scale, stays float32."""
        fits = (
            self.declared[name].fits_float16
            if name in self.declared
            else not name.startswith(UNBOUNDED)
        )
        return self.workflow.storage.attributes if fits else "float32"

    def keys(
        self, seismic: str, chunk_traces: tuple[int, int], known_by: Fingerprint
    ) -> dict[str, str]:
        """Key each stage by its own settings and by the key of its input."""
        workflow = self.workflow
        keys = {"amplitude": key_of(seismic, chunk_traces, _changed(workflow.condition))}
        if "line" in self.frame.coords:
            keys["amplitude"] = key_of(keys["amplitude"], "balanced lines")
        files = [known_by(path) for path in workflow.dip.files]
        dip = _changed(workflow.dip, exclude={"files", "velocity"})
        keys["dip"] = key_of(keys["amplitude"], "dip", dip, files)
        texture = _changed(workflow.glcm), workflow.storage.attributes
        keys["attributes"] = key_of(
            keys["dip"], texture, self._features_key(workflow.feature_names)
        )
        earlier = self.earlier and self.earlier.key
        if self.earlier and self.earlier.prepared:
            keys["attributes"] = key_of(keys["attributes"], earlier)
        weights = self._weights_key
        if workflow.method.on_cells:
            keys["scales"] = key_of(keys["amplitude"], _changed(workflow.pooling), earlier)
            keys["measures"] = key_of(keys["attributes"], keys["scales"], POOLED_VERSION)
            plain = key_of(keys["dip"], texture, [])
            keys["own measures"] = key_of(plain, keys["scales"], POOLED_VERSION)
            keys["bedding"] = key_of(keys["own measures"], "bedding")
            keys["attributes"] = key_of(keys["measures"], workflow.preset, *weights)
        keys["overlays"] = key_of(
            keys["dip"],
            "pooled" if workflow.method.on_cells else workflow.glcm.limits,
            self._features_key(self.overlays),
        )
        sweep = _changed(workflow.domains, include=set(SweepOptions.model_fields))
        keys["sweep"] = self.sweep_key(keys["attributes"], workflow.domains.k)
        keys["domains"] = key_of(keys["sweep"], workflow.domains.mode_filter, workflow.stored_ks)
        any_k = {name: value for name, value in sweep.items() if name != "k"}
        keys["fits"] = key_of(keys["attributes"], any_k, earlier, weights)
        keys["method"] = key_of(keys["fits"], workflow.domains.mode_filter)
        keys |= self._volume_keys(keys)
        legends = _changed(workflow, include={"legend"}), self.earlier and self.earlier.legend
        chosen = [workflow.domains.chosen] if workflow.domains.chosen else []
        keys["results"] = key_of(keys["domains"], legends, keys["overlays"], self.stores, *chosen)
        return keys

    def sweep_key(self, attributes: str, ks: tuple[int, ...]) -> str:
        """Key the fit of some k to the attributes that have this key."""
        domains = self.workflow.domains.model_copy(update={"k": ks})
        sweep = _changed(domains, include=set(SweepOptions.model_fields))
        earlier = self.earlier and self.earlier.key
        return key_of(attributes, "sweep", sweep, earlier, *self._weights_key)

    @property
    def _weights_key(self) -> list[dict[str, float]]:
        return [self.weights] if set(self.weights.values()) - {1} else []

    def _volume_keys(self, keys: dict[str, str]) -> dict[str, str]:
        """Key each volume that is made by itself, as STORE/NAME or domains/K."""
        workflow, on_cells = self.workflow, self.workflow.method.on_cells
        shared = (
            keys["dip"],
            keys.get("scales"),
            workflow.glcm.limits,
            self.earlier and self.earlier.key,
        )
        found = {f"domains/{k}": key_of(keys["method"], k) for k in workflow.stored_ks}
        if on_cells:
            found[f"measures/{OWN}"] = keys["own measures"]
        features = [name for one in self.stencils(stage="features") for name in one.names]
        for stage, names in (
            ("measures", features) if on_cells else ("attributes", self.attributes),
            ("overlays", self.overlays),
        ):
            for name in names:
                own = (
                    self._features_key((name,))
                    if name in self.declared
                    else _changed(workflow.glcm)
                )
                found[f"{stage}/{name}"] = key_of(shared, own, workflow.storage.attributes)
        return found

    def _features_key(self, names: tuple[str, ...]) -> list[Any]:
        sections = {section for name in names for section in self.declared[name].sections}
        versions = [self.declared[name].version for name in names if self.declared[name].version]
        settings = _changed(self.workflow, include=sections), self.workflow.dip.velocity
        return [names, *settings, *versions] if names else []

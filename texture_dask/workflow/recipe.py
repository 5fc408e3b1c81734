"""A workflow's settings made concrete for one survey, before any sample is read."""

from dataclasses import dataclass
from typing import Any

import xarray as xr
from pydantic import BaseModel

from texture_dask.attributes.dips import Dip
from texture_dask.attributes.halo import Stencil
from texture_dask.attributes.texture import Glcm, GlcmWindow
from texture_dask.attributes.windows import window_in_samples
from texture_dask.domains.filtering import ModeFilter
from texture_dask.domains.options import SweepOptions
from texture_dask.files import key_of
from texture_dask.survey.fingerprint import fingerprint
from texture_dask.survey.regions import region_key
from texture_dask.workflow.blockwork import widest_halo
from texture_dask.workflow.settings import Workflow

RESULTS_VERSION = 1
"""Raise it when a release corrects a result, so that old runs are computed again."""

STORES = ("dip", "attributes", "domains")


def _changed(options: BaseModel, **choice: Any) -> dict[str, Any]:
    """Leave defaults out of a key, so that a setting added later does not alter it."""
    return options.model_dump(mode="json", exclude_defaults=True, **choice)


def seismic_key(workflow: Workflow) -> str:
    source = fingerprint(workflow.source)
    return key_of(RESULTS_VERSION, source, _changed(workflow.segy), region_key(workflow.region))


@dataclass(frozen=True)
class Recipe:
    """One variant of a workflow, with every window checked against the survey."""

    workflow: Workflow
    dip: Dip | None
    windows: list[GlcmWindow]
    mode_filter: ModeFilter | None

    @classmethod
    def of(cls, workflow: Workflow, frame: xr.Dataset) -> "Recipe":
        dip = None if workflow.dip.method == "none" else Dip.of(workflow.dip, frame)
        modes = workflow.domains.mode_filter
        mode_filter = ModeFilter(window_in_samples(modes, frame)) if modes else None
        return cls(workflow, dip, GlcmWindow.each_of(workflow.glcm, frame), mode_filter)

    def stencils(self, limits: tuple[float, float] = (-1.0, 1.0)) -> list[Stencil]:
        """Return what makes the attributes. Their names and halos do not depend on `limits`."""
        return list(Glcm.each_of(self.windows, limits))

    @property
    def attributes(self) -> tuple[str, ...]:
        return tuple(name for stencil in self.stencils() for name in stencil.names)

    @property
    def halo(self) -> tuple[int, int]:
        others: list[Stencil | None] = [self.dip, self.mode_filter]
        return widest_halo(self.stencils() + [stencil for stencil in others if stencil])

    @property
    def stores_dip(self) -> bool:
        return self.dip is not None and self.workflow.storage.dip

    def attribute_dtype(self, name: str) -> str:
        """Third and fourth moments can pass float16's greatest number, so they stay float32."""
        unbounded = name.startswith(("cluster_", "sum_variance", "autocorrelation"))
        return "float32" if unbounded else self.workflow.storage.attributes

    def keys(self, seismic: str, chunk_traces: tuple[int, int]) -> dict[str, str]:
        """Key each stage by its own settings and by the key of its input."""
        workflow = self.workflow
        keys = {"amplitude": key_of(seismic, chunk_traces, _changed(workflow.condition))}
        keys["dip"] = key_of(keys["amplitude"], "dip", _changed(workflow.dip))
        keys["attributes"] = key_of(
            keys["dip"], _changed(workflow.glcm), workflow.storage.attributes
        )
        sweep = _changed(workflow.domains, include=set(SweepOptions.model_fields))
        keys["sweep"] = key_of(keys["attributes"], "sweep", sweep)
        keys["domains"] = key_of(keys["sweep"], workflow.domains.mode_filter, workflow.stored_ks)
        return keys

"""The stencils of a workflow's `features` and `overlays`."""

from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np
import xarray as xr

from texture_dask.attributes.catalogue import ATTRIBUTES
from texture_dask.attributes.declaration import Attribute, Context
from texture_dask.errors import InputError, suggest
from texture_dask.parallel.halo import Chained, Patch, Stencil
from texture_dask.parallel.passes import Totals
from texture_dask.pipeline.settings import Workflow

Limits = tuple[float, float]
Prepared = Mapping[Attribute, Totals]


@dataclass(frozen=True)
class _Chosen:
    """Some of a stencil's results."""

    stencil: Stencil
    names: tuple[str, ...]

    @property
    def halo(self) -> tuple[int, int]:
        return self.stencil.halo

    def __call__(self, patch: Patch) -> np.ndarray:
        return self.stencil(patch)[[self.stencil.names.index(name) for name in self.names]]


def context_of(
    attribute: Attribute, workflow: Workflow, frame: xr.Dataset, limits: Limits
) -> Context:
    sections = {name: getattr(workflow, name) for name in attribute.sections}
    return Context(frame, limits, workflow.dip.method != "none", workflow.dip.velocity, sections)


def declarations(workflow: Workflow) -> dict[str, Attribute]:
    """Return what makes each volume that the workflow's features and overlays name."""
    known = ATTRIBUTES | {one.name: one.attribute() for one in workflow.features if one.is_own}
    names = (*workflow.feature_names, *workflow.overlays)
    for name in names:
        if name not in known:
            raise InputError(f"'{name}' cannot be a feature or an overlay. {suggest(name, known)}")
    return {volume: known[name] for name in names for volume in (name, *known[name].names)}


def feature_stencils(
    names: Mapping[str, Attribute],
    workflow: Workflow,
    frame: xr.Dataset,
    limits: Limits,
    prepared: Prepared,
) -> list[Stencil | Chained]:
    """Return the stencils that give just these attributes, each computed once."""
    stencils: list[Stencil | Chained] = []
    for attribute in dict.fromkeys(names.values()):
        context = context_of(attribute, workflow, frame, limits)
        stencil = attribute.stencil(replace(context, prepared=prepared.get(attribute)))
        wanted = tuple(name for name in names if names[name] is attribute)
        wanted = attribute.names if attribute.group in wanted else wanted
        if absent := [name for name in wanted if name not in stencil.names]:
            raise InputError(
                f"The settings give no '{absent[0]}' on this survey. "
                f"Change {attribute.chosen_by}, or choose from: {', '.join(stencil.names)}."
            )
        stencils.append(stencil if isinstance(stencil, Chained) else _Chosen(stencil, wanted))
    return stencils

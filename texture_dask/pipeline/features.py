"""The stencils of a workflow's `features` and `overlays`."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import xarray as xr

from texture_dask.attributes.catalogue import ATTRIBUTES
from texture_dask.attributes.declaration import Context
from texture_dask.errors import InputError, suggest
from texture_dask.parallel.halo import Chained, Patch, Stencil
from texture_dask.pipeline.settings import Workflow

Limits = tuple[float, float]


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


def feature_stencils(
    names: Sequence[str], workflow: Workflow, frame: xr.Dataset, limits: Limits
) -> list[Stencil | Chained]:
    """Return the stencils that give just these attributes, each computed once."""
    for name in names:
        if name not in ATTRIBUTES:
            raise InputError(
                f"'{name}' cannot be a feature or an overlay. {suggest(name, ATTRIBUTES)}"
            )
    stencils: list[Stencil | Chained] = []
    for attribute in dict.fromkeys(ATTRIBUTES[name] for name in names):
        sections = {name: getattr(workflow, name) for name in attribute.sections}
        dip = workflow.dip
        context = Context(frame, limits, dip.method != "none", dip.velocity, sections)
        stencil = attribute.stencil(context)
        wanted = tuple(name for name in names if ATTRIBUTES[name] is attribute)
        if absent := [name for name in wanted if name not in stencil.names]:
            raise InputError(
                f"The {' and '.join(sections)} settings give no '{absent[0]}' on this survey. "
                f"Change {attribute.chosen_by}, or choose from: {', '.join(stencil.names)}."
            )
        stencils.append(stencil if isinstance(stencil, Chained) else _Chosen(stencil, wanted))
    return stencils

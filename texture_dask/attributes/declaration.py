"""How an attribute is offered to workflows, as a feature or an overlay."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any

import xarray as xr

from texture_dask.attributes.options import Options
from texture_dask.parallel.halo import Chained, Stencil


@dataclass(frozen=True)
class Context:
    """What an attribute's stencil may depend on."""

    frame: xr.Dataset
    limits: tuple[float, float]
    is_steered: bool
    velocity: float | None
    sections: Mapping[str, Any]
    """Only those that the attribute declares, so it can use no setting that its key ignores."""


@dataclass(frozen=True, eq=False)
class Attribute:
    """Volumes that one stencil makes.

    Each of its `sections` becomes a section of the workflow, and a change there makes its results
    stale. `angles` are the names that cannot be clustered. `chosen_by` names the settings
    that decide which of the names it gives, if any do.
    """

    names: tuple[str, ...]
    stencil: Callable[[Context], Stencil | Chained]
    sections: Mapping[str, type[Options]] = field(default_factory=dict)
    angles: tuple[str, ...] = ()
    fits_float16: bool = True
    chosen_by: str = ""

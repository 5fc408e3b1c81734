"""The declaration of an attribute that workflows can use as a feature or an overlay."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any

import xarray as xr

from texture_dask.attributes.options import Options
from texture_dask.parallel.blocks import BlockGrid, Reader
from texture_dask.parallel.halo import Chained, Stencil
from texture_dask.parallel.passes import Totals
from texture_dask.parallel.tasks import Progress


@dataclass(frozen=True)
class Context:
    """The survey and the settings from which an attribute's stencil is built."""

    frame: xr.Dataset
    limits: tuple[float, float]
    is_steered: bool
    velocity: float | None
    sections: Mapping[str, Any]
    """Only those that the attribute declares, so it can use no setting that its key ignores."""
    prepared: Totals | None = None
    """What its `prepare` found. There is none yet while a run is checked or planned."""


@dataclass(frozen=True)
class Readers:
    """Readers of a whole survey, for an attribute's `prepare`. `dips` gives both components."""

    amplitudes: Reader
    dips: Reader
    grid: BlockGrid
    progress: Progress | None


@dataclass(frozen=True, eq=False)
class Attribute:
    """An attribute that a workflow can name: its volumes, its stencil and its settings.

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
    group: str = ""
    """A name that stands for all of them."""
    prepare: Callable[[Context, Readers], Totals] | None = None
    """Finds what the stencil needs to know of the whole survey, once."""
    is_in_model: bool = False
    """Whether that belongs to the model, and goes with it to other surveys."""
    version: object = None
    """Whatever else, as JSON, makes its results stale when it changes."""
    nanoseconds: float = 330
    """About what a voxel costs one core, for `plan`."""
    weight: float = 1.0
    """Of each of its volumes, beside the other features."""

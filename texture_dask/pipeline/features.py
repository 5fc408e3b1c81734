"""The attributes beside the GLCM's that a workflow's `features` and `overlays` can name."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np
import xarray as xr

from texture_dask.attributes.analytic import COSINE_OF_PHASE, ENVELOPE
from texture_dask.attributes.anisotropies import Anisotropy
from texture_dask.attributes.dip_units import DipAngles
from texture_dask.attributes.faults import Ants, Semblance
from texture_dask.attributes.local_patterns import LocalPatterns
from texture_dask.attributes.measures import ROUGHNESS
from texture_dask.attributes.windows import window_in_samples
from texture_dask.errors import InputError, suggest
from texture_dask.parallel.halo import Patch, Stencil
from texture_dask.pipeline.blockwork import Derived
from texture_dask.pipeline.settings import Workflow

Limits = tuple[float, float]
Maker = Callable[[Workflow, xr.Dataset, Limits], Stencil | Derived]


def _semblance(workflow: Workflow, frame: xr.Dataset, limits: Limits) -> Semblance:
    return Semblance(window_in_samples(workflow.semblance.window, frame))


def _dip_angles(workflow: Workflow, frame: xr.Dataset, limits: Limits) -> DipAngles:
    if workflow.dip.method == "none":
        raise InputError("dip_magnitude and dip_azimuth need a dip. Set dip.method, or drop them.")
    return DipAngles.of(frame, workflow.dip.velocity)


def _anisotropy(workflow: Workflow, frame: xr.Dataset, limits: Limits) -> Anisotropy:
    return Anisotropy.of(workflow.anisotropy, frame, limits)


_ENDINGS = ("min", "max", "ratio", "min_azimuth", "max_azimuth", "min_dip", "max_dip")
_DIRECTIONAL = (
    "strike",
    "strength",
    "fabric_dip",
    *(f"{a}_{e}" for a in ROUGHNESS for e in _ENDINGS),
)

COMPANIONS: dict[str, Maker] = {
    "envelope": lambda *_: ENVELOPE,
    "cosine_of_phase": lambda *_: COSINE_OF_PHASE,
    "semblance": _semblance,
    "ant_track": lambda workflow, *rest: Derived(_semblance(workflow, *rest), Ants(workflow.ants)),
    **dict.fromkeys(DipAngles.names, _dip_angles),
    **dict.fromkeys(_DIRECTIONAL, _anisotropy),
    **dict.fromkeys(LocalPatterns.names, lambda _, __, limits: LocalPatterns(limits)),
}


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


def companions(
    names: Sequence[str], workflow: Workflow, frame: xr.Dataset, limits: Limits
) -> list[Stencil | Derived]:
    """Return the stencils that give just these attributes, each computed once."""
    for name in names:
        if name not in COMPANIONS:
            raise InputError(
                f"'{name}' cannot be a feature or an overlay. {suggest(name, COMPANIONS)}"
            )
    stencils: list[Stencil | Derived] = []
    for maker in dict.fromkeys(COMPANIONS[name] for name in names):
        stencil = maker(workflow, frame, limits)
        wanted = tuple(name for name in names if COMPANIONS[name] is maker)
        if absent := [name for name in wanted if name not in stencil.names]:
            raise InputError(
                f"The anisotropy settings give no '{absent[0]}' on this survey. Change "
                "anisotropy.attributes or anisotropy.directions, or choose from: "
                f"{', '.join(stencil.names)}."
            )
        stencils.append(stencil if isinstance(stencil, Derived) else _Chosen(stencil, wanted))
    return stencils

"""What a preset is."""

from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, ClassVar, Generic, Protocol

import pandas as pd

from texture_dask.attributes.options import GlcmOptions
from texture_dask.attributes.scales import PoolingOptions, Scales
from texture_dask.domains.filtering import ModeFilter
from texture_dask.domains.fitting import Fit, apply_fit, fit_domains
from texture_dask.domains.options import SweepOptions
from texture_dask.domains.picks import picked_values
from texture_dask.domains.results import Sweep
from texture_dask.presets.workspace import Limits, Volume, Workspace


class EarlierSurvey(Protocol):
    """The model of an earlier run, which labels this survey in place of a fit of its own."""

    @property
    def pooled(self) -> Mapping[str, Any]:
        """What its preset had among `Found.notes`."""

    def at_gain(self, limits: Limits) -> Fit: ...


@dataclass(frozen=True)
class Choices:
    """The user's settings that a preset reads. `ks` are those whose labels are wanted."""

    domains: SweepOptions = field(default_factory=SweepOptions)
    ks: tuple[int, ...] = ()
    glcm: GlcmOptions = field(default_factory=GlcmOptions)
    pooling: PoolingOptions = field(default_factory=PoolingOptions)
    weights: Mapping[str, float] = field(default_factory=dict)
    mode_filter: ModeFilter | None = None
    earlier: EarlierSurvey | None = None


@dataclass(frozen=True)
class Found(Generic[Volume]):
    """A preset's results. `notes` go into the model, beside the fit."""

    fit: Fit
    scores: pd.DataFrame
    labels: Volume
    features: Mapping[str, Volume]
    limits: Limits
    notes: dict[str, Any] = field(default_factory=dict)


class Preset(ABC):
    """A whole method: its own settings, its steps, and its words."""

    name: ClassVar[str]
    summary: ClassVar[str]
    """What its domains are, in a few words."""
    defaults: ClassVar[Mapping[str, Mapping[str, Any]]] = {}
    """The settings in which it departs from the Python functions' defaults, by section."""
    on_cells: ClassVar[bool] = False
    """Whether its features are kept for cells of several voxels."""
    clusters: ClassVar[bool] = True
    """Whether its domains are centroids, which carry to another survey."""

    def check(self, domains: SweepOptions, pooling: PoolingOptions, filters: bool) -> None:  # noqa: B027
        """Refuse settings that the method has no use for."""

    @abstractmethod
    def find(self, space: Workspace[Volume], choices: Choices) -> Found[Volume]:
        """Take the amplitudes to labels for every k."""

    @abstractmethod
    def describe(
        self, settings: Mapping[str, Any], sweep: Sweep, scales: Scales | None, line: bool
    ) -> str:
        """Write a paragraph for a paper's methods."""

    def warnings(self, sweep: Sweep, choices: Choices) -> list[str]:
        """Say what is doubtful about the domains."""
        return []


def fit_features(
    space: Workspace[Volume],
    features: Mapping[str, Volume],
    choices: Choices,
    limits: Limits,
    weights: Mapping[str, float] | None = None,
    swaps: bool = False,
) -> Fit:
    """Find the centroids for every k, or take over those of an earlier survey."""
    passes, options = space.passes("sweep", list(features.values())), choices.domains

    def fit(ks: Sequence[int]) -> Fit:
        some = options.model_copy(update={"k": tuple(ks)})
        if choices.earlier:
            return apply_fit(passes, choices.earlier.at_gain(limits), some)
        picked = picked_values(space.labelled(features), options.picks, space.frame)
        return fit_domains(passes, tuple(features), some, space.progress, picked, weights, swaps)

    return space.fit_each(options.k, fit)

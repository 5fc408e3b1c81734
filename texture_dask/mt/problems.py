"""An MT inversion: its problem, its result, and the comparison of blind and guided ones."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Protocol

import numpy as np
import pandas as pd

from texture_dask.mt.meshes import Mesh
from texture_dask.mt.soundings import Soundings

Tick = Callable[[list[float]], None]
HELPS_BELOW = 0.6
"""The starting-RMS ratio under which a prior explains much of the data."""
BEATS_CONTROL_BELOW = 0.75
"""The share of the control's starting RMS under which it matters where the domains are."""


@dataclass(frozen=True)
class InverseProblem:
    """The input of one inversion: mesh, data, prior model and stopping rule.

    Attributes
    ----------
    prior : numpy.ndarray
        ln(ohm m), as (x, y, z). It is the start too, and only departures from it are smoothed.
    labels : numpy.ndarray
        Each cell's domain, or 0.
    relaxed : tuple
        The pairs of domains between which nothing is smoothed. 0 is the cells that have none.
    frozen : numpy.ndarray
        The cells that keep the prior's value.
    """

    mesh: Mesh
    data: Soundings
    prior: np.ndarray
    labels: np.ndarray
    relaxed: tuple[tuple[int, int], ...]
    frozen: np.ndarray
    target_rms: float
    iterations: int


@dataclass(frozen=True)
class Inversion:
    """The final model, its response in the shape of the data, and the RMS from iteration 0 on."""

    prior: np.ndarray
    model: np.ndarray
    predicted: np.ndarray
    rms: np.ndarray


class Engine(Protocol):
    """An inversion code: the embedded one, or ModEM."""

    def check(self, problem: InverseProblem) -> None:
        """Refuse, at once, what `invert` could not do."""

    def invert(self, problem: InverseProblem, key: str, tick: Tick) -> Inversion:
        """Solve the problem that `key` names, calling `tick` often with the RMS so far."""


@dataclass(frozen=True)
class Comparison:
    """The inversions from one half-space. The `control` was guided by displaced domains."""

    half_space: float
    blind: Inversion
    guided: Inversion | None = None
    control: Inversion | None = None

    @property
    def inversions(self) -> dict[str, Inversion]:
        every = {"blind": self.blind, "guided": self.guided, "control": self.control}
        return {kind: one for kind, one in every.items() if one}

    @property
    def scores(self) -> dict[str, float | bool]:
        scores = {f"{kind}_rms": float(one.rms[-1]) for kind, one in self.inversions.items()}
        if not (self.guided and self.control):
            return scores
        ratio, control = (float(r.rms[0] / self.blind.rms[0]) for r in (self.guided, self.control))
        helped = ratio < HELPS_BELOW and ratio < BEATS_CONTROL_BELOW * control
        return scores | {"start_ratio": ratio, "control_start_ratio": control, "helped": helped}


def score_table(trials: list[Comparison]) -> pd.DataFrame:
    index = pd.Index([trial.half_space for trial in trials], name="half_space")
    return pd.DataFrame([trial.scores for trial in trials], index)


def verdict(scores: pd.DataFrame) -> str:
    """Say in words what a `score_table` shows."""
    if "helped" not in scores:
        return ""
    if scores["helped"].all():
        opening = "The domains helped."
    elif scores["helped"].any():
        opening = "The domains helped from some half-spaces only."
    else:
        opening = "There is no evidence that the domains helped."
    ratio, control = (
        ", ".join(f"{value:.2f}" for value in scores[name])
        for name in ("start_ratio", "control_start_ratio")
    )
    return (
        f"{opening} Before any inversion, their prior has {ratio} of a uniform earth's misfit, "
        f"and {control} of it when they are moved to the wrong places."
    )


def percent_misfit(predicted: np.ndarray, observed: np.ndarray) -> np.ndarray:
    """Return 100 (|predicted| - |observed|) / |observed|."""
    return 100 * (np.abs(predicted) / np.abs(observed) - 1)

"""What an engine is given, and what it gives back."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Protocol

import numpy as np

from texture_dask.mt.meshes import Mesh
from texture_dask.mt.soundings import Soundings

Tick = Callable[[list[float]], None]


@dataclass(frozen=True)
class Problem:
    """One inversion.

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
    def check(self, problem: Problem) -> None:
        """Refuse, at once, what `invert` could not do."""

    def invert(self, problem: Problem, key: str, tick: Tick) -> Inversion:
        """Solve the problem that `key` names, calling `tick` often with the RMS so far."""

"""The embedded engine: Gauss-Newton in data space, with one task for each period."""

import functools
from collections.abc import Callable

import numpy as np
from scipy import sparse

from texture_dask.errors import InputError
from texture_dask.mt import forward2d, forward3d
from texture_dask.mt.meshes import AIR, Mesh
from texture_dask.mt.operators import difference, factorise, outer
from texture_dask.mt.problems import InverseProblem, Inversion, Tick
from texture_dask.mt.soundings import Soundings
from texture_dask.parallel.tasks import run_tasks

MOST_UNKNOWNS = 80_000
MOST_DATA = 8_000
MOST_DERIVATIVES = 100_000_000

_SMALLNESS = 1e-3
"""The weight of a departure from the prior, against that of its change from cell to cell."""
_AIM = 0.5
"""The share of its RMS that an iteration tries to keep."""
_FASTEST_COOLING = 10.0
_STEPS = (1.0, 0.5, 0.2)
_LEAST_GAIN = 0.01
_RANGE = np.log([1e-3, 1e7])


def predict(mesh: Mesh, model: np.ndarray, data: Soundings) -> np.ndarray:
    """Return a model's response at the stations and periods of `data`."""
    return _respond(mesh, model, data, False, lambda: None)[0]


class Embedded:
    """The built-in inversion engine, for 2D and small 3D meshes under flat ground."""

    def check(self, problem: InverseProblem) -> None:
        mesh, count = problem.mesh, 2 * int(problem.data.present.sum())
        instead = "or set inversion.engine to modem"
        if (problem.prior > AIR).any():
            raise InputError(
                "The mesh has topography, and the embedded engine needs flat ground. "
                f"Leave out mesh.file, {instead}."
            )
        if not mesh.is_2d and (edges := forward3d.unknowns(mesh)) > MOST_UNKNOWNS:
            raise InputError(
                f"A mesh of {' x '.join(map(str, mesh.shape))} cells has {edges:,} unknowns, and "
                f"the embedded engine takes {MOST_UNKNOWNS:,}. Set a larger mesh.cell and "
                f"mesh.growth, {instead}."
            )
        if count > (most := min(MOST_DATA, MOST_DERIVATIVES // problem.prior.size)):
            raise InputError(
                f"There are {count:,} data, and on this mesh the embedded engine takes {most:,}. "
                f"Thin them with data.per_decade or data.periods, {instead}."
            )

    def invert(self, problem: InverseProblem, key: str, tick: Tick) -> Inversion:
        data, prior, free = problem.data, problem.prior, ~problem.frozen.ravel()
        roughness = factorise(_roughness(problem)[free][:, free])
        errors = data.errors[data.present]
        history: list[float] = []

        def respond(model: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
            return _respond(problem.mesh, model, data, True, lambda: tick(history))

        model, weight = prior, 0.0
        predicted, derivatives = respond(model)
        history.append(data.rms(predicted))
        while history[-1] > problem.target_rms and len(history) <= problem.iterations:
            jacobian = _parts(derivatives[:, free] / errors[:, np.newaxis])
            residual = _parts((data.values - predicted)[data.present] / errors)
            residual += jacobian @ (model - prior).ravel()[free]
            # A little under the target, since the true misfit lags the linear one.
            aim = max(0.97 * problem.target_rms, _AIM * history[-1])
            spread = roughness.solve(jacobian.T)
            shares, weight = _fit(jacobian @ spread, residual, aim, weight / _FASTEST_COOLING)
            goal = prior.copy()
            goal.flat[free] = np.clip(prior.ravel()[free] + spread @ shares, *_RANGE)
            for step in _STEPS:
                trial = model + step * (goal - model)
                response = respond(trial)
                if data.rms(response[0]) < history[-1]:
                    break
            else:
                break
            model, (predicted, derivatives) = trial, response
            history.append(data.rms(predicted))
            if history[-1] > (1 - _LEAST_GAIN) * history[-2]:
                break
        return Inversion(prior, model, predicted, np.array(history))


def _fit(
    gram: np.ndarray, residual: np.ndarray, aim: float, least: float
) -> tuple[np.ndarray, float]:
    """Solve with the greatest weight on roughness, above `least`, whose linear RMS is `aim`."""
    values, vectors = np.linalg.eigh(gram)
    values, projected = np.maximum(values, 0), vectors.T @ residual
    weights = np.geomspace(max(least, 1e-7 * values[-1]), 10 * values[-1] + least, 800)[:, None]
    rms = np.sqrt(np.mean((projected * weights / (values + weights)) ** 2, axis=1))
    weight = float(weights[max(int(np.searchsorted(rms, aim)) - 1, 0), 0])
    return vectors @ (projected / (values + weight)), weight


def _roughness(problem: InverseProblem) -> sparse.csr_array:
    """Squared differences between neighbours, whatever their size, but not across relaxed faces."""
    shape, labels = problem.mesh.shape, problem.labels
    cut = np.zeros((int(labels.max()) + 1,) * 2, bool)
    for a, b in problem.relaxed:
        if max(a, b) < len(cut):
            cut[a, b] = cut[b, a] = True
    total = _SMALLNESS * sparse.eye_array(labels.size)
    for axis in np.flatnonzero(np.array(shape) > 1):
        steps = outer(
            *(difference(n - 1) if a == axis else sparse.eye_array(n) for a, n in enumerate(shape))
        )
        kept = ~cut[np.delete(labels, -1, axis), np.delete(labels, 0, axis)].ravel()
        total = total + steps[kept].T @ steps[kept]
    return sparse.csr_array(total)


def _parts(values: np.ndarray) -> np.ndarray:
    return np.concatenate([values.real, values.imag])


def _respond(
    mesh: Mesh, model: np.ndarray, data: Soundings, derivatives: bool, tick: Callable[[], None]
) -> tuple[np.ndarray, np.ndarray]:
    task = functools.partial(_at_period, mesh, model, data, derivatives)
    count = len(data.periods)
    done = dict(
        run_tasks(task, range(count), step="period", total=count, progress=lambda *_: tick())
    )
    values, rows = zip(*(done[n] for n in range(count)), strict=True)
    return np.array(values), np.vstack(rows)


def _at_period(
    mesh: Mesh, model: np.ndarray, data: Soundings, derivatives: bool, n: int
) -> tuple[np.ndarray, np.ndarray | None]:
    respond = forward2d.respond if mesh.is_2d else forward3d.respond
    wanted = data.present[n] if derivatives else None
    return respond(mesh, model, data.places, wanted, data.periods[n])
